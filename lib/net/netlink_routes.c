#include "net/netlink_routes.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>

#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

#include "net/netlink.h"

enum {
    MAX_EVENTS_AT_ONCE = 256
};

static void put_address(struct nl_msg *message, int type, const struct in6_addr *address)
{
    if (address_is_ipv4(address))
        nla_put_u32(message, type, address_to_ipv4(address).s_addr);
    else
        nla_put(message, type, sizeof(*address), address);
}

static struct in6_addr read_address(const void *bytes, size_t size)
{
    struct in6_addr address = address_from_ipv4((struct in_addr){0});

    if (size <= sizeof(address))
        memcpy(address.s6_addr + sizeof(address) - size, bytes, size);
    return address;
}

static int read_way(struct nl_msg *message, void *argument)
{
    struct netlink_way *way = argument;
    const struct rtmsg *route = nlmsg_data(nlmsg_hdr(message));
    struct nlattr *found[RTA_MAX + 1], *metrics[RTAX_MAX + 1];

    if (nlmsg_parse(nlmsg_hdr(message), sizeof(*route), found, RTA_MAX, NULL) < 0 ||
        route->rtm_type != RTN_UNICAST || !found[RTA_OIF] || found[RTA_ENCAP])
        return NL_OK;
    way->interface = nla_get_u32(found[RTA_OIF]);
    if (found[RTA_GATEWAY])
        way->next_hop =
            read_address(nla_data(found[RTA_GATEWAY]), (size_t)nla_len(found[RTA_GATEWAY]));
    if (found[RTA_VIA])
        way->next_hop = read_address(((const struct rtvia *)nla_data(found[RTA_VIA]))->rtvia_addr,
                                     (size_t)nla_len(found[RTA_VIA]) - sizeof(struct rtvia));
    if (found[RTA_METRICS] && nla_parse_nested(metrics, RTAX_MAX, found[RTA_METRICS], NULL) == 0 &&
        metrics[RTAX_HOPLIMIT])
        way->hop_limit = (uint8_t)nla_get_u32(metrics[RTAX_HOPLIMIT]);
    return NL_OK;
}

/* Asks the kernel for a route. The result has no interface if there is none. */
static struct netlink_way ask(struct nl_sock *netlink, const struct in6_addr *source,
                              unsigned interface, const struct in6_addr *destination)
{
    bool ipv4 = address_is_ipv4(destination);
    struct rtmsg route = {.rtm_family = ipv4 ? AF_INET : AF_INET6, .rtm_dst_len = ipv4 ? 32 : 128};
    struct nl_msg *request = nlmsg_alloc_simple(RTM_GETROUTE, 0);
    struct nl_cb *usual = nl_socket_get_cb(netlink), *callbacks = nl_cb_clone(usual);
    struct netlink_way way = {.next_hop = *destination};

    route.rtm_src_len = source ? route.rtm_dst_len : 0;
    nlmsg_append(request, &route, sizeof(route), NLMSG_ALIGNTO);
    put_address(request, RTA_DST, destination);
    if (source)
        put_address(request, RTA_SRC, source);
    if (interface)
        nla_put_u32(request, RTA_OIF, interface);
    nl_cb_set(callbacks, NL_CB_VALID, NL_CB_CUSTOM, read_way, &way);
    if (nl_send_auto(netlink, request) >= 0 && nl_recvmsgs(netlink, callbacks) == 0)
        nl_wait_for_ack(netlink);
    nl_cb_put(callbacks);
    nl_cb_put(usual);
    nlmsg_free(request);
    return way;
}

/* 0 if it cannot be read. */
static uint8_t usual_hop_limit(unsigned interface, bool ipv4)
{
    char name[IF_NAMESIZE], digits[8] = "";
    uint64_t limit = 0;

    if (!if_indextoname(interface, name))
        return 0;

    FILE *file = fopen(ipv4 ? "/proc/sys/net/ipv4/ip_default_ttl"
                            : text_format("/proc/sys/net/ipv6/conf/%s/hop_limit", name).string,
                       "re");

    if (!file)
        return 0;
    if (fgets(digits, sizeof(digits), file))
        digits[strcspn(digits, "\n")] = '\0';
    fclose(file);
    return text_to_number(digits, UINT8_MAX, &limit) ? (uint8_t)limit : 0;
}

bool netlink_find_way(struct nl_sock *netlink, const struct in6_addr *local, unsigned interface,
                      const struct in6_addr *destination, struct netlink_way *way)
{
    *way = ask(netlink, local, interface, destination);
    /* If a source address is given, IPv6 treats the interface only as a preference. */
    if (interface && way->interface != interface)
        *way = ask(netlink, NULL, interface, destination);
    if (!way->interface || (interface && way->interface != interface))
        return false;
    if (!way->hop_limit)
        way->hop_limit = usual_hop_limit(way->interface, address_is_ipv4(destination));
    return way->hop_limit != 0;
}

struct nl_sock *netlink_watch_ways(struct error *error)
{
    struct nl_sock *events = netlink_open(error);

    if (!events)
        return NULL;

    int result =
        nl_socket_add_memberships(events, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_RULE,
                                  RTNLGRP_IPV6_RULE, RTNLGRP_NEXTHOP, 0);

    if (result == 0)
        return events;
    fail(error, "cannot watch routes: %s", nl_geterror(result));
    netlink_close(events);
    return NULL;
}

bool netlink_ways_changed(struct nl_sock *events)
{
    bool changed = false;

    for (int i = 0; i < MAX_EVENTS_AT_ONCE; i++) {
        struct {
            struct nlmsghdr header;
            struct rtmsg route;
        } start = {0};

        if (recv(nl_socket_get_fd(events), &start, sizeof(start), MSG_DONTWAIT) < 0)
            return changed || errno == ENOBUFS;
        changed |=
            (start.header.nlmsg_type != RTM_NEWROUTE && start.header.nlmsg_type != RTM_DELROUTE) ||
            start.route.rtm_protocol != NETLINK_TAG;
    }
    return changed;
}
