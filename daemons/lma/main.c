#include "daemons/lma/base/sweep.h"
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/radius/radius.h"
#include "daemons/lma/wanted.h"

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

static enum store_outcome restore(void *daemon, struct bytes key, struct bytes value)
{
    return lma_restore(core_of(daemon), key, value);
}

static bool start(struct daemon *daemon, struct error *error)
{
    const struct lma_config *config = (const struct lma_config *)daemon->config;

    daemon_start_radius(daemon, &lma_radius_role, core_of(daemon));
    lma_init(core_of(daemon), &daemon->platform, config);
    return lma_add_devices(daemon, error) && daemon_recover(daemon, restore, error);
}

static void reconfigure(struct daemon *daemon)
{
    lma_reconfigure(core_of(daemon), (const struct lma_config *)daemon->config);
}

static void finish(struct daemon *daemon)
{
    lma_sweeps_finish(core_of(daemon));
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

static enum checksum checksum(void *daemon, const struct in6_addr *peer)
{
    const struct lma_mag *mag = lma_config_mag(core_of(daemon)->config, peer);

    return mag ? mag->checksum : CHECKSUM_OF_RFC6275;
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
        .finish = finish,
        .stop = stop,
        .describe = lma_describe,
        .list_peers = list_peers,
        .features = features,
        .checksum = checksum,
        .receive = receive,
    };

    return daemon_main(argc, argv, &role);
}
