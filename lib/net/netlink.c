#include "net/netlink.h"

#include <net/if.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include <linux/fib_rules.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <netlink/route/link/inet6.h>
#include <netlink/route/neighbour.h>
#include <netlink/route/route.h>
#include <netlink/route/rule.h>

struct nl_sock *netlink_open(struct error *error)
{
    struct nl_sock *netlink = nl_socket_alloc();
    int result = netlink ? nl_connect(netlink, NETLINK_ROUTE) : -NLE_NOMEM;

    if (result == 0)
        return netlink;
    fail(error, "cannot open a netlink socket: %s", nl_geterror(result));
    nl_socket_free(netlink);
    return NULL;
}

void netlink_close(struct nl_sock *netlink)
{
    nl_socket_free(netlink);
}

int netlink_descriptor(const struct nl_sock *netlink)
{
    return nl_socket_get_fd(netlink);
}

static int family_of(const struct prefix *prefix)
{
    return prefix_is_ipv4(prefix) ? AF_INET : AF_INET6;
}

static struct nl_addr *build_prefix(const struct prefix *prefix)
{
    size_t skipped = prefix_is_ipv4(prefix) ? IPV4_MAPPED_BITS / 8 : 0;
    struct nl_addr *address = nl_addr_build(family_of(prefix), prefix->address.s6_addr + skipped,
                                            sizeof(prefix->address) - skipped);

    nl_addr_set_prefixlen(address, prefix->length - 8 * (int)skipped);
    return address;
}

static bool changed(int result, enum netlink_change change, const char *what,
                    const struct prefix *prefix, struct error *error)
{
    bool gone = result == -NLE_OBJ_NOTFOUND || result == -NLE_NOADDR || result == -NLE_NODEV;

    if (result >= 0 || (change != NETLINK_REMOVE ? result == -NLE_EXIST : gone))
        return true;
    return fail(error, "cannot %s the %s %s: %s", change != NETLINK_REMOVE ? "add" : "remove", what,
                prefix_text(prefix).string, nl_geterror(result));
}

bool netlink_route(struct nl_sock *netlink, enum netlink_change change,
                   const struct netlink_route *route, struct error *error)
{
    struct rtnl_route *request = rtnl_route_alloc();
    struct rtnl_nexthop *hop = rtnl_route_nh_alloc();
    struct nl_addr *destination = build_prefix(&route->prefix);

    rtnl_route_set_family(request, (uint8_t)family_of(&route->prefix));
    rtnl_route_set_protocol(request, NETLINK_TAG);
    rtnl_route_set_table(request, route->table ? route->table : RT_TABLE_MAIN);
    rtnl_route_set_dst(request, destination);
    rtnl_route_nh_set_ifindex(hop, (int)route->interface);
    if (route->gateway && !address_is_zero(route->gateway)) {
        struct nl_addr *gateway = build_prefix(&(struct prefix){*route->gateway, 128});

        rtnl_route_nh_set_gateway(hop, gateway);
        if (prefix_is_ipv4(&route->prefix)) /* an access link has no IPv4 subnet */
            rtnl_route_nh_set_flags(hop, RTNH_F_ONLINK);
        nl_addr_put(gateway);
    }
    if (route->interface) {
        rtnl_route_add_nexthop(request, hop);
    } else {
        rtnl_route_nh_free(hop);
        rtnl_route_set_type(request, RTN_BLACKHOLE);
        rtnl_route_set_scope(request, RT_SCOPE_UNIVERSE);
        rtnl_route_set_priority(request, UINT16_MAX);
    }

    int result =
        change != NETLINK_REMOVE
            ? rtnl_route_add(netlink, request, change == NETLINK_REPLACE ? NLM_F_REPLACE : 0)
            : rtnl_route_delete(netlink, request, 0);

    nl_addr_put(destination);
    rtnl_route_put(request);
    return changed(result, change, "route to", &route->prefix, error);
}

