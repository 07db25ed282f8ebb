#include "conformance/check/link.h"

#include <linux/if_ether.h>
#include <linux/ppp_defs.h>

#include "wire/ipv6.h"

/*
 * Each header is read by a function that returns the EtherType of what follows. Where the walk
 * ends, it returns one of these instead.
 */
enum {
    NEXT_ORDINARY = 0x10000,
    NEXT_UNKNOWN,
    NEXT_ENCRYPTED,
    NEXT_MALFORMED,
    NEXT_FRAGMENT,
};

enum {
    ETHERTYPE_JUMBO_LLC = 0x8870,
    ETHERTYPE_VN_TAG = 0x8926,
    ETHERTYPE_E_TAG = 0x893f,
};

static unsigned peek_u8(struct reader reader, size_t offset)
{
    read_bytes(&reader, offset);
    return read_u8(&reader);
}

static unsigned peek_u16(struct reader reader, size_t offset)
{
    read_bytes(&reader, offset);
    return read_u16(&reader);
}

static void align(struct reader *reader, size_t start, size_t multiple)
{
    read_bytes(reader, (start - reader->offset) % multiple);
}

/* For a header of `size` bytes that a type follows. A type that is a length leads to LLC. */
static unsigned read_type_after(struct reader *reader, size_t size)
{
    read_bytes(reader, size);

    unsigned type = read_u16(reader);

    return type <= ETH_DATA_LEN ? ETH_P_802_2 : type;
}

static unsigned read_llc(struct reader *reader)
{
    enum {
        SAP_IP = 0x06,
        SAP_SNAP = 0xaa,
        OUI_BRIDGE_TUNNEL = 0xf8,
        OUI_IEEE_802_1 = 0x80c2
    };
    unsigned service = read_u8(reader);

    read_u16(reader);
    if (service != SAP_SNAP)
        return service == SAP_IP ? ETH_P_IP : NEXT_ORDINARY;

    uint64_t organization = read_number(reader, 3);
    unsigned type = read_u16(reader);

    if (organization == OUI_IEEE_802_1 && (type == 1 || type == 7)) { /* bridged Ethernet */
        read_u16(reader);
        return ETH_P_TEB;
    }
    return organization == 0 || organization == OUI_BRIDGE_TUNNEL ? type : NEXT_ORDINARY;
}

/* The address and control bytes may be left out, and so may the protocol's first byte. */
static unsigned read_ppp(struct reader *reader)
{
    if (peek_u8(*reader, 0) == PPP_ALLSTATIONS)
        read_u16(reader);

    unsigned protocol = peek_u8(*reader, 0) & 1 ? read_u8(reader) : read_u16(reader);

    switch (protocol) {
    case PPP_IP:
    case PPP_IPV6:
        return ETH_P_IP;
    case PPP_MPLS_UC:
    case PPP_MPLS_MC:
        return ETH_P_MPLS_UC;
    case PPP_COMP:
        return NEXT_ENCRYPTED;
    case PPP_VJC_COMP: /* TCP */
    case PPP_VJC_UNCOMP:
        return NEXT_ORDINARY;
    default:
        return protocol & 0x8000 ? NEXT_ORDINARY : NEXT_UNKNOWN; /* the control protocols */
    }
}

/* Whether an IP header here would have a length that fits, but for a link's padding. */
static bool fits_ip(struct reader reader)
{
    unsigned version = peek_u8(reader, 0) >> 4;
    size_t size = version == 4 ? peek_u16(reader, 2) : peek_u16(reader, 4) + IPV6_HEADER_SIZE;

    return (version == 4 || version == 6) && size <= reader_left(&reader) &&
           reader_left(&reader) - size < ETH_ZLEN;
}

