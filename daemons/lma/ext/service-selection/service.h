/* Service selection at the LMA (RFC 5149 4.2), and a session for each service. */
#pragma once

#include "daemons/lma/base/cache.h"

extern const struct lma_extension lma_service_selection;
LMA_DECLARE_CONTROL(lma_service_selection_control);

/* Whether the option's identifier names the session's service. An empty one is the default. */
bool lma_session_has_service(const struct lma_session *session, struct bytes identifier);
/* The service that the session's PBUs have last named, as printable text; or NULL. */
const char *lma_session_service(const struct lma_session *session);
/* Replaces `services` in a copy of a profile. The list stays the caller's. */
void lma_profile_allow_services(struct lma_profile *profile, string_list services);
