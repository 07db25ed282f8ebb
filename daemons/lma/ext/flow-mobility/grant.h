/*
 * A grant is a prefix or a flow that a session's MAG is asked to route besides its binding. The
 * node's flows decide which grants are wanted. FMIs carry them to the MAG, in the dialect of RFC
 * 7864 or of its draft. Packets use a grant only after an FMA has confirmed it.
 *
 *   wanted ──▶ new ──sent──▶ asked ──success──▶ confirmed
 *                              │ silence            │ unwanted, lingers
 *                              ╰────▶ withdrawn ◀───╯
 *
 * A withdrawn grant is removed when the MAG has confirmed that it is gone, or with its session.
 * Until then it holds its prefix, so that no other node gets a prefix that a MAG may still route.
 */
#pragma once

#include "daemons/lma/ext/flow-mobility/flows.h"
#include "wire/flow.h"

/*
 * RFC 7864 names a prefix or a flow. The draft names only flows, and a selector implies one prefix.
 * So there a flow has a grant for each foreign prefix, each with a FID of its own.
 */
struct lma_grant {
    struct list_link link;
    struct lma_prefix *prefix; /* held; or NULL */
    uint16_t owner;            /* the FID of the node's flow that it is for; 0 for a whole prefix */
    struct mh_flow flow;       /* as the MAG is told; its id is 0 if there is none */
    struct selector selector;
    bool wanted, confirmed, withdrawn;
    bool asked;              /* the FMI that is under way is about it */
    bool reached_mag;        /* the MAG has it, or may have */
    nanoseconds withdraw_at; /* NEVER while it is wanted */
    nanoseconds renew_at;    /* when the MAG must next hear of it */
    nanoseconds expires_at;
    /* Only for the draft. */
    bool known_to_mag; /* its next FMI refreshes it, and does not add it */
    bool alone;        /* its next FMI has no other flow */
    unsigned corrections;
};

/* A session's extension state. It has none unless its node has flows. */
struct lma_grants {
    struct lma_session *session;
    enum dialect dialect;
    struct list all;
    struct list additions;           /* of on-link prefixes (addition.h) */
    struct transaction *transaction; /* one FMI at a time, so that none overtakes another */
    struct timer timer;
    /* An FMI has failed. Before the MAG's next PBU nothing new is asked, or withdrawn again. */
    bool stalled, withdrawals_stalled;
    bool pbu_accepted;     /* since the last FMI was sent */
    bool pbu_rejected;     /* since one was last accepted */
    bool may_overtake_pba; /* the next FMI may overtake the PBA that its MAG awaits */
    bool transferred;      /* the last PBU says that its MAG routes what the previous MAG did */
    char *obstacle;        /* why something that is wanted is missing */
};

static inline struct lma_grants *lma_grants_of(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_flow_mobility);
}

/* Until lma_grants_end_plan, every grant that is still wanted must be named again. */
void lma_grants_begin_plan(struct lma_node *node);
/* As a `fallback`, the session takes only those prefixes that have no interface of their own. */
void lma_grants_want_flow(struct lma_session *session, const struct lma_flow *flow, bool fallback)
    __attribute__((nonnull));
/* For a node that decides for itself: the session's MAG must route all of the node's prefixes. */
void lma_grants_want_everything(struct lma_session *session);
/* The node has lost the prefix, so no flow may keep it in use. */
void lma_grants_withdraw_prefix(struct lma_node *node, const struct prefix *prefix);
/* Lets the session ask for new grants again after its MAG has refused an FMI. */
void lma_grants_try_again(struct lma_session *session);

/* Why the session cannot have one of the node's other prefixes, or NULL. */
const char *lma_grants_obstacle(const struct lma_session *session, const struct lma_prefix *prefix);
/*
 * Whether the prefix's packets may go to the session's MAG: it has confirmed that it routes the
 * prefix, and the node still has an interface or a flow for it.
 */
bool lma_grants_route(const struct lma_session *session, const struct lma_prefix *prefix);
/* Whether the session's MAG takes every packet of the prefix, and not only those of some flows. */
bool lma_grants_take_all(const struct lma_session *session, const struct lma_prefix *prefix);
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
struct lma_grant *lma_grant_with_id(const struct lma_session *session, uint16_t id);
void lma_grant_remove(struct lma_grants *grants, struct lma_grant *grant);
/* Takes the grant out of use. It is removed at once if it has never reached the MAG. */
void lma_grant_withdraw(struct lma_grants *grants, struct lma_grant *grant);
/* An FMI has failed: withdraws the grants that are not confirmed, and stalls. */
void lma_grants_refused(struct lma_grants *grants, const char *cause);
