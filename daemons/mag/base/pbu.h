/* Sending Proxy Binding Updates: content (RFC 5213 6.9.1), back-off and rate limit (6.9.4). */
#pragma once

#include "daemons/mag/base/session.h"

/* Sends a new PBU, with the back-off reset. What it asks for follows from the session's state. */
void mag_pbu_begin(struct mag_session *session);
/* Doubles the timeout and sends the PBU again. */
void mag_pbu_retransmit(struct mag_session *session);
/* Sends the PBU as soon as the node is known to be there and the rate limit allows. */
void mag_send_pbu(struct mag_session *session);
/* Stops sending, but still accepts a PBA. */
void mag_pbu_pause(struct mag_session *session);
/* From now on, a PBA to any PBU that has been sent so far is unmatched. */
void mag_pbu_forget(struct mag_session *session);
/* Stops sending, and accepts no more PBAs. */
void mag_pbu_end(struct mag_session *session);

/* Writes the part of a PBU that is the same in each retransmission and on every path. */
void mag_write_pbu(const struct mag_session *session, struct mh_message *pbu);
/* Writes a deregistration for a session that stays in its state. Its transport must complete it. */
void mag_write_deregistration(const struct mag_session *session, struct mh_message *pbu);
/* Gives the PBU its sequence number and timestamp, and notes them in `sent`. */
void mag_pbu_stamp(struct mag_session *session, struct mh_message *pbu, struct mag_sent_pbu *sent);
const struct mag_sent_pbu *mag_pbu_find_sent(const struct mag_session *session, uint16_t sequence);
