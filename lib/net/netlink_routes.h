/* Asks the kernel how it would send a packet, and hears when the answer may have changed. */
#pragma once

#include "base/address.h"

struct nl_sock;

struct netlink_way {
    unsigned interface;
    struct in6_addr next_hop; /* of either family; the destination itself if it is on the link */
    uint8_t hop_limit;
};

/*
 * Finds the route of a socket that is bound to `local`, and to `interface` unless that is 0.
 * Returns false unless the packet would be sent unchanged to a neighbour.
 */
bool netlink_find_way(struct nl_sock *netlink, const struct in6_addr *local, unsigned interface,
                      const struct in6_addr *destination, struct netlink_way *way);

/* A socket for the next function. NULL on failure. */
struct nl_sock *netlink_watch_ways(struct error *error);
/* Reads waiting events. True unless all were about tagged routes. */
bool netlink_ways_changed(struct nl_sock *events);
