#include "daemons/os/loop.h"

#include <event2/event.h>
#include <stdlib.h>

/* Due timers get this long before the sockets are read again, however many are left. */
#define TIMERS_TURN (500 * MICROSECOND)

struct watch {
    struct list_link link;
    struct loop *loop;
    struct event *event;
    void (*ready)(void *context);
    void *context;
};

void loop_read_clock(struct loop *loop)
{
    loop->timers->now = clock_monotonic();
    loop->timers->epoch = clock_time_of_day() - loop->timers->now;
}

void loop_end_turn(struct loop *loop)
{
    if (loop->turn_ends)
        loop->turn_ends(loop);
}

static void dispatch(evutil_socket_t descriptor, short what, void *argument)
{
    struct watch *watch = argument;

    (void)descriptor;
    (void)what;
    if (!watch)
        return; /* the alarm only ends the wait */
    loop_read_clock(watch->loop);
    struct loop *loop = watch->loop; /* the watch may end itself */

    watch->ready(watch->context);
    loop_end_turn(loop);
}

void loop_open(struct loop *loop, struct timers *timers)
{
    struct event_config *settings = event_config_new();

    event_config_set_flag(settings, EVENT_BASE_FLAG_PRECISE_TIMER);
    *loop = (struct loop){.base = event_base_new_with_config(settings), .timers = timers};
    event_config_free(settings);
    loop->alarm = evtimer_new(loop->base, dispatch, NULL);
    loop_read_clock(loop);
}

static void add_watch(struct loop *loop, int source, short what, void (*ready)(void *),
                      void *context)
{
    struct watch *watch = memory_new(sizeof(*watch));

    *watch = (struct watch){.loop = loop, .ready = ready, .context = context};
    watch->event = event_new(loop->base, source, (short)(what | EV_PERSIST), dispatch, watch);
    event_add(watch->event, NULL);
    list_append(&loop->watches, &watch->link);
}

void loop_watch(struct loop *loop, int descriptor, void (*ready)(void *context), void *context)
{
    add_watch(loop, descriptor, EV_READ, ready, context);
}

void loop_unwatch(struct loop *loop, int descriptor)
{
    LIST_EACH(struct watch, watch, &loop->watches, link) {
        if (event_get_events(watch->event) & EV_READ && event_get_fd(watch->event) == descriptor) {
            event_free(watch->event);
            list_remove(&loop->watches, &watch->link);
            free(watch);
        }
    }
}

void loop_on_signal(struct loop *loop, int signal, void (*ready)(void *context), void *context)
{
    add_watch(loop, signal, EV_SIGNAL, ready, context);
}

static void set_alarm(struct loop *loop)
{
    nanoseconds deadline = timers_next_deadline(loop->timers);
    nanoseconds wait = deadline > loop->timers->now ? deadline - loop->timers->now : 0;

    if (deadline == NEVER)
        event_del(loop->alarm);
    else
        event_add(loop->alarm, &(struct timeval){wait / SECOND, wait % SECOND / MICROSECOND});
}

static void fire_timers(struct loop *loop)
{
    loop_read_clock(loop);

    nanoseconds end = loop->timers->now + TIMERS_TURN;

    for (int fired = 0;
         fired < LOOP_BATCH && loop->timers->now < end && timers_fire_one(loop->timers); fired++)
        loop_read_clock(loop);
}

void loop_run(struct loop *loop)
{
    while (!loop->stopping) {
        fire_timers(loop);
        loop_end_turn(loop);
        set_alarm(loop);
        event_base_loop(loop->base, EVLOOP_ONCE);
    }
}

void loop_close(struct loop *loop)
{
    LIST_EACH(struct watch, watch, &loop->watches, link) {
        event_free(watch->event);
        free(watch);
    }
    event_free(loop->alarm);
    event_base_free(loop->base);
}
