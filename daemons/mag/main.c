#include "daemons/mag/base/link.h"
#include "daemons/mag/daemon.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/radius/radius.h"
#include "daemons/mag/ext/wifi/wifi.h"
#include "daemons/mag/wanted.h"

static struct mag_daemon *self(void *daemon)
{
    return daemon;
}

static struct daemon_config *load(const char *path, const char *text, struct error *error)
{
    return (struct daemon_config *)mag_config_load(path, text, error);
}

static void unload(struct daemon_config *config)
{
    mag_config_free((struct mag_config *)config);
}

static enum store_outcome restore(void *daemon, struct bytes key, struct bytes value)
{
    return mag_restore(&self(daemon)->core, key, value);
}

static void read_links(void *daemon)
{
    mag_kernel_read_links(&self(daemon)->kernel);
}

static bool start(struct daemon *daemon, struct error *error)
{
    struct mag_daemon *mag = self(daemon);

    mag_kernel_init(&mag->kernel, daemon, &mag->core);
    daemon_start_radius(daemon, &mag_radius_role, &mag->core);
    mag_init(&mag->core, &daemon->platform, &mag->kernel.io, (struct mag_config *)daemon->config);
    mag_wifi_use_sockets(&mag->core, &daemon->loop);
    if (!daemon_recover(daemon, restore, error) || !mag_kernel_open(&mag->kernel, error))
        return false;
    mag_restored(&mag->core);
    daemon->engine.read_links = read_links;
    return true;
}

static void reconfigure(struct daemon *daemon)
{
    mag_reconfigure(&self(daemon)->core, (struct mag_config *)daemon->config);
    mag_kernel_refresh(&self(daemon)->kernel);
}

static void stop(struct daemon *daemon)
{
    mag_free(&self(daemon)->core);
    mag_kernel_close(&self(daemon)->kernel);
}

static void describe(struct daemon *daemon, struct wanted *wanted)
{
    mag_describe(&self(daemon)->kernel, wanted);
}

static void list_peers(const struct daemon_config *daemon, struct security_peers *peers)
{
    const struct mag_config *config = (const struct mag_config *)daemon;

    CONFIG_EACH(struct mag_lma, lma, &config->lmas) {
        security_add_peer(peers, &lma->item, &lma->address);
        security_add_peer(peers, &lma->item, &lma->other_address);
    }
    CONFIG_EACH(struct mag_neighbour, neighbour, &config->neighbours)
        security_add_peer(peers, &neighbour->item, &neighbour->address);
    peers->we_have_uplinks = config->wans.all.count;
}

static const struct mh_features *features(void *daemon, const struct in6_addr *peer)
{
    return mag_features(&self(daemon)->core, peer);
}

static enum checksum checksum(void *daemon, const struct in6_addr *peer)
{
    const struct mag_config *config = (const struct mag_config *)((struct daemon *)daemon)->config;
    const struct mag_lma *lma = mag_config_lma(config, peer);
    const struct mag_neighbour *neighbour = mag_config_neighbour(config, peer);

    return lma ? lma->checksum : neighbour ? neighbour->checksum : CHECKSUM_OF_RFC6275;
}

/* A message may release a held uplink, whose first packets must have been read by then. */
static void receive(void *daemon, const struct in6_addr *source, const struct mh_message *message)
{
    if (mag_handovers(&self(daemon)->core)->count)
        mag_kernel_read_refused(&self(daemon)->kernel);
    mag_receive(&self(daemon)->core, source, message);
}

/* A reload that brings the first delegation opens the DHCPv6 port. */
static bool may_open_low_port(struct daemon *daemon)
{
    return self(daemon)->kernel.dhcp.socket < 0;
}

static bool is_access_link(struct daemon *daemon, unsigned interface)
{
    return mag_link_find(&self(daemon)->core, interface) != NULL;
}

static void path_mtu_changed(void *daemon)
{
    mag_path_mtu_changed(&self(daemon)->core);
}

int main(int argc, char **argv)
{
    const struct daemon_role role = {
        .role = ROLE_MAG,
        .program = "pmip-mag",
        .description = "A Proxy Mobile IPv6 mobile access gateway.",
        .size = sizeof(struct mag_daemon),
        .commands = mag_commands(),
        .load = load,
        .unload = unload,
        .start = start,
        .reconfigure = reconfigure,
        .stop = stop,
        .describe = describe,
        .list_peers = list_peers,
        .features = features,
        .checksum = checksum,
        .receive = receive,
        .may_open_low_port = may_open_low_port,
        .is_access_link = is_access_link,
        .path_mtu_changed = path_mtu_changed,
    };

    return daemon_main(argc, argv, &role);
}
