#include "net/netlink_objects.h"

#include <stdio.h>

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

struct netlink_object netlink_object_of_route(const struct netlink_route *route)
{
    return (struct netlink_object){
        .kind = NETLINK_OBJECT_ROUTE,
        .interface = route->interface,
        .table = route->table ? route->table : RT_TABLE_MAIN,
        .gateway = route->gateway ? address_in_vrf(*route->gateway, 0) : in6addr_any,
        .prefix = prefix_without_vrf(&route->prefix),
    };
}

struct netlink_object netlink_object_of_rule(const struct netlink_rule *rule)
{
    struct netlink_object object = {
        .kind = NETLINK_OBJECT_RULE,
        .table = rule->table,
        .priority = rule->priority,
        .mark = rule->mark,
        .mark_mask = rule->mark_mask,
        .prefix = prefix_without_vrf(rule->source),
    };

    if (rule->interface)
        snprintf(object.arrival, sizeof(object.arrival), "%s", rule->interface);
    return object;
}

static bool read_address(const struct nlattr *attribute, struct in6_addr *address)
{
    if (attribute && nla_len(attribute) == sizeof(struct in_addr))
        *address = address_from_ipv4((struct in_addr){nla_get_u32(attribute)});
    else if (attribute)
        nla_memcpy(address, attribute, sizeof(*address));
    return attribute;
}

/* The kernel leaves out the address of a prefix of length 0. */
static struct prefix read_prefix(const struct nlattr *attribute, uint8_t family, uint8_t length)
{
    struct prefix prefix = prefix_everything(family == AF_INET);

    read_address(attribute, &prefix.address);
    prefix.length += length;
    return prefix;
}

static void read_route(struct nlmsghdr *message, struct netlink_object *object, bool *tagged)
{
    const struct rtmsg *route = nlmsg_data(message);
    int size = sizeof(*route);

    object->kind = NETLINK_OBJECT_ROUTE;
    object->table = netlink_u32(message, sizeof(*route), RTA_TABLE, route->rtm_table);
    object->prefix =
        read_prefix(nlmsg_find_attr(message, size, RTA_DST), route->rtm_family, route->rtm_dst_len);
    if (route->rtm_type == RTN_UNICAST) /* IPv6 gives its blackhole routes to `lo` */
        object->interface = netlink_u32(message, sizeof(*route), RTA_OIF, 0);
    read_address(nlmsg_find_attr(message, size, RTA_GATEWAY), &object->gateway);
    *tagged = route->rtm_protocol == NETLINK_TAG;
}

static void read_rule(struct nlmsghdr *message, struct netlink_object *object, bool *tagged)
{
    const struct fib_rule_hdr *rule = nlmsg_data(message);
    int size = sizeof(*rule);
    const struct nlattr *arrival = nlmsg_find_attr(message, size, FRA_IIFNAME);
    const struct nlattr *protocol = nlmsg_find_attr(message, size, FRA_PROTOCOL);

    *tagged = protocol && nla_get_u8(protocol) == NETLINK_TAG;
    object->prefix =
        read_prefix(nlmsg_find_attr(message, size, FRA_SRC), rule->family, rule->src_len);
    if (rule->action == FR_ACT_BLACKHOLE) {
        object->kind = NETLINK_OBJECT_MUTING_RULE;
        return;
    }
    object->kind = NETLINK_OBJECT_RULE;
    object->table = netlink_u32(message, sizeof(*rule), FRA_TABLE, rule->table);
    object->priority = netlink_u32(message, sizeof(*rule), FRA_PRIORITY, 0);
    object->mark = netlink_u32(message, sizeof(*rule), FRA_FWMARK, 0);
    object->mark_mask = netlink_u32(message, sizeof(*rule), FRA_FWMASK, 0);
    if (arrival)
        nla_strlcpy(object->arrival, arrival, sizeof(object->arrival));
}

static void read_interface_address(struct nlmsghdr *message, struct netlink_object *object)
{
    const struct ifaddrmsg *address = nlmsg_data(message);

    object->kind = NETLINK_OBJECT_ADDRESS;
    object->interface = address->ifa_index;
    object->prefix = read_prefix(nlmsg_find_attr(message, sizeof(*address), IFA_ADDRESS),
                                 address->ifa_family, address->ifa_prefixlen);
}

