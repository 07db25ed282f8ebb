/*
 * Which access link a refused packet has come from.
 *
 * A node may send as soon as it is on a link, before the MAG has routed its prefixes there. The
 * kernel then gives its packets to the device for refused ones, which does not tell their link. But
 * the MAG also hears each frame on a link that awaits a node, and notes it here.
 */
#pragma once

#include "base/list.h"
#include "base/timer.h"
#include "wire/classify.h"

/* Zeroed, it is empty. */
struct sightings {
    struct list list; /* the oldest first */
    struct fragment_memory fragments;
};

/* `start` is the beginning of an IP packet of `size` bytes, heard on an interface with this MTU. */
void sightings_note(struct sightings *sightings, nanoseconds now, unsigned interface,
                    struct bytes start, size_t size, size_t mtu);
/* The interface on which the packet was heard, or 0. A frame accounts for its packet only once. */
unsigned sightings_claim(struct sightings *sightings, nanoseconds now, struct bytes packet);
void sightings_free(struct sightings *sightings);
