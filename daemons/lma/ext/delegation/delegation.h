/* Prefixes delegated to a mobile router (RFC 7148 5.2). They are the last of its session's. */
#pragma once

#include "daemons/lma/base/assignment.h"

/* Appends those that the update asks for. `session` may be NULL. Returns a status. */
uint8_t lma_delegation_assign(const struct lma_pbu *pbu, const struct lma_session *session,
                              struct lma_assignment *assignment);
bool lma_delegation_may_use(const struct lma *lma, const struct lma_profile *profile,
                            const struct prefix *prefix);
void lma_delegation_describe(const struct lma_pbu *pbu, const struct lma_session *session,
                             struct mh_message *pba);
