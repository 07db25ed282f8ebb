/* Prefixes delegated to a mobile router (RFC 7148 5.1), and the MAG's part in DHCPv6-PD. */
#pragma once

#include "daemons/mag/base/session.h"

void mag_delegation_describe(const struct mag_session *session, struct mh_message *pbu);
/* Those of the message that the session could have. Returns how many. */
size_t mag_delegation_read(const struct mag *mag, const struct mh_message *message,
                           struct prefix prefixes[SESSION_MAX_DELEGATED]);

bool mag_delegation_is_wanted(const struct mag_session *session);
void mag_delegation_write_route(const struct mag_session *session, const struct prefix *prefix,
                                struct forward_access *access);
/* False unless it is a logical node that has a prefix for its hosts. */
bool mag_delegation_lan_prefix(const struct mag_session *session, struct prefix *lan);
/* Status 177 or 178. Returns whether there is anything left to try. */
bool mag_delegation_take_refusal(struct mag_session *session, uint8_t status);

/* Each returns true if it has taken the message, which the relay then does not pass on. */
bool mag_delegation_hear_client(struct mag_session *session, const struct in6_addr *client,
                                struct bytes message);
bool mag_delegation_hear_server(struct mag_session *session, const struct in6_addr *client,
                                struct bytes message);
/* The LMA has accepted, so the message that has waited for it can go on. */
void mag_delegation_resume(struct mag_session *session);
void mag_delegation_forget(struct mag_session *session);
