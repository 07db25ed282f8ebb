/*
 * Each daemon has the portable engine's real portable.c, which carries out the verdicts. This file
 * stands in for the rest of that engine, for the kernel's routes, and for the tunnels' network.
 */
#include <stdlib.h>

#include "daemons/forward/portable/parts.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/simulation/world.h"

/* A packet in a tunnel. */
struct transit {
    struct transit *next;
    nanoseconds due;
    struct tunnel arrival;
    size_t size;
    uint8_t bytes[];
};

static struct host *host_of(struct portable_engine *engine)
{
    return CONTAINER_OF(engine, struct host, engine);
}

/* The counters of data packets are the last ones. */
static uint64_t dropped_by(const struct host *host)
{
    uint64_t sum = 0;

    for (int i = DROP_MALFORMED_PACKET; i < COUNTER_KINDS; i++)
        sum += host->platform.journal.counters[i];
    return sum;
}

void engine_check_empty(const struct host *host)
{
    int64_t missing = (int64_t)(host->packets_in - host->packets_out - dropped_by(host));

    expect(CHECK_ACCOUNTS, missing == 0,
           "%s has neither passed on nor counted as dropped %lld of its packets",
           plan_host_name(host->index), (long long)missing);
}

static void trace_drops(struct host *host)
{
    const uint64_t *counters = host->platform.journal.counters;

    for (int i = DROP_MALFORMED_PACKET; world.tracing && i < COUNTER_KINDS; i++)
        for (; host->drops_traced[i] < counters[i]; host->drops_traced[i]++)
            trace(plan_host_name(host->index), "    counts %s", counter_name((enum counter)i));
}

static void take_from_tunnel(struct host *host, const struct transit *transit)
{
    struct bytes bytes = {transit->bytes, transit->size};
    struct forward_packet packet;

    if (!host->up) {
        traffic_end(FATE_DAEMON_DOWN, host, bytes);
        return;
    }
    trace(plan_host_name(host->index), "    < %s packet %u",
          plan_host_name(plan_host_at(&transit->arrival.peer)), traffic_number(bytes));
    host->packets_in++;
    forward_packet_read(bytes, 0, &packet);
    portable_take_tunnelled(&host->engine, &transit->arrival, &packet);
    trace_drops(host);
}

static void arrive(struct timer *timer);

static void await_next_arrival(void)
{
    struct traffic *traffic = &world.traffic;

    traffic->next_arrival.expired = arrive;
    if (traffic->transit)
        timer_set(&traffic->timers, &traffic->next_arrival, traffic->transit->due);
    else
        timer_stop(&traffic->timers, &traffic->next_arrival);
}

/* Lets every packet arrive that is due. It is also each engine's `catch_up`. */
static void take_due_packets(void *unused)
{
    (void)unused;
    for (struct transit *first;
         (first = world.traffic.transit) && first->due <= world.timers.now;) {
        world.traffic.transit = first->next;
        take_from_tunnel(&world.hosts[plan_host_at(&first->arrival.local)], first);
        free(first);
    }
    await_next_arrival();
}

static void arrive(struct timer *timer)
{
    take_due_packets(timer);
}

static bool happens(unsigned percent)
{
    return percent && traffic_below(100) < percent;
}

/* Packets with the same delay keep their order. */
static void launch(const struct tunnel *arrival, struct bytes packet)
{
    const struct network_faults *faults = &world.faults;
    nanoseconds most_extra = happens(faults->lateness) ? MAX_LATENESS : faults->jitter;
    struct transit *transit = memory_new(sizeof(*transit) + packet.size);
    struct transit **place = &world.traffic.transit;

    transit->due = world.timers.now + faults->delay +
                   (most_extra ? (nanoseconds)traffic_below((uint64_t)most_extra) : 0);
    transit->arrival = *arrival;
    transit->size = packet.size;
    memcpy(transit->bytes, packet.data, packet.size);
    traffic_count_tunnel(transit->bytes, transit->size);
    while (*place && (*place)->due <= transit->due)
        place = &(*place)->next;
    transit->next = *place;
    *place = transit;
    await_next_arrival();
}

static void enter_tunnel(struct host *host, const struct tunnel *tunnel, struct bytes packet)
{
    struct tunnel arrival = network_far_end(host, tunnel);

    host->packets_out++;
    if (!host->up) {
        traffic_end(FATE_DAEMON_DOWN, host, packet);
    } else if (!network_reaches(&arrival.peer) || !network_reaches(&arrival.local) ||
               happens(world.faults.loss)) {
        traffic_end(FATE_LOST, host, packet);
    } else {
        launch(&arrival, packet);
        for (; happens(world.faults.duplication); traffic_packet(traffic_number(packet))->copies++)
            launch(&arrival, packet);
    }
}

