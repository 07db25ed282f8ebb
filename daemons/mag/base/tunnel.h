/* Agreeing on a session's tunnel (RFC 5844 4.2.2, RFC 5845 4.2 and 7.3). */
#pragma once

#include "daemons/mag/base/session.h"

/* A configured encapsulation, amended by what the LMA has said. */
unsigned mag_tunnel_amend(const struct mag_session *session, unsigned layers);
/* The encapsulation that the session's next PBU asks for. */
unsigned mag_tunnel_wanted(const struct mag_session *session);
/* The tunnel as the LMA has accepted it, or before the first PBA as the PBU asks for it. */
struct forward_path mag_tunnel_path(const struct mag_session *session);
/* The MTU for packets inside the tunnel, or 0 if there is no route to the peer. */
unsigned mag_tunnel_mtu(const struct mag *mag, const struct tunnel *tunnel, bool ipv4);
/* The same for IPv6 packets of a session. With several paths it is the smallest. */
unsigned mag_tunnel_session_mtu(const struct mag_session *session);

void mag_tunnel_write_pbu(const struct mag_session *session, unsigned layers,
                          struct mh_message *pbu);
/* Returns the encapsulation that an accepting PBA grants, given the one that was asked for. */
unsigned mag_tunnel_agree(struct mag_session *session, unsigned asked, const struct in6_addr *peer,
                          const struct mh_message *pba);
void mag_tunnel_read_pba(struct mag_session *session, const struct mh_message *pba);
/* After status 163, the session asks for GRE with keys. Returns false if it had asked for that. */
bool mag_tunnel_require_gre(struct mag_session *session, unsigned asked);
