/*
 * An ordered set of shell patterns, which finds the first that matches a name without trying them
 * all. A zeroed set is empty.
 */
#pragma once

#include "base/bytes.h"
#include "base/list.h"
#include "base/table.h"

struct pattern_set {
    bool ignore_case; /* set it before the first pattern is added */
    size_t count;
    struct table by_literal;
    struct list groups;
    struct literal_shape *shapes; /* the places and sizes that the groups' literals have */
    size_t shape_count;
};

/* Whether the name has a wildcard. */
bool config_is_pattern(const char *name);

/* The pattern is not copied. Without a wildcard it matches only itself. `value` is not NULL. */
void pattern_set_add(struct pattern_set *set, const char *pattern, const void *value);
/* The value of the earliest added pattern that matches, or NULL. */
const void *pattern_set_match(const struct pattern_set *set, struct bytes name);
void pattern_set_free(struct pattern_set *set);
