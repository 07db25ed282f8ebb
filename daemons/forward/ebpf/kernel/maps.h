/* The maps, and the way from a number to what it stands for. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include <linux/bpf.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "daemons/forward/ebpf/layout.h"

/*
 * The verifier checks such a function once, not at each call, which keeps loading quick. In return
 * it returns only a number, and must test each pointer that it is given.
 */
#define CHECKED_ONCE __attribute__((noinline))
#define INLINE static inline __attribute__((always_inline))

#define READ_ONCE(place) (*(const volatile __typeof__(place) *)&(place))

#define SHARED_MEMORY(content)               \
    {                                        \
        __uint(type, BPF_MAP_TYPE_ARRAY);    \
        __uint(map_flags, BPF_F_MMAPABLE);   \
        __uint(max_entries, 1);              \
        __uint(key_size, sizeof(__u32));     \
        __uint(value_size, sizeof(content)); \
    }

#define PER_PROCESSOR(content)                   \
    {                                            \
        __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY); \
        __uint(max_entries, 1);                  \
        __uint(key_size, sizeof(__u32));         \
        __uint(value_size, sizeof(content));     \
    }

#define SEGMENTS(segment, count)                  \
    {                                             \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS); \
        __uint(max_entries, count);               \
        __uint(key_size, sizeof(__u32));          \
        __array(values, segment);                 \
    }

/* Adding to a map of maps takes milliseconds, so each first segment stands by itself. */
struct state_map SHARED_MEMORY(struct ebpf_state) pmip_state SEC(".maps");
struct record_map SHARED_MEMORY(struct ebpf_record_segment) pmip_records SEC(".maps");
struct plan_map SHARED_MEMORY(struct ebpf_plan_segment) pmip_plans SEC(".maps");
struct more_records SEGMENTS(struct record_map, EBPF_RECORD_SEGMENTS) pmip_records_n SEC(".maps");
struct more_plans SEGMENTS(struct plan_map, EBPF_PLAN_SEGMENTS) pmip_plans_n SEC(".maps");

struct totals_map PER_PROCESSOR(struct ebpf_totals) pmip_totals SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, EBPF_ROLES);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} pmip_programs SEC(".maps");

INLINE void *only_value(void *map)
{
    __u32 zero = 0;

    return bpf_map_lookup_elem(map, &zero);
}

INLINE void *segment_at(void *first, void *others, __u32 number)
{
    if (number == 0)
        return only_value(first);

    void *segment = bpf_map_lookup_elem(others, &number);

    return segment ? only_value(segment) : NULL;
}

INLINE struct ebpf_record_segment *records_around(__u32 number)
{
    return segment_at(&pmip_records, &pmip_records_n, number / EBPF_SEGMENT_RECORDS);
}

INLINE struct ebpf_record *record_at(__u32 number)
{
    struct ebpf_record_segment *segment = number ? records_around(number) : NULL;

    return segment ? &segment->records[number % EBPF_SEGMENT_RECORDS] : NULL;
}

INLINE struct ebpf_plan *plan_at(__u32 number)
{
    struct ebpf_plan_segment *segment =
        number ? segment_at(&pmip_plans, &pmip_plans_n, number / EBPF_SEGMENT_PLANS) : NULL;

    return segment ? &segment->plans[number % EBPF_SEGMENT_PLANS] : NULL;
}

INLINE const struct ebpf_route *route_of(const struct ebpf_state *state,
                                         const struct ebpf_tunnel *tunnel)
{
    return &state->routes[tunnel->route % EBPF_MAX_ROUTES];
}

INLINE bool same_address(const union ebpf_address *a, const union ebpf_address *b)
{
    return ((a->halves[0] ^ b->halves[0]) | (a->halves[1] ^ b->halves[1])) == 0;
}

INLINE bool is_ipv4(const union ebpf_address *address)
{
    return address->words[0] == 0;
}

/* Keeps earlier reads before later ones. An x86 does that by itself. */
INLINE void order_reads(void)
{
#ifdef EBPF_WEAK_ORDER
    __u64 scratch = 0;

    __sync_lock_test_and_set(&scratch, 1);
#endif
    __asm__ volatile("" ::: "memory");
}
