/* Running cases again: several times in one run, or those that an earlier run has failed. */
#pragma once

#include "conformance/runner/options.h"

/* Merges a round's results into `kept`, by id. Each case keeps its worst result, and a tally. */
void repetition_merge(json_t *kept, const json_t *round);

/* Leaves the verdicts in the output folder, where --rerun-failed looks for them. */
void repetition_remember(const char *output, const json_t *document);
/* Reads the earlier run, and takes its seed and protection for this one. NULL on failure. */
json_t *repetition_recall(struct run_options *options, enum device_role role, bool selftest,
                          struct error *error);
/*
 * Keeps the cases that failed in `earlier`, that showed an "audit/" or "setup/" failure, or that an
 * interruption left without a result.
 */
bool repetition_keep_failed(const json_t *earlier, const struct test_case **cases, size_t *count,
                            struct error *error);
