#include "net/links.h"

#include <errno.h>
#include <net/if_arp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include <netlink/msg.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>

#include "net/netlink.h"

enum {
    EVENT_BUFFER_SIZE = 2 << 20,
    MAX_EVENTS_AT_ONCE = 64,
};

static bool has_carrier(struct rtnl_link *link)
{
    return rtnl_link_get_carrier(link) && rtnl_link_get_flags(link) & IFF_RUNNING;
}

static void report(struct nl_object *object, void *argument)
{
    struct link_watch *watch = argument;
    struct rtnl_link *link = (struct rtnl_link *)object;
    struct nl_addr *address = rtnl_link_get_addr(link);
    struct link_state state = {
        .index = (unsigned)rtnl_link_get_ifindex(link),
        .exists = nl_object_get_msgtype(object) != RTM_DELLINK,
        .ethernet = rtnl_link_get_arptype(link) == ARPHRD_ETHER,
        .carrier = has_carrier(link),
        .mtu = rtnl_link_get_mtu(link),
        .down = !(rtnl_link_get_flags(link) & IFF_UP),
        .is_port = rtnl_link_get_master(link) != 0,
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

static int parse_event(struct nl_msg *message, void *argument)
{
    struct link_watch *watch = argument;
    int type = nlmsg_hdr(message)->nlmsg_type;

    if (type == RTM_NEWADDR || type == RTM_DELADDR)
        watch->address_changed(watch->context);
    else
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

void link_watch_addresses(struct link_watch *watch, void (*changed)(void *context))
{
    watch->address_changed = changed;
    nl_socket_add_memberships(watch->events, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, 0);
}

int link_watch_descriptor(const struct link_watch *watch)
{
    return nl_socket_get_fd(watch->events);
}

bool link_watch_has_events(const struct link_watch *watch)
{
    return poll(&(struct pollfd){link_watch_descriptor(watch), .events = POLLIN}, 1, 0) > 0;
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

bool link_read_address(const struct nl_sock *netlink, const char *name,
                       struct link_address *address)
{
    struct ifreq request = {0};

    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
    if (ioctl(netlink_descriptor(netlink), SIOCGIFHWADDR, &request) < 0)
        return false;
    memcpy(address, request.ifr_hwaddr.sa_data, sizeof(*address));
    return true;
}

static bool read_usable(struct rtnl_addr *entry, bool ipv4, struct in6_addr *address)
{
    const void *bytes = nl_addr_get_binary_addr(rtnl_addr_get_local(entry));

    if (rtnl_addr_get_family(entry) != (ipv4 ? AF_INET : AF_INET6) ||
        rtnl_addr_get_scope(entry) != RT_SCOPE_UNIVERSE ||
        rtnl_addr_get_flags(entry) & (IFA_F_TENTATIVE | IFA_F_DADFAILED))
        return false;
    if (ipv4)
        *address = address_from_ipv4(*(const struct in_addr *)bytes);
    else
        memcpy(address, bytes, sizeof(*address));
    return true;
}

size_t link_usable_addresses(struct nl_sock *netlink, const char *name, bool ipv4,
                             unsigned *interface, struct in6_addr *addresses, size_t capacity)
{
    struct rtnl_link *link;
    struct nl_cache *all;
    size_t count = 0;

    if (rtnl_link_get_kernel(netlink, 0, name, &link) != 0)
        return 0;
    *interface = (unsigned)rtnl_link_get_ifindex(link);
    if (has_carrier(link) && rtnl_addr_alloc_cache(netlink, &all) == 0) {
        for (struct nl_object *at = nl_cache_get_first(all); at && count < capacity;
             at = nl_cache_get_next(at))
            if ((unsigned)rtnl_addr_get_ifindex((struct rtnl_addr *)at) == *interface)
                count += read_usable((struct rtnl_addr *)at, ipv4, &addresses[count]);
        nl_cache_free(all);
    }
    rtnl_link_put(link);
    return count;
}
