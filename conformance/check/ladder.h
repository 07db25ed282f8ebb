/* Messages as a ladder: drawn on a terminal as they come, or as the steps of a report. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "conformance/audit/audit.h"
#include "conformance/check/merge.h"

enum {
    LADDER_LANES = 8,
};

/* Zeroed but for the first two members, it is ready. */
struct ladder {
    FILE *stream;
    const struct merge *merge;
    struct in6_addr lanes[LADDER_LANES];
    size_t lane_count;
};

/* `start` is the time of the capture's first frame. */
void ladder_draw(struct ladder *ladder, const struct audit_message *message, nanoseconds start);
/* A line without an arrow. */
void ladder_draw_remark(const struct ladder *ladder, uint64_t frame, nanoseconds elapsed,
                        const char *text);
/* Adds it to the step of that frame, if there is one. */
void ladder_add_detail(const json_t *steps, uint64_t frame, const char *text);
/* A step as docs/reports.md describes it, from address to address. */
json_t *ladder_step(const struct audit_message *message, nanoseconds start);
