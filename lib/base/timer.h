/*
 * Timers on a clock that the owner advances: the event loop by the machine's, a test by its own.
 * A zeroed struct timers is ready for use.
 */
#pragma once

#include <stddef.h>

#include "base/clock.h"

struct timer {
    void (*expired)(struct timer *timer);
    nanoseconds deadline;
    size_t position; /* in the heap, counted from 1; 0 while stopped */
};

struct timers {
    nanoseconds now;
    nanoseconds epoch; /* the time of day at which `now` was 0 */
    struct timer **heap;
    size_t count, capacity;
};

/* Starts the timer, or moves it if it is running. */
void timer_set(struct timers *timers, struct timer *timer, nanoseconds deadline);
void timer_stop(struct timers *timers, struct timer *timer);

static inline bool timer_running(const struct timer *timer)
{
    return timer->position != 0;
}

static inline nanoseconds timers_time_of_day(const struct timers *timers)
{
    return timers->epoch + timers->now;
}

/* NEVER if no timer runs. */
nanoseconds timers_next_deadline(const struct timers *timers);
/* Fires the earliest timer if it is due, and says whether it was. */
bool timers_fire_one(struct timers *timers);
/* Moves a virtual clock, stopping at each deadline on the way. */
void timers_advance(struct timers *timers, nanoseconds duration);
void timers_free(struct timers *timers);
