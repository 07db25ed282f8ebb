#include "daemons/forward/detour.h"

#include <stdlib.h>

#include "daemons/runtime/platform.h"

enum {
    MAX_BURST = 5
}; /* RFC 5568 5.4 */

struct held_packet {
    struct list_link link;
    size_t size;
    uint8_t bytes[];
};

static void emit(struct detour *detour, struct bytes packet)
{
    struct forward_table *table = &detour->platform->forwarding;

    table->emit(table->engine, detour->outlet == DETOUR_TO_NEIGHBOUR ? &detour->neighbour : NULL,
                detour->zone, packet);
}

static void free_packet(struct detour *detour, struct held_packet *packet)
{
    list_remove(&detour->queue, &packet->link);
    detour->used -= sizeof(*packet) + packet->size;
    free(packet);
}

/* The mean time between arrivals since the backlog began, shortened so that it can be worked off.
 */
static nanoseconds pace_interval(const struct detour *detour)
{
    if (detour->metered < 2)
        return 0;
    return (detour->meter_last - detour->meter_began) / (nanoseconds)(detour->metered - 1) /
           detour->speedup;
}

/* A late timer is made up for, but never by more than one burst. */
static void pace_from(struct detour *detour, nanoseconds due)
{
    struct timers *timers = &detour->platform->timers;
    nanoseconds earliest = timers->now - (MAX_BURST - 1) * pace_interval(detour);

    timer_set(timers, &detour->pace, due > earliest ? due : earliest);
}

static void release_one(struct timer *timer)
{
    struct detour *detour = CONTAINER_OF(timer, struct detour, pace);
    struct held_packet *packet = LIST_ITEM(detour->queue.first, struct held_packet, link);

    emit(detour, (struct bytes){packet->bytes, packet->size});
    free_packet(detour, packet);
    if (detour->queue.count) {
        pace_from(detour, timer->deadline + pace_interval(detour));
    } else {
        timer_stop(&detour->platform->timers, timer);
        detour->emptied(detour);
    }
}

void detour_steer(struct detour *detour, enum detour_outlet outlet, bool direct_waits)
{
    struct timers *timers = &detour->platform->timers;

    detour->outlet = outlet;
    detour->direct_waits = direct_waits;
    if (!direct_waits)
        list_splice(&detour->queue, &detour->direct);
    detour->pace.expired = release_one;
    if (outlet == DETOUR_HOLD) {
        timer_stop(timers, &detour->pace);
    } else if (detour->queue.count && !timer_running(&detour->pace)) {
        /* The first burst goes before anything else that the core has to do. */
        detour->pace.deadline = timers->now - (MAX_BURST - 1) * pace_interval(detour);
        for (int burst = 0; burst < MAX_BURST && detour->queue.count; burst++)
            release_one(&detour->pace);
    }
}

static void hold(struct detour *detour, struct list *list, struct bytes bytes)
{
    struct platform *platform = detour->platform;
    size_t cost = sizeof(struct held_packet) + bytes.size;

    if (detour_backlog(detour) == 0) {
        detour->meter_began = platform->timers.now;
        detour->metered = 0;
    }
    detour->meter_last = platform->timers.now;
    detour->metered++;
    if (cost > detour->capacity - detour->used) {
        journal_drop(&platform->journal, DROP_BUFFER_FULL, "%zu packets are waiting",
                     detour_backlog(detour));
        return;
    }

    struct held_packet *packet = memory_new(cost);

    packet->size = bytes.size;
    memcpy(packet->bytes, bytes.data, bytes.size);
    list_append(list, &packet->link);
    detour->used += cost;
    journal_count(&platform->journal, COUNT_BUFFERED);
}

void detour_take(struct detour *detour, bool from_neighbour, struct bytes packet)
{
    if (!from_neighbour && detour->direct_waits) {
        hold(detour, &detour->direct, packet);
        return;
    }
    detour->last_queued = detour->platform->timers.now;
    if (detour->outlet == DETOUR_HOLD || detour->queue.count)
        hold(detour, &detour->queue, packet);
    else
        emit(detour, packet);
}

void detour_discard(struct detour *detour)
{
    detour_steer(detour, DETOUR_HOLD, false);
    LIST_EACH(struct held_packet, packet, &detour->queue, link) {
        journal_drop(&detour->platform->journal, DROP_BUFFER_DISCARDED, "the handover has ended");
        free_packet(detour, packet);
    }
}
