/* Puts numbered packets back in order (RFC 2890 2.2), within limits of time and of size. */
#pragma once

#include "base/bytes.h"
#include "base/timer.h"
#include "daemons/core/settings.h"

/* A zeroed one expects sequence number 0. */
struct reorder {
    struct platform *platform;
    struct reorder_limits limits;

    uint32_t next;
    struct reorder_packet **ring; /* made when needed, and freed when it has long been empty */
    size_t head, held;
    unsigned late_in_a_row;
    struct timer timer;
};

static inline bool reorder_is_before(uint32_t a, uint32_t b)
{
    return a - b > INT32_MAX;
}

/* Sets the limits. If they change, the packets that are held are sent on first. */
void reorder_configure(struct reorder *reorder, struct platform *platform,
                       struct reorder_limits limits);
/* Packets leave by forward_table.emit, or into their node's handover buffer. */
void reorder_take(struct reorder *reorder, uint32_t sequence, uint32_t vrf, struct bytes bytes);
/* Waits no longer for the numbers before this one. */
void reorder_give_up_before(struct reorder *reorder, uint32_t sequence);
/* Sends on the packets that are held, and expects sequence number 0. */
void reorder_restart(struct reorder *reorder);
/* Drops, and counts, the packets that are held. */
void reorder_free(struct reorder *reorder);
