/* The portable engine's devices, sockets and kernel switches. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/forward/portable/parts.h"
#include "net/netlink.h"
#include "net/setup.h"
#include "net/tun.h"
#include "wire/ipv4.h"

#define IPV6_FORWARDING "/proc/sys/net/ipv6/conf/all/forwarding"
#define IPV4_FORWARDING "/proc/sys/net/ipv4/ip_forward"

enum {
    DEVICE_MTU = 65000, /* each tunnel has its own MTU, so the engine judges size itself */
    DEVICE_QUEUE = 4096,
};

static int raise_device(struct nl_sock *netlink, int tun, const char *name, struct error *error)
{
    if (tun >= 0 &&
        !netlink_raise_unnumbered(netlink, if_nametoindex(name), DEVICE_MTU, DEVICE_QUEUE, error)) {
        close(tun);
        return -1;
    }
    return tun;
}

int portable_open_device(struct nl_sock *netlink, const char *name, struct error *error)
{
    return raise_device(netlink, tun_open(name, error), name, error);
}

static struct portable_device *add_device(struct portable_engine *engine, uint32_t vrf,
                                          const char *name, struct error *error)
{
    int descriptor = raise_device(engine->netlink, tun_open_offloading(name, error), name, error);

    if (descriptor < 0)
        return NULL;

    struct portable_device *device = memory_new(sizeof(*device));

    *device = (struct portable_device){
        .engine = engine, .vrf = vrf, .descriptor = descriptor, .interface = if_nametoindex(name)};
    snprintf(device->name, sizeof(device->name), "%s", name);
    list_append(&engine->devices, &device->link);
    loop_watch(engine->loop, descriptor, portable_device_ready, device);
    return device;
}

/* Turns the sysctl on. `*enabled` is set if it was off before. */
static bool switch_on(const char *path, bool *enabled, struct error *error)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    char digit = '0';
    bool on = file >= 0 && read(file, &digit, 1) == 1 && digit != '0';

    if (file >= 0)
        close(file);
    return on || (*enabled = setup_write(path, "1", error));
}

bool portable_open(struct portable_engine *engine, struct error *error)
{
    const struct portable_device *device = add_device(engine, 0, PORTABLE_INTERFACE, error);

    if (!device)
        return false;
    engine->interface = device->interface;
    engine->buffers = memory_new(sizeof(*engine->buffers));
    engine->icmp = raw_open_icmp(NULL, error);
    engine->platform->forwarding->emit = portable_emit;
    engine->platform->forwarding->catch_up = portable_catch_up;
    engine->platform->forwarding->engine = engine;
    return engine->icmp >= 0 && switch_on(IPV6_FORWARDING, &engine->enabled_ipv6, error);
}

/*
 * A kernel tunnel module answers each packet sent to us with Port Unreachable, since it has no
 * device for it. The peer relays that to the sender (RFC 2473 8.2), where it aborts TCP handshakes.
 */
static bool kernel_knows_tunnels(void)
{
    static const char *const modules[] = {"tunnel4", "tunnel6", "gre"};

    for (size_t i = 0; i < ARRAY_LENGTH(modules); i++)
        if (access(text_format("/sys/module/%s", modules[i]).string, F_OK) == 0)
            return true;
    return false;
}

/* An address has one rule, which belongs to its GRE socket. */
static bool mute(struct portable_socket *socket, struct error *error)
{
    if (socket->protocol != IPPROTO_GRE || !kernel_knows_tunnels())
        return true;
    socket->muted =
        netlink_mute_port_unreachable(socket->engine->netlink, NETLINK_ADD, &socket->local, error);
    return socket->muted;
}

bool portable_mute_kernel(struct portable_engine *engine, struct error *error)
{
    engine->muting = true;
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link)
        if (!mute(socket, error))
            return false;
    return true;
}

