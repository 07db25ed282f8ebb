/* What became of a run's updates, and its report. */
#pragma once

#include <stdio.h>

#include "traffic/load/plan.h"

enum {
    LATENCY_STEP_BITS = 8, /* each doubling has 256 buckets, so an error is under 0.4% */
    LATENCY_BUCKETS = (64 - LATENCY_STEP_BITS) << LATENCY_STEP_BITS,
};

struct score {
    uint64_t sent, answered, accepted, lost, ignored, socket_drops;
    uint64_t actions[ACTION_COUNT], statuses[UINT8_MAX + 1];
    uint32_t attached;
    nanoseconds elapsed, busy, held_back, longest_gap;
    nanoseconds least_latency, most_latency;
    uint64_t latencies[LATENCY_BUCKETS];
};

void score_answer(struct score *score, uint8_t status, nanoseconds latency);
/* The least latency that this share of the answers did not exceed. */
nanoseconds score_latency(const struct score *score, double percent);

void score_print_text(FILE *file, const struct score *score);
void score_print_json(FILE *file, const struct score *score);
