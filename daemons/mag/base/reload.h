/* What a reload of the configuration does to links and sessions. */
#pragma once

#include "daemons/mag/base/session.h"

/*
 * Checks the link and its session against the new configuration, and may free either. What stays is
 * brought up to date in its turn (platform_run_in_turn).
 */
void mag_link_reconfigure(struct mag_link *link, size_t *turn);
/*
 * The administrative action of RFC 5213 6.9.1.2: a session that was rejected or halted tries again.
 */
void mag_session_resume(struct mag_session *session, const struct mag_profile *profile,
                        const char *cause);
