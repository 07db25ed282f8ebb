/* Sending Update Notifications (UPN, RFC 7077 5). */
#pragma once

#include "daemons/lma/base/cache.h"

extern const struct lma_extension lma_notification;
LMA_DECLARE_CONTROL(lma_notification_control);

/* RFC 7077 5.2: whether the MAG has answered a UPN with a Binding Error since the last reload. */
bool lma_mag_lacks_upn(const struct lma *lma, const struct lma_mag *mag);

/* How a UPN is retransmitted: at a constant interval. */
struct transaction_backoff lma_upn_backoff(const struct lma_config *config);

/* Starts a UPN. Without a session, it is for all of the MAG's sessions. */
void lma_upn_start(struct mh_message *message, enum mh_reason reason,
                   const struct lma_session *session);
/*
 * Adds the link-layer identifier, or else the access technology. The node's identifier is not
 * enough: by the time a retransmission arrives, another interface may be at that MAG.
 */
void lma_upn_name_interface(struct mh_message *message, const struct lma_session *session);
/* As transaction_send. It fills in the back-off. */
struct transaction *lma_send_upn(struct lma *lma, const struct in6_addr *address,
                                 struct mh_message *message,
                                 struct transaction_parameters parameters, struct error *error);

/* For `pmipctl notify`. Unless they fail at once, platform.conclude gets the ticket. */
bool lma_notify_node(struct lma *lma, struct bytes name, enum mh_reason reason, uint64_t ticket,
                     struct error *error);
bool lma_notify_mag(struct lma *lma, const struct lma_mag *mag, enum mh_reason reason,
                    uint64_t ticket, struct error *error);
