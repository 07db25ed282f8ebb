/* The portable engine's devices, sockets and kernel switches. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemons/forward/portable/parts.h"
#include "wire/ipv4.h"

static struct portable_device *add_device(struct portable_engine *engine, uint32_t vrf,
                                          const char *name, struct error *error)
{
    struct portable_device *device = memory_new(sizeof(*device));

    *device = (struct portable_device){
        .engine = engine,
        .vrf = vrf,
        .tun = {.offloading = true, .ready = portable_device_ready, .context = device},
    };
    snprintf(device->tun.name, sizeof(device->tun.name), "%s", name);
    if (!reconciler_add_device(engine->reconciler, &device->tun, error)) {
        free(device);
        return NULL;
    }
    list_append(&engine->devices, &device->link);
    return device;
}

bool portable_open(struct portable_engine *engine, struct error *error)
{
    if (!add_device(engine, 0, "pmip0", error))
        return false;
    engine->buffers = memory_new(sizeof(*engine->buffers));
    engine->icmp = raw_open_icmp(NULL, error);
    engine->platform->forwarding->emit = portable_emit;
    engine->platform->forwarding->catch_up = portable_catch_up;
    engine->platform->forwarding->engine = engine;
    return engine->icmp >= 0;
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

static void describe_socket(struct wanted *wanted, const struct portable_socket *socket)
{
    if (socket->mutes)
        want_object(wanted, (struct netlink_object){NETLINK_OBJECT_MUTING_RULE,
                                                    .prefix = {socket->local, 128}});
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
        /* An address has one rule, which belongs to its GRE socket. */
        socket->mutes = protocols[i] == IPPROTO_GRE && kernel_knows_tunnels();
        raw_confine(descriptor, interface);
        raw_enable_reports(descriptor, local);
        raw_allow_fragments(descriptor, local, false);
        list_append(&engine->sockets, &socket->link);
        loop_watch(engine->loop, descriptor, portable_socket_ready, socket);
        describe_socket(reconciler_change(engine->reconciler, true), socket);
    }
    return true;
}

void portable_stop_listening(struct portable_engine *engine, const struct in6_addr *local)
{
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link) {
        if (!address_equal(&socket->local, local))
            continue;
        describe_socket(reconciler_change(engine->reconciler, false), socket);
        loop_unwatch(engine->loop, socket->descriptor);
        close(socket->descriptor);
        list_remove(&engine->sockets, &socket->link);
        free(socket);
    }
}

static void want_setting(struct wanted *wanted, const char *family, const struct device *device,
                         const char *name, const char *value)
{
    want_sysctl(wanted, text_format("%s/conf/%s/%s", family, device->name, name).string, value);
}

/*
 * Our ICMP errors come from the nodes' default router, whose address the host may have too. So the
 * reverse path filter must be loose.
 */
static void describe_ipv4(struct wanted *wanted, const struct device *device)
{
    want_forwarding(wanted, true);
    if (!device->interface)
        return;
    want_setting(wanted, "ipv4", device, "forwarding", "1");
    want_setting(wanted, "ipv4", device, "accept_local", "1");
    want_loose_reverse_path(wanted, device->name, device->interface);
}

void portable_describe(const struct portable_engine *engine, struct wanted *wanted)
{
    want_forwarding(wanted, false);
    want_setting(wanted, "ipv6", portable_first_device(engine), "disable_ipv6", "0");
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (device->takes_ipv4)
            describe_ipv4(wanted, &device->tun);
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link)
        describe_socket(wanted, socket);
}

static struct portable_device *obtain_device(struct portable_engine *engine, uint32_t vrf,
                                             struct error *error)
{
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (device->vrf == vrf)
            return device;
    return add_device(engine, vrf, text_format("pmip-%u", vrf).string, error);
}

const struct device *portable_ipv4_device(struct portable_engine *engine, uint32_t vrf,
                                          struct error *error)
{
    struct portable_device *device = obtain_device(engine, vrf, error);

    if (!device)
        return NULL;
    if (!device->takes_ipv4)
        describe_ipv4(reconciler_change(engine->reconciler, true), &device->tun);
    device->takes_ipv4 = true;
    return &device->tun;
}

bool portable_owns(const struct portable_engine *engine, unsigned interface)
{
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (device->tun.interface == interface)
            return true;
    return false;
}

void portable_close(struct portable_engine *engine)
{
    if (engine->buffers && engine->icmp >= 0)
        close(engine->icmp);
    LIST_EACH(struct portable_device, device, &engine->devices, link) {
        device_close(&device->tun);
        free(device);
    }
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link) {
        close(socket->descriptor);
        free(socket);
    }
    free(engine->buffers);
}
