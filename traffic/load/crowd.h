/*
 * The mobile nodes, in 37 bytes each. A node is ready, or waits for an answer, or rests so as to
 * keep its rate limit, or is retired. Nodes are known by their index, from 0.
 */
#pragma once

#include "traffic/load/plan.h"

struct node {
    uint32_t link;        /* waiting: the caller's; resting: the next node that rests */
    uint32_t rests_until; /* in microseconds, modulo 2^32 */
    uint16_t mag, sequence;
    uint8_t prefix_count; /* 0 while detached */
    bool waiting;
};

/* Without the padding of a struct prefix. */
struct held_prefix {
    uint8_t address[16], length;
};

struct crowd {
    const struct cast *cast;
    struct node *nodes;
    struct held_prefix *prefixes; /* cast->prefixes for each node */
    uint32_t *ready;              /* the detached from the start, the attached from the end */
    uint32_t ready_detached, ready_attached;
    uint32_t next_unused; /* from here on, nodes are ready and detached without being listed */
    uint32_t resting, first_resting, last_resting;
    uint32_t attached;
    struct random random;
};

void crowd_open(struct crowd *crowd, const struct cast *cast, uint64_t seed);
void crowd_close(struct crowd *crowd);

static inline bool crowd_has_ready(const struct crowd *crowd, bool attached)
{
    return attached ? crowd->ready_attached
                    : crowd->ready_detached || crowd->next_unused < crowd->cast->nodes;
}

static inline struct held_prefix *crowd_prefixes(const struct crowd *crowd, uint32_t index)
{
    return &crowd->prefixes[(size_t)index * crowd->cast->prefixes];
}

/* Takes a ready node: unused ones in order, and others at random, as an LMA would meet them. */
uint32_t crowd_take(struct crowd *crowd, bool attached);
void crowd_set_prefix_count(struct crowd *crowd, uint32_t index, uint8_t count);
/* Gives a node back. One that is never given back is retired. */
void crowd_rest(struct crowd *crowd, uint32_t index, nanoseconds until, nanoseconds now);
/* Readies those that have rested. Returns when to call again. */
nanoseconds crowd_wake(struct crowd *crowd, nanoseconds now);

/* A file that does not exist leaves the crowd new. */
bool crowd_load(struct crowd *crowd, const char *path, struct error *error);
bool crowd_save(const struct crowd *crowd, const char *path, struct error *error);
