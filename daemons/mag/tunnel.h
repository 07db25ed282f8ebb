/* Agreeing on a session's tunnel (RFC 5844 4.2.2, RFC 5845 4.2 and 7.3). */
#pragma once

#include "daemons/mag/session.h"

/* What the next update asks for: the LMA's setting, amended by what the LMA has said. */
unsigned mag_tunnel_wanted(const struct mag_session *session);
/* What was agreed, or before that what is hoped for. */
struct forward_path mag_tunnel_path(const struct mag_session *session);
/* 0 if there is no route to the peer. */
unsigned mag_tunnel_mtu(const struct mag *mag, const struct tunnel *tunnel, bool ipv4);

void mag_tunnel_describe(const struct mag_session *session, struct mh_message *update);
void mag_tunnel_take_acceptance(struct mag_session *session, const struct mh_message *ack);
/* Status 163. Returns whether there is anything left to try. */
bool mag_tunnel_take_demand(struct mag_session *session);
