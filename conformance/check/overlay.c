#include "conformance/check/overlay.h"

#include <linux/if_ether.h>

#include "conformance/check/link.h"
#include "wire/gre.h"
#include "wire/ipv4.h"

enum {
    PROTOCOL_ETHER_IP = 97,
    PROTOCOL_L2TP = 115,
    PROTOCOL_ETHERNET = 143,
};

enum {
    PORT_L2TP = 1701,
    PORT_GTP_USER = 2152,
    PORT_TEREDO = 3544,
    PORT_LISP = 4341,
    PORT_ESP = 4500,
    PORT_GRE = 4754,
    PORT_VXLAN = 4789,
    PORT_VXLAN_GPE = 4790,
    PORT_CAPWAP_DATA = 5247,
    PORT_GENEVE = 6081,
    PORT_MPLS = 6635,
    PORT_LINUX_VXLAN = 8472,
    PORT_TZSP = 37008,
};

static enum content open_erspan_3(struct reader *reader)
{
    enum {
        HAS_SUBHEADER = 1,
        FRAME_ETHERNET = 0,
        FRAME_IP = 2
    };

    read_bytes(reader, 10);

    unsigned flags = read_u16(reader), frame_type = flags >> 10 & 0x1f;

    read_bytes(reader, flags & HAS_SUBHEADER ? 8 : 0);
    if (frame_type == FRAME_ETHERNET)
        return link_follow(reader, ETH_P_TEB);
    return frame_type == FRAME_IP ? CONTENT_IP : UNREAD_WRAPPER;
}

static enum content open_gre(struct reader *reader, bool *like_pmip)
{
    uint16_t flags = read_u16(reader), type = read_u16(reader);
    int fields = __builtin_popcount(flags & (GRE_HAS_CHECKSUM | GRE_HAS_KEY | GRE_HAS_SEQUENCE));

    *like_pmip = type == ETH_P_IP || type == ETH_P_IPV6;
    if (flags & GRE_MUST_BE_ZERO)
        return UNREAD_WRAPPER;
    read_bytes(reader, 4 * (size_t)fields);
    if (type == ETH_P_ERSPAN2) /* Linux's name for the number of type III */
        return open_erspan_3(reader);
    if (type != ETH_P_ERSPAN)
        return link_follow(reader, type);
    /* Type II has a sequence number and a header. Type I has neither. */
    read_bytes(reader, flags & GRE_HAS_SEQUENCE ? 8 : 0);
    return link_follow(reader, ETH_P_TEB);
}

static enum content open_vxlan(struct reader *reader)
{
    enum {
        NAMES_PROTOCOL = 0x04000000, /* the Generic Protocol Extension */
        NEXT_IPV4 = 1,
        NEXT_IPV6 = 2,
        NEXT_ETHERNET = 3,
    };
    uint32_t word = read_u32(reader);
    unsigned next = word & NAMES_PROTOCOL ? word & 0xff : NEXT_ETHERNET;

    read_u32(reader);
    if (next == NEXT_ETHERNET)
        return link_follow(reader, ETH_P_TEB);
    return next == NEXT_IPV4 || next == NEXT_IPV6 ? CONTENT_IP : UNREAD_WRAPPER;
}

/* A fabric may choose its port (RFC 7348 5). The plain header before an IP frame then shows it. */
static bool looks_like_vxlan(struct reader reader)
{
    enum {
        HAS_VNI = 0x08000000
    };

    if (read_u32(&reader) != HAS_VNI || (uint8_t)read_u32(&reader))
        return false;
    read_bytes(&reader, 2 * (size_t)ETH_ALEN);

    uint16_t type = read_u16(&reader);

    return type == ETH_P_IP || type == ETH_P_IPV6 || type == ETH_P_8021Q;
}

static enum content open_geneve(struct reader *reader)
{
    size_t first = read_u16(reader) >> 8, version = first >> 6, option_words = first & 0x3f;
    uint16_t type = read_u16(reader);

    read_bytes(reader, 4 + 4 * option_words);
    return version ? UNREAD_WRAPPER : link_follow(reader, type);
}

