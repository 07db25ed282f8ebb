/* Seeded, repeatable numbers for jitter and for tests. Not for secrets. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct random {
    unsigned short state[3];
};

struct random random_from_seed(uint64_t seed);
/* A seed from the kernel. */
uint64_t random_entropy(void);
/* From 0 to limit - 1. */
uint64_t random_below(struct random *random, uint64_t limit);
void random_fill(struct random *random, void *bytes, size_t size);
