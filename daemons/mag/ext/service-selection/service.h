/* Service selection (RFC 5149): a PBU names the service of its access link, or else of its node. */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_service_selection_extension;
MAG_DECLARE_CONTROL(mag_service_selection_control);

/* The identifier of the session's service, as its LMA gets it. Empty for the default service. */
struct bytes mag_session_service(const struct mag_session *session);
/* False if the message names a service, and the session has another. */
bool mag_session_fits_service(const struct mag_session *session, const struct mh_message *message);
/* Whether the session's LMA has a session for each service, and this one is another service's. */
bool mag_session_excludes_service(const struct mag_session *session, struct bytes service);

/* With a session for each service, an HI names the service to tell the sessions apart. */
void mag_service_write_hi(const struct mag_session *session, struct mh_message *hi);
bool mag_service_fits_hi(const struct mag_session *session, const struct mh_message *hi);
/* Gives a session that a neighbour has announced the service of the HI. */
void mag_service_adopt(struct mag_session *session, const struct mh_message *hi);
