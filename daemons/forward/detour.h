/*
 * A node's packets while it is between two MAGs (RFC 5949 4.2). They wait here in order, and leave
 * at a metered pace (RFC 5568 5.4) by whichever outlet the core has opened.
 */
#pragma once

#include "base/timer.h"
#include "daemons/forward/table.h"

enum detour_outlet {
    DETOUR_HOLD,
    DETOUR_TO_LINK,
    DETOUR_TO_NEIGHBOUR,
};

struct detour {
    /* Set by the core. */
    struct platform *platform;
    size_t capacity;  /* in bytes, bookkeeping included */
    unsigned speedup; /* the pace, as a multiple of the rate of arrival */
    bool departing; /* we are the old MAG: the neighbour sends uplink packets, not downlink ones */
    struct forward_path neighbour; /* a zero address while there is none */
    bool uplink_by_neighbour;
    uint32_t zone;                          /* of the node's IPv4 address */
    void (*emptied)(struct detour *detour); /* must not free it */

    enum detour_outlet outlet;
    struct list queue;
    /* The LMA's own packets, which are younger than any that the neighbour is still forwarding. */
    struct list direct;
    bool direct_waits;
    size_t used;
    nanoseconds last_queued; /* when a packet last came that did not have to wait as a direct one */

    struct timer pace;
    nanoseconds meter_began, meter_last;
    uint64_t metered;
};

/* A downlink packet, from the neighbour or from the LMA. */
void detour_take(struct detour *detour, bool from_neighbour, struct bytes packet);
/* `direct_waits` false lets the packets that have waited join the queue. */
void detour_steer(struct detour *detour, enum detour_outlet outlet, bool direct_waits);
/* Drops, and counts, whatever is waiting. */
void detour_discard(struct detour *detour);

static inline size_t detour_backlog(const struct detour *detour)
{
    return detour->queue.count + detour->direct.count;
}
