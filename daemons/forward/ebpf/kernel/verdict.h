/* Whether a packet is ours to forward, and how, as in verdict.c. Nothing is refused here. */
#pragma once

#include "daemons/forward/ebpf/kernel/choice.h"
#include "daemons/forward/ebpf/kernel/lookup.h"

enum outcome {
    HAND_OVER,
    FORWARD,
    CLOSED, /* the daemon is changing what it depends on */
    NOT_ADMITTED,
};

enum {
    RECENT = 1024 /* generations: more than can pass while one packet is judged */
};

struct verdict {
    __u32 record, plan, path, tally; /* where it is counted */
    __u32 vrf;                       /* its index */
    struct ebpf_tunnel tunnel;
};

/* How a packet has come out of a tunnel. */
struct arrival {
    union ebpf_address peer, local;
    struct ebpf_tunnel tunnel;
    __u32 interface;
};

INLINE __u32 begin_reading(const struct ebpf_state *state)
{
    __u32 generation = (__u32)(READ_ONCE(state->gate) >> 32);

    order_reads();
    return generation;
}

/* Call it after the other reads: it also tells whether the daemon has begun a change meanwhile. */
INLINE bool is_closed(const __u32 *generation, __u32 at_start)
{
    order_reads();
    return READ_ONCE(*generation) - at_start < RECENT;
}

INLINE const struct ebpf_vrf *vrf_at(const struct ebpf_state *state, __u32 index)
{
    return &state->vrfs[index % EBPF_MAX_VRFS];
}

CHECKED_ONCE int plan_sends(struct ebpf_plan *plan, const struct packet *packet,
                            struct verdict *verdict)
{
    if (!plan || !verdict)
        return HAND_OVER;

    const struct ebpf_parameters *parameters = &plan->parameters;
    __u64 index = (__u32)first_rule(parameters, packet, true);
    int path = 0;

    barrier_var(index);
    if (index < EBPF_MAX_RULES) {
        verdict->tally = parameters->rules[index].tally;
        path = draw_path(parameters, parameters->rules[index].paths,
                         parameters->is_bundle ? flow_hash(packet) : 0);
    } else if (parameters->rest_is_portable) {
        path = NONE;
    } else if (parameters->is_bundle) {
        path = path_by_hash(plan, packet);
    }
    verdict->path = (__u32)path % EBPF_MAX_PATHS;
    verdict->tunnel = parameters->tunnels[verdict->path];
    return path == NONE ? HAND_OVER : FORWARD;
}

/* For a packet that the kernel has routed to the device of `verdict->vrf`. */
CHECKED_ONCE int verdict_entering(const struct packet *packet, struct verdict *verdict)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    if (!packet || !verdict || !state)
        return HAND_OVER;

    __u32 at_start = begin_reading(state), vrf = vrf_at(state, verdict->vrf)->number;
    __u32 number = (__u32)match_record(&packet->node, vrf);
    const struct ebpf_record *record = record_at(number);
    int outcome = FORWARD;

    if (!record)
        return HAND_OVER;
    *verdict = (struct verdict){
        .record = number, .plan = record->plan, .vrf = verdict->vrf, .tunnel = record->tunnel};
    if (record->flags & (EBPF_PORTABLE | EBPF_PORTABLE_UPLINK) ||
        (record->flags & EBPF_LOCAL_ROUTING && match_record(&packet->far, vrf)))
        return HAND_OVER;
    if (verdict->plan) {
        struct ebpf_plan *plan = plan_at(verdict->plan);

        outcome = plan_sends(plan, packet, verdict);
        if (plan && is_closed(&plan->generation, at_start))
            return CLOSED;
    }
    return is_closed(&record->generation, at_start) ||
                   is_closed(&route_of(state, &verdict->tunnel)->generation, at_start)
               ? CLOSED
               : outcome;
}

/* As tunnel_admits: the source check of RFC 5213 5.6.2 and 6.10.5. */
CHECKED_ONCE int admits(const struct ebpf_tunnel *tunnel, const struct arrival *arrival)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    if (!tunnel || !arrival || !state)
        return false;

    const struct ebpf_route *route = route_of(state, tunnel);

    return tunnel->encapsulation == arrival->tunnel.encapsulation &&
           tunnel->key_in == arrival->tunnel.key_in && same_address(&route->peer, &arrival->peer) &&
           same_address(&route->local, &arrival->local) &&
           (!route->way.confined || route->way.confined == arrival->interface);
}

