#include "daemons/forward/reorder.h"

#include <stdlib.h>

#include "daemons/core/platform.h"
#include "daemons/forward/handover_buffer.h"
#include "daemons/forward/packet.h"

#define RING_LINGER SECOND /* an empty ring is kept this long, and then frees its share */

enum {
    RESTART_EVIDENCE = 64 /* this many late packets in a row mean that the sender has restarted */
};

struct reorder_packet {
    nanoseconds arrival;
    uint32_t vrf;
    size_t size;
    uint8_t bytes[];
};

/* During a fast handover, a packet whose turn has come goes on to the handover buffer. */
static void emit(const struct reorder *reorder, uint32_t vrf, struct bytes bytes)
{
    const struct forward_table *table = reorder->platform->forwarding;
    struct forward_packet packet;
    bool readable = forward_packet_read(bytes, vrf, &packet);
    const struct forward_entry *entry = readable ? forward_match(table, &packet.destination) : NULL;

    if (entry && handover_buffer_for(entry->access))
        handover_buffer_take(handover_buffer_for(entry->access), false, bytes);
    else if (readable && !entry && !forward_match(table, &packet.source))
        journal_drop(&reorder->platform->journal, DROP_NO_BINDING,
                     "a packet whose binding ended while it waited for its turn");
    else
        table->emit(table->engine, NULL, vrf, bytes);
}

static struct reorder_packet **slot(const struct reorder *reorder, size_t distance)
{
    return &reorder->ring[(reorder->head + distance) % reorder->limits.packets];
}

static size_t ring_size(const struct reorder *reorder)
{
    return reorder->limits.packets * sizeof(void *);
}

static void free_packet(struct reorder *reorder, struct reorder_packet *packet)
{
    reorder->platform->reorder_bytes -= sizeof(*packet) + packet->size;
    free(packet);
}

static void free_ring(struct reorder *reorder)
{
    if (!reorder->ring)
        return;
    timer_stop(&reorder->platform->timers, &reorder->timer);
    reorder->platform->reorder_bytes -= ring_size(reorder);
    free(reorder->ring);
    reorder->ring = NULL;
}

/* Lets out the packet whose turn it is, or passes over the gap. */
static void step(struct reorder *reorder)
{
    struct reorder_packet *packet = *slot(reorder, 0);

    *slot(reorder, 0) = NULL;
    reorder->head++;
    reorder->next++;
    if (!packet) {
        journal_count(&reorder->platform->journal, COUNT_REORDER_GAPS);
        return;
    }
    emit(reorder, packet->vrf, (struct bytes){packet->bytes, packet->size});
    free_packet(reorder, packet);
    if (--reorder->held == 0)
        timer_set(&reorder->platform->timers, &reorder->timer,
                  reorder->platform->timers.now + RING_LINGER);
}

void reorder_give_up_before(struct reorder *reorder, uint32_t sequence)
{
    while (reorder->held && (reorder_is_before(reorder->next, sequence) || *slot(reorder, 0)))
        step(reorder);
}

static void flush(struct reorder *reorder)
{
    while (reorder->held)
        step(reorder);
}

void reorder_restart(struct reorder *reorder)
{
    flush(reorder);
    reorder->next = 0;
}

static void waited_too_long(struct timer *timer)
{
    struct reorder *reorder = CONTAINER_OF(timer, struct reorder, timer);
    struct timers *timers = &reorder->platform->timers;
    nanoseconds oldest = timers->now;
    uint32_t overdue = reorder->next;

    if (!reorder->held) {
        free_ring(reorder);
        return;
    }
    for (size_t distance = 0, seen = 0; seen < reorder->held; distance++) {
        const struct reorder_packet *packet = *slot(reorder, distance);

        seen += packet != NULL;
        if (packet && packet->arrival + reorder->limits.time <= timers->now)
            overdue = reorder->next + (uint32_t)distance;
        else if (packet && packet->arrival < oldest)
            oldest = packet->arrival;
    }
    reorder_give_up_before(reorder, overdue);
    if (reorder->held)
        timer_set(timers, timer, oldest + reorder->limits.time);
}