bool netlink_object_read(struct nlmsghdr *message, struct netlink_object *object, bool *tagged)
{
    const struct rtgenmsg *start = nlmsg_data(message);
    int type = message->nlmsg_type;

    *object = (struct netlink_object){0};
    *tagged = false;
    if (start->rtgen_family != AF_INET && start->rtgen_family != AF_INET6)
        return false;
    if (type == RTM_NEWROUTE || type == RTM_DELROUTE)
        read_route(message, object, tagged);
    else if (type == RTM_NEWRULE || type == RTM_DELRULE)
        read_rule(message, object, tagged);
    else if (type == RTM_NEWADDR || type == RTM_DELADDR)
        read_interface_address(message, object);
    else
        return false;
    return true;
}

struct text netlink_object_text(const struct netlink_object *object)
{
    static const char *const kinds[] = {
        [NETLINK_OBJECT_ROUTE] = "route",
        [NETLINK_OBJECT_RULE] = "rule from",
        [NETLINK_OBJECT_MUTING_RULE] = "rule for ICMP errors from",
        [NETLINK_OBJECT_ADDRESS] = "address",
    };
    struct text text =
        text_format("%s %s", kinds[object->kind], prefix_text(&object->prefix).string);
    char name[IF_NAMESIZE];

    if (*object->arrival)
        text_append(&text, " iif %s", object->arrival);
    if (object->mark_mask)
        text_append(&text, " fwmark %#x", object->mark);
    if (object->interface && if_indextoname(object->interface, name))
        text_append(&text, " dev %s", name);
    if (object->table && object->table != RT_TABLE_MAIN)
        text_append(&text, " table %u", object->table);
    return text;
}

bool netlink_object_change(struct nl_sock *netlink, enum netlink_change change,
                           const struct netlink_object *object, struct error *error)
{
    switch (object->kind) {
    case NETLINK_OBJECT_ROUTE:
        return netlink_route(netlink, change,
                             &(struct netlink_route){object->prefix, object->interface,
                                                     object->table, &object->gateway},
                             error);
    case NETLINK_OBJECT_RULE:
        return netlink_rule(
            netlink, change,
            &(struct netlink_rule){object->priority, *object->arrival ? object->arrival : NULL,
                                   &object->prefix, object->table, object->mark, object->mark_mask},
            error);
    case NETLINK_OBJECT_MUTING_RULE:
        return netlink_mute_port_unreachable(netlink, change, &object->prefix.address, error);
    case NETLINK_OBJECT_ADDRESS:
        break;
    }
    return netlink_address(netlink, change, object->interface, &object->prefix, error);
}

static int dump_family(struct nl_sock *dumps, uint8_t family, netlink_reader *read, void *context)
{
    struct rtmsg routes = {.rtm_family = family, .rtm_protocol = NETLINK_TAG};
    struct fib_rule_hdr rules = {.family = family};
    struct ifaddrmsg addresses = {.ifa_family = family};
    int cause = netlink_dump(dumps, RTM_GETROUTE, &routes, sizeof(routes), read, context);

    if (!cause)
        cause = netlink_dump(dumps, RTM_GETRULE, &rules, sizeof(rules), read, context);
    if (!cause)
        cause = netlink_dump(dumps, RTM_GETADDR, &addresses, sizeof(addresses), read, context);
    return cause;
}

bool netlink_objects_dump(struct nl_sock *dumps, netlink_reader *read, void *context,
                          struct error *error)
{
    int cause = dump_family(dumps, AF_INET6, read, context);

    if (!cause)
        cause = dump_family(dumps, AF_INET, read, context);
    return !cause || fail(error, "cannot read the kernel's routing: %s", strerror(cause));
}

bool netlink_remove_dumped(struct nl_sock *netlink, struct nlmsghdr *message)
{
    return nl_send_simple(netlink, message->nlmsg_type == RTM_NEWRULE ? RTM_DELRULE : RTM_DELROUTE,
                          0, nlmsg_data(message), (size_t)nlmsg_datalen(message)) >= 0 &&
           nl_wait_for_ack(netlink) == 0;
}
