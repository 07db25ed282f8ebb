/* Binding revocation at the LMA (RFC 5846 8). */
#pragma once

#include "daemons/lma/base/cache.h"

/* The operator's. Unless they fail at once, platform.conclude gets the ticket. */
bool lma_revoke_node(struct lma *lma, struct bytes name, const struct prefix *only, uint64_t ticket,
                     struct error *error);
/* `realm` is empty, or starts with "@". */
bool lma_revoke_mag(struct lma *lma, const struct lma_mag *mag, struct bytes realm, uint64_t ticket,
                    struct error *error);

/* For a session whose revocation a restart has interrupted. False if it cannot be sent. */
bool lma_revocation_repeat(const struct lma_session *session);
/* Tells the session's MAG, and changes nothing here. Without `prefixes`, it names all. */
bool lma_send_bri(const struct lma_session *session, enum mh_trigger trigger,
                  const struct prefix *prefixes, size_t count,
                  struct transaction_parameters parameters, struct error *error);
/* Asks the old MAG whether the node has left, for the updates that wait. False if it cannot. */
bool lma_revocation_question(struct lma_session *session);

void lma_receive_bri(struct lma *lma, const struct in6_addr *source, const struct mh_message *bri);
