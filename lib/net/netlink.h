/* The kernel's routes, rules and addresses. A change that is already made is no failure. */
#pragma once

#include "base/address.h"

/* Marks our routes and rules: `ip -6 route show table all proto 213`. */
enum {
    NETLINK_TAG = 213
};

enum netlink_change {
    NETLINK_ADD,
    NETLINK_REPLACE, /* adds too, and a route takes the place of any with its prefix and metric */
    NETLINK_REMOVE,
};

struct netlink_route {
    struct prefix prefix;
    unsigned interface;             /* 0 for a route that discards, unless the table has another */
    uint32_t table;                 /* 0 for the main table */
    const struct in6_addr *gateway; /* NULL or zero if the prefix is on the link */
};

struct netlink_rule {
    uint32_t priority;
    const char *interface;       /* of arrival; NULL for any */
    const struct prefix *source; /* which also gives the family */
    uint32_t table;              /* 0 makes the destination unreachable */
    uint32_t mark, mark_mask;    /* a mask of 0 matches any mark */
};

struct nl_sock;

struct nl_sock *netlink_open(struct error *error);
void netlink_close(struct nl_sock *netlink);
int netlink_descriptor(const struct nl_sock *netlink);
/* Unlike if_indextoname, it waits for a deletion that the kernel has begun. */
bool netlink_link_is_gone(struct nl_sock *netlink, unsigned interface);

bool netlink_route(struct nl_sock *netlink, enum netlink_change change,
                   const struct netlink_route *route, struct error *error);
bool netlink_rule(struct nl_sock *netlink, enum netlink_change change,
                  const struct netlink_rule *rule, struct error *error);
/* Keeps the kernel from sending Port Unreachable from this address. */
bool netlink_mute_port_unreachable(struct nl_sock *netlink, enum netlink_change change,
                                   const struct in6_addr *local, struct error *error);
/* Adds or removes an address. It is usable at once, without duplicate address detection. */
bool netlink_address(struct nl_sock *netlink, enum netlink_change change, unsigned interface,
                     const struct prefix *address, struct error *error);
/*
 * Gives the kernel a link-layer address for `address`, unless it has an entry already. The kernel
 * uses it at once, and probes it. After a failure it resolves the address by itself.
 */
void netlink_suggest_neighbour(struct nl_sock *netlink, unsigned interface,
                               const struct in6_addr *address,
                               const struct link_address *link_address);
/* Removes what the kernel has learnt, or is trying to learn, about addresses in the prefix. */
void netlink_forget_neighbours(struct nl_sock *netlink, unsigned interface,
                               const struct prefix *prefix);
/* Removes every tagged route and rule, whichever run made it. */
void netlink_remove_tagged(struct nl_sock *netlink);

/* The index of an interface in the socket's namespace, or 0 on failure. */
unsigned netlink_index(struct nl_sock *netlink, const char *interface, struct error *error);
bool netlink_set_up(struct nl_sock *netlink, const char *interface, bool up, struct error *error);
bool netlink_set_link_address(struct nl_sock *netlink, unsigned interface,
                              const struct link_address *address, struct error *error);
bool netlink_set_mtu(struct nl_sock *netlink, unsigned interface, unsigned mtu,
                     struct error *error);
/* Brings up an interface that is to have no address of its own. */
bool netlink_raise_unnumbered(struct nl_sock *netlink, unsigned interface, unsigned mtu,
                              unsigned queue_length, struct error *error);
