/* The 2010 draft's FMI, which adds, refreshes or cancels one flow (its 6.1 and 6.2). */
#include "daemons/lma/base/peer.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/flow-mobility/send.h"
#include "daemons/lma/ext/notification/notification.h"

enum {
    MAX_CORRECTIONS = 2
};

static struct lma *lma_of(const struct lma_grants *grants)
{
    return grants->session->node->lma;
}

static struct lma_grant *pending_grant(const struct lma_grants *grants)
{
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->asked)
            return grant;
    return NULL;
}

/* The lifetime runs from the sending of the FMI, which `renew_at` has held since then. */
static void apply_accepting_fma(struct lma_grant *grant, const struct transaction_outcome *outcome)
{
    uint16_t asked = outcome->request->lifetime, given = outcome->response->lifetime;
    nanoseconds lifetime = (given < asked ? given : asked) * SECOND;

    grant->confirmed = grant->known_to_mag = true;
    grant->corrections = 0;
    grant->expires_at = grant->renew_at + lifetime;
    grant->renew_at += lifetime / 3 * 2;
}

/*
 * The FMA says that the MAG and the LMA disagree on whether the MAG has the flow, as after a lost
 * FMA or a restart. Adopts the MAG's view, and returns whether to send another FMI.
 */
static bool resynchronize(struct lma_grant *grant, uint8_t status)
{
    if ((status != MH_FMA_NO_ENTRY && status != MH_FMA_ENTRY_EXISTS &&
         status != MH_FMA_SEQUENCE_OUT_OF_WINDOW) ||
        grant->corrections++ == MAX_CORRECTIONS)
        return false;
    grant->known_to_mag = status != MH_FMA_NO_ENTRY;
    grant->confirmed &= grant->known_to_mag;
    return true;
}

static void apply_outcome(struct lma_grants *grants, struct lma_grant *grant,
                          const struct transaction_outcome *outcome)
{
    const struct mh_message *fma = outcome->response;

    grant->asked = false;
    if (fma && !outcome->failure && fma->lifetime) {
        apply_accepting_fma(grant, outcome);
        return;
    }
    /* An unanswered refresh is tried again for as long as the MAG may still have the flow. */
    if (fma ? resynchronize(grant, fma->status) : grant->confirmed && !outcome->unsupported)
        return;
    grant->confirmed = false;
    lma_grants_refused(grants, outcome->failure ? outcome->failure : "its MAG grants no lifetime");
}

static void concluded(void *context, const struct transaction_outcome *outcome)
{
    struct lma_grants *grants = context;
    struct lma_grant *grant = pending_grant(grants);

    grants->transaction = NULL;
    if (grant) /* There is none if the FMI was a cancellation, or the grant has expired since. */
        apply_outcome(grants, grant, outcome);
    lma_route_update(grants->session->node);
}

static void send_fmi(struct lma_grants *grants, const struct lma_grant *grant, uint16_t flags)
{
    const struct lma_session *session = grants->session;
    const struct lma_config *config = lma_of(grants)->config;
    struct transaction_parameters parameters = {lma_upn_backoff(config), .concluded = concluded,
                                                .context = grants};
    uint8_t storage[MH_FLOW_MAX_SIZE];
    struct mh_message message;
    struct error error;

    mh_start(&message, MH_EXPERIMENTAL);
    message.draft = true;
    message.flags = MH_DRAFT_INITIATE | flags;
    if (flags != MH_DRAFT_CANCEL)
        message.lifetime = (uint16_t)(config->daemon.draft_lifetime / SECOND);
    mh_add_nai(&message, lma_node_name(session->node));
    mh_add_flow(&message, &WRITER_ON(storage), grant->flow, 0, &grant->selector);
    grants->transaction =
        lma_send_request(lma_of(grants), &session->path.care_of, &message, &parameters, &error);
    if (grants->transaction)
        return;
    LIST_EACH(struct lma_grant, each, &grants->all, link)
        each->confirmed &= !each->asked;
    lma_grants_refused(grants, error.text);
}

void lma_send_draft_fmi(struct lma_grants *grants)
{
    nanoseconds now = lma_of(grants)->platform->timers.now;

    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        /* An unwanted grant is withdrawn at once if a wanted one needs its FID. */
        LIST_EACH(struct lma_grant, other, &grants->all, link)
            if (!grant->wanted && other->wanted && other->flow.id == grant->flow.id)
                grant->withdraw_at = now;
        if (grant->withdraw_at <= now) {
            struct lma_grant last = *grant;

            lma_grant_remove(grants, grant);
            send_fmi(grants, &last, MH_DRAFT_CANCEL);
            return;
        }
    }
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (grant->renew_at <= now) {
            grant->asked = true;
            grant->renew_at = now;
            send_fmi(grants, grant, grant->known_to_mag ? MH_DRAFT_REFRESH : 0);
            return;
        }
    }
}
