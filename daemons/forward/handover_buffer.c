#include "daemons/forward/handover_buffer.h"

#include <stdlib.h>

#include "daemons/core/platform.h"
#include "daemons/forward/packet.h"
#include "daemons/forward/steering.h"

enum {
    MAX_BURST = 5
}; /* RFC 5568 5.4 */

struct held_packet {
    struct list_link link;
    size_t size;
    uint8_t bytes[];
};

/*
 * The entry of the node's address in the packet, if it leads through this buffer; or NULL. It also
 * sets the packet's VRF, which may differ between a session's IPv4 addresses.
 */
static struct forward_entry *entry_through(const struct handover_buffer *buffer,
                                           struct forward_packet *packet, bool downlink)
{
    const struct forward_table *table = buffer->platform->forwarding;

    for (size_t i = 0; i < (packet->ipv4 ? table->vrf_count : 1); i++) {
        if (packet->ipv4)
            forward_packet_set_vrf(packet, table->vrfs[i].number);

        struct forward_entry *entry =
            forward_match(table, downlink ? &packet->destination : &packet->source);

        if (entry && (entry->access->buffer == buffer ||
                      (downlink && entry->access->sibling_buffer == buffer)))
            return entry;
    }
    return NULL;
}

/*
 * While a packet was waiting, the session may have lost its prefix, even to another node. A prefix
 * that is routed to the node's other interface may be on no link.
 */
static void emit(struct handover_buffer *buffer, struct bytes bytes)
{
    struct forward_table *table = buffer->platform->forwarding;
    struct forward_path *path = buffer->outlet == OUTLET_TO_NEIGHBOUR ? &buffer->neighbour : NULL;
    struct forward_packet packet;

    if (forward_packet_read(bytes, 0, &packet)) {
        const struct forward_entry *entry = entry_through(buffer, &packet, true);

        if (!entry || !(path || entry->access->interface)) {
            journal_drop(&buffer->platform->journal, DROP_NO_BINDING, "buffered packet to %s",
                         address_text(&packet.destination).string);
            return;
        }
        if (!path && table->releasing)
            table->releasing(table->context, entry, &packet.destination);
    }
    table->emit(table->engine, path, address_vrf(&packet.destination), bytes);
}

static void free_packet(struct handover_buffer *buffer, struct list *list,
                        struct held_packet *packet)
{
    list_remove(list, &packet->link);
    buffer->used -= sizeof(*packet) + packet->size;
    free(packet);
}

/* The mean time between arrivals since the backlog began, shortened so that it can be worked off.
 */
static nanoseconds release_interval(const struct handover_buffer *buffer)
{
    if (buffer->metered < 2)
        return 0;
    return (buffer->meter_last - buffer->meter_began) / (nanoseconds)(buffer->metered - 1) /
           buffer->speedup;
}

/* If the timer fires late, the following packets catch up, but by one burst at most. */
static void schedule_release(struct handover_buffer *buffer, nanoseconds due)
{
    struct timers *timers = &buffer->platform->timers;
    nanoseconds earliest = timers->now - (MAX_BURST - 1) * release_interval(buffer);

    timer_set(timers, &buffer->release, due > earliest ? due : earliest);
}

static void release_one(struct timer *timer)
{
    struct handover_buffer *buffer = CONTAINER_OF(timer, struct handover_buffer, release);
    struct held_packet *packet = LIST_ITEM(buffer->queue.first, struct held_packet, link);

    emit(buffer, (struct bytes){packet->bytes, packet->size});
    free_packet(buffer, &buffer->queue, packet);
    if (buffer->queue.count) {
        schedule_release(buffer, timer->deadline + release_interval(buffer));
    } else {
        timer_stop(&buffer->platform->timers, timer);
        buffer->emptied(buffer);
    }
}

void handover_buffer_steer(struct handover_buffer *buffer, enum handover_buffer_outlet outlet,
                           bool direct_waits)
{
    struct timers *timers = &buffer->platform->timers;

    buffer->outlet = outlet;
    buffer->direct_waits = direct_waits;
    if (!direct_waits)
        list_splice(&buffer->queue, &buffer->direct);
    buffer->release.expired = release_one;
    if (outlet == OUTLET_CLOSED) {
        timer_stop(timers, &buffer->release);
    } else if (buffer->queue.count && !timer_running(&buffer->release)) {
        /* The first burst goes before anything else that the core has to do. */
        buffer->release.deadline = timers->now - (MAX_BURST - 1) * release_interval(buffer);
        for (int burst = 0; burst < MAX_BURST && buffer->queue.count; burst++)
            release_one(&buffer->release);
    }
}

