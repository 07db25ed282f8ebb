/* The event loop: libevent for descriptors and signals, and the platform's own timers. */
#pragma once

#include "base/list.h"
#include "base/timer.h"

/* How much one source may do before the others get their turn. */
enum {
    LOOP_BATCH = 64
};

struct loop {
    struct event_base *base;
    struct timers *timers;
    struct event *alarm;
    struct list watches;
    bool stopping;
    void (*turn_ends)(struct loop *loop); /* optional: after each watch, and each batch of timers */
};

void loop_open(struct loop *loop, struct timers *timers);
/* Ends every watch, without closing its descriptor. */
void loop_close(struct loop *loop);

/* The clock is brought up to date before each call. */
void loop_watch(struct loop *loop, int descriptor, void (*ready)(void *context), void *context);
void loop_unwatch(struct loop *loop, int descriptor);
void loop_on_signal(struct loop *loop, int signal, void (*ready)(void *context), void *context);
void loop_read_clock(struct loop *loop);
/* Calls `turn_ends`, after work that did not start from a watch. */
void loop_end_turn(struct loop *loop);

/* Runs until `stopping` is set. */
void loop_run(struct loop *loop);