/* MPLS does not say what it carries: IP, or Ethernet with or without a control word. */
static unsigned read_mpls(struct reader *reader)
{
    enum {
        BOTTOM_OF_STACK = 0x100
    };

    while (!(read_u32(reader) & BOTTOM_OF_STACK) && !reader->truncated)
        continue;
    if (fits_ip(*reader))
        return ETH_P_IP;

    unsigned type = peek_u16(*reader, 2 * (size_t)ETH_ALEN);

    if (type == ETH_P_IP || type == ETH_P_IPV6 || type == ETH_P_ARP || type == ETH_P_8021Q)
        return ETH_P_TEB;
    switch (peek_u8(*reader, 0) >> 4) {
    case 0:
        read_u32(reader);
        return ETH_P_TEB;
    case 1: /* the associated channel, for OAM */
        return NEXT_ORDINARY;
    case 4:
    case 6:
        return ETH_P_IP;
    default:
        return ETH_P_TEB;
    }
}

/* IEEE 802.11. With `padded`, the driver has aligned the frame's body to four bytes. */
static unsigned read_wifi(struct reader *reader, bool padded)
{
    enum {
        TYPE_MASK = 0x0c,
        TYPE_DATA = 0x08,
        SUBTYPE_NO_BODY = 0x40,
        SUBTYPE_QOS = 0x80,
        FOUR_ADDRESSES = 0x03,
        MORE_FRAGMENTS = 0x04,
        PROTECTED = 0x40,
        HAS_HT_CONTROL = 0x80,
        QOS_AGGREGATE = 0x80,
    };
    size_t start = reader->offset;
    unsigned kind = read_u8(reader), flags = read_u8(reader), qos = 0;

    if ((kind & TYPE_MASK) != TYPE_DATA || kind & SUBTYPE_NO_BODY)
        return NEXT_ORDINARY;
    if (flags & PROTECTED)
        return NEXT_ENCRYPTED;
    read_bytes(reader, 2 + 3 * (size_t)ETH_ALEN);

    unsigned fragment_number = read_u16(reader) >> 8 & 0x0f;

    if ((flags & FOUR_ADDRESSES) == FOUR_ADDRESSES)
        read_bytes(reader, ETH_ALEN);
    if (kind & SUBTYPE_QOS) {
        qos = read_u16(reader) >> 8;
        read_bytes(reader, flags & HAS_HT_CONTROL ? 4 : 0);
    }
    if (padded)
        align(reader, start, 4);
    if (fragment_number || flags & MORE_FRAGMENTS)
        return NEXT_FRAGMENT;
    /* An A-MSDU holds several packets, and a mesh has a header of its own before LLC. */
    return qos & QOS_AGGREGATE || peek_u16(*reader, 0) != 0xaaaa ? NEXT_UNKNOWN : ETH_P_802_2;
}

/* Radiotap is little-endian. Of its fields only the flags matter, which follow the timer. */
static unsigned read_radiotap(struct reader *reader)
{
    enum {
        HAS_TIMER = 0x01000000,
        HAS_FLAGS = 0x02000000,
        HAS_ANOTHER_BITMAP = 0x80,
        PADDED = 0x20,
        BAD_CHECKSUM = 0x40,
    };
    struct reader header = reader_on(read_bytes(reader, __builtin_bswap16(peek_u16(*reader, 2))));

    read_u32(&header);

    uint32_t present = read_u32(&header);

    for (uint32_t bitmap = present; bitmap & HAS_ANOTHER_BITMAP;)
        bitmap = read_u32(&header);
    if (present & HAS_TIMER) {
        align(&header, 0, 8);
        read_bytes(&header, 8);
    }

    unsigned flags = present & HAS_FLAGS ? read_u8(&header) : 0;

    reader->truncated |= header.truncated;

    unsigned next = read_wifi(reader, flags & PADDED);

    return flags & BAD_CHECKSUM && next != NEXT_ORDINARY ? NEXT_MALFORMED : next;
}