bool netlink_rule(struct nl_sock *netlink, enum netlink_change change,
                  const struct netlink_rule *rule, struct error *error)
{
    const struct prefix *prefix = rule->source;
    struct rtnl_rule *request = rtnl_rule_alloc();
    struct nl_addr *source = build_prefix(prefix);

    rtnl_rule_set_family(request, family_of(prefix));
    rtnl_rule_set_protocol(request, NETLINK_TAG);
    rtnl_rule_set_prio(request, rule->priority);
    rtnl_rule_set_action(request, rule->table ? FR_ACT_TO_TBL : FR_ACT_UNREACHABLE);
    rtnl_rule_set_table(request, rule->table);
    if (rule->interface)
        rtnl_rule_set_iif(request, rule->interface);
    if (rule->mark_mask) {
        rtnl_rule_set_mark(request, rule->mark);
        rtnl_rule_set_mask(request, rule->mark_mask);
    }
    if (nl_addr_get_prefixlen(source))
        rtnl_rule_set_src(request, source);

    int result = change != NETLINK_REMOVE ? rtnl_rule_add(netlink, request, NLM_F_EXCL)
                                          : rtnl_rule_delete(netlink, request, 0);

    nl_addr_put(source);
    rtnl_rule_put(request);
    return changed(result, change, "rule for packets from", prefix, error);
}

bool netlink_mute_port_unreachable(struct nl_sock *netlink, enum netlink_change change,
                                   const struct in6_addr *local, struct error *error)
{
    const struct prefix prefix = {*local, 128};
    bool ipv4 = prefix_is_ipv4(&prefix);
    struct rtnl_rule *request = rtnl_rule_alloc();
    struct nl_addr *source = build_prefix(&prefix);

    rtnl_rule_set_family(request, family_of(&prefix));
    rtnl_rule_set_protocol(request, NETLINK_TAG);
    rtnl_rule_set_prio(request, 1);
    rtnl_rule_set_action(request, FR_ACT_BLACKHOLE);
    rtnl_rule_set_iif(request, "lo");
    rtnl_rule_set_src(request, source);
    rtnl_rule_set_ipproto(request, ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6);
    /* In the kernel's key for a route, ICMP's type and code take the destination port's place. */
    rtnl_rule_set_dport(request, ipv4 ? ICMP_DEST_UNREACH << 8 | ICMP_PORT_UNREACH
                                      : ICMP6_DST_UNREACH << 8 | ICMP6_DST_UNREACH_NOPORT);

    int result = change != NETLINK_REMOVE ? rtnl_rule_add(netlink, request, NLM_F_EXCL)
                                          : rtnl_rule_delete(netlink, request, 0);

    nl_addr_put(source);
    rtnl_rule_put(request);
    return changed(result, change, "rule for ICMP errors from", &prefix, error);
}

bool netlink_address(struct nl_sock *netlink, enum netlink_change change, unsigned interface,
                     const struct prefix *address, struct error *error)
{
    struct rtnl_addr *request = rtnl_addr_alloc();
    struct nl_addr *local = build_prefix(address);

    rtnl_addr_set_ifindex(request, (int)interface);
    rtnl_addr_set_local(request, local);
    rtnl_addr_set_flags(request, IFA_F_NODAD);

    int result = change != NETLINK_REMOVE ? rtnl_addr_add(netlink, request, 0)
                                          : rtnl_addr_delete(netlink, request, 0);

    nl_addr_put(local);
    rtnl_addr_put(request);
    return changed(result, change, "address", address, error);
}

void netlink_suggest_neighbour(struct nl_sock *netlink, unsigned interface,
                               const struct in6_addr *address,
                               const struct link_address *link_address)
{
    struct rtnl_neigh *request = rtnl_neigh_alloc();
    struct nl_addr *destination = build_prefix(&(struct prefix){*address, 128});
    struct nl_addr *link_layer = nl_addr_build(AF_LLC, link_address, sizeof(*link_address));

    rtnl_neigh_set_ifindex(request, (int)interface);
    rtnl_neigh_set_dst(request, destination);
    rtnl_neigh_set_lladdr(request, link_layer);
    rtnl_neigh_set_state(request, NUD_PROBE);
    rtnl_neigh_add(netlink, request, NLM_F_CREATE | NLM_F_EXCL);
    nl_addr_put(link_layer);
    nl_addr_put(destination);
    rtnl_neigh_put(request);
}

void netlink_forget_neighbours(struct nl_sock *netlink, unsigned interface,
                               const struct prefix *prefix)
{
    struct nl_cache *neighbours;

    if (rtnl_neigh_alloc_cache(netlink, &neighbours) < 0)
        return;

    struct nl_addr *covered = build_prefix(prefix);
    for (struct nl_object *at = nl_cache_get_first(neighbours); at; at = nl_cache_get_next(at)) {
        struct rtnl_neigh *neighbour = (struct rtnl_neigh *)at;

        if (rtnl_neigh_get_family(neighbour) == family_of(prefix) &&
            rtnl_neigh_get_ifindex(neighbour) == (int)interface &&
            nl_addr_cmp_prefix(covered, rtnl_neigh_get_dst(neighbour)) == 0)
            rtnl_neigh_delete(netlink, neighbour, 0);
    }
    nl_addr_put(covered);
    nl_cache_free(neighbours);
}

