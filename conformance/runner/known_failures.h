/* The failures that the user knows already, and that do not fail a run. */
#pragma once

#include <jansson.h>

#include "config/config.h"

struct known_failure {
    const char *glob, *reason;
    int line;
};

struct known_failures {
    const char *path;
    char *text;
    CONFIG_LIST(struct known_failure) entries;
};

/* Each line is a glob and a reason; `#` starts a comment line. */
bool known_failures_read(struct known_failures *known, const char *path, struct error *error);
/* Gives the result its "known_failure", if a line covers it or the requirement that blocks it. */
void known_failures_mark(const struct known_failures *known, json_t *result);
/* The same for an "audit/" or "setup/" result, which the lines about `cases` may cover too. */
void known_failures_mark_twin(const struct known_failures *known, json_t *twin,
                              const json_t *cases);
/*
 * A list of the lines that match nothing. A line about what the run has left out is not among them:
 * `whole` says that it has left out nothing.
 */
json_t *known_failures_unmatched(const struct known_failures *known, const json_t *results,
                                 bool whole);
void known_failures_free(struct known_failures *known);
