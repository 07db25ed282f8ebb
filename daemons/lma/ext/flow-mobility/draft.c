/* The 2010 draft's FMI, which adds, refreshes or cancels some flows (its 6.1 and 6.2). */
#include "daemons/core/vendor.h"
#include "daemons/lma/base/peer.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/flow-mobility/send.h"
#include "daemons/lma/ext/notification/notification.h"

enum {
    MAX_CORRECTIONS = 2,
    MAX_FLOWS_PER_FMI = 8, /* so that an FMI with the longest selectors fits into one packet */
};

static struct lma *lma_of(const struct lma_grants *grants)
{
    return grants->session->node->lma;
}

/* The lifetime runs from the sending of the FMI, which `renew_at` has held since then. */
static void apply_accepting_fma(struct lma_grant *grant, const struct transaction_outcome *outcome)
{
    uint16_t asked = outcome->request->lifetime, given = outcome->response->lifetime;
    uint16_t seconds = given < asked ? given : asked;

    grant->confirmed = grant->known_to_mag = grant->reached_mag = true;
    grant->alone = false;
    grant->corrections = 0;
    if (seconds == MH_DRAFT_INFINITE_LIFETIME) {
        grant->expires_at = grant->renew_at = NEVER;
        return;
    }
    grant->expires_at = grant->renew_at + seconds * SECOND;
    grant->renew_at += seconds * SECOND / 3 * 2;
}

/*
 * The FMA says that the MAG and the LMA disagree on whether the MAG has the flow, as after a lost
 * FMA or a restart. Adopts the MAG's view, and returns whether to send another FMI.
 */
static bool resynchronize(struct lma_grant *grant, uint8_t status)
{
    if (status != MH_FMA_NO_ENTRY && status != MH_FMA_ENTRY_EXISTS &&
        status != MH_FMA_SEQUENCE_OUT_OF_WINDOW)
        return false;
    grant->known_to_mag = grant->reached_mag = status != MH_FMA_NO_ENTRY;
    grant->confirmed &= grant->known_to_mag;
    return grant->corrections++ < MAX_CORRECTIONS;
}

/* Returns false if the MAG cannot be made to take the flow. */
static bool conclude_request(struct lma_grant *grant, const struct transaction_outcome *outcome)
{
    const struct mh_message *fma = outcome->response;

    if (fma && !outcome->failure && fma->lifetime) {
        apply_accepting_fma(grant, outcome);
        return true;
    }
    grant->reached_mag |= !fma && !outcome->unsupported;
    /* An unanswered refresh is tried again for as long as the MAG may still have the flow. */
    if (fma ? resynchronize(grant, fma->status) : grant->confirmed && !outcome->unsupported)
        return true;
    grant->confirmed = false;
    return false;
}

static void conclude_cancellation(struct lma_grants *grants, struct lma_grant *grant,
                                  const struct transaction_outcome *outcome)
{
    const struct mh_message *fma = outcome->response;

    if (!outcome->failure || outcome->unsupported ||
        (fma && (fma->status == MH_FMA_NO_ENTRY || fma->status == MH_FMA_NOT_ATTACHED)))
        lma_grant_remove(grants, grant);
    else
        grants->withdrawals_stalled = true;
}

/* An FMA has one status, so it does not say which of several flows the MAG objects to. */
static bool is_ambiguous(const struct transaction_outcome *outcome)
{
    size_t count = 0;

    if (!outcome->response || !outcome->failure || outcome->response->status == MH_FMA_NOT_ATTACHED)
        return false;
    MH_EACH_OPTION(option, outcome->request, MH_OPTION_FLOW)
        count++;
    return count > 1;
}

static void concluded(void *context, const struct transaction_outcome *outcome)
{
    struct lma_grants *grants = context;
    bool ambiguous = is_ambiguous(outcome), early = lma_fmi_was_early(grants, outcome);
    bool refused = false;

    grants->transaction = NULL;
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (!grant->asked)
            continue;
        grant->asked = false;
        if (ambiguous)
            grant->alone = grant->reached_mag = true;
        else if (early)
            continue;
        else if (grant->withdrawn)
            conclude_cancellation(grants, grant, outcome);
        else
            refused |= !conclude_request(grant, outcome);
    }
    if (refused)
        lma_grants_refused(grants,
                           outcome->failure ? outcome->failure : "its MAG grants no lifetime");
    lma_route_update(grants->session->node);
}

/* The C and R flags of the FMI that the grant needs. */
static uint16_t operation_for(const struct lma_grant *grant)
{
    return grant->withdrawn ? MH_DRAFT_CANCEL : grant->known_to_mag ? MH_DRAFT_REFRESH : 0;
}

