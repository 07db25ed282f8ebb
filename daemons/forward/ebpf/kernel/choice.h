/* Which of a plan's paths a packet takes, as in steering.c and bundle.c. */
#pragma once

#include "daemons/forward/ebpf/kernel/headers.h"

enum {
    NONE = -1
};

INLINE bool in_span(const struct ebpf_span *span, const union ebpf_address *address)
{
    __u64 upper = bpf_be64_to_cpu(address->halves[0]), lower = bpf_be64_to_cpu(address->halves[1]);

    return (upper > span->low[0] || (upper == span->low[0] && lower >= span->low[1])) &&
           (upper < span->high[0] || (upper == span->high[0] && lower <= span->high[1]));
}

INLINE bool rule_matches(const struct ebpf_rule *rule, const struct packet *packet)
{
#pragma unroll
    for (int i = 0; i < EBPF_FIELDS; i++)
        if (packet->numbers[i] < rule->numbers[i].low || packet->numbers[i] > rule->numbers[i].high)
            return false;
    return !(rule->traits & ~packet->traits) && in_span(&rule->source, &packet->far) &&
           in_span(&rule->destination, &packet->node);
}

struct rule_search {
    const struct ebpf_parameters *parameters;
    const struct packet *packet;
    int sending, found;
};

static long try_rule(__u64 turn, struct rule_search *search)
{
    if (turn >= EBPF_MAX_RULES)
        return 1;

    const struct ebpf_rule *rule = &search->parameters->rules[turn];

    if (!rule_matches(rule, search->packet) || (search->sending && rule->yields))
        return 0;
    search->found = (int)turn;
    return 1;
}

/* The index of the first rule that decides, or NONE. */
CHECKED_ONCE int first_rule(const struct ebpf_parameters *parameters, const struct packet *packet,
                            int sending)
{
    if (!parameters || !packet)
        return NONE;

    struct rule_search search = {parameters, packet, sending, NONE};

    bpf_loop(parameters->rule_count, try_rule, &search, 0);
    return search.found;
}

INLINE __u64 hash_endpoint(const union ebpf_address *address, __u32 port)
{
    return ebpf_mix(ebpf_mix(ebpf_mix(address->halves[0]) + address->halves[1]) + port);
}

/* As packet_key_hash. */
CHECKED_ONCE __u32 flow_hash(const struct packet *packet)
{
    if (!packet)
        return 0;
    return (__u32)ebpf_mix(hash_endpoint(&packet->far, packet->numbers[EBPF_SOURCE_PORT]) +
                           hash_endpoint(&packet->node, packet->numbers[EBPF_DESTINATION_PORT]) +
                           packet->numbers[EBPF_PROTOCOL]);
}

struct draw {
    const struct ebpf_parameters *parameters;
    __u64 hash, best;
    __u32 paths;
    int winner;
};

static long try_score(__u64 turn, struct draw *draw)
{
    __u64 score = ebpf_mix(draw->hash << 8 | draw->parameters->ids[turn % EBPF_MAX_PATHS]);

    if (draw->paths >> turn & 1 && score >= draw->best) {
        draw->winner = (int)turn;
        draw->best = score;
    }
    return 0;
}

/*
 * Chooses one path of the set, or NONE if it is empty. It gives the same result as
 * by_rendezvous_hash in bundle.c.
 */
CHECKED_ONCE int draw_path(const struct ebpf_parameters *parameters, __u32 paths, __u32 hash)
{
    if (!parameters)
        return NONE;

    struct draw draw = {parameters, hash, 0, paths, NONE};

    bpf_loop(parameters->path_count, try_score, &draw, 0);
    return draw.winner;
}

INLINE __u32 seconds_now(void)
{
    return (__u32)(bpf_ktime_get_coarse_ns() / 1000000000);
}

/* As bucket_member. Our clock is coarse, so the daemon may have written a later time than ours. */
CHECKED_ONCE int bucket_path(const struct ebpf_parameters *parameters,
                             const struct ebpf_bucket *bucket)
{
    if (!parameters || !bucket ||
        (__s32)(seconds_now() - bucket->used_at) >= EBPF_BUCKET_IDLE_SECONDS)
        return NONE;
    for (int i = 0; i < EBPF_MAX_PATHS; i++)
        if (parameters->ids[i] == bucket->member)
            return parameters->usable >> i & 1 ? i : NONE;
    return NONE;
}

/* Other processors read it for every packet, so it is written only when it changes. */
INLINE void keep_bucket(struct ebpf_bucket *bucket, __u8 member)
{
    __u32 now = seconds_now();

    if (bucket->member != member || (__s32)(now - bucket->used_at) > 0)
        *bucket = (struct ebpf_bucket){member, now};
}

/* The path of a packet that no rule of its bundle has placed, or NONE. */
CHECKED_ONCE int path_by_hash(struct ebpf_plan *plan, const struct packet *packet)
{
    if (!plan)
        return NONE;

    __u32 index = flow_hash(packet) % EBPF_BUCKETS;
    int path = bucket_path(&plan->parameters, &plan->buckets[index]);

    if (path == NONE)
        path = draw_path(&plan->parameters, plan->parameters.usable, index);
    if (path != NONE)
        keep_bucket(&plan->buckets[index], plan->parameters.ids[(__u32)path % EBPF_MAX_PATHS]);
    return path;
}

/* Lets the flow's other direction take the path that it has come by. */
CHECKED_ONCE int note_arrival(struct ebpf_plan *plan, const struct packet *packet, __u32 path)
{
    if (!plan)
        return 0;

    struct ebpf_bucket *bucket = &plan->buckets[flow_hash(packet) % EBPF_BUCKETS];
    __u8 member = plan->parameters.ids[path % EBPF_MAX_PATHS];

    if (bucket->member == member || bucket_path(&plan->parameters, bucket) == NONE)
        keep_bucket(bucket, member);
    return 0;
}
