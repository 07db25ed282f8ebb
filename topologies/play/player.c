#include "topologies/play/player.h"

#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "topologies/play/actions.h"
#include "topologies/play/stream.h"
#include "topologies/play/wait.h"

#define REPORT_INTERVAL (50 * MILLISECOND)
#define STACK_SIZE (512 << 10)

struct lane {
    struct list_link link;
    const void *subject, *detail; /* what its events have in common */
    struct event **events;
    size_t count, reported;
    atomic_size_t played;

    const struct stage *stage;
    pthread_barrier_t *start;
    pthread_t thread;
};

/* The mobile node that a ctl names, if any. */
static const struct lab_node *named_mobile(const struct lab *lab, const struct event *event)
{
    const struct lab_node *mobile = NULL;

    for (size_t i = 3; i < json_array_size(event->words) && !mobile; i++)
        mobile = lab_node_with_identifier(lab, json_string_value(json_array_get(event->words, i)));
    return mobile;
}

static struct lane *lane_for(struct list *lanes, const struct lab *lab, const struct event *event)
{
    const void *subject = event, *detail = NULL;

    if (event->kind == EVENT_CTL) {
        subject = event->node;
        detail = named_mobile(lab, event);
    } else if (event->link) {
        subject = event->link;
        detail = event_is_move(event) ? event->link->ends : NULL;
    }
    LIST_EACH(struct lane, lane, lanes, link)
        if (lane->subject == subject && lane->detail == detail)
            return lane;

    struct lane *lane = memory_new(sizeof(*lane));

    lane->subject = subject;
    lane->detail = detail;
    list_append(lanes, &lane->link);
    return lane;
}

static void play_event(const struct stage *stage, struct event *event)
{
    bool (*action)(const struct stage *, struct event *, struct error *) =
        event_is_move(event)          ? action_move
        : event_is_stream(event)      ? stream_play
        : event->kind == EVENT_IMPAIR ? action_impair
        : event->kind == EVENT_CTL    ? action_ctl
                                      : NULL;
    struct error error;

    if (!wait_until(stage->start + event->time - (event_is_stream(event) ? STREAM_PREPARATION : 0)))
        return;
    if (!event_is_stream(event))
        event->began = clock_time_of_day();
    if (action && !action(stage, event, &error))
        event->error = memory_format("%s", text_printable(error.text).string);
    if (event->began)
        event->ended = clock_time_of_day();
}

static void *play_lane(void *context)
{
    struct lane *lane = context;

    if (!event_is_stream(lane->events[0]))
        wait_raise_priority();
    pthread_barrier_wait(lane->start);
    for (; lane->played < lane->count; lane->played++)
        play_event(lane->stage, lane->events[lane->played]);
    return NULL;
}

static void start_lanes(struct list *lanes, const struct stage *stage, pthread_barrier_t *start)
{
    pthread_attr_t attributes;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    LIST_EACH(struct lane, lane, lanes, link) {
        lane->stage = stage;
        lane->start = start;
        errno = pthread_create(&lane->thread, &attributes, play_lane, lane);
        if (errno)
            err(EXIT_FAILURE, "cannot start %zu threads", lanes->count);
    }
    pthread_attr_destroy(&attributes);
}

/* The next event to report: the earliest of those that are over. */
static struct lane *lane_to_report(const struct list *lanes)
{
    struct lane *first = NULL;

    LIST_EACH(struct lane, lane, lanes, link)
        if (lane->reported < lane->played &&
            (!first || lane->events[lane->reported] < first->events[first->reported]))
            first = lane;
    return first;
}

void player_run(struct stage *stage, struct schedule *schedule,
                void (*report)(const struct stage *, const struct event *))
{
    struct list lanes = {0};
    pthread_barrier_t start;
    nanoseconds lead_in = 20 * MILLISECOND;

    for (size_t i = schedule->setup_count; i < schedule->count; i++) {
        struct event *event = &schedule->events[i];
        struct lane *lane = lane_for(&lanes, stage->lab, event);

        lane->events = memory_resize(lane->events, lane->count + 1, sizeof(struct event *));
        lane->events[lane->count++] = event;
        if (event_is_stream(event))
            lead_in = STREAM_PREPARATION;
    }
    pthread_barrier_init(&start, NULL, (unsigned)lanes.count + 1);
    start_lanes(&lanes, stage, &start);
    stage->start = clock_monotonic() + lead_in;
    stage->start_of_day = clock_time_of_day() + lead_in;
    pthread_barrier_wait(&start);
    for (size_t left = schedule->count - schedule->setup_count; left;) {
        struct lane *lane = lane_to_report(&lanes);

        if (lane) {
            report(stage, lane->events[lane->reported++]);
            left--;
        } else {
            nanosleep(&(struct timespec){.tv_nsec = REPORT_INTERVAL}, NULL);
        }
    }
    LIST_EACH(struct lane, lane, &lanes, link) {
        pthread_join(lane->thread, NULL);
        free(lane->events);
        free(lane);
    }
    pthread_barrier_destroy(&start);
}
