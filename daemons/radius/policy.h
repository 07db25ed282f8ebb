/*
 * RADIUS as the policy store (RFC 6572 5 and 6). A node whose `node` section has `radius = true` is
 * looked up at a server. Its profile is that section, amended by the Access-Accept.
 */
#pragma once

#include "daemons/radius/authorization.h"
#include "daemons/radius/client.h"

/* What differs between the daemons. A `section` or `settings` is an lma_profile or a mag_profile.
 */
struct radius_role {
    bool (*uses_radius)(const void *section);
    void (*write_request)(void *core, const void *section, const struct policy_query *query,
                          struct writer *attributes);
    /*
     * Amends a copy of the section, which may then point into `authorization`. Fails if the daemon
     * cannot give the service that is authorized.
     */
    bool (*apply)(void *core, void *settings, const char *node,
                  const struct radius_authorization *authorization, struct error *error);
    /* Makes a copy of the section deny the node. */
    void (*deny)(void *settings);
};

/* Makes the client its platform's policy back end. The core may be initialised afterwards. */
void radius_serve_policy(struct radius_client *client, const struct radius_role *role, void *core);

/* These take any profile, or NULL. */
struct text radius_profile_origin(const struct policy_profile *profile);
/* The server's Acct-Interim-Interval, or 0. */
nanoseconds radius_profile_interim_interval(const struct policy_profile *profile);
/* The server's Session-Timeout, or 0. */
nanoseconds radius_profile_session_timeout(const struct policy_profile *profile);
/* Adds what the server wants back in accounting: Class, and Chargeable-User-Identity. */
void radius_profile_echo(const struct policy_profile *profile, struct writer *attributes);