/* NFLOG's attributes are in the byte order of the host that captured. Every type is below 256. */
static unsigned read_nflog(struct reader *reader)
{
    enum {
        FAMILY_IPV4 = 2,
        FAMILY_IPV6 = 10,
        FAMILY_ARP = 3,
        ATTRIBUTE_PAYLOAD = 9
    };
    unsigned family = read_u32(reader) >> 24;
    bool little_endian = peek_u8(*reader, 2) != 0;

    while (!reader->truncated) {
        uint16_t length = read_u16(reader), type = read_u16(reader);

        if (little_endian) {
            length = __builtin_bswap16(length);
            type = __builtin_bswap16(type);
        }
        if (type == ATTRIBUTE_PAYLOAD)
            break;
        if (length < 4)
            return NEXT_MALFORMED;
        read_bytes(reader, ((size_t)length - 1) / 4 * 4);
    }
    if (family == FAMILY_IPV4 || family == FAMILY_IPV6 || fits_ip(*reader))
        return ETH_P_IP;
    return family == FAMILY_ARP ? NEXT_ORDINARY : NEXT_UNKNOWN;
}

/* A record of Endace's capture cards, whose header editcap leaves before the frame. */
static unsigned read_erf(struct reader *reader)
{
    enum {
        EXTENSION_FOLLOWS = 0x80,
        TYPE_ETHERNET = 2,
        TYPE_COLOR_ETHERNET = 11,
        TYPE_DSM_COLOR_ETHERNET = 16,
        TYPE_COLOR_HASH_ETHERNET = 20,
        TYPE_IPV4 = 22,
        TYPE_IPV6 = 23,
        TYPE_METADATA = 27,
        TYPE_PADDING = 48,
    };
    unsigned type = peek_u8(*reader, 8);

    read_bytes(reader, 16);
    for (unsigned first = type; first & EXTENSION_FOLLOWS;)
        first = (unsigned)(read_number(reader, 8) >> 56);
    switch (type & ~(unsigned)EXTENSION_FOLLOWS) {
    case TYPE_ETHERNET:
    case TYPE_COLOR_ETHERNET:
    case TYPE_DSM_COLOR_ETHERNET:
    case TYPE_COLOR_HASH_ETHERNET:
        read_u16(reader);
        return ETH_P_TEB;
    case TYPE_IPV4:
    case TYPE_IPV6:
        return ETH_P_IP;
    case TYPE_METADATA:
    case TYPE_PADDING:
        return NEXT_ORDINARY;
    default:
        return NEXT_UNKNOWN;
    }
}

/* The protocols that cannot carry an IP packet. */
static bool is_ordinary(unsigned type)
{
    switch (type) {
    case ETH_P_ARP:
    case ETH_P_RARP:
    case ETH_P_ATALK:
    case ETH_P_AARP:
    case ETH_P_IPX:
    case ETH_P_PAUSE:
    case ETH_P_SLOW:
    case ETH_P_PPP_DISC:
    case ETH_P_PAE:
    case ETH_P_PREAUTH:
    case ETH_P_LLDP:
    case ETH_P_1588:
    case ETH_P_MVRP:
    case ETH_P_AOE:
    case ETH_P_FCOE:
    case ETH_P_FIP:
    case ETH_P_TDLS:
    case ETH_P_LOOPBACK:
    case ETH_P_802_EX1:
    case 0x0842: /* Wake-on-LAN */
    case 0x2000: /* CDP on a serial line */
    case 0x2001: /* NHRP in GRE */
    case 0x6002: /* DEC's remote console */
    case 0x8892: /* PROFINET */
    case 0x88e1: /* HomePlug */
    case 0x8902: /* connectivity fault management */
    case 0x893a: /* IEEE 1905.1 */
        return true;
    default:
        return type < ETH_P_802_3_MIN; /* Linux's numbers for frames without an EtherType */
    }
}

