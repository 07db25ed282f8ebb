/*
 * Holds a node's packets while it is between two MAGs (RFC 5949 4.2). They leave in order and at a
 * metered rate (RFC 5568 5.4), by whichever outlet the core has opened. The new MAG also holds the
 * node's uplink here, until the LMA will accept it.
 */
#pragma once

#include "base/timer.h"
#include "daemons/forward/table.h"

enum handover_buffer_outlet {
    OUTLET_CLOSED,
    OUTLET_TO_LINK,
    OUTLET_TO_NEIGHBOUR,
};

enum handover_uplink {
    UPLINK_TO_LMA,
    UPLINK_TO_NEIGHBOUR,
    UPLINK_HELD,
};

struct handover_buffer {
    /* Set by the core. */
    struct platform *platform;
    size_t capacity;  /* in bytes, bookkeeping included */
    unsigned speedup; /* the rate of release, as a multiple of the rate of arrival */
    bool departing; /* we are the old MAG: the neighbour sends uplink packets, not downlink ones */
    struct forward_path neighbour;                   /* a zero address while there is none */
    void (*emptied)(struct handover_buffer *buffer); /* must not free it */

    enum handover_buffer_outlet outlet;
    struct list queue;
    /*
     * Packets directly from the LMA. They are newer than any that the neighbour is still
     * forwarding.
     */
    struct list direct;
    bool direct_waits;
    enum handover_uplink uplink;
    /* Uplink packets. Those in `unrouted` came before the node's prefixes were routed on its link.
     */
    struct list unrouted, routed;
    size_t used;
    nanoseconds last_queued; /* when a packet last arrived that was not put in `direct` */

    struct timer release;
    nanoseconds meter_began, meter_last;
    uint64_t metered;
};

/* A downlink packet, from the neighbour or from the LMA. */
void handover_buffer_take(struct handover_buffer *buffer, bool from_neighbour, struct bytes packet);
/* Sets the outlet. If `direct_waits` is false, the packets in `direct` join the queue. */
void handover_buffer_steer(struct handover_buffer *buffer, enum handover_buffer_outlet outlet,
                           bool direct_waits);
/*
 * An uplink packet from the node's link. Its source is checked when it leaves, so the node's
 * prefixes need not be known yet.
 */
void handover_buffer_take_uplink(struct handover_buffer *buffer, bool routed, struct bytes packet);
/* Sets where the uplink goes. Unless that is UPLINK_HELD, what has been held goes there at once. */
void handover_buffer_steer_uplink(struct handover_buffer *buffer, enum handover_uplink uplink);
/* Drops, and counts, whatever is waiting. */
void handover_buffer_discard(struct handover_buffer *buffer);

static inline size_t handover_buffer_uplink_backlog(const struct handover_buffer *buffer)
{
    return buffer->unrouted.count + buffer->routed.count;
}

/* The downlink packets that are waiting. */
static inline size_t handover_buffer_backlog(const struct handover_buffer *buffer)
{
    return buffer->queue.count + buffer->direct.count;
}

/*
 * The buffer that the LMA's packets pass, or NULL. Once the node's other interface has arrived,
 * they must not overtake what its old MAG has forwarded, nor each other.
 */
static inline struct handover_buffer *handover_buffer_for(const struct forward_access *access)
{
    struct handover_buffer *sibling = access->sibling_buffer;

    if (!access->buffer && sibling && (sibling->outlet == OUTLET_TO_LINK || sibling->direct.count))
        return sibling;
    return access->buffer;
}
