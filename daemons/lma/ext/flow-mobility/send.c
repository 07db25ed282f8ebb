/* When FMIs are sent: a timer for each session, set by what its grants need. */
#include "daemons/lma/ext/flow-mobility/send.h"

#include "daemons/lma/base/route.h"

static struct timers *timers_of(const struct lma_session *session)
{
    return &session->node->lma->platform->timers;
}

static void something_due(struct timer *timer)
{
    struct lma_grants *grants = CONTAINER_OF(timer, struct lma_grants, timer);

    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->expires_at <= timers_of(grants->session)->now)
            lma_grant_remove(grants, grant);
    if (!grants->transaction)
        (grants->dialect == DIALECT_DRAFT ? lma_send_draft_fmi : lma_send_fmi)(grants);
    lma_route_update(grants->session->node);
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

    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (!grant->wanted && !grant->asked && !grant->confirmed) {
            lma_grant_remove(grants, grant);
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