bool portable_listen(struct portable_engine *engine, const struct in6_addr *local,
                     unsigned interface, struct error *error)
{
    static const uint8_t protocols[] = {IPPROTO_IPV6, IPPROTO_IPIP, IPPROTO_GRE, IPPROTO_UDP};

    for (size_t i = 0; i < ARRAY_LENGTH(protocols) && !address_is_zero(local); i++) {
        bool udp = protocols[i] == IPPROTO_UDP;

        if (udp && !address_is_ipv4(local))
            continue;

        int descriptor =
            udp ? raw_open_udp(UDP_PORT_DATA, local, error) : raw_open(protocols[i], local, error);

        if (descriptor < 0)
            return false;

        struct portable_socket *socket = memory_new(sizeof(*socket));

        *socket = (struct portable_socket){.engine = engine,
                                           .local = *local,
                                           .interface = interface,
                                           .protocol = protocols[i],
                                           .descriptor = descriptor};
        raw_confine(descriptor, interface);
        raw_enable_reports(descriptor, local);
        raw_allow_fragments(descriptor, local, false);
        list_append(&engine->sockets, &socket->link);
        loop_watch(engine->loop, descriptor, portable_socket_ready, socket);
        if (engine->muting && !mute(socket, error))
            return false;
    }
    return true;
}

void portable_stop_listening(struct portable_engine *engine, const struct in6_addr *local)
{
    struct error error;

    LIST_EACH(struct portable_socket, socket, &engine->sockets, link) {
        if (!address_equal(&socket->local, local))
            continue;
        if (socket->muted &&
            !netlink_mute_port_unreachable(engine->netlink, NETLINK_REMOVE, local, &error))
            log_error("%s", error.text);
        loop_unwatch(engine->loop, socket->descriptor);
        close(socket->descriptor);
        list_remove(&engine->sockets, &socket->link);
        free(socket);
    }
}

static bool set_ipv4(const struct portable_device *device, const char *name, const char *value,
                     struct error *error)
{
    return setup_write(text_format("/proc/sys/net/ipv4/conf/%s/%s", device->name, name).string,
                       value, error);
}

/*
 * Our ICMP errors come from the nodes' default router, whose address the host may have too. So the
 * reverse path filter must be loose, which Linux honours only on a device that has some address.
 */
static bool accept_local_sources(const struct portable_device *device, struct error *error)
{
    struct prefix any_will_do = {address_from_ipv4((struct in_addr){htonl(INADDR_LOOPBACK + 5212)}),
                                 128};

    return set_ipv4(device, "accept_local", "1", error) &&
           set_ipv4(device, "rp_filter", "2", error) &&
           netlink_address(device->engine->netlink, NETLINK_ADD, device->interface, &any_will_do,
                           error);
}

const struct portable_device *portable_ipv4_device(struct portable_engine *engine, uint32_t vrf,
                                                   struct error *error)
{
    const struct portable_device *first =
        LIST_ITEM(engine->devices.first, struct portable_device, link);

    engine->ipv4_ready =
        engine->ipv4_ready || (switch_on(IPV4_FORWARDING, &engine->enabled_ipv4, error) &&
                               accept_local_sources(first, error));
    if (!engine->ipv4_ready)
        return NULL;
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (device->vrf == vrf)
            return device;

    const struct portable_device *device =
        add_device(engine, vrf, text_format("pmip-%u", vrf).string, error);

    return device && accept_local_sources(device, error) ? device : NULL;
}

bool portable_owns(const struct portable_engine *engine, unsigned interface)
{
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (device->interface == interface)
            return true;
    return false;
}

void portable_close(struct portable_engine *engine)
{
    struct error ignored;

    if (engine->enabled_ipv6)
        setup_write(IPV6_FORWARDING, "0", &ignored);
    if (engine->enabled_ipv4)
        setup_write(IPV4_FORWARDING, "0", &ignored);
    if (engine->interface && engine->icmp >= 0)
        close(engine->icmp);
    LIST_EACH(struct portable_device, device, &engine->devices, link) {
        close(device->descriptor);
        free(device);
    }
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link) {
        close(socket->descriptor);
        free(socket);
    }
    free(engine->buffers);
}
