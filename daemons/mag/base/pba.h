/* Receiving Proxy Binding Acknowledgements (RFC 5213 6.9.1.2). */
#pragma once

#include "daemons/mag/base/session.h"

void mag_receive_pba(struct mag *mag, const struct in6_addr *source, const struct mh_message *pba);
/*
 * RFC 5213 6.9.1.2 rule 6, for the PBA to a PBU that an extension has sent with the indicator
 * `handoff`. Returns whether the PBA was dropped.
 */
bool mag_drop_if_altered(struct mag_session *session, const struct mag_sent_pbu *sent,
                         uint8_t handoff, const struct mh_message *pba);

/* The mag_eviction (prefixes.h) for a prefix that a PBA grants to `session`. */
void mag_evict(const struct mag_session *session, struct mag_session *loser,
               const struct prefix *prefix);
