#include "daemons/os/kernel/events.h"

#include <linux/netconf.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

const int reconciler_event_groups[] = {
    RTNLGRP_LINK,
    RTNLGRP_TC,
    RTNLGRP_IPV4_IFADDR,
    RTNLGRP_IPV6_IFADDR,
    RTNLGRP_IPV4_ROUTE,
    RTNLGRP_IPV6_ROUTE,
    RTNLGRP_IPV4_RULE,
    RTNLGRP_IPV6_RULE,
    RTNLGRP_IPV4_NETCONF,
    RTNLGRP_IPV6_NETCONF,
    0,
};

static struct device *find_device(const struct reconciler *reconciler, unsigned interface)
{
    LIST_EACH(struct device, device, &reconciler->devices, in_reconciler)
        if (device->interface == interface)
            return device;
    return NULL;
}

/* A link's events do not say who has caused them. Until ours is first up, they are our own. */
static bool link_event_matters(const struct reconciler *reconciler, struct nlmsghdr *event)
{
    const struct ifinfomsg *link = nlmsg_data(event);
    const struct nlattr *name = nlmsg_find_attr(event, sizeof(*link), IFLA_IFNAME);
    struct device *device = find_device(reconciler, (unsigned)link->ifi_index);

    if (!device)
        return false;
    device->heard_up |= link->ifi_flags & IFF_UP;
    return event->nlmsg_type == RTM_DELLINK ||
           (device->heard_up &&
            (!(link->ifi_flags & IFF_UP) || (name && nla_strcmp(name, device->name) != 0) ||
             netlink_u32(event, sizeof(*link), IFLA_MTU, DEVICE_MTU) != DEVICE_MTU));
}

/* Neither do a sysctl's events, but we never turn forwarding off, nor make the filter strict. */
static bool sysctl_event_matters(const struct reconciler *reconciler, struct nlmsghdr *event)
{
    size_t size = sizeof(struct netconfmsg);
    uint32_t interface = netlink_u32(event, size, NETCONFA_IFINDEX, 0);
    const struct device *device = find_device(reconciler, interface);
    bool forwards = netlink_u32(event, size, NETCONFA_FORWARDING, true);
    bool filters = netlink_u32(event, size, NETCONFA_RP_FILTER, 0);
    /* A new interface reports all of its settings, and any other event only one. */
    bool is_new = nlmsg_find_attr(event, (int)size, NETCONFA_FORWARDING) &&
                  nlmsg_find_attr(event, (int)size, NETCONFA_PROXY_NEIGH);

    if (interface == (uint32_t)NETCONFA_IFINDEX_ALL)
        return !forwards || filters;
    if (device)
        return device->heard_up &&
               (!forwards || netlink_u32(event, size, NETCONFA_RP_FILTER, 2) != 2);
    return !is_new && (!forwards || filters) &&
           reconciler->owns_link(reconciler->context, interface);
}

/* A route that is replaced goes without an event of its own. */
static bool may_replace_ours(const struct reconciler *reconciler, const struct nlmsghdr *event,
                             const struct netlink_object *route)
{
    if (event->nlmsg_type != RTM_NEWROUTE || !(event->nlmsg_flags & NLM_F_REPLACE))
        return false;
    for (size_t i = 0; i < reconciler->main_routes.count; i++)
        if (prefix_equal(&reconciler->main_routes.items[i].prefix, &route->prefix))
            return true;
    return route->table != RT_TABLE_MAIN;
}

/*
 * What has gone with a deleted link needs no repair. A MAG may lose a link with each node that
 * leaves, and a scan costs more with each link that it has. While a scan is due anyway, the
 * kernel is not asked.
 */
static bool link_remains(const struct reconciler *reconciler, unsigned interface)
{
    return !interface || timer_running(&reconciler->timer) ||
           !netlink_link_is_gone(reconciler->netlink, interface);
}

static bool filter_event_matters(const struct reconciler *reconciler, struct nlmsghdr *event)
{
    const struct tcmsg *place = nlmsg_data(event);

    return TC_H_MAJ(place->tcm_parent) == TC_H_MAJ(TC_H_CLSACT) &&
           link_remains(reconciler, (unsigned)place->tcm_ifindex);
}

static bool object_event_matters(const struct reconciler *reconciler, struct nlmsghdr *event)
{
    const struct netlink_object *own = reconciler->own_removal;
    struct netlink_object object;
    bool tagged;

    if (!netlink_object_read(event, &object, &tagged))
        return false;
    if (event->nlmsg_type == RTM_DELADDR)
        return reconciler->owns_link(reconciler->context, object.interface) &&
               !(own && memcmp(own, &object, NETLINK_OBJECT_KEY_SIZE) == 0) &&
               link_remains(reconciler, object.interface);
    if (event->nlmsg_type == RTM_DELROUTE)
        return tagged && link_remains(reconciler, object.interface);
    return tagged || may_replace_ours(reconciler, event, &object);
}

bool reconciler_event_matters(struct reconciler *reconciler, struct nlmsghdr *event)
{
    switch (event->nlmsg_type) {
    case RTM_NEWLINK:
    case RTM_DELLINK:
        return link_event_matters(reconciler, event);
    case RTM_NEWNETCONF:
        return sysctl_event_matters(reconciler, event);
    case RTM_DELQDISC:
    case RTM_NEWTFILTER:
    case RTM_DELTFILTER:
    case RTM_DELCHAIN:
        return filter_event_matters(reconciler, event);
    default:
        return object_event_matters(reconciler, event);
    }
}
