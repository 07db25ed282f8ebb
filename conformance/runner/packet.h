/*
 * A frame as fields. Cases fill the fields to send one and read them when one arrives, and the
 * shim may change them on the way. A packet lives until its case ends.
 *
 * A header with IPv4 addresses is an IPv4 header, whether it is the inner one or the outer.
 */
#pragma once

#include "base/list.h"
#include "conformance/audit/layers.h"
#include "esp/authentication.h"
#include "wire/message.h"
#include "wire/neighbor.h"

/* The runner's side of each link to the device. */
enum port {
    PORT_ANY,
    PORT_CORE,
    PORT_FIRST_ACCESS,
    PORT_SECOND_ACCESS,
    PORT_FIRST_UPLINK, /* a multipath MAG's ways to its LMA */
    PORT_SECOND_UPLINK,
    PORT_END,
};

static inline bool port_is_access(enum port port)
{
    return port == PORT_FIRST_ACCESS || port == PORT_SECOND_ACCESS;
}

static inline bool port_is_uplink(enum port port)
{
    return port == PORT_FIRST_UPLINK || port == PORT_SECOND_UPLINK;
}

/* What the innermost IP header carries. */
enum packet_kind {
    PACKET_ANY,
    PACKET_SIGNAL, /* a Mobility Header; over IPv4, in UDP */
    PACKET_DATA,   /* one of our tagged UDP datagrams */
    PACKET_ADVERTISEMENT,
    PACKET_ICMP, /* any other ICMPv6 */
    PACKET_ICMP4,
    PACKET_UDP4, /* any other UDP over IPv4 */
    PACKET_ARP,  /* whose sender and target are the source and destination in `ip` */
    PACKET_OTHER,
};

struct advertised_prefix {
    struct prefix prefix;
    bool on_link, autonomous;
    uint32_t valid, preferred;
};

struct advertisement {
    bool managed;
    uint16_t router_lifetime;
    uint32_t mtu;                     /* 0 without the option */
    struct link_address link_address; /* zero without the option */
    size_t prefix_count;
    struct advertised_prefix prefixes[ND_MAX_PREFIXES];
};

struct icmp_message {
    uint8_t type, code;
    uint32_t parameter; /* the four bytes after the checksum */
    struct bytes body;
};

struct arp_fields {
    bool reply;
    struct link_address sender; /* the frame's source, if zero */
    struct link_address target;
};

/* Of signalling in a protected case. */
enum protection_flaw {
    PROTECTION_RIGHT,
    PROTECTION_CLEARTEXT,
    PROTECTION_WRONG_KEY,
    PROTECTION_BAD_ICV,
    PROTECTION_UNKNOWN_SPI,
    PROTECTION_FOREIGN,  /* under the association of `sealed_by` */
    PROTECTION_REPLAYED, /* the ESP is what `sealed` already holds */
};

/* Of signalling in an authenticated case. */
enum signing_flaw {
    SIGNING_RIGHT,
    SIGNING_OMITTED,
    SIGNING_WRONG_KEY,
    SIGNING_LAST_BIT, /* of the MAC */
    SIGNING_UNKNOWN_SPI,
    SIGNING_NO_TIMESTAMP,
};

/* Wrong on purpose. Each is left right while zero. */
struct flaws {
    bool checksum;            /* of any kind of packet */
    bool no_checksum;         /* of UDP over IPv4 */
    bool mobility_checksum;   /* not zero, although it travels in UDP */
    bool option_reserved;     /* sets the reserved bits of a GRE Key option */
    uint8_t payload_protocol; /* of the Mobility Header */
    uint8_t reserved;         /* the byte after its type */
    bool after_status;        /* sets the reserved bits of a UPA */
    uint16_t arp_protocol;    /* in place of IPv4's protocol type */
    size_t size;              /* cuts it to this multiple of 8, Header Len included */
    enum protection_flaw protection;
    const struct in6_addr *sealed_by; /* a peer other than the source */
    enum signing_flaw signing;
    uint64_t replay_timestamp; /* of RFC 4285 6, in place of a fresh or an echoed one */
};

