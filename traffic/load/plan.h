/* What `pmip-traffic load` was asked to do. */
#pragma once

#include "base/address.h"
#include "base/clock.h"

enum {
    LOAD_MAX_NODES = 100000000, /* also the highest number of a node */
    LOAD_MAX_MAGS = 4096,
    LOAD_MAX_PREFIXES = 16,
    LOAD_MAX_WINDOW = 65536,
    LOAD_MAX_NAME = 200,
};

enum action {
    ACTION_ATTACH,
    ACTION_REFRESH,
    ACTION_HANDOVER,
    ACTION_DETACH,
};

enum {
    ACTION_COUNT = ACTION_DETACH + 1
};

static inline const char *action_name(size_t action)
{
    return (const char *const[]){"attach", "refresh", "handover", "detach"}[action];
}

/* Who is played. A state file serves only the cast that wrote it. */
struct cast {
    struct in6_addr lma, first_mag;
    uint32_t mags, nodes, first_node, prefixes;
    char name[LOAD_MAX_NAME]; /* '#' stands for a node's number */
};

struct plan {
    struct cast cast;
    uint32_t weights[ACTION_COUNT];
    uint64_t count, rate, window, attached, max_update_rate, seed;
    nanoseconds duration, lifetime, timeout, idle, progress;
    uint8_t technology;
    bool sequence_numbers, json;
    const char *state_path, *ready_path;
};

/* Ends the program on wrong usage. */
struct plan plan_from_arguments(int argc, char **argv);

/* The MAGs' addresses are consecutive. */
static inline struct in6_addr cast_mag_address(const struct cast *cast, uint32_t mag)
{
    struct in6_addr address = cast->first_mag;

    address.s6_addr32[3] = htonl(ntohl(address.s6_addr32[3]) + mag);
    return address;
}

static inline bool cast_find_mag(const struct cast *cast, const struct in6_addr *address,
                                 uint32_t *mag)
{
    *mag = ntohl(address->s6_addr32[3]) - ntohl(cast->first_mag.s6_addr32[3]);
    return *mag < cast->mags && memcmp(address, &cast->first_mag, 12) == 0;
}