static void remove_route_if_tagged(struct nl_object *object, void *netlink)
{
    if (rtnl_route_get_protocol((struct rtnl_route *)object) == NETLINK_TAG)
        rtnl_route_delete(netlink, (struct rtnl_route *)object, 0);
}

static void remove_tagged(struct nl_sock *netlink, int family)
{
    struct rtnl_rule *any_rule = rtnl_rule_alloc();
    struct nl_cache *routes;

    /* The kernel removes the first rule that has the attributes given. */
    rtnl_rule_set_family(any_rule, family);
    rtnl_rule_set_protocol(any_rule, NETLINK_TAG);
    while (rtnl_rule_delete(netlink, any_rule, 0) == 0)
        continue;
    rtnl_rule_put(any_rule);

    if (rtnl_route_alloc_cache(netlink, family, 0, &routes) == 0) {
        nl_cache_foreach(routes, remove_route_if_tagged, netlink);
        nl_cache_free(routes);
    }
}

void netlink_remove_tagged(struct nl_sock *netlink)
{
    remove_tagged(netlink, AF_INET6);
    remove_tagged(netlink, AF_INET);
}

/* Consumes `changes`. */
static bool change_link(struct nl_sock *netlink, unsigned interface, struct rtnl_link *changes,
                        const char *what, struct error *error)
{
    struct rtnl_link *link = rtnl_link_alloc();

    rtnl_link_set_ifindex(link, (int)interface);

    int result = rtnl_link_change(netlink, link, changes, 0);

    rtnl_link_put(link);
    rtnl_link_put(changes);
    return result == 0 || fail(error, "cannot %s: %s", what, nl_geterror(result));
}

bool netlink_link_is_gone(struct nl_sock *netlink, unsigned interface)
{
    struct rtnl_link *link;
    int result = rtnl_link_get_kernel(netlink, (int)interface, NULL, &link);

    if (result == 0)
        rtnl_link_put(link);
    return result == -NLE_NODEV;
}

unsigned netlink_index(struct nl_sock *netlink, const char *interface, struct error *error)
{
    struct rtnl_link *link;
    int result = rtnl_link_get_kernel(netlink, 0, interface, &link);

    if (result < 0)
        return fail(error, "cannot find the interface %s: %s", interface, nl_geterror(result));

    unsigned index = (unsigned)rtnl_link_get_ifindex(link);

    rtnl_link_put(link);
    return index;
}

static bool set_up(struct nl_sock *netlink, unsigned interface, bool up, struct error *error)
{
    struct rtnl_link *changes = rtnl_link_alloc();

    (up ? rtnl_link_set_flags : rtnl_link_unset_flags)(changes, IFF_UP);
    return change_link(netlink, interface, changes, "switch an interface", error);
}

bool netlink_set_up(struct nl_sock *netlink, const char *interface, bool up, struct error *error)
{
    unsigned index = netlink_index(netlink, interface, error);

    return index && set_up(netlink, index, up, error);
}

bool netlink_set_link_address(struct nl_sock *netlink, unsigned interface,
                              const struct link_address *address, struct error *error)
{
    struct rtnl_link *changes = rtnl_link_alloc();
    struct nl_addr *octets = nl_addr_build(AF_LLC, address, sizeof(*address));

    rtnl_link_set_addr(changes, octets);
    nl_addr_put(octets);
    return change_link(netlink, interface, changes, "set the link-layer address", error);
}

bool netlink_set_mtu(struct nl_sock *netlink, unsigned interface, unsigned mtu, struct error *error)
{
    struct rtnl_link *changes = rtnl_link_alloc();

    rtnl_link_set_mtu(changes, mtu);
    return change_link(netlink, interface, changes, "set the MTU", error);
}

bool netlink_raise_unnumbered(struct nl_sock *netlink, unsigned interface, unsigned mtu,
                              unsigned queue_length, struct error *error)
{
    struct rtnl_link *settings = rtnl_link_alloc();

    rtnl_link_set_mtu(settings, mtu);
    rtnl_link_set_txqlen(settings, queue_length);
    rtnl_link_inet6_set_addr_gen_mode(settings, IN6_ADDR_GEN_MODE_NONE);
    return change_link(netlink, interface, settings, "configure an interface", error) &&
           set_up(netlink, interface, true, error);
}