CHECKED_ONCE int admitting_path(const struct ebpf_parameters *parameters,
                                const struct arrival *arrival)
{
    for (int i = 0; parameters && i < EBPF_MAX_PATHS && i < parameters->path_count; i++)
        if (admits(&parameters->tunnels[i], arrival))
            return i;
    return NONE;
}

CHECKED_ONCE int plan_receives(struct ebpf_plan *plan, const struct packet *packet,
                               const struct arrival *arrival, struct verdict *verdict)
{
    if (!plan || !verdict)
        return HAND_OVER;

    const struct ebpf_parameters *parameters = &plan->parameters;
    int path = admitting_path(parameters, arrival);

    if (path == NONE)
        return NOT_ADMITTED;
    verdict->path = (__u32)path;

    __u64 index = (__u32)first_rule(parameters, packet, false);

    barrier_var(index);
    if (index < EBPF_MAX_RULES)
        verdict->tally = parameters->rules[index].tally;
    else if (parameters->rest_is_portable)
        return parameters->is_bundle ? FORWARD : HAND_OVER; /* flow following needs the packet */
    else if (parameters->is_bundle)
        note_arrival(plan, packet, verdict->path);
    return FORWARD;
}

CHECKED_ONCE int leaving_in_vrf(const struct packet *packet, const struct arrival *arrival,
                                __u32 vrf, struct verdict *verdict)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    if (!packet || !verdict || !state)
        return HAND_OVER;

    __u32 at_start = begin_reading(state);
    __u32 number = (__u32)match_record(&packet->node, vrf_at(state, vrf)->number);
    const struct ebpf_record *record = record_at(number);
    int outcome;

    if (!record)
        return NOT_ADMITTED;
    *verdict = (struct verdict){.record = number, .plan = record->plan, .vrf = vrf};
    if (record->flags & EBPF_PORTABLE)
        return HAND_OVER;
    if (verdict->plan) {
        struct ebpf_plan *plan = plan_at(verdict->plan);

        outcome = plan_receives(plan, packet, arrival, verdict);
        if (plan && is_closed(&plan->generation, at_start))
            return CLOSED;
    } else {
        outcome = admits(&record->tunnel, arrival) ? FORWARD : NOT_ADMITTED;
    }
    return is_closed(&record->generation, at_start) ? CLOSED : outcome;
}

/* Several VRFs may have the IPv4 address, but the tunnel matches the record of only one. */
CHECKED_ONCE int verdict_leaving(const struct packet *packet, const struct arrival *arrival,
                                 __u32 vrfs, struct verdict *verdict)
{
    for (__u32 vrf = 0; vrf < EBPF_MAX_VRFS && vrf < vrfs; vrf++) {
        int outcome = leaving_in_vrf(packet, arrival, vrf, verdict);

        if (outcome != NOT_ADMITTED)
            return outcome;
    }
    return HAND_OVER;
}

INLINE void add(struct ebpf_counts *counts, int out, __u64 amount)
{
    __sync_fetch_and_add(out ? &counts->out : &counts->in, amount);
}

CHECKED_ONCE int count_in_record(__u32 number, int out, __u32 packets)
{
    struct ebpf_record *record = record_at(number);

    if (record)
        add(&record->packets, out, packets);
    return 0;
}

CHECKED_ONCE int count(const struct packet *packet, const struct verdict *verdict, int out,
                       int downlink)
{
    struct ebpf_totals *totals = only_value(&pmip_totals);

    if (!packet || !verdict || !totals)
        return 0;
    *(out ? &totals->encapsulated : &totals->decapsulated) += packet->segments;
    if (!verdict->plan)
        return count_in_record(verdict->record, out, packet->segments);

    struct ebpf_plan *plan = plan_at(verdict->plan);

    if (!plan)
        return 0;
    add(&plan->packets[verdict->path % EBPF_MAX_PATHS], out, packet->segments);
    if (plan->parameters.is_bundle)
        add(&plan->bytes[verdict->path % EBPF_MAX_PATHS], out, packet->bytes);
    return count_in_record(verdict->tally, downlink, packet->segments);
}
