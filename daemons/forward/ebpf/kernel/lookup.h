/* Longest-prefix match, as in base/prefix_table.c: one hash lookup for each length in use. */
#pragma once

#include "daemons/forward/ebpf/kernel/maps.h"

enum {
    LONGEST_CHAIN = 64 /* the mean is below two */
};

struct search {
    union ebpf_address address;
    const struct ebpf_state *state;
    __u32 length;
    __u32 at, found;
};

/* A turn of bpf_loop, which goes on while it returns 0. */
static long try_record(__u32 turn __attribute__((unused)), struct search *search)
{
    const struct ebpf_record *record = record_at(search->at);

    if (!record)
        return 1;
    if (record->length == search->length && same_address(&record->prefix, &search->address)) {
        search->found = search->at;
        return 1;
    }
    search->at = READ_ONCE(record->next);
    return 0;
}

INLINE __u64 leading_bits(__u32 count)
{
    return count >= 64 ? ~0ULL : bpf_cpu_to_be64(~(~0ULL >> count));
}

/* The number of the record for the address's first `length` bits, or 0. */
CHECKED_ONCE int find_record(const union ebpf_address *address, __u32 length)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    if (!address || !state)
        return 0;

    struct search search = {
        .address.halves = {address->halves[0] & leading_bits(length),
                           length > 64 ? address->halves[1] & leading_bits(length - 64) : 0},
        .length = length,
    };
    __u32 bucket = ebpf_bucket_of(state->seed, READ_ONCE(state->shape), &search.address);
    const struct ebpf_record_segment *segment = records_around(bucket);

    if (!segment)
        return 0;
    search.at = READ_ONCE(segment->chains[bucket % EBPF_SEGMENT_RECORDS]);
    bpf_loop(LONGEST_CHAIN, try_record, &search, 0);
    return (int)search.found;
}

static long try_length(__u32 turn __attribute__((unused)), struct search *search)
{
    search->length = search->state->shorter[is_ipv4(&search->address)][(__u8)search->length];
    if (!search->length)
        return 1;
    search->found = (__u32)find_record(&search->address, search->length);
    return search->found != 0;
}

/* The number of the longest record that holds the address, or 0. IPv6 has no VRFs. */
CHECKED_ONCE int match_record(const union ebpf_address *address, __u32 vrf)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    if (!address || !state)
        return 0;

    struct search search = {.address = *address, .state = state, .length = EBPF_LONGEST + 1};

    if (is_ipv4(address))
        search.address.words[1] = vrf;
    bpf_loop(EBPF_LONGEST, try_length, &search, 0);
    return (int)search.found;
}
