/* Telling a MAG of its grants with FMIs, in either dialect. */
#pragma once

#include "daemons/lma/ext/flow-mobility/grant.h"

/* Ends what lma_grants_begin_plan has begun, and sets the timers for what is to be sent. */
void lma_grants_end_plan(struct lma_node *node);

/* Each sends the FMI that is due, and updates the node's routes when its FMA has come. */
void lma_send_fmi(struct lma_grants *grants);
void lma_send_draft_fmi(struct lma_grants *grants);
/*
 * Whether the MAG has refused the FMI only because it was still registering the node. A PBU has
 * been accepted since, so the FMI is sent again at once.
 */
bool lma_fmi_was_early(const struct lma_grants *grants, const struct transaction_outcome *outcome);
/* RFC 7864 3.3: adds an FMI's options to an FMI or a PBA. They point into `storage`. */
void lma_add_fmi_options(const struct lma_session *session, struct mh_message *message,
                         struct writer *storage);

/* These two answer a PBU's vendor_flow_list, and do nothing if it has none. */
void lma_refresh_unlisted_flows(struct lma_grants *grants, const struct mh_message *pbu);
void lma_write_stale_flows(const struct lma_session *session, const struct mh_message *pbu,
                           struct mh_message *pba, struct writer *storage);
