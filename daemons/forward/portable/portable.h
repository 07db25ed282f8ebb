/*
 * The portable engine. The kernel routes packets into a TUN device; the engine looks each up and
 * sends it on a raw or UDP socket, which adds the outer header. The way back is the reverse.
 */
#pragma once

#include "daemons/core/platform.h"
#include "daemons/forward/table.h"
#include "daemons/os/kernel/reconciler.h"

/*
 * A TUN device. The first takes IPv6 and VRF 0. Each other IPv4 VRF has its own, so the device
 * tells a packet's VRF.
 */
struct portable_device {
    struct list_link link;
    struct portable_engine *engine;
    uint32_t vrf;
    bool takes_ipv4;
    struct device tun;
};

/* One for each local address and outer protocol. */
struct portable_socket {
    struct list_link link;
    struct portable_engine *engine;
    struct in6_addr local;
    unsigned interface; /* that it is confined to, or 0 */
    uint8_t protocol;
    bool mutes; /* it owns the rule that suppresses Port Unreachable from its address */
    int descriptor;
};

/* What a Packet Too Big has said about the way from one of our uplinks to a peer. */
struct portable_path_mtu {
    struct in6_addr local, peer;
    unsigned mtu;
    nanoseconds expires;
};

enum {
    PORTABLE_PATH_MTUS = 64
};

struct portable_engine {
    struct platform *platform;
    struct loop *loop;
    struct reconciler *reconciler;
    enum role role;
    bool (*from_transport)(void *context, unsigned interface);
    void (*read_signalling)(void *context);
    void (*read_links)(void *context);       /* optional; called before each batch from a tunnel */
    void (*path_mtu_changed)(void *context); /* optional; it must leave the table alone */
    void *context;

    struct list devices, sockets;
    struct portable_buffers *buffers;
    bool reading;  /* a batch is being processed, and may have called into a core */
    bool batching; /* as `reading`, but no core is running: sends may wait for the batch's end */
    struct portable_path_mtu path_mtus[PORTABLE_PATH_MTUS];
    nanoseconds path_mtus_expire; /* the last of them */
    int icmp;
};

/* The caller fills in the first group of members. Call portable_close after a failure too. */
bool portable_open(struct portable_engine *engine, struct error *error);
/* Makes the address a tunnel end. Does nothing for a zero one. */
bool portable_listen(struct portable_engine *engine, const struct in6_addr *local,
                     unsigned interface, struct error *error);
void portable_stop_listening(struct portable_engine *engine, const struct in6_addr *local);
/* 0 if there is no route. */
unsigned portable_path_mtu(const struct portable_engine *engine, const struct tunnel *tunnel);
/* Makes the kernel forward IPv4, and returns the device that the VRF must be routed to. */
const struct device *portable_ipv4_device(struct portable_engine *engine, uint32_t vrf,
                                          struct error *error);
bool portable_owns(const struct portable_engine *engine, unsigned interface);
/* The devices' settings, forwarding, and the rules that go with the sockets. */
void portable_describe(const struct portable_engine *engine, struct wanted *wanted);
void portable_close(struct portable_engine *engine);

/* The socket that the tunnel's packets of this outer protocol leave by, or NULL. */
const struct portable_socket *portable_socket_for(const struct portable_engine *engine,
                                                  const struct tunnel *tunnel, uint8_t protocol);
/* Sends the payload from the UDP port of the tunnels, to this port of the tunnel's peer. */
void portable_send_datagram(struct portable_engine *engine, const struct tunnel *tunnel,
                            uint16_t port, struct bytes payload);
/*
 * Forwards all that waits in the devices and the sockets, and holds nothing back. It may read
 * signalling. While the engine is `reading` it does nothing.
 */
void portable_drain(struct portable_engine *engine);

/* pmip0, which takes IPv6. */
static inline const struct device *portable_first_device(const struct portable_engine *engine)
{
    return &CONTAINER_OF(engine->devices.first, struct portable_device, link)->tun;
}
