/* What the reader of a TCP connection has got, and how long it went without. */
#pragma once

#include <stdio.h>

#include "base/clock.h"

/* The caller sets the first two members. Times are times of day. */
struct goodput {
    nanoseconds least_stall; /* a pause between two reads is a stall from this length on */
    FILE *log;               /* or NULL */

    uint64_t bytes, logged_bytes, stalls;
    nanoseconds start, last_read, end, longest_gap, stalled;
};

void goodput_start(struct goodput *goodput, nanoseconds now);
void goodput_add(struct goodput *goodput, nanoseconds now, uint64_t bytes);
/* The time since the last read is a pause too, since a connection may never recover. */
void goodput_end(struct goodput *goodput, nanoseconds now);
void goodput_print(FILE *file, const struct goodput *goodput, bool json);
