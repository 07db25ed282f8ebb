/* Sending Proxy Binding Updates: content (RFC 5213 6.9.1), back-off and rate limit (6.9.4). */
#pragma once

#include "daemons/mag/base/session.h"

/* Starts a new exchange. What it asks for follows from the session's state. */
void mag_pbu_begin(struct mag_session *session);
/* After a timeout, which it doubles. */
void mag_pbu_retransmit(struct mag_session *session);
/* Sends as soon as the node is known to be there and the rate limit allows. */
void mag_send_pbu(struct mag_session *session);
/* Sends no more, but still takes an answer. */
void mag_pbu_pause(struct mag_session *session);
/* Takes no answer to what has been sent so far. */
void mag_pbu_forget(struct mag_session *session);
/* Both of the above. */
void mag_pbu_end(struct mag_session *session);

/* The update with all that stays the same when it is retransmitted, and on every path. */
void mag_write_pbu(const struct mag_session *session, struct mh_message *pbu);
/* Gives it its place in the order, and notes that. */
void mag_pbu_stamp(struct mag_session *session, struct mh_message *pbu, struct mag_sent_pbu *sent);
const struct mag_sent_pbu *mag_pbu_find_sent(const struct mag_session *session, uint16_t sequence);