struct packet {
    struct list_link in_trial;
    unsigned frame;   /* in the case's capture */
    uint32_t spi;     /* once it has been sent or has arrived; 0 outside ESP */
    nanoseconds time; /* of day */
    bool from_device;
    bool taken; /* a case has seen it */

    enum port port;
    struct link_address link_source, link_destination; /* filled in on sending, if zero */
    bool tunnelled;
    struct tunnel_format format;
    struct ipv6_header outer, ip; /* payload sizes and next headers are filled in on sending */
    struct fragmentation outer_fragmentation, fragmentation; /* of IPv4 */
    struct bytes extensions; /* after `ip`, whose next_header then names the first */
    enum packet_kind kind;
    struct flaws flaws;

    struct mh_message message;
    struct authentication authentication; /* of a message that arrived (RFC 4285) */
    enum mh_fault fault; /* of a message that arrived; its options are those before the fault */
    uint32_t tag;        /* of data: unique in the case */
    uint16_t data_source_port, data_port; /* of any UDP; 0 for 5436 in a signal, else discard */
    size_t size;                          /* of data, from `ip` on; 0 for the smallest */
    struct advertisement advertisement;
    struct icmp_message icmp; /* of either family */
    struct arp_fields arp;
    struct bytes udp_body; /* of PACKET_UDP4 */
    uint8_t protocol;      /* of any kind that arrived, and of PACKET_OTHER */
    struct bytes payload;  /* the same: the upper layer's bytes */

    struct bytes bytes;  /* the whole frame, once it has been sent or has arrived */
    struct bytes sealed; /* the same: its ESP, from the SPI to the ICV */
};

enum {
    ETHERNET_HEADER_SIZE = 14,
    PACKET_DATA_MAGIC = 0x706d6970, /* "pmip" */
};

static inline const struct ipv6_header *packet_outermost(const struct packet *packet)
{
    return packet->tunnelled ? &packet->outer : &packet->ip;
}

/* With a hop limit of 64 and, for data, a new tag. */
struct packet *packet_new(enum port port, enum packet_kind kind, const struct in6_addr *source,
                          const struct in6_addr *destination);
/* To be sent or forged anew. */
struct packet *packet_copy(const struct packet *packet);
/* Wraps the packet in an outer header, and returns it. */
struct packet *packet_tunnel(struct packet *packet, const struct in6_addr *source,
                             const struct in6_addr *destination);
/* Sets the format of its tunnel, and returns it. */
struct packet *packet_in_format(struct packet *packet, struct tunnel_format format);
/* From the outermost IP header on: what an ICMP error would quote. */
struct bytes packet_ip_bytes(const struct packet *packet);

/* An ICMPv6 error about a tunnel packet, as a router inside the tunnel would send it. */
struct packet *packet_tunnel_error(const struct packet *tunnelled, const struct in6_addr *router,
                                   uint8_t type, uint8_t code, uint32_t parameter);

/* Makes `bytes` from the fields. False if they do not fit into a frame. */
bool packet_encode(struct packet *packet);
/* Makes the fields from `bytes`. False unless the frame holds IP or ARP. */
bool packet_decode(struct packet *packet);
/*
 * Takes each decoded frame that arrives. A fragment of a Mobility Header becomes PACKET_OTHER,
 * except the one that completes it: that has the whole message's fields, and its own `bytes`.
 */
void packet_reassemble(struct packet *packet);
/* What belongs in the upper layer's zeroed checksum field; 0 over a right one. */
uint16_t packet_checksum(const struct packet *packet, uint8_t protocol, struct bytes payload);
/* Reads a Mobility Header anew, with the options of every extension: see audit/dialect.h. */
void packet_read_all_options(struct packet *packet);

/* For reports: a one-line summary of the packet, and lines with its details. */
struct text packet_label(const struct packet *packet);
void packet_details(const struct packet *packet, void (*add)(void *context, const char *line),
                    void *context);
