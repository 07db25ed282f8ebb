/* From a node's sessions and flows to its entries in the forwarding table. */
#pragma once

#include "daemons/lma/base/cache.h"

/* Makes everything that is derived from the node's sessions follow them. */
void lma_route_update(struct lma_node *node);

/* The priority that the node's profile gives the session (RFC 7864 5.1). */
uint8_t lma_route_priority(const struct lma_session *session, const struct lma_profile *profile);
/* The best registered session that fits, or NULL. Without a target, any fits. */
struct lma_session *lma_route_resolve(const struct lma_node *node, const struct lma_target *target);
