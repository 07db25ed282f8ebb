/*
 * The way of one sender's frames over an impaired link. It owns no socket and no clock.
 *
 *     loss -> duplication -> corruption -> queue -> rate -> delay and jitter, unless reordered
 *
 * Each impairment draws from a random sequence of its own, so the frames that a seed loses are the
 * same whatever else is set.
 */
#pragma once

#include "base/list.h"
#include "base/random.h"
#include "base/timer.h"
#include "topologies/line/trace.h"

enum {
    CHANNEL_MAX_BYTES = 64 << 20, /* of the frames that are queued or delayed */
    FRAME_INTACT = -1,
};

/* received + duplicated = passed + lost + queue_drops + flushed + held */
struct channel_counters {
    uint64_t received;
    uint64_t passed;
    uint64_t lost;
    uint64_t queue_drops;
    uint64_t flushed; /* held when the sender lost carrier */
    uint64_t held;    /* now */
    uint64_t duplicated, corrupted, reordered;
};

struct channel_frame {
    struct list_link link;
    struct timer arrival;
    struct channel *channel;
    int64_t wrong_bit; /* which the receiver must get inverted, or FRAME_INTACT */
    size_t size;       /* on the wire */
    uint8_t bytes[];   /* the owner's header, and then `size` bytes */
};

enum channel_chance {
    CHANCE_LOSS,
    CHANCE_DUPLICATE,
    CHANCE_CORRUPT,
    CHANCE_REORDER,
    CHANCE_JITTER,
    CHANCES
};

struct channel {
    /* The owner sets these four, and then calls channel_start. */
    struct timers *timers;
    void (*deliver)(struct channel *channel, struct channel_frame *frame);
    size_t header_size;
    unsigned number; /* on its link, so that senders with one seed differ */

    struct impairment impairment;
    struct channel_counters counters;
    struct random chances[CHANCES];
    bool bad_state; /* of the Gilbert-Elliott model */

    struct list queued, delayed;
    size_t queued_bytes, held_bytes;
    struct timer transmitter; /* runs while a frame occupies the wire */
    nanoseconds last_arrival;

    struct trace trace; /* what is left of it */
    nanoseconds trace_start;
    struct timer trace_timer;
};

void channel_start(struct channel *channel);
/* Holds from the next frame on, and drops none. Giving a seed restarts the random sequences. */
void channel_change(struct channel *channel, const struct impairment_change *change);
/* Starts a trace now, in place of any other. Its steps stay the caller's. */
void channel_follow(struct channel *channel, struct trace trace);
/* Takes a copy of a frame. `bytes` starts with the owner's header. Fire all due timers first. */
void channel_send(struct channel *channel, struct bytes bytes);
/* Drops all frames that the channel holds. */
void channel_flush(struct channel *channel);
