/* Which cases a run is about. */
#pragma once

#include "conformance/runner/case.h"

#define SELECTION_APPEND(list, value)                                                        \
    do {                                                                                     \
        (list).items = memory_resize((list).items, (list).count + 1, sizeof(*(list).items)); \
        (list).items[(list).count++] = (value);                                              \
    } while (0)

/* Zeroed, it selects everything. In its globs, `*` crosses slashes. */
struct selection {
    CONFIG_LIST(const char *) included, excluded;
    CONFIG_LIST(const char *) required;       /* these fail the run if they are unsupported */
    unsigned first_shard, last_shard, shards; /* counted from 1; all 0 for every case */
    unsigned roles;
    bool no_variants;
};

/* A section's name stands for all that is under it. */
bool selection_matches(const char *glob, const char *id);
void selection_include(struct selection *selection, const char *glob);
void selection_exclude(struct selection *selection, const char *glob);
/* From "2/5". */
bool selection_set_shard(struct selection *selection, const char *text, struct error *error);
/* Fails on a glob that matches no case, which is a typing error. The list is the caller's to free.
 */
const struct test_case **selection_apply(const struct selection *selection, size_t *count,
                                         struct error *error);
/* The variants that would be chosen, in any shard, without --no-variants. */
size_t selection_variants_left_out(const struct selection *selection);
bool selection_excludes(const struct selection *selection, const char *id);
bool selection_requires(const struct selection *selection, const char *id);
/* Whether a chosen case, in any shard, matches the glob. NULL matches every case. */
bool selection_chooses(const struct selection *selection, const char *glob);
/* The user has left out every case, as one does to have only the profile checked. */
bool selection_excludes_all(const struct selection *selection);
void selection_free(struct selection *selection);