static bool is_due(const struct lma_grants *grants, const struct lma_grant *grant)
{
    return grant->withdrawn ? !grants->withdrawals_stalled
                            : grant->renew_at <= lma_of(grants)->platform->timers.now;
}

/* The draft's 6.1: the flows of one FMI are all added, all refreshed or all cancelled. */
static void add_flows(struct lma_grants *grants, const struct lma_grant *first,
                      struct mh_message *fmi, struct writer *storage)
{
    size_t count = 0;

    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (grant != first && (first->alone || grant->alone || !is_due(grants, grant) ||
                               operation_for(grant) != operation_for(first)))
            continue;
        grant->asked = true;
        grant->renew_at = lma_of(grants)->platform->timers.now;
        mh_add_flow(fmi, storage, grant->flow, 0, &grant->selector);
        if (++count == MAX_FLOWS_PER_FMI)
            return;
    }
}

static void send_fmi(struct lma_grants *grants, const struct lma_grant *first)
{
    const struct lma_session *session = grants->session;
    const struct lma_config *config = lma_of(grants)->config;
    struct transaction_parameters parameters = {lma_upn_backoff(config), .concluded = concluded,
                                                .context = grants};
    uint8_t storage[MAX_FLOWS_PER_FMI * MH_FLOW_MAX_SIZE];
    struct mh_message message;
    struct error error;

    mh_start(&message, MH_EXPERIMENTAL);
    message.draft = true;
    message.flags = MH_DRAFT_INITIATE | operation_for(first);
    if (!first->withdrawn)
        message.lifetime = (uint16_t)(config->daemon.draft_lifetime / SECOND);
    mh_add_nai(&message, lma_node_name(session->node));
    add_flows(grants, first, &message, &WRITER_ON(storage));
    lma_upn_name_interface(&message, session);
    grants->transaction =
        lma_send_request(lma_of(grants), &session->path.care_of, &message, &parameters, &error);
    if (grants->transaction)
        return;
    LIST_EACH(struct lma_grant, each, &grants->all, link)
        each->confirmed &= !each->asked;
    lma_grants_refused(grants, error.text);
}

/* Cancellations go first, since they make room at the MAG. */
void lma_send_draft_fmi(struct lma_grants *grants)
{
    const struct lma_grant *first = NULL;

    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (is_due(grants, grant) && (!first || (grant->withdrawn && !first->withdrawn)))
            first = grant;
    if (first)
        send_fmi(grants, first);
}

static bool is_listed(struct reader list, uint16_t id)
{
    for (; reader_left(&list) >= LISTED_FLOW_SIZE; read_u16(&list))
        if (read_u16(&list) == id)
            return true;
    return false;
}

/* The PBU may be older than the flow. The FMA to a refresh says whether the flow is really lost. */
void lma_refresh_unlisted_flows(struct lma_grants *grants, const struct mh_message *pbu)
{
    struct reader list;

    if (grants->dialect != DIALECT_DRAFT || !vendor_find_with(pbu, &vendor_flow_list, &list))
        return;
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->confirmed && !grant->asked && !is_listed(list, grant->flow.id))
            grant->renew_at = 0;
}

/*
 * The MAG refuses every FMI about a flow whose sequence number is ahead of ours (the draft's 7.1),
 * as after our loss of state or a wrap. So if an FMI is needed, the flow must end and be added
 * anew.
 */
static bool is_stale(const struct lma_session *session, uint16_t id, uint16_t last)
{
    const struct lma_grant *grant = lma_grant_with_id(session, id);
    uint16_t next = (uint16_t)(session->node->lma->platform->transaction_sequence + 1);

    return !grant ||
           (!mh_sequence_after(next, last) && !(grant->confirmed && grant->renew_at == NEVER));
}

void lma_write_stale_flows(const struct lma_session *session, const struct mh_message *pbu,
                           struct mh_message *pba, struct writer *storage)
{
    uint8_t buffer[FLOW_MAX_RULES * LISTED_FLOW_SIZE];
    struct writer stale = WRITER_ON(buffer);
    struct reader list;

    if (!vendor_find_with(pbu, &vendor_flow_list, &list))
        return;
    for (size_t i = 0; i < FLOW_MAX_RULES && reader_left(&list) >= LISTED_FLOW_SIZE; i++) {
        uint16_t id = read_u16(&list), sequence = read_u16(&list);

        if (!is_stale(session, id, sequence))
            continue;
        write_u16(&stale, id);
        write_u16(&stale, sequence);
    }
    if (stale.size)
        vendor_add_with(pba, storage, &vendor_stale_flows, written(&stale));
}
