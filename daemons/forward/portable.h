/*
 * The portable engine. The kernel routes packets into a TUN device; the engine looks each up and
 * sends it on a raw socket, which adds the outer header. The way back is the reverse.
 */
#pragma once

#include "daemons/runtime/loop.h"
#include "daemons/runtime/platform.h"

#define PORTABLE_INTERFACE "pmip0"

struct nl_sock;

struct portable_engine {
    struct platform *platform;
    enum role role;
    struct in6_addr address;
    bool (*from_transport)(void *context, unsigned interface);
    void (*read_signalling)(void *context);
    void (*path_mtu_changed)(void *context); /* optional */
    void *context;

    unsigned interface; /* the TUN device; 0 until it exists */
    int tun, socket, icmp;
    bool enabled_forwarding;
};

/* The caller fills in the first group of members. Closing is right after a failure too. */
bool portable_open(struct portable_engine *engine, struct loop *loop, struct nl_sock *netlink,
                   struct error *error);
void portable_close(struct portable_engine *engine);

/* A TUN device that takes packets of any size. Returns its descriptor, or -1. */
int portable_open_device(struct nl_sock *netlink, const char *name, struct error *error);
