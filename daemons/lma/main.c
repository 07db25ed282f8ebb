#include "base/log.h"
#include "daemons/lma/control/commands.h"
#include "net/netlink.h"

enum {
    RULE_PRIORITY = 5213
};

static struct lma *core_of(void *daemon)
{
    return &((struct lma_daemon *)daemon)->core;
}

static struct daemon_config *load(const char *path, const char *text, struct error *error)
{
    return (struct daemon_config *)lma_config_load(path, text, error);
}

static void unload(struct daemon_config *config)
{
    lma_config_free((struct lma_config *)config);
}

/* An IPv4 pool that has its own table gets its own device, and its uplink stays in that table. */
static bool route_range(struct daemon *daemon, enum netlink_change change,
                        const struct prefix *range, struct error *error)
{
    struct netlink_route route = {*range, daemon->engine.interface,
                                  .table = address_vrf(&range->address)};

    if (!prefix_is_ipv4(range))
        return netlink_route(daemon->netlink, change, &route, error);

    const struct portable_device *device =
        portable_ipv4_device(&daemon->engine, route.table, error);
    struct prefix any = prefix_everything(true);

    if (!device)
        return false;
    route.interface = device->interface;
    return netlink_route(daemon->netlink, change, &route, error) &&
           (!route.table || change == NETLINK_REMOVE ||
            netlink_rule(
                daemon->netlink, change,
                &(struct netlink_rule){RULE_PRIORITY, device->name, &any, .table = route.table},
                error));
}

/* The kernel routes whole ranges to the engine, so a binding costs it nothing (RFC 5213 5.6.2). */
static bool route_ranges(struct daemon *daemon, enum netlink_change change,
                         const struct lma_config *routed, const struct lma_config *except,
                         struct error *error)
{
    bool done = true;

    for (size_t i = 0; i < routed->ranges.count; i++) {
        const struct prefix *range = &routed->ranges.items[i].prefix;
        const struct lma_range *other = except ? lma_config_range(except, &range->address) : NULL;

        if (!other || !prefix_equal(&other->prefix, range))
            done &= route_range(daemon, change, range, error);
    }
    return done;
}

static enum store_outcome restore(void *daemon, struct bytes key, struct bytes value)
{
    return lma_restore(core_of(daemon), key, value);
}

static bool start(struct daemon *daemon, struct error *error)
{
    const struct lma_config *config = (const struct lma_config *)daemon->config;

    lma_init(core_of(daemon), &daemon->platform, config);
    return route_ranges(daemon, NETLINK_ADD, config, NULL, error) &&
           daemon_recover(daemon, restore, error);
}

static void reconfigure(struct daemon *daemon)
{
    const struct lma_config *old = core_of(daemon)->config;
    const struct lma_config *config = (const struct lma_config *)daemon->config;
    struct error error;

    if (!route_ranges(daemon, NETLINK_ADD, config, old, &error))
        log_error("%s", error.text);
    if (!route_ranges(daemon, NETLINK_REMOVE, old, config, &error))
        log_error("%s", error.text);
    lma_reconfigure(core_of(daemon), config);
}

static void stop(struct daemon *daemon)
{
    lma_free(core_of(daemon));
}

static void list_peers(const struct daemon_config *config, struct security_peers *peers)
{
    CONFIG_EACH(struct lma_mag, mag, &((const struct lma_config *)config)->mags) {
        security_add_peer(peers, &mag->item, &mag->address);
        security_add_peer(peers, &mag->item, &mag->ipv4_address);
        for (size_t i = 0; i < mag->wan_addresses.count; i++)
            security_add_range(peers, &mag->item, &mag->wan_addresses.items[i]);
    }
}

static const struct mh_features *features(void *daemon, const struct in6_addr *peer)
{
    return lma_features(core_of(daemon), peer);
}

static bool may_move_binding(const struct mh_message *message)
{
    const struct mh_option *handoff = mh_find(message, MH_OPTION_HANDOFF);

    return message->type == MH_BINDING_UPDATE && handoff &&
           handoff->value != MH_HANDOFF_NEW_INTERFACE && handoff->value != MH_HANDOFF_UNCHANGED;
}

/*
 * The old MAG's last packets may be waiting in our sockets, and would be dropped once the binding
 * has moved or ended. So they are forwarded first, once for each batch of messages.
 */
static void forward_earlier_packets(struct platform *platform)
{
    static nanoseconds done_at;

    if (done_at != platform->timers.now)
        platform->forwarding->catch_up(platform->forwarding->engine);
    done_at = platform->timers.now;
}

static void receive(void *daemon, const struct in6_addr *source, const struct mh_message *message)
{
    if (may_move_binding(message))
        forward_earlier_packets(core_of(daemon)->platform);
    lma_receive(core_of(daemon), source, message);
}

int main(int argc, char **argv)
{
    const struct daemon_role role = {
        .role = ROLE_LMA,
        .program = "pmip-lma",
        .description = "A Proxy Mobile IPv6 local mobility anchor.",
        .size = sizeof(struct lma_daemon),
        .commands = lma_commands(),
        .load = load,
        .unload = unload,
        .start = start,
        .reconfigure = reconfigure,
        .stop = stop,
        .list_peers = list_peers,
        .features = features,
        .receive = receive,
    };

    return daemon_main(argc, argv, &role);
}
