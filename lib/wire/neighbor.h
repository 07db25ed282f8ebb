/* IPv6 Neighbor Discovery (RFC 4861) on Ethernet. */
#pragma once

#include "wire/ethernet.h"
#include "wire/ipv6.h"

enum {
    ND_HOP_LIMIT = 255,  /* of every message, which shows that no router has forwarded it */
    ND_MAX_FRAME = 1294, /* the IPv6 minimum MTU and an Ethernet header */
    ND_MAX_PREFIXES = 32,
};

extern const struct in6_addr nd_all_nodes, nd_all_routers;

/* A Router or Neighbor Solicitation or Advertisement. Its bytes are views into the packet. */
struct nd_message {
    uint8_t type;           /* ND_ROUTER_SOLICIT and so on; 0 for a packet that is none of them */
    struct in6_addr target; /* of a Neighbor Solicitation or Advertisement */
    struct bytes icmp;      /* the whole ICMPv6 message */
    struct bytes options;   /* for nd_read_option() */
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

/* What a router learns from any frame about its sender. */
struct nd_frame {
    struct link_address sender;
    struct in6_addr address; /* the IPv6 source or the tentative address; zero without either */
    bool tentative;          /* the frame is duplicate address detection for `address` */
    bool solicits_router;    /* the frame is a valid Router Solicitation */
};

/* The solicited-node multicast group of an address. */
struct in6_addr nd_solicited_node_group(const struct in6_addr *address);

/*
 * Reads what follows `header` as Neighbor Discovery. Returns false, and zeroes the message, for
 * any other packet and for one that fails these checks of RFC 4861 6.1 and 7.1: hop limit,
 * checksum, code, size, option lengths, a link-local source in a Router Advertisement, and no
 * source link-layer address in a solicitation from the unspecified address.
 */
bool nd_read_message(struct reader *reader, const struct ipv6_header *header,
                     struct nd_message *message);
/*
 * Gives the next option's type, and its bytes after the type and length. Returns false at the end,
 * and at an option that is cut short or has a length of zero, which also set `options->truncated`.
 */
bool nd_read_option(struct reader *options, uint8_t *type, struct bytes *body);
/* `type` is ND_OPT_SOURCE_LINKADDR or ND_OPT_TARGET_LINKADDR. */
void nd_write_link_address_option(struct writer *writer, uint8_t type,
                                  const struct link_address *address);

/* Returns false if the frame has no Ethernet header with a unicast source. */
bool nd_read_frame(struct bytes bytes, struct nd_frame *frame);

/*
 * Each of these writes one frame into an empty writer. A destination whose IPv6 address is zero
 * stands for all nodes.
 */
struct bytes nd_write_advertisement(struct writer *writer, const struct nd_station *from,
                                    const struct nd_station *to,
                                    const struct nd_advertisement *advertisement);
/* A unicast Neighbor Solicitation for the destination's own address. */
struct bytes nd_write_probe(struct writer *writer, const struct nd_station *from,
                            const struct nd_station *to);
/* A Router Solicitation from the unspecified address, which RFC 4861 6.3.7 allows. */
struct bytes nd_write_router_solicitation(struct writer *writer, const struct link_address *from);
/* An MLDv2 general query. It draws an answer from a host none of whose addresses is known. */
struct bytes nd_write_listener_query(struct writer *writer, const struct nd_station *from);
