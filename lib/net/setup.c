#include "net/setup.h"

#include <fcntl.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <netlink/route/addr.h>
#include <netlink/route/link/veth.h>
#include <netlink/route/route.h>

#include "net/netlink.h"

bool setup_write(const char *path, const char *content, struct error *error)
{
    int file = open(path, O_WRONLY | O_CLOEXEC);
    bool done = file >= 0 && write(file, content, strlen(content)) >= 0;

    if (!done)
        fail(error, "cannot write %s: %m", path);
    if (file >= 0)
        close(file);
    return done;
}

bool setup_veth(struct nl_sock *netlink, const char *name, unsigned index, const char *peer_name,
                int peer_namespace, struct error *error)
{
    struct rtnl_link *link = rtnl_link_veth_alloc(), *peer = rtnl_link_veth_get_peer(link);

    rtnl_link_set_name(link, name);
    rtnl_link_set_ifindex(link, (int)index);
    rtnl_link_set_name(peer, peer_name);
    rtnl_link_set_ns_fd(peer, peer_namespace);

    int result = rtnl_link_add(netlink, link, NLM_F_CREATE | NLM_F_EXCL);

    rtnl_link_put(peer);
    rtnl_link_veth_release(link);
    return result == 0 ||
           fail(error, "cannot make the link %s: %s", peer_name, nl_geterror(result));
}

bool setup_checksums_in_software(struct nl_sock *netlink, const char *interface,
                                 struct error *error)
{
    struct ethtool_value off = {.cmd = ETHTOOL_STXCSUM};
    struct ifreq request = {.ifr_data = (void *)&off};

    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", interface);
    return ioctl(nl_socket_get_fd(netlink), SIOCETHTOOL, &request) == 0 ||
           fail(error, "cannot turn off checksum offload on %s: %m", interface);
}

static struct nl_addr *build_address(const struct in6_addr *address)
{
    return address_is_ipv4(address) ? nl_addr_build(AF_INET, &address->s6_addr32[3], 4)
                                    : nl_addr_build(AF_INET6, address, sizeof(*address));
}

bool setup_address(struct nl_sock *netlink, const char *interface, const struct in6_addr *address,
                   unsigned prefix_length, struct error *error)
{
    unsigned index = netlink_index(netlink, interface, error);

    if (!index)
        return false;

    struct rtnl_addr *request = rtnl_addr_alloc();
    struct nl_addr *local = build_address(address);

    nl_addr_set_prefixlen(local, (int)prefix_length);
    rtnl_addr_set_ifindex(request, (int)index);
    rtnl_addr_set_local(request, local);
    rtnl_addr_set_flags(request, IFA_F_NODAD);

    int result = rtnl_addr_add(netlink, request, 0);

    nl_addr_put(local);
    rtnl_addr_put(request);
    return result == 0 || fail(error, "cannot add the address %s: %s", address_text(address).string,
                               nl_geterror(result));
}

bool setup_default_route(struct nl_sock *netlink, const struct in6_addr *router,
                         struct error *error)
{
    return setup_ranked_default_route(netlink, router, 0, error);
}

bool setup_ranked_default_route(struct nl_sock *netlink, const struct in6_addr *router,
                                unsigned metric, struct error *error)
{
    struct rtnl_route *route = rtnl_route_alloc();
    struct rtnl_nexthop *hop = rtnl_route_nh_alloc();
    struct nl_addr *gateway = build_address(router);
    struct nl_addr *everything =
        nl_addr_build(nl_addr_get_family(gateway), &in6addr_any, nl_addr_get_len(gateway));

    nl_addr_set_prefixlen(everything, 0);
    rtnl_route_set_dst(route, everything);
    rtnl_route_set_priority(route, metric);
    rtnl_route_nh_set_gateway(hop, gateway);
    rtnl_route_add_nexthop(route, hop);

    int result = rtnl_route_add(netlink, route, 0);

    nl_addr_put(everything);
    nl_addr_put(gateway);
    rtnl_route_put(route);
    return result == 0 || fail(error, "cannot add a default route: %s", nl_geterror(result));
}
