/*
 * A sweep does something to every node that is in the cache when it starts: a reload, a revocation
 * of a whole MAG, or a MAG's restart. It works in slices, between which messages are served. A node
 * that is looked up before its turn is visited at once, so to peers and to the operator's commands
 * a sweep seems to have happened in one moment.
 */
#pragma once

#include "daemons/lma/base/lma.h"

struct lma_node;

/* It stands first in an allocated structure, which holds what `visit` needs. */
struct lma_sweep {
    /* The node outlives the call, even if it loses its last session. */
    void (*visit)(const struct lma_sweep *sweep, struct lma_node *node);
    /* Optional. It is called when every node has been visited, and may start another sweep. */
    void (*done)(const struct lma_sweep *sweep, struct lma *lma);
    /* Whose sessions it is about. Without `done`, it replaces an earlier one that has the same. */
    struct in6_addr mag, care_of;

    struct list_link in_lma;
    uint16_t number;
};

/* Takes the sweep over, and works its first slice. A small cache needs no other. */
void lma_sweep_start(struct lma *lma, struct lma_sweep *sweep);
/* Whether the sweep with this number has visited the node, or is older than the node. */
bool lma_sweep_has_passed(const struct lma_node *node, uint16_t number);
/* Lets the sweeps under way visit the node now. False if that has freed it. */
bool lma_sweeps_visit(struct lma_node *node);
/* Works the sweeps to their ends, without a pause. */
void lma_sweeps_finish(struct lma *lma);
/* Frees the sweeps, without calling `done`. */
void lma_sweeps_cancel(struct lma *lma);
