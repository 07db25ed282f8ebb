/*
 * Joins consecutive TCP segments into one packet for a TUN device. It takes only those that the
 * kernel, cutting the packet up again, will give back byte for byte.
 */
#pragma once

#include "daemons/forward/portable/offload.h"

/* A zeroed one is empty. */
struct coalescer {
    size_t count; /* of segments */
    size_t size, segment_size;
    bool ended;
    struct tcp_layout layout;
    uint8_t packet[OFFLOAD_MAX_PACKET];
};

/* Copies the packet and returns true if it continues the segments held, or can start a new run. */
bool coalescer_add(struct coalescer *coalescer, struct bytes packet);
/*
 * Returns the joined packet, which is valid until the next one is added, and empties the coalescer.
 */
struct bytes coalescer_take(struct coalescer *coalescer, struct virtio_net_hdr *request);
