/*
 * The bindings in the order of their prefixes, to find those that lie within a new one. The order
 * is kept only from the first search on, so a capture whose prefixes have one length pays nothing.
 */
#pragma once

#include "conformance/audit/bindings.h"

/* For a binding that has been granted or renewed. */
void overlaps_add(struct bindings *all, struct binding *binding);
void overlaps_remove(struct bindings *all, struct binding *binding);
/* Another node's trusted binding within the key's prefix, at its LMA and in its space, or NULL. */
struct binding *overlaps_find(struct audit *audit, const struct binding_key *key,
                              const struct node *node);
void overlaps_free(struct bindings *all);
