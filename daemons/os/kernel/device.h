/* A TUN device of the daemon's own, which takes packets of any size. */
#pragma once

#include <net/if.h>

#include "daemons/os/loop.h"
#include "net/netlink.h"

enum {
    DEVICE_MTU = 65000 /* each tunnel has its own MTU, so the engine judges size itself */
};

struct device {
    char name[IF_NAMESIZE];
    bool offloading; /* see tun_open_offloading */
    struct loop *loop;
    void (*ready)(void *context);
    void *context;

    /* Both change when the device is made again. While there is none, they are -1 and 0. */
    int descriptor;
    unsigned interface;
    struct list_link in_reconciler;
    bool heard_up; /* the events of its creation have all been read */
};

enum device_condition {
    DEVICE_SOUND,
    DEVICE_DOWN,
    DEVICE_LOST, /* deleted, renamed, moved to another namespace, or given another MTU */
};

/* The caller fills in the first group of members. */
bool device_open(struct device *device, struct nl_sock *netlink, struct error *error);
/* Configures the device and sets it up. */
bool device_raise(const struct device *device, struct nl_sock *netlink, struct error *error);
enum device_condition device_inspect(const struct device *device, const struct nl_sock *netlink);
/* Reads a packet, as `read` does. */
ssize_t device_read(const struct device *device, void *buffer, size_t size);
/* Does nothing to a device that is not open. */
void device_close(struct device *device);
