/* What a router sends and hears on an Ethernet access link (RFC 4861), as whole frames. */
#pragma once

#include "base/address.h"
#include "wire/cursor.h"

enum {
    ND_MAX_FRAME = 1294, /* the IPv6 minimum MTU and an Ethernet header */
    ND_MAX_PREFIXES = 32,
};

/* A station on the link. A zeroed destination stands for all nodes. */
struct nd_station {
    struct link_address link_address;
    struct in6_addr address;
};

struct nd_advertisement {
    bool managed; /* addresses come from DHCPv6 */
    uint16_t router_lifetime;
    uint32_t mtu;
    size_t prefix_count;
    struct nd_prefix {
        struct prefix prefix;
        uint32_t lifetime; /* valid and preferred, in seconds */
    } prefixes[ND_MAX_PREFIXES];
};

/* What any frame tells about its sender. */
struct nd_frame {
    struct link_address sender;
    /* Its source address, or the one that it is testing for duplicates; else zero. */
    struct in6_addr address;
    bool tentative;
    bool solicits_router; /* a valid Router Solicitation (RFC 4861 6.1.1) */
};

/* False if there is no Ethernet header with a unicast sender. */
bool nd_read_frame(struct bytes bytes, struct nd_frame *frame);

/* A zero destination stands for everyone. */
void ethernet_write_header(struct writer *writer, const struct link_address *source,
                           const struct link_address *destination, uint16_t type);

/* Each of these writes one frame into an empty writer. */
struct bytes nd_write_advertisement(struct writer *writer, const struct nd_station *from,
                                    const struct nd_station *to,
                                    const struct nd_advertisement *advertisement);
/* A unicast Neighbor Solicitation for the destination's own address. */
struct bytes nd_write_probe(struct writer *writer, const struct nd_station *from,
                            const struct nd_station *to);
/* An MLDv2 general query, which a host answers although we know none of its addresses. */
struct bytes nd_write_listener_query(struct writer *writer, const struct nd_station *from);
