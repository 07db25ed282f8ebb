/* Runs a range of seeds, in one process or several, and adds up what has happened in them. */
#pragma once

#include "daemons/simulation/world.h"

enum {
    MAX_JOBS = 256,
};

struct tally {
    uint64_t seeds, steps, failed_seeds, failures[CHECKS], counters[COUNTER_KINDS];
    uint64_t late_answers, cancelled_lookups, shared_prefixes;
    struct traffic_counts traffic;
};

/* From now on, a crash prints the options that repeat it. */
void sweep_name_seed_at_death(void);
/* Runs one seed and prints nothing. The outcome is in `world`. */
void sweep_try(struct run run);
/* Runs one seed and counts it. A failure is printed with the options that repeat it. */
void sweep_one(struct run run, struct tally *tally);
/* Runs `count` seeds from that of `first` in `jobs` processes. Exits if one of those dies. */
struct tally sweep(struct run first, uint64_t count, unsigned jobs);
