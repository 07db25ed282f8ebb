/* Which prefixes a new session gets (RFC 5213 5.3.2), and who may use which (RFC 5213 4). */
#pragma once

#include "daemons/lma/request.h"

struct lma_assignment {
    struct prefix prefixes[SESSION_MAX_PREFIXES];
    size_t count;
};

/* Returns a status. The prefixes stay free until a session holds them. */
uint8_t lma_assign(const struct lma_request *request, struct lma_assignment *assignment);

bool lma_node_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *prefix);
bool lma_mag_may_register(const struct lma_mag *mag, const struct prefix *prefix);
