/* PBUs with handoff indicator 4 that wait for the old MAG's deregistration (RFC 5213 5.4.1). */
#pragma once

#include "daemons/lma/base/pbu.h"

/*
 * Keeps a copy of the PBU, which `resume` gets when the wait is over. A retransmission replaces the
 * original and keeps its deadline. False if too many of the node's PBUs wait already.
 */
bool lma_wait_begin(const struct lma_pbu *pbu, struct lma_session *awaited,
                    lma_pbu_handler *resume);
/* Ends the wait of each of the node's PBUs at `duration` after it began. */
void lma_wait_shorten(struct lma_node *node, nanoseconds duration);
/*
 * A session of the node has been deregistered or removed, so its waiting PBUs are looked up again.
 */
void lma_wait_wake(struct lma_node *node);
/* Drops the PBU that waits for the same interface at the same MAG, if there is one. */
void lma_wait_cancel(const struct lma_pbu *pbu);
/* Drops the waiting PBUs that the session's handover has made stale: all those of its service. */
void lma_wait_cancel_all(const struct lma_session *moved);
void lma_wait_free_all(struct lma *lma);
