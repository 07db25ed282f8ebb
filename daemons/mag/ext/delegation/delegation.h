/* Prefixes delegated to a mobile router (RFC 7148 5.1), and the MAG's part in DHCPv6-PD. */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_delegation_extension;
MAG_DECLARE_CONTROL(mag_delegation_control);

/* The prefixes themselves are in mag_session.delegated. */
struct mag_delegation {
    size_t proposed_count;
    /* What a DHCP server has delegated, and the LMA has not accepted yet. */
    struct prefix proposed[SESSION_MAX_DELEGATED];
    struct bytes waiting;   /* owned; a DHCP message that waits for the PBA */
    struct in6_addr client; /* the link-local address of the router's DHCP client */
    bool refused;           /* the LMA delegates nothing to this router */
    bool hint_refused;      /* the LMA has refused the prefixes that the profile names */
    bool released;          /* the router has released its prefixes, and has not asked again */
};

static inline struct mag_delegation *mag_delegation_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_delegation_extension);
}

/* Reads the message's delegated prefixes that are routable. Returns how many there are. */
size_t mag_delegation_read(const struct mag *mag, const struct mh_message *message,
                           struct prefix prefixes[SESSION_MAX_DELEGATED]);

bool mag_delegation_is_wanted(const struct mag_session *session);

/* Each returns true if it has taken the message, which the relay then does not pass on. */
bool mag_delegation_receive_request(struct mag_session *session, const struct in6_addr *client,
                                    struct bytes message);
bool mag_delegation_receive_reply(struct mag_session *session, const struct in6_addr *client,
                                  struct bytes message);

/* record.c */

void mag_delegation_store(const struct mag_session *session, struct writer *record);
void mag_delegation_restore(struct mag_session *session, struct reader *record);
