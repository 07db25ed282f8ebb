/* Binding revocation at the MAG (RFC 5846 9). */
#pragma once

#include "daemons/mag/base/session.h"

void mag_receive_bri(struct mag *mag, const struct mag_lma *lma, const struct mh_message *bri);
/* Answers the revocation, if there is one, that has waited to learn whether the node is there. */
void mag_revocation_presence_known(struct mag_session *session, bool present);

/* Of every binding with the LMA. Unless it fails at once, platform.conclude gets the ticket. */
bool mag_revoke_all(struct mag *mag, const char *lma, uint64_t ticket, struct error *error);