static unsigned read_header(struct reader *reader, unsigned type)
{
    switch (type) {
    case ETH_P_TEB:
        return read_type_after(reader, 2 * (size_t)ETH_ALEN);
    case ETH_P_8021Q:
    case ETH_P_8021AD:
    case ETH_P_QINQ1:
    case ETH_P_QINQ2:
        return read_type_after(reader, 2);
    case ETHERTYPE_VN_TAG:
        return read_type_after(reader, 4);
    case ETHERTYPE_E_TAG:
        return read_type_after(reader, 6);
    case ETH_P_8021AH:
        read_u32(reader);
        return ETH_P_TEB;
    case ETH_P_802_2:
    case ETHERTYPE_JUMBO_LLC:
        return read_llc(reader);
    case ETH_P_MPLS_UC:
    case ETH_P_MPLS_MC:
        return read_mpls(reader);
    case ETH_P_PPP_SES:
        read_bytes(reader, 6);
        return ETHERTYPE_OF_PPP;
    case ETHERTYPE_OF_PPP:
        return read_ppp(reader);
    case ETH_P_MACSEC:
        return NEXT_ENCRYPTED;
    default:
        return is_ordinary(type) ? NEXT_ORDINARY : NEXT_UNKNOWN;
    }
}

static enum content follow(struct reader *reader, unsigned type)
{
    while (!reader->truncated) {
        switch (type) {
        case ETH_P_IP: /* the packet's version field decides between the two */
        case ETH_P_IPV6:
            return CONTENT_IP;
        case NEXT_ORDINARY:
            return CONTENT_ORDINARY;
        case NEXT_UNKNOWN:
            return UNREAD_WRAPPER;
        case NEXT_ENCRYPTED:
            return UNREAD_ENCRYPTED;
        case NEXT_MALFORMED:
            return UNREAD_MALFORMED;
        case NEXT_FRAGMENT:
            return UNREAD_FRAGMENTS;
        default:
            type = read_header(reader, type);
        }
    }
    return UNREAD_CUT;
}

enum content link_follow(struct reader *reader, uint16_t ethertype)
{
    return follow(reader, ethertype);
}

enum content link_open(struct reader *reader, unsigned link_type, unsigned *interface)
{
    unsigned type;

    switch (link_type) {
    case LINK_TYPE_ETHERNET:
        return follow(reader, read_type_after(reader, 2 * (size_t)ETH_ALEN));
    case LINK_TYPE_COOKED:
        *interface += (unsigned)read_u16(reader) << 16; /* coming or going: all it tells of where */
        read_bytes(reader, 12);
        return follow(reader, read_u16(reader));
    case LINK_TYPE_COOKED_2:
        type = read_u16(reader);
        read_u16(reader);
        *interface += read_u32(reader) << 16; /* the device behind "any" */
        read_bytes(reader, 12);
        return follow(reader, type);
    case LINK_TYPE_NULL:
    case LINK_TYPE_LOOP:
        read_u32(reader); /* an address family, whose numbers differ between systems */
        return CONTENT_IP;
    case LINK_TYPE_OLD_RAW:
    case LINK_TYPE_RAW:
    case LINK_TYPE_IPV4:
    case LINK_TYPE_IPV6:
        return CONTENT_IP;
    case LINK_TYPE_PPP_DIRECTED:
        read_u8(reader);
        return follow(reader, ETHERTYPE_OF_PPP);
    case LINK_TYPE_PPP:
        return follow(reader, ETHERTYPE_OF_PPP);
    case LINK_TYPE_PPP_HDLC:
    case LINK_TYPE_CISCO_HDLC: /* whose address is 0x0f or 0x8f */
        return follow(reader, (peek_u8(*reader, 0) & 0x7f) == 0x0f ? read_type_after(reader, 2)
                                                                   : ETHERTYPE_OF_PPP);
    case LINK_TYPE_PPPOE:
        return follow(reader, peek_u8(*reader, 1) ? ETH_P_PPP_DISC : ETH_P_PPP_SES);
    case LINK_TYPE_MPLS:
        return follow(reader, ETH_P_MPLS_UC);
    case LINK_TYPE_WIFI:
        return follow(reader, read_wifi(reader, false));
    case LINK_TYPE_RADIOTAP:
        return follow(reader, read_radiotap(reader));
    case LINK_TYPE_ERF:
        return follow(reader, read_erf(reader));
    case LINK_TYPE_NFLOG:
        return follow(reader, read_nflog(reader));
    default:
        return UNREAD_LINK_TYPE;
    }
}
