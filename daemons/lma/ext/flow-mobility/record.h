/* A node's flows and grants in its stored record. A move that is under way is not kept. */
#pragma once

#include "daemons/lma/base/record.h"

void lma_flows_store(const struct lma_node *node, struct writer *record);
void lma_flows_restore(struct lma_node *node, struct reader *record);
void lma_grants_store(const struct lma_session *session, struct writer *record);
void lma_grants_restore(struct lma_session *session, struct reader *record);