/* TZSP's port is among those that any client may be given, so other content is no fault. */
static enum content open_tzsp(struct reader *reader)
{
    enum {
        TYPE_FOR_TRANSMIT = 1, /* the last that holds a frame */
        TAG_PADDING = 0,
        TAG_END = 1,
        HOLDS_ETHERNET = 1,
        HOLDS_WIFI = 18,
    };
    unsigned interface = 0;

    if (reader_left(reader) == 0 || read_u8(reader) != 1 || read_u8(reader) > TYPE_FOR_TRANSMIT)
        return CONTENT_ORDINARY;

    unsigned held = read_u16(reader);

    if (held != HOLDS_ETHERNET && held != HOLDS_WIFI)
        return UNREAD_WRAPPER;
    for (unsigned tag; (tag = read_u8(reader)) != TAG_END && !reader->truncated;)
        if (tag != TAG_PADDING)
            read_bytes(reader, read_u8(reader));
    return link_open(reader, held == HOLDS_WIFI ? LINK_TYPE_WIFI : LINK_TYPE_ETHERNET, &interface);
}

/* IKE shares the port, and marks its messages with four zeros. A keepalive is a single byte. */
static enum content open_udp_esp(struct reader *reader, size_t size)
{
    return size < 4 || read_u32(reader) == 0 ? CONTENT_ORDINARY : UNREAD_ENCRYPTED;
}

static enum content open_udp(struct reader *reader, bool over_ipv4, bool *like_pmip)
{
    uint16_t source = read_u16(reader), destination = read_u16(reader);
    struct reader ports_only = *reader;
    size_t size = read_u16(reader) - (size_t)UDP_HEADER_SIZE;

    read_u16(reader);
    if (over_ipv4 && (source == UDP_PORT_SIGNALLING || destination == UDP_PORT_SIGNALLING)) {
        /* Any program may happen to send from the port, so one port alone does not decide. */
        bool signalling = source == destination || (size && read_u8(reader) == IPPROTO_NONE);

        if (signalling || reader->truncated)
            return CONTENT_SIGNALLING;
    }
    switch (destination) {
    case PORT_VXLAN:
    case PORT_VXLAN_GPE:
    case PORT_LINUX_VXLAN:
        return open_vxlan(reader);
    case PORT_GENEVE:
        return open_geneve(reader);
    case PORT_TZSP:
        return open_tzsp(reader);
    case PORT_GRE:
        return open_gre(reader, like_pmip);
    case PORT_MPLS:
        return link_follow(reader, ETH_P_MPLS_UC);
    case PORT_ESP:
        return open_udp_esp(reader, size);
    case PORT_L2TP:
    case PORT_GTP_USER:
    case PORT_TEREDO:
    case PORT_LISP:
    case PORT_CAPWAP_DATA:
        return UNREAD_WRAPPER;
    default:
        if (source != UDP_PORT_DATA && destination != UDP_PORT_DATA && looks_like_vxlan(*reader))
            return open_vxlan(reader);
        *reader = ports_only;
        return source == UDP_PORT_DATA || destination == UDP_PORT_DATA ? CONTENT_TUNNELLED
                                                                       : CONTENT_ORDINARY;
    }
}

enum content overlay_open(struct reader *reader, uint8_t protocol, bool over_ipv4, bool *like_pmip)
{
    switch (protocol) {
    case IPPROTO_MH:
        return over_ipv4 ? CONTENT_ORDINARY : CONTENT_SIGNALLING;
    case IPPROTO_ESP:
        return CONTENT_SIGNALLING;
    case IPPROTO_UDP:
        return open_udp(reader, over_ipv4, like_pmip);
    case IPPROTO_IPIP:
    case IPPROTO_IPV6:
        *like_pmip = true;
        return CONTENT_IP;
    case IPPROTO_GRE:
        return open_gre(reader, like_pmip);
    case IPPROTO_MPLS:
        return link_follow(reader, ETH_P_MPLS_UC);
    case PROTOCOL_ETHER_IP:
        read_u16(reader);
        return link_follow(reader, ETH_P_TEB);
    case PROTOCOL_ETHERNET:
        return link_follow(reader, ETH_P_TEB);
    case IPPROTO_COMP:
        return UNREAD_ENCRYPTED;
    case IPPROTO_AH: /* over IPv4: in IPv6 it is an extension header */
    case PROTOCOL_L2TP:
        return UNREAD_WRAPPER;
    default:
        return CONTENT_ORDINARY;
    }
}
