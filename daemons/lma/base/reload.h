/* Fits the LMA to a configuration: at the start, after a reload, and for each restored node. */
#pragma once

#include "daemons/lma/base/cache.h"

/* The tables that have an entry for each pool, range, MAG or profile of the configuration. */
void lma_tables_open(struct lma *lma);
void lma_tables_close(struct lma *lma);

/* Whether the session's node may still use all of the session's prefixes. */
bool lma_session_is_allowed(const struct lma_session *session);
void lma_node_reconfigure(struct lma_node *node);
