/* Running many cases: each in a process of its own, several at once. */
#pragma once

#include "conformance/runner/trial.h"

struct schedule {
    const struct plan *plan;
    const struct test_case **cases;
    size_t count;
    unsigned jobs;
    /* Told of each result as it comes. It may add to the result. */
    void (*finished)(void *context, json_t *result, size_t done);
    void *context;
    json_t *device; /* gets the member "version", if the profile has that command */
};

/*
 * Returns a result for each case, in their order. If the device cannot be brought up, that is
 * reported once, as a result of its own, and the cases that remain are not run. An
 * interrupted run has no results for the cases that had not ended.
 */
json_t *schedule_run(const struct schedule *schedule);
