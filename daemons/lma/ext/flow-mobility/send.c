/* When FMIs are sent: a timer for each session, set by what its grants need. */
#include "daemons/lma/ext/flow-mobility/send.h"

#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/flow-mobility/addition.h"

static struct timers *timers_of(const struct lma_session *session)
{
    return &session->node->lma->platform->timers;
}

static void send_next(struct lma_grants *grants)
{
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (grant->withdraw_at <= timers_of(grants->session)->now) {
            lma_grant_withdraw(grants, grant);
            grants->withdrawals_stalled = false;
        }
    }
    grants->pbu_accepted = grants->may_overtake_pba;
    grants->may_overtake_pba = false;
    if (grants->dialect == DIALECT_RFC7864)
        lma_send_fmi(grants);
    else if (lma_additions_due(grants))
        lma_send_additions_upn(grants);
    else
        lma_send_draft_fmi(grants);
}

static void something_due(struct timer *timer)
{
    struct lma_grants *grants = CONTAINER_OF(timer, struct lma_grants, timer);

    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->expires_at <= timers_of(grants->session)->now)
            lma_grant_withdraw(grants, grant);
    if (!grants->transaction)
        send_next(grants);
    lma_route_update(grants->session->node);
}

bool lma_fmi_was_early(const struct lma_grants *grants, const struct transaction_outcome *outcome)
{
    const struct mh_message *fma = outcome->response;

    return grants->pbu_accepted && fma &&
           fma->status == (fma->draft ? MH_FMA_NOT_ATTACHED : MH_UPA_NOT_ATTACHED);
}

static nanoseconds earlier(nanoseconds a, nanoseconds b)
{
    return a < b ? a : b;
}

/* FMIs are sent from the timer, so that a PBA that is being written leaves before them. */
static void schedule(struct lma_grants *grants)
{
    struct timers *timers = timers_of(grants->session);
    nanoseconds linger = lma_flow_linger(grants->session->node->lma->config), due = NEVER;

    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (!grant->wanted && !grant->asked && !grant->confirmed && !grant->withdrawn)
            lma_grant_withdraw(grants, grant);
    if (!grants->transaction && lma_additions_due(grants))
        due = timers->now;
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (grant->withdrawn) {
            if (!grants->transaction && !grants->withdrawals_stalled)
                due = timers->now;
            continue;
        }
        if (grant->wanted)
            grant->withdraw_at = NEVER;
        else
            grant->withdraw_at =
                earlier(grant->withdraw_at, timers->now + (grant->prefix ? linger : 0));
        due = earlier(due, grant->expires_at);
        if (!grants->transaction)
            due = earlier(due, earlier(grant->withdraw_at, grant->renew_at));
    }
    grants->timer.expired = something_due;
    if (due == NEVER)
        timer_stop(timers, &grants->timer);
    else
        timer_set(timers, &grants->timer, due > timers->now ? due : timers->now);
}

void lma_grants_end_plan(struct lma_node *node)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (lma_grants_of(session))
            (session->state == LMA_REGISTERED ? schedule
                                              : lma_grants_stop_sending)(lma_grants_of(session));
}
