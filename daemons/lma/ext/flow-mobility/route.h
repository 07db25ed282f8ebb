/* Which of a node's sessions a flow takes, and the rules that the forwarding table gets for it. */
#pragma once

#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/flow-mobility/rule.h"

/* The priority that the profile's `prefer` gives the session (RFC 7864 5.1). */
uint8_t lma_route_priority(const struct lma_session *session, const struct lma_profile *profile);
/* The best registered session that fits the target, or NULL. Without a target, any fits. */
struct lma_session *lma_route_resolve(const struct lma_node *node, const struct lma_target *target);
/* Gives the prefix's forwarding entry a rule for each of the node's flows. */
void lma_flows_steer(const struct lma_prefix *prefix, const struct lma_carriers *carriers);
