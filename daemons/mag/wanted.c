#include "daemons/mag/wanted.h"

#include <stdio.h>

#include "daemons/forward/ebpf/layout.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/link.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"

/* Each value is a routing table's number, and the priority of the rules that select it. */
enum {
    TABLE_DOWNLINK = 5212,
    TABLE_UPLINK = 5213,
    TABLE_REFUSED = 5214,
    TABLES_PER_VRF = 10, /* what a VRF adds to the number, but not to the priority */
};

static uint32_t table_for(const struct prefix *prefix, uint32_t table)
{
    return table + TABLES_PER_VRF * address_vrf(&prefix->address);
}

static void want_arrival_rule(struct wanted *wanted, const char *interface, struct prefix source,
                              uint32_t table)
{
    want_rule(wanted,
              (struct netlink_rule){table, interface, &source, .table = table_for(&source, table)});
}

/* With the eBPF engine, one such rule stands for those of all links. */
static void want_mark_rule(const struct mag_kernel *kernel, struct wanted *wanted,
                           struct prefix everything, uint32_t table, uint32_t mark)
{
    if (kernel->daemon->ebpf)
        want_rule(wanted,
                  (struct netlink_rule){table, NULL, &everything, table_for(&everything, table),
                                        mark, EBPF_MARK_MASK});
}

/* `everything` gives the family and the VRF. */
static void describe_engine(const struct mag_kernel *kernel, struct wanted *wanted,
                            struct prefix everything, const struct device *device)
{
    uint32_t vrf = address_vrf(&everything.address);

    want_in_firewall(wanted, firewall_interface(FIREWALL_ENGINE, device->name));
    if (device->interface)
        want_route(wanted, (struct netlink_route){everything, device->interface,
                                                  .table = table_for(&everything, TABLE_UPLINK)});
    want_mark_rule(kernel, wanted, everything, TABLE_UPLINK, EBPF_MARK_UPLINK(vrf));
    want_arrival_rule(wanted, device->name, everything, TABLE_DOWNLINK);
    if (!vrf)
        want_arrival_rule(wanted, "lo", everything, TABLE_DOWNLINK);
}

bool mag_expects_ipv4_handovers(const struct mag_config *config)
{
    if (!config->neighbours.all.count)
        return false;
    CONFIG_EACH(struct mag_profile, profile, &config->profiles)
        if (profile->families & FAMILY_IPV4 || profile->radius)
            return true;
    return false;
}

/*
 * The reverse path filter drops a downlink packet unless some route leads back from the node's
 * link. That lookup has no mark, and the host may have no IPv4 route at all. So a last rule finds
 * one for whatever we forward, and the host's own packets fail just before it, as they always did.
 * Other VRFs share these two rules, and so does the uplink of a node that is not routed yet.
 */
static void describe_reverse_path(struct wanted *wanted)
{
    struct prefix ipv4 = prefix_everything(true);

    want_rule(wanted, (struct netlink_rule){
                          .priority = UINT32_MAX - 1, .interface = "lo", .source = &ipv4});
    want_rule(wanted, (struct netlink_rule){
                          .priority = UINT32_MAX, .source = &ipv4, .table = TABLE_REFUSED});
}

void mag_describe_ipv4_vrf(const struct mag_kernel *kernel, struct wanted *wanted, uint32_t vrf,
                           const struct device *device)
{
    struct prefix everything = prefix_everything(true);

    everything.address = address_in_vrf(everything.address, vrf);
    describe_engine(kernel, wanted, everything, device);
    if (kernel->daemon->ebpf || mag_expects_ipv4_handovers(kernel->core->config))
        describe_reverse_path(wanted);
}

/*
 * If the daemon is killed, the counting device and its route vanish. The blackhole route stays, so
 * packets from access links are still dropped.
 */
static void describe_refused(const struct mag_kernel *kernel, struct wanted *wanted, bool ipv4)
{
    struct prefix everything = prefix_everything(ipv4);

    want_route(wanted, (struct netlink_route){everything, .table = TABLE_REFUSED});
    want_route(wanted, (struct netlink_route){everything, kernel->refused.interface,
                                              .table = TABLE_REFUSED});
    want_mark_rule(kernel, wanted, everything, TABLE_REFUSED, EBPF_MARK_REFUSED);
}

/*
 * The firewall knows a link before it exists, and so also if it appears while the daemon is dead,
 * if the configuration gives its name or a pattern such as "wlan0.*".
 */
static void describe_access_names(const struct mag_config *config, struct wanted *wanted)
{
    CONFIG_EACH(struct mag_access, access, &config->accesses) {
        const char *name = access->item.name;
        int plain = (int)strcspn(name, "*?[\\");

        if (plain >= IF_NAMESIZE)
            continue;
        if (!config_is_pattern(name))
            want_in_firewall(wanted, firewall_interface(FIREWALL_ACCESS, name));
        else if (strcmp(name + plain, "*") == 0)
            want_in_firewall(wanted, firewall_interface(FIREWALL_ACCESS_STEM,
                                                        text_format("%.*s", plain, name).string));
    }
}

