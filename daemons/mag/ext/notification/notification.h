/* Receiving update notifications (RFC 7077 6). */
#pragma once

#include "daemons/mag/base/session.h"

void mag_receive_upn(struct mag *mag, const struct mag_lma *lma, const struct mh_message *upn);
/* Adds the Access Network Identifier (RFC 6757 3.1.1), if the LMA has asked for it. */
void mag_notification_describe_network(const struct mag_session *session, struct mh_message *pbu,
                                       struct writer *storage);
