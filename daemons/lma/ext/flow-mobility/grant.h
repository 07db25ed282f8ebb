/*
 * A grant is a prefix or a flow that a session's MAG is asked to route besides its binding. The
 * node's flows decide which grants are wanted. FMIs carry them to the MAG, in the dialect of RFC
 * 7864 or of its draft. Packets use a grant only after an FMA has confirmed it.
 *
 *   wanted ──▶ new ──sent──▶ asked ──success──▶ confirmed ──unwanted, lingers──▶ withdrawn
 */
#pragma once

#include "daemons/lma/ext/flow-mobility/flows.h"
#include "wire/flow.h"

/* RFC 7864 names a prefix or a flow. The draft names a flow, whose selector may imply a prefix. */
struct lma_grant {
    struct list_link link;
    struct lma_prefix *prefix; /* held; or NULL */
    struct mh_flow flow;       /* whose id is 0 if there is none */
    struct selector selector;
    bool wanted, asked, confirmed;
    nanoseconds withdraw_at; /* NEVER while it is wanted */
    nanoseconds renew_at;    /* when the MAG must next hear of it */
    nanoseconds expires_at;
    unsigned corrections;
    bool known_to_mag;
};

/* A session's extension state. It has none unless its node has flows. */
struct lma_grants {
    struct lma_session *session;
    enum dialect dialect;
    struct list all;
    struct transaction *transaction; /* one FMI at a time, so that none overtakes another */
    struct timer timer;
    bool stalled;   /* the MAG has refused an FMI: nothing new is asked before its next PBU */
    char *obstacle; /* why something that is wanted is missing */
};

static inline struct lma_grants *lma_grants_of(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_flow_mobility);
}

/* Until lma_grants_end_plan, every grant that is still wanted must be named again. */
void lma_grants_begin_plan(struct lma_node *node);
/* As a `fallback`, the session takes only those prefixes that have no interface of their own. */
void lma_grants_want_flow(struct lma_session *session, const struct lma_flow *flow, bool fallback);
/* For a node that decides for itself: the session's MAG must route all of the node's prefixes. */
void lma_grants_want_everything(struct lma_session *session);
/* The node has lost the prefix, so no flow may keep it in use. */
void lma_grants_withdraw_prefix(struct lma_node *node, const struct prefix *prefix);
/* Lets the session ask for new grants again after its MAG has refused an FMI. */
void lma_grants_try_again(struct lma_session *session);

/* Whether the session's MAG has confirmed that it routes the prefix. */
bool lma_grants_route(const struct lma_session *session, const struct lma_prefix *prefix);
/* Whether the session's MAG is ready for the flow's packets to this prefix. */
bool lma_grants_carry(const struct lma_session *session, const struct lma_prefix *prefix,
                      const struct lma_flow *flow);
/* Whether the session carries all of the flow. If it never will, `obstacle` says why. */
bool lma_grants_ready(const struct lma_session *session, const struct lma_flow *flow,
                      const char **obstacle);

/* Cancels the FMI that is under way, and stops the timer for the next. */
void lma_grants_stop_sending(struct lma_grants *grants);
void lma_grants_free(struct lma_session *session);

/* --- For the dialects --- */

struct lma_grants *lma_grants_obtain(struct lma_session *session);
void lma_grant_remove(struct lma_grants *grants, struct lma_grant *grant);
/* The MAG has refused an FMI: removes the grants that are not confirmed, and sets `stalled`. */
void lma_grants_refused(struct lma_grants *grants, const char *cause);
