/*
 * Joins consecutive TCP segments into one packet for a TUN device. It takes only those that the
 * kernel, cutting the packet up again, will give back byte for byte.
 */
#pragma once

#include "daemons/forward/portable/offload.h"

/* Zeroed, it is empty. */
struct coalescer {
    size_t count; /* of segments */
    size_t size, segment_size;
    bool ended;
    struct tcp_layout layout;
    uint8_t packet[OFFLOAD_MAX_PACKET];
};

/* Copies the packet, if it continues those held or, with none held, could be continued. */
bool coalescer_add(struct coalescer *coalescer, struct bytes packet);
/* Empties it. The result lasts until the next packet is added. */
struct bytes coalescer_take(struct coalescer *coalescer, struct virtio_net_hdr *request);
