#include "net/links.h"

#include <errno.h>
#include <net/if_arp.h>
#include <stdio.h>

#include <netlink/msg.h>
#include <netlink/route/link.h>

#include "net/netlink.h"

enum {
    EVENT_BUFFER_SIZE = 2 << 20,
    MAX_EVENTS_AT_ONCE = 64,
};

static void report(struct nl_object *object, void *argument)
{
    struct link_watch *watch = argument;
    struct rtnl_link *link = (struct rtnl_link *)object;
    struct nl_addr *address = rtnl_link_get_addr(link);
    struct link_state state = {
        .index = (unsigned)rtnl_link_get_ifindex(link),
        .exists = nl_object_get_msgtype(object) != RTM_DELLINK,
        .ethernet = rtnl_link_get_arptype(link) == ARPHRD_ETHER,
        .carrier = rtnl_link_get_carrier(link) && rtnl_link_get_flags(link) & IFF_RUNNING,
        .mtu = rtnl_link_get_mtu(link),
        .down = !(rtnl_link_get_flags(link) & IFF_UP),
    };

    /* Bridge ports and wireless extensions send messages of their own, with parts missing. */
    if (rtnl_link_get_family(link) == AF_BRIDGE || !rtnl_link_get_name(link) || !state.mtu)
        return;
    snprintf(state.name, sizeof(state.name), "%s", rtnl_link_get_name(link));
    rtnl_link_get_carrier_changes(link, &state.carrier_changes);
    if (address && nl_addr_get_len(address) == sizeof(state.address))
        memcpy(&state.address, nl_addr_get_binary_addr(address), sizeof(state.address));
    watch->changed(watch->context, &state);
}

static int parse_event(struct nl_msg *message, void *watch)
{
    nl_msg_parse(message, report, watch);
    return NL_OK;
}

bool link_watch_open(struct link_watch *watch, struct error *error)
{
    watch->events = netlink_open(error);
    watch->requests = netlink_open(error);
    if (!watch->events || !watch->requests)
        return false;
    nl_socket_disable_seq_check(watch->events);
    nl_socket_modify_cb(watch->events, NL_CB_VALID, NL_CB_CUSTOM, parse_event, watch);
    nl_socket_set_nonblocking(watch->events);
    nl_socket_set_buffer_size(watch->events, EVENT_BUFFER_SIZE, 0);

    int result = nl_socket_add_membership(watch->events, RTNLGRP_LINK);

    return result == 0 || fail(error, "cannot watch interfaces: %s", nl_geterror(result));
}

int link_watch_descriptor(const struct link_watch *watch)
{
    return nl_socket_get_fd(watch->events);
}

bool link_watch_read(struct link_watch *watch)
{
    struct nl_cb *callbacks = nl_socket_get_cb(watch->events);
    int result = 1;

    for (int i = 0; i < MAX_EVENTS_AT_ONCE && result > 0; i++)
        result = nl_recvmsgs_report(watch->events, callbacks);
    nl_cb_put(callbacks);
    return result >= 0 || result == -NLE_AGAIN;
}

void link_watch_list(struct link_watch *watch)
{
    struct nl_cache *links;

    while (recv(link_watch_descriptor(watch), NULL, 0, 0) >= 0 || errno == ENOBUFS)
        continue;
    if (rtnl_link_alloc_cache(watch->requests, AF_UNSPEC, &links) == 0) {
        nl_cache_foreach(links, report, watch);
        nl_cache_free(links);
    }
}

void link_watch_hasten(struct link_watch *watch, unsigned interface)
{
    struct rtnl_link *link;

    /* The answer is not used: it could be newer than events that are still to be read. */
    if (rtnl_link_get_kernel(watch->requests, (int)interface, NULL, &link) == 0)
        rtnl_link_put(link);
}

void link_watch_close(struct link_watch *watch)
{
    netlink_close(watch->events);
    netlink_close(watch->requests);
}
