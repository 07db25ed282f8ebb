/*
 * RFC 7864 3.1, and model 3 of the draft: a prefix of one interface is also assigned to another
 * that is attached already. That session gets it as one more HNP, which its MAG advertises.
 *
 * The MAG is told by an FMI in which the prefix has no L flag (RFC 7864 4.1). The draft has no
 * message for this, so there a UPN carries the session's new set. The session holds the prefix once
 * the MAG has acknowledged that, or once a PBA can tell it.
 */
#pragma once

#include "daemons/lma/base/pbu.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/ext/flow-mobility/grant.h"

/* For `pmipctl flow share`. Unless it fails at once, platform.conclude gets the ticket. */
bool lma_share_prefix(struct lma *lma, struct bytes node, const struct prefix *prefix,
                      const struct lma_target *target, uint64_t ticket, struct error *error);
/* For `share-new-prefixes`: adds a new session's HNPs to the node's other sessions. */
void lma_share_new_prefixes(struct lma_session *session);

/* Whether the session is to hold the prefix, and does not yet. */
bool lma_is_being_added(const struct lma_session *session, const struct prefix *prefix);
/* Gives up adding the prefix, or all if it is NULL. */
void lma_additions_drop(struct lma_session *session, const struct prefix *prefix,
                        const char *cause);

/* --- Hooks --- */

bool lma_is_adding_prefix(const struct lma_session *session, const struct prefix *prefix);
void lma_additions_take_pbu(const struct lma_pbu *pbu, struct lma_session *session,
                            struct lma_binding *binding);

/* --- For the dialects --- */

bool lma_additions_due(const struct lma_grants *grants);
void lma_additions_mark_sent(struct lma_grants *grants);
/* Adds an HNP option for each prefix that the session is to hold. */
void lma_additions_write(const struct lma_grants *grants, struct mh_message *message);
/* Takes the outcome of the message that they were sent in. The caller updates the routes. */
void lma_additions_conclude(struct lma_grants *grants, const char *failure, bool unanswered);
void lma_send_additions_upn(struct lma_grants *grants);
