/* Updates with handoff indicator 4 that wait for the old MAG's deregistration (RFC 5213 5.4.1). */
#pragma once

#include "daemons/lma/base/pbu.h"

/*
 * Keeps a copy of the update, for `resume`. A retransmission takes the place
 * of the original and keeps its deadline. False if the node has too many waiting already.
 */
bool lma_wait_begin(const struct lma_pbu *pbu, struct lma_session *awaited,
                    lma_pbu_handler *resume);
/* The node's updates wait no longer than this, counted from their arrival. */
void lma_wait_shorten(struct lma_node *node, nanoseconds duration);
/* A session of the node has been released: its waiting updates get another look. */
void lma_wait_wake(struct lma_node *node);
/* Forgets the update that waits for the same interface at the same MAG, if there is one. */
void lma_wait_cancel(const struct lma_pbu *pbu);
/* The node has shown up elsewhere, so the updates that wait are stale. */
void lma_wait_cancel_all(struct lma_node *node);
void lma_wait_free_all(struct lma *lma);
