/* pmip-lif as a process: the core, connected to a TAP device and a packet socket. */
#pragma once

#include <linux/virtio_net.h>

#include "daemons/lif/lif.h"
#include "daemons/lifecycle/daemon.h"

enum {
    LIF_MAX_FRAME = 14 + 40 + 65535, /* the kernel may join the segments of a flow */
    LIF_RADIO_SYSCTLS = 3,
};

struct lif_daemon {
    struct daemon daemon;
    struct lif core;
    struct link_watch links;
    int tap, frames;
    unsigned tap_index, tap_mtu;
    bool tap_deleted; /* another process has deleted the TAP device */
    /* What each radio's settings were before we hid it from IP; empty if unchanged. */
    char sysctls[LIF_MAX_RADIOS][LIF_RADIO_SYSCTLS][16];
    /* The virtio header says which checksums and segmentation the kernel has left undone. */
    struct {
        struct virtio_net_hdr offload;
        uint8_t frame[LIF_MAX_FRAME];
    } buffer;
};

/* The core must be initialised first. Call lif_kernel_close after a failure too. */
bool lif_kernel_open(struct lif_daemon *lif, struct error *error);
void lif_kernel_close(struct lif_daemon *lif);

extern const struct control_command lif_commands[];