static bool filters_reverse_path(const char *interface)
{
    FILE *file = fopen(text_format("/proc/sys/net/ipv4/conf/%s/rp_filter", interface).string, "re");
    bool filters = file && fgetc(file) != '0';

    if (file)
        fclose(file);
    return filters;
}

/*
 * A node that is handed over sends before a route leads back to it, so only a loose filter passes
 * its packets. The kernel takes the higher of the link's rp_filter and that for all links, so the
 * link's own setting can make it loose but cannot turn it off.
 */
static void describe_early_uplink(const struct mag_kernel *kernel, struct wanted *wanted,
                                  const struct mag_link *link)
{
    char name[IF_NAMESIZE];

    if (mag_expects_ipv4_handovers(kernel->core->config) &&
        if_indextoname(link->state.index, name) &&
        (filters_reverse_path("all") || filters_reverse_path(name)))
        want_loose_reverse_path(wanted, name, link->state.index);
}

/* IPv4 is refused too, even if we serve none: the host may forward it for its own reasons. */
void mag_describe_link(const struct mag_kernel *kernel, struct wanted *wanted,
                       const struct mag_link *link)
{
    const struct daemon *daemon = kernel->daemon;

    if (!config_find(&kernel->core->config->accesses, link->state.name))
        want_in_firewall(wanted, firewall_interface(FIREWALL_ACCESS, link->state.name));
    describe_early_uplink(kernel, wanted, link);
    /* Without the firewall, these rules are the barrier behind the eBPF engine's filter. */
    if (ebpf_guards(daemon->ebpf, link->state.index) && !daemon->reconciler.firewall.unavailable)
        return;
    want_arrival_rule(wanted, link->state.name, prefix_everything(false), TABLE_REFUSED);
    want_arrival_rule(wanted, link->state.name, prefix_everything(true), TABLE_REFUSED);
}

void mag_describe_router_address(struct wanted *wanted, const struct mag_link *link)
{
    want_address(wanted, link->state.index, (struct prefix){link->router.address, 64});
}

void mag_describe_entry(const struct mag_kernel *kernel, struct wanted *wanted,
                        const struct mag_link *link, const struct forward_entry *entry)
{
    const struct prefix *prefix = &entry->key.prefix;

    if (!ebpf_guards(kernel->daemon->ebpf, link->state.index))
        want_arrival_rule(wanted, link->state.name, *prefix, TABLE_UPLINK);
    want_route(wanted,
               (struct netlink_route){*prefix, link->state.index, table_for(prefix, TABLE_DOWNLINK),
                                      &entry->access->next_hop});
    if (prefix_is_ipv4(prefix))
        want_ipv4_forwarding_from(wanted, link->state.index);
}

/* A fixed host's packets go straight to a node only under local routing (RFC 5213 6.10.5). */
static void describe_local_networks(const struct mag_config *config, struct wanted *wanted)
{
    for (size_t i = 0; config->local_routing && i < config->local_networks.count; i++)
        want_rule(wanted, (struct netlink_rule){.priority = TABLE_REFUSED + 1,
                                                .source = &config->local_networks.items[i],
                                                .table = TABLE_DOWNLINK});
}

/* RFC 5213 6.9.3: a node sees the same link-layer address at every MAG. */
static void repair_link_address(const struct mag_kernel *kernel, struct wanted *wanted,
                                const struct mag_link *link)
{
    struct nl_sock *netlink = kernel->daemon->netlink;
    struct link_address present;
    struct error error;

    if (!link->shares_address || !link_read_address(netlink, link->state.name, &present) ||
        link_address_equal(&present, &link->router.link_address))
        return;
    if (netlink_set_link_address(netlink, link->state.index, &link->router.link_address, &error))
        wanted_repaired(wanted, text_format("link-layer address of %s", link->state.name).string);
    else
        wanted_failed_on(wanted, link->state.index, &error);
}

void mag_describe(const struct mag_kernel *kernel, struct wanted *wanted)
{
    const struct portable_engine *engine = &kernel->daemon->engine;

    want_in_firewall(wanted, firewall_interface(FIREWALL_ENGINE, kernel->refused.name));
    want_sysctl(wanted, text_format("ipv6/conf/%s/disable_ipv6", kernel->refused.name).string, "0");
    describe_refused(kernel, wanted, false);
    describe_refused(kernel, wanted, true);
    describe_engine(kernel, wanted, prefix_everything(false), portable_first_device(engine));
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (kernel->vrfs_set_up >> device->vrf & 1)
            mag_describe_ipv4_vrf(kernel, wanted, device->vrf, &device->tun);
    describe_access_names(kernel->core->config, wanted);
    describe_local_networks(kernel->core->config, wanted);
    LIST_EACH(struct mag_link, link, &kernel->core->links, in_mag) {
        mag_describe_link(kernel, wanted, link);
        repair_link_address(kernel, wanted, link);
        if (!link->state.down && !address_is_zero(&link->router.address))
            mag_describe_router_address(wanted, link);
    }
    LIST_EACH(struct forward_entry, entry, &kernel->daemon->forwarding.entries, in_order) {
        const struct mag_link *link = mag_link_find(kernel->core, entry->access->interface);

        if (link)
            mag_describe_entry(kernel, wanted, link, entry);
    }
}