/* A second copy of a waiting packet needs no room, since it is dropped. */
static bool has_room(const struct reorder *reorder, uint32_t sequence, struct bytes bytes)
{
    size_t cost =
        sizeof(struct reorder_packet) + bytes.size + (reorder->ring ? 0 : ring_size(reorder));

    return reorder->platform->reorder_bytes + cost <= (uint64_t)reorder->limits.total * 1024 ||
           (reorder->ring && *slot(reorder, sequence - reorder->next));
}

static void hold(struct reorder *reorder, uint32_t sequence, uint32_t vrf, struct bytes bytes)
{
    struct timers *timers = &reorder->platform->timers;

    if (!reorder->ring) {
        reorder->ring = memory_new(ring_size(reorder));
        reorder->platform->reorder_bytes += ring_size(reorder);
    }

    struct reorder_packet **place = slot(reorder, sequence - reorder->next);

    if (*place) {
        journal_drop(&reorder->platform->journal, DROP_OUT_OF_SEQUENCE, "number %u has come twice",
                     sequence);
        return;
    }
    *place = memory_new(sizeof(**place) + bytes.size);
    reorder->platform->reorder_bytes += sizeof(**place) + bytes.size;
    **place = (struct reorder_packet){timers->now, vrf, bytes.size};
    memcpy((*place)->bytes, bytes.data, bytes.size);
    journal_count(&reorder->platform->journal, COUNT_REORDERED);
    reorder->timer.expired = waited_too_long;
    if (reorder->held++ == 0)
        timer_set(timers, &reorder->timer, timers->now + reorder->limits.time);
}

void reorder_take(struct reorder *reorder, uint32_t sequence, uint32_t vrf, struct bytes bytes)
{
    bool late = reorder_is_before(sequence, reorder->next);

    reorder->late_in_a_row = late ? reorder->late_in_a_row + 1 : 0;
    if (late && reorder->late_in_a_row < RESTART_EVIDENCE) {
        journal_count(&reorder->platform->journal, COUNT_REORDER_LATE);
        /* RFC 2890 2.2: an out-of-sequence packet is discarded, unless no order is kept at all. */
        if (reorder->limits.time)
            journal_drop(&reorder->platform->journal, DROP_OUT_OF_SEQUENCE,
                         "number %u has come after %u", sequence, reorder->next - 1);
        else
            emit(reorder, vrf, bytes);
        return;
    }
    if (late)
        flush(reorder);
    else if (sequence - reorder->next >= reorder->limits.packets)
        reorder_give_up_before(reorder, sequence - reorder->limits.packets + 1);
    if (late || !reorder->limits.time || sequence - reorder->next >= reorder->limits.packets)
        reorder->next = sequence; /* nothing is held */
    if (sequence != reorder->next && !has_room(reorder, sequence, bytes)) {
        journal_count(&reorder->platform->journal, COUNT_REORDER_OVERFLOWS);
        reorder_give_up_before(reorder, sequence);
        reorder->next = sequence;
    }
    if (sequence != reorder->next) {
        hold(reorder, sequence, vrf, bytes);
        return;
    }
    emit(reorder, vrf, bytes);
    reorder->head++;
    reorder->next++;
    reorder_give_up_before(reorder, reorder->next);
}

void reorder_configure(struct reorder *reorder, struct platform *platform,
                       struct reorder_limits limits)
{
    if (limits.time != reorder->limits.time || limits.packets != reorder->limits.packets) {
        flush(reorder);
        free_ring(reorder);
    }
    reorder->platform = platform;
    reorder->limits = limits;
}

void reorder_free(struct reorder *reorder)
{
    for (size_t i = 0; i < reorder->held; i++)
        journal_drop(&reorder->platform->journal, DROP_NO_BINDING,
                     "a packet that waited for its turn when its session ended");
    for (size_t i = 0; reorder->ring && i < reorder->limits.packets; i++)
        if (reorder->ring[i])
            free_packet(reorder, reorder->ring[i]);
    free_ring(reorder);
}
