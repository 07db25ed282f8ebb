/* Sending the Proxy Binding Acknowledgement (RFC 5213 5.3.6). */
#pragma once

#include "daemons/lma/base/pbu.h"

void lma_send_accepting_pba(const struct lma_pbu *pbu, const struct lma_session *session);
/* `session` is the one that the PBU was for, or NULL. PBAs to unknown MAGs are rate-limited. */
void lma_send_rejecting_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                            uint8_t status);
