/* Agreeing on a session's tunnel (RFC 5844 4.2.2, RFC 5845 4.2 and 7.3). */
#pragma once

#include "daemons/mag/base/session.h"

/* A configured encapsulation, amended by what the LMA has said. */
unsigned mag_tunnel_amend(const struct mag_session *session, unsigned layers);
/* What the session's next update asks for. */
unsigned mag_tunnel_wanted(const struct mag_session *session);
/* What was agreed, or before that what is hoped for. */
struct forward_path mag_tunnel_path(const struct mag_session *session);
/* 0 if there is no route to the peer. */
unsigned mag_tunnel_mtu(const struct mag *mag, const struct tunnel *tunnel, bool ipv4);
/* The least of its paths'. */
unsigned mag_tunnel_session_mtu(const struct mag_session *session);

void mag_tunnel_write_pbu(const struct mag_session *session, unsigned layers,
                          struct mh_message *pbu);
/* Returns what the acceptance makes of what was asked. */
unsigned mag_tunnel_agree(struct mag_session *session, unsigned asked, const struct in6_addr *peer,
                          const struct mh_message *pba);
void mag_tunnel_read_pba(struct mag_session *session, const struct mh_message *pba);
/* Status 163. Returns whether there is anything left to try. */
bool mag_tunnel_require_gre(struct mag_session *session, unsigned asked);
