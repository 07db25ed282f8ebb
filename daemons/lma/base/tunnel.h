/* Agreeing on a session's tunnel (RFC 5844 4.1.3, RFC 5845 5.2 and 7.4). */
#pragma once

#include "daemons/lma/base/pbu.h"

/*
 * Sets the encapsulation of the PBU's path. Returns the PBA's status, unless something else fails.
 */
uint8_t lma_tunnel_negotiate(struct lma_pbu *pbu);
/* Adds the agreed encapsulation to an accepting PBA. */
void lma_tunnel_write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                          struct mh_message *pba);
