/*
 * Impairments over time, from a CSV file. Its first line names the columns: `time`, and then
 * settings of `impair`. An empty cell leaves a setting as it is, and # starts a comment.
 *
 *     time,delay,rate,loss
 *     0,20ms,10mbit,0%
 *     1.5s,,2mbit,1%
 */
#pragma once

#include <stdio.h>

#include "topologies/line/impairment.h"

enum {
    TRACE_MAX_STEPS = 100000
};

struct trace_step {
    nanoseconds time; /* from the start of the trace */
    struct impairment_change change;
};

struct trace {
    struct trace_step *steps;
    size_t count;
};

/* The caller frees the steps. The error starts with `name` and the line. */
bool trace_read(FILE *file, const char *name, struct trace *trace, struct error *error);
