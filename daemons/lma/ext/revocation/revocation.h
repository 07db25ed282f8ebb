/* Binding revocation at the LMA (RFC 5846 8). */
#pragma once

#include "daemons/lma/base/cache.h"

extern const struct lma_extension lma_revocation;
LMA_DECLARE_CONTROL(lma_revocation_control);

/* For `pmipctl revoke`. Unless they fail at once, platform.conclude gets the ticket. */
bool lma_revoke_node(struct lma *lma, struct bytes name, const struct prefix *only, uint64_t ticket,
                     struct error *error);
/* `realm` is empty, or starts with "@". */
bool lma_revoke_mag(struct lma *lma, const struct lma_mag *mag, struct bytes realm, uint64_t ticket,
                    struct error *error);

/* Revokes one session, with nobody waiting for the outcome. The session may be gone afterwards. */
bool lma_revoke_session(struct lma_session *session, struct error *error);

/* Sends a BRI to the session's MAG, and changes no binding. Without `prefixes`, it names all. */
bool lma_send_bri(const struct lma_session *session, enum mh_trigger trigger,
                  const struct prefix *prefixes, size_t count,
                  struct transaction_parameters parameters, struct error *error);
