/* The LMA's side of RADIUS (RFC 6572 6 and 7.1): profiles from a server, and accounting. */
#pragma once

#include "daemons/lma/base/cache.h"
#include "daemons/radius/accounting.h"

extern const struct lma_extension lma_radius, lma_radius_timeout;
LMA_DECLARE_CONTROL(lma_radius_control);

/* For radius_serve_policy, with the struct lma as the core. */
extern const struct radius_role lma_radius_role;

/* Whether the server's Session-Timeout is over. */
bool lma_session_has_timed_out(const struct lma_session *session);

/* NULL for a session that is not accounted for. */
static inline struct radius_account *lma_session_account(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_radius);
}
