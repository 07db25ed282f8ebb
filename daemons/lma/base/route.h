/* From a node's sessions to its entries in the forwarding table. */
#pragma once

#include "daemons/lma/base/cache.h"

/* The sessions that carry a prefix's packets: those that hold it, then those that only route it. */
struct lma_carriers {
    size_t count;
    const struct lma_session *sessions[LMA_MAX_SESSIONS_PER_NODE];
};

/* Rebuilds the node's forwarding entries, and marks its record for the store. */
void lma_route_update(struct lma_node *node);
