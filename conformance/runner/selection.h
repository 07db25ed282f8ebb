/* Which cases a run is about, and which of their failures the user knows already. */
#pragma once

#include "conformance/runner/case.h"

/* Zeroed, it selects everything. In its globs, `*` crosses slashes. */
struct selection {
    CONFIG_LIST(const char *) included, excluded;
    unsigned first_shard, last_shard, shards; /* counted from 1; all 0 for every case */
    unsigned roles;
};

void selection_include(struct selection *selection, const char *glob);
void selection_exclude(struct selection *selection, const char *glob);
/* From "2/5". */
bool selection_set_shard(struct selection *selection, const char *text, struct error *error);
/* Fails on a glob that matches no case, which is a typing error. The list is the caller's to free.
 */
const struct test_case **selection_apply(const struct selection *selection, size_t *count,
                                         struct error *error);
bool selection_excludes(const struct selection *selection, const char *id);
void selection_free(struct selection *selection);

struct known_failure {
    const char *glob, *reason;
};

struct known_failures {
    char *text;
    CONFIG_LIST(struct known_failure) entries;
};

/* Each line is a glob and a reason; `#` starts a comment line. */
bool known_failures_read(struct known_failures *known, const char *path, struct error *error);
/* NULL if the failure is not known. */
const char *known_failures_reason(const struct known_failures *known, const char *id);
void known_failures_free(struct known_failures *known);
