#include "base/timer.h"

#include <stdlib.h>

#include "base/memory.h"

static void place(struct timers *timers, struct timer *timer, size_t position)
{
    timers->heap[position] = timer;
    timer->position = position;
}

/* Puts the timer in the hole at `position`, after moving the hole to where the timer belongs. */
static void settle(struct timers *timers, struct timer *timer, size_t position)
{
    struct timer **heap = timers->heap;

    for (; position > 1 && timer->deadline < heap[position / 2]->deadline; position /= 2)
        place(timers, heap[position / 2], position);
    for (size_t child; (child = 2 * position) <= timers->count; position = child) {
        if (child < timers->count && heap[child + 1]->deadline < heap[child]->deadline)
            child++;
        if (timer->deadline <= heap[child]->deadline)
            break;
        place(timers, heap[child], position);
    }
    place(timers, timer, position);
}

void timer_set(struct timers *timers, struct timer *timer, nanoseconds deadline)
{
    if (!timer_running(timer)) {
        timer->position = ++timers->count;
        if (timers->count >= timers->capacity) {
            timers->capacity = 2 * timers->count;
            timers->heap = memory_resize(timers->heap, timers->capacity, sizeof(void *));
        }
    }
    timer->deadline = deadline;
    settle(timers, timer, timer->position);
}

void timer_stop(struct timers *timers, struct timer *timer)
{
    if (!timer_running(timer))
        return;

    struct timer *last = timers->heap[timers->count--];

    if (last != timer)
        settle(timers, last, timer->position);
    timer->position = 0;
}

nanoseconds timers_next_deadline(const struct timers *timers)
{
    return timers->count ? timers->heap[1]->deadline : NEVER;
}

bool timers_fire_one(struct timers *timers)
{
    if (timers_next_deadline(timers) > timers->now)
        return false;

    struct timer *timer = timers->heap[1];

    timer_stop(timers, timer);
    timer->expired(timer);
    return true;
}

void timers_advance(struct timers *timers, nanoseconds duration)
{
    nanoseconds end = timers->now + duration;

    for (nanoseconds next; (next = timers_next_deadline(timers)) <= end;) {
        if (next > timers->now)
            timers->now = next;
        timers_fire_one(timers);
    }
    timers->now = end;
}

void timers_free(struct timers *timers)
{
    free(timers->heap);
    *timers = (struct timers){0};
}
