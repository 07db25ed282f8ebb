/* The MAG's side of RADIUS (RFC 6572 5 and 7.2): profiles from a server, and accounting. */
#pragma once

#include "daemons/mag/base/extension.h"
#include "daemons/radius/accounting.h"

extern const struct mag_extension mag_radius_extension, mag_radius_timeout_extension;
MAG_DECLARE_CONTROL(mag_radius_control);

/* For radius_serve_policy, with the struct mag as the core. */
extern const struct radius_role mag_radius_role;

static inline struct radius_account *mag_session_account(const struct mag_session *session)
{
    return mag_session_state(session, &mag_radius_extension);
}
