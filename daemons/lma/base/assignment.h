/* Which prefixes a session gets (RFC 5213 5.3.2), and who may use which (RFC 5213 4). */
#pragma once

#include "daemons/lma/base/pbu.h"

struct lma_assignment {
    struct prefix prefixes[SESSION_MAX_HOMES];
    size_t count;
};

/*
 * Chooses the session's prefixes: for each address family in the PBU, those that it has or else new
 * ones. `session` is NULL for a new session. Returns a PBA status. The prefixes stay free until a
 * session holds them.
 */
uint8_t lma_assign(const struct lma_pbu *pbu, const struct lma_session *session,
                   struct lma_assignment *assignment);

bool lma_node_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *prefix);
bool lma_mag_may_register(const struct lma_mag *mag, const struct prefix *prefix);
/* As lma_node_may_use, but only for the service that the PBU names. */
bool lma_pbu_may_use(const struct lma_pbu *pbu, const struct prefix *prefix);