void portable_send(struct portable_engine *engine, struct forward_path *path,
                   const struct forward_packet *packet)
{
    if (!path->bundle) {
        enter_tunnel(host_of(engine), &path->tunnel, packet->bytes);
        return;
    }

    struct bundle_choice choice =
        bundle_choose(path->bundle, packet->bytes, engine->role == ROLE_LMA);

    if (choice.count == 0)
        portable_drop(engine, DROP_NO_BINDING, packet);
    for (size_t i = 0; i < choice.count; i++) {
        struct tunnel tunnel = choice.members[i]->path.tunnel;

        tunnel.numbered = choice.sequenced;
        tunnel.sequence = choice.sequenced ? path->bundle->sequence++ : 0;
        enter_tunnel(host_of(engine), &tunnel, packet->bytes);
    }
}

/* A MAG's kernel has a route for each entry that is on a link, and counts nothing without one. */
static void route_to_link(const struct host *host, const struct forward_packet *packet)
{
    const struct forward_entry *entry = forward_match(&host->forwarding, &packet->destination);
    unsigned interface = entry ? entry->access->interface : 0;

    if (!expect(CHECK_ACCOUNTS, interface,
                "%s gives packet %u to a kernel that has no route for it",
                plan_host_name(host->index), traffic_number(packet->bytes)))
        return;
    if (world.radios[interface - 1].at == host->index)
        traffic_reach_node(&world.radios[interface - 1], packet->bytes);
    else
        traffic_end(FATE_NODE_GONE, host, packet->bytes);
}

void portable_deliver(struct portable_engine *engine, const struct forward_packet *packet,
                      enum counter counter)
{
    struct host *host = host_of(engine);

    journal_count(&host->platform.journal, counter);
    host->packets_out++;
    if (!host->up)
        traffic_end(FATE_DAEMON_DOWN, host, packet->bytes);
    else if (host->index == LMA)
        traffic_reach_correspondent(packet);
    else
        route_to_link(host, packet);
}

/* Nothing waits here: packets leave at once, and signalling is read before data that is as old. */
void portable_flush_sends(struct portable_engine *engine)
{
    (void)engine;
}

void portable_flush_delivery(struct portable_engine *engine)
{
    (void)engine;
}

static void read_no_signalling(void *context)
{
    (void)context;
}

/* Each copy that a flow's rule makes counts as a packet that has come in. */
void engine_take_from_correspondent(uint32_t vrf, uint8_t *packet, size_t size)
{
    struct host *host = &world.hosts[LMA];
    uint64_t before = host->packets_out;

    if (!host->up) {
        traffic_end(FATE_DAEMON_DOWN, host, (struct bytes){packet, size});
        return;
    }
    before += dropped_by(host);
    portable_take_routed(&host->engine, vrf, packet, size);

    uint64_t copies = host->packets_out + dropped_by(host) - before;

    host->packets_in += copies > 1 ? copies : 1;
    trace_drops(host);
}

/* The kernel's rules take a link's packets to the engine if their source is routed to that link. */
static const struct forward_entry *admitting_entry(const struct radio *radio, struct bytes bytes)
{
    struct forward_packet packet;

    forward_packet_read(bytes, 0, &packet);
    LIST_EACH(struct forward_entry, entry, &world.hosts[radio->at].forwarding.entries, in_order) {
        struct prefix plain = prefix_without_vrf(&entry->key.prefix);

        if (entry->access->interface == radio->interface && prefix_contains(&plain, &packet.source))
            return entry;
    }
    return NULL;
}

/* As in mag/kernel.c, a packet that the rules refuse may still be taken by a handover. */
void engine_take_from_link(const struct radio *radio, uint8_t *packet, size_t size)
{
    struct host *host = &world.hosts[radio->at];
    struct bytes bytes = {packet, size};
    const struct forward_entry *entry = host->up ? admitting_entry(radio, bytes) : NULL;

    if (entry) {
        portable_take_routed(&host->engine, address_vrf(&entry->key.prefix.address), packet, size);
    } else if (!radio_session(radio) || !mag_handover_take_unrouted(radio_session(radio), bytes)) {
        traffic_end(host->up ? FATE_FILTERED : FATE_DAEMON_DOWN, host, bytes);
        return;
    }
    host->packets_in++;
    trace_drops(host);
}

void engine_start(struct host *host)
{
    host->engine = (struct portable_engine){.platform = &host->platform,
                                            .role = host->index == LMA ? ROLE_LMA : ROLE_MAG,
                                            .read_signalling = read_no_signalling};
    host->forwarding.emit = portable_emit;
    host->forwarding.catch_up = take_due_packets;
    host->forwarding.engine = &host->engine;
    host->packets_in = host->packets_out = 0;
    memset(host->drops_traced, 0, sizeof(host->drops_traced));
}

void engine_stop(struct host *host)
{
    engine_check_empty(host);
    world.traffic.counts.fates[FATE_DROPPED] += dropped_by(host);
}

void engine_empty_tunnels(void)
{
    for (struct transit *first; (first = world.traffic.transit); free(first))
        world.traffic.transit = first->next;
    timers_free(&world.traffic.timers);
}
