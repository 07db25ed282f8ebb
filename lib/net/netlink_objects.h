/* Routes, rules and addresses in one form, so that the kernel's can be compared with ours. */
#pragma once

#include <net/if.h>

#include "net/netlink.h"
#include "net/netlink_messages.h"

/* Two are the same if their first NETLINK_OBJECT_KEY_SIZE bytes are. Unused members are zero. */
struct netlink_object {
    enum netlink_object_kind {
        NETLINK_OBJECT_ROUTE,
        NETLINK_OBJECT_RULE,
        NETLINK_OBJECT_MUTING_RULE, /* of netlink_mute_port_unreachable */
        NETLINK_OBJECT_ADDRESS,
    } kind;
    uint32_t interface, table, priority, mark, mark_mask;
    char arrival[IF_NAMESIZE];
    struct in6_addr gateway;
    struct prefix prefix; /* in no VRF */
};

#define NETLINK_OBJECT_KEY_SIZE (offsetof(struct netlink_object, prefix) + PREFIX_KEY_SIZE)

struct netlink_object netlink_object_of_route(const struct netlink_route *route);
struct netlink_object netlink_object_of_rule(const struct netlink_rule *rule);
/* Reads an event or a dump's entry. Returns false if it is no IP route, rule or address. */
bool netlink_object_read(struct nlmsghdr *message, struct netlink_object *object, bool *tagged);
/* Much as `ip` prints it. */
struct text netlink_object_text(const struct netlink_object *object);
bool netlink_object_change(struct nl_sock *netlink, enum netlink_change change,
                           const struct netlink_object *object, struct error *error);

/* Reports every address and rule, and the tagged routes. The socket is of netlink_connect. */
bool netlink_objects_dump(struct nl_sock *dumps, netlink_reader *read, void *context,
                          struct error *error);
/* Removes the route or rule that a dump has reported, whatever it consists of. */
bool netlink_remove_dumped(struct nl_sock *netlink, struct nlmsghdr *message);