static void hold(struct handover_buffer *buffer, struct list *list, struct bytes bytes)
{
    struct platform *platform = buffer->platform;
    size_t cost = sizeof(struct held_packet) + bytes.size;

    if (cost > buffer->capacity - buffer->used) {
        journal_drop(&platform->journal, DROP_BUFFER_FULL, "%zu packets are waiting",
                     handover_buffer_backlog(buffer) + handover_buffer_uplink_backlog(buffer));
        return;
    }

    struct held_packet *packet = memory_new(cost);

    packet->size = bytes.size;
    memcpy(packet->bytes, bytes.data, bytes.size);
    list_append(list, &packet->link);
    buffer->used += cost;
    journal_count(&platform->journal, COUNT_BUFFERED);
}

static void hold_downlink(struct handover_buffer *buffer, struct list *list, struct bytes bytes)
{
    nanoseconds now = buffer->platform->timers.now;

    if (handover_buffer_backlog(buffer) == 0) {
        buffer->meter_began = now;
        buffer->metered = 0;
    }
    buffer->meter_last = now;
    buffer->metered++;
    hold(buffer, list, bytes);
}

void handover_buffer_take(struct handover_buffer *buffer, bool from_neighbour, struct bytes packet)
{
    if (!from_neighbour && buffer->direct_waits) {
        hold_downlink(buffer, &buffer->direct, packet);
        return;
    }
    buffer->last_queued = buffer->platform->timers.now;
    if (buffer->outlet == OUTLET_CLOSED || buffer->queue.count)
        hold_downlink(buffer, &buffer->queue, packet);
    else
        emit(buffer, packet);
}

/* RFC 5213 6.10.5: the source must be from one of the node's prefixes. */
static void send_uplink(struct handover_buffer *buffer, struct bytes bytes)
{
    struct forward_table *table = buffer->platform->forwarding;
    struct forward_packet packet;
    struct forward_entry *entry =
        forward_packet_read(bytes, 0, &packet) ? entry_through(buffer, &packet, false) : NULL;

    if (!entry || !forward_packet_is_routable(&packet)) {
        journal_drop(&buffer->platform->journal,
                     forward_packet_is_routable(&packet) ? DROP_SPOOFED_SOURCE : DROP_BAD_SCOPE,
                     "packet from %s to %s", address_text(&packet.source).string,
                     address_text(&packet.destination).string);
    } else if (buffer->uplink == UPLINK_TO_NEIGHBOUR) {
        table->emit(table->engine, &buffer->neighbour, address_vrf(&packet.source), bytes);
    } else {
        steering_note_uplink(table, entry, entry->paths, bytes);
        table->emit(table->engine, entry->paths, address_vrf(&packet.source), bytes);
    }
}

void handover_buffer_take_uplink(struct handover_buffer *buffer, bool routed, struct bytes packet)
{
    if (buffer->uplink == UPLINK_HELD)
        hold(buffer, routed ? &buffer->routed : &buffer->unrouted, packet);
    else
        send_uplink(buffer, packet);
}

/* The uplink is not metered: unlike a radio link, the tunnel is no slower than what fills it. */
void handover_buffer_steer_uplink(struct handover_buffer *buffer, enum handover_uplink uplink)
{
    buffer->uplink = uplink;
    if (uplink == UPLINK_HELD)
        return;
    list_splice(&buffer->unrouted, &buffer->routed);
    LIST_EACH(struct held_packet, packet, &buffer->unrouted, link) {
        send_uplink(buffer, (struct bytes){packet->bytes, packet->size});
        free_packet(buffer, &buffer->unrouted, packet);
    }
}

void handover_buffer_discard(struct handover_buffer *buffer)
{
    handover_buffer_steer(buffer, OUTLET_CLOSED, false);
    list_splice(&buffer->queue, &buffer->unrouted);
    list_splice(&buffer->queue, &buffer->routed);
    LIST_EACH(struct held_packet, packet, &buffer->queue, link) {
        journal_drop(&buffer->platform->journal, DROP_BUFFER_DISCARDED, "the handover has ended");
        free_packet(buffer, &buffer->queue, packet);
    }
}
