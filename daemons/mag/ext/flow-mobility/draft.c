/* The 2010 draft's FMI and FMA at the MAG (its 7.1 and 7.2). */
#include "daemons/core/vendor.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/flow-mobility/flows.h"
#include "wire/flow.h"

/*
 * The draft has no prefix option: the selector's destinations are all that the MAG is told. A range
 * that covers the session's own prefix and another node's can only mean the session's own.
 */
static bool imply_prefix(const struct mag_session *session, const struct selector *selector,
                         struct prefix *prefix)
{
    struct prefix homes[SESSION_MAX_HOMES];

    *prefix = selector_destinations(selector);
    for (size_t i = mag_session_homes(session, homes); i-- > 0;) {
        struct prefix home = prefix_without_vrf(&homes[i]);

        if (prefix_covers(&home, prefix) ||
            (prefix_covers(prefix, &home) &&
             (prefix_is_ipv4(&home) || !mag_prefix_is_available(session, prefix))))
            *prefix = (struct prefix){0};
    }
    return !prefix->length || mag_prefix_is_available(session, prefix);
}

static uint8_t check_flow(const struct mag_session *session, const struct mh_message *fmi,
                          const struct mh_option *option)
{
    bool known = mag_flow_find(session, option->flow.id) != NULL;
    bool cancel = fmi->flags & MH_DRAFT_CANCEL;
    uint8_t status = mag_flow_option_status(fmi, option);
    struct selector selector;

    if (status == MH_FLOW_FORMAT_UNSUPPORTED)
        return MH_FMA_FORMAT_UNSUPPORTED;
    if (known != (cancel || fmi->flags & MH_DRAFT_REFRESH))
        return known ? MH_FMA_ENTRY_EXISTS : MH_FMA_NO_ENTRY;
    /* The FID is enough to name a flow that we have. */
    if (cancel || (known && !mh_flow_has_selector(&option->flow)))
        return MH_FMA_SUCCESS;
    if (status != MH_FLOW_SUCCESS || !mh_flow_selector(&option->flow, &selector))
        return MH_FMA_UNSPECIFIED;

    struct prefix prefix;

    return imply_prefix(session, &selector, &prefix) ? MH_FMA_SUCCESS : MH_FMA_UNSPECIFIED;
}

/*
 * Returns the FMA's status. It changes nothing except, for a stale FMI, the FMA's sequence number.
 */
static uint8_t check_fmi(const struct mag_session *session, const struct mh_message *fmi,
                         struct mh_message *fma)
{
    size_t count = mag_flows_of(session) ? mag_flows_of(session)->all.count : 0;
    uint8_t status = MH_FMA_SUCCESS;

    MH_EACH_OPTION(option, fmi, MH_OPTION_FLOW) {
        const struct mag_flow *flow = mag_flow_find(session, option->flow.id);

        if (flow && !mh_sequence_after(fmi->sequence, flow->sequence)) {
            fma->sequence = flow->sequence;
            return MH_FMA_SEQUENCE_OUT_OF_WINDOW;
        }
        if (status == MH_FMA_SUCCESS)
            status = check_flow(session, fmi, option);
        count += !flow;
    }
    return status == MH_FMA_SUCCESS && count > FLOW_MAX_RULES ? MH_FMA_UNSPECIFIED : status;
}

static void flow_expired(struct timer *timer)
{
    struct mag_flow *flow = CONTAINER_OF(timer, struct mag_flow, expiry);
    struct mag_session *session = flow->session;

    mag_flow_free(flow);
    mag_flows_install(session);
}

static void keep(struct mag_session *session, const struct mh_flow *option,
                 const struct mh_message *fma)
{
    struct timers *timers = &mag_of(session)->platform->timers;
    struct mag_flow *flow = mag_flow_find(session, option->id);
    struct selector selector;

    if (mh_flow_selector(option, &selector)) {
        if (!flow)
            flow = mag_flow_new(session, option, &selector);
        flow->priority = option->priority;
        flow->forward.selector = selector;
        imply_prefix(session, &selector, &flow->prefix);
    }
    flow->sequence = fma->sequence;
    flow->expiry.expired = flow_expired;
    if (fma->lifetime == MH_DRAFT_INFINITE_LIFETIME)
        timer_stop(timers, &flow->expiry);
    else
        timer_set(timers, &flow->expiry, timers->now + fma->lifetime * SECOND);
}

static void apply(struct mag_session *session, const struct mh_message *fmi, struct mh_message *fma)
{
    uint16_t most = (uint16_t)(mag_of(session)->config->daemon.draft_lifetime / SECOND);
    bool cancel = fmi->flags & MH_DRAFT_CANCEL;

    if (!cancel)
        fma->lifetime = fmi->lifetime < most ? fmi->lifetime : most;
    MH_EACH_OPTION(option, fmi, MH_OPTION_FLOW) {
        struct mag_flow *flow = mag_flow_find(session, option->flow.id);

        if (!cancel)
            keep(session, &option->flow, fma);
        else if (flow)
            mag_flow_free(flow);
    }
    mag_flows_install(session);
}

void mag_receive_draft_fmi(struct mag *mag, const struct in6_addr *source,
                           const struct mh_message *fmi)
{
    struct mag_session *session = mag_session_addressed(mag, source, fmi);
    struct mh_message fma;

    journal_count(&mag->platform->journal, COUNT_DRAFT_FMI_RECEIVED);
    if (!mh_find(fmi, MH_OPTION_NODE_IDENTIFIER) || !mh_find(fmi, MH_OPTION_FLOW)) {
        journal_drop(&mag->platform->journal, DROP_MALFORMED_MESSAGE,
                     "an FMI from %s lacks its node or its flows", address_text(source).string);
        return;
    }
    mh_start(&fma, MH_EXPERIMENTAL);
    fma.draft = true;
    fma.sequence = fmi->sequence;
    fma.status = session ? check_fmi(session, fmi, &fma) : MH_FMA_NOT_ATTACHED;
    if (fma.status == MH_FMA_SUCCESS)
        apply(session, fmi, &fma);
    mh_copy(&fma, fmi, MH_OPTION_NODE_IDENTIFIER);
    MH_EACH_OPTION(option, fmi, MH_OPTION_FLOW)
        *mh_add(&fma, MH_OPTION_FLOW) = *option;
    platform_send(mag->platform, source, &fma);
}

void mag_write_flow_list(const struct mag_session *session, struct mh_message *pbu,
                         struct writer *storage)
{
    uint8_t buffer[FLOW_MAX_RULES * LISTED_FLOW_SIZE];
    struct writer list = WRITER_ON(buffer);

    if (mag_flows_of(session)) {
        LIST_EACH(struct mag_flow, flow, &mag_flows_of(session)->all, link) {
            write_u16(&list, flow->id);
            write_u16(&list, flow->sequence);
        }
    }
    vendor_add_with(pbu, storage, &vendor_flow_list, written(&list));
}

/* A flow with another sequence number has had an FMI since the PBU, so the LMA knows it now. */
void mag_drop_stale_flows(struct mag_session *session, const struct mh_message *pba)
{
    struct reader list;

    if (!vendor_find_with(pba, &vendor_stale_flows, &list))
        return;
    while (reader_left(&list) >= LISTED_FLOW_SIZE) {
        struct mag_flow *flow = mag_flow_find(session, read_u16(&list));
        uint16_t sequence = read_u16(&list);

        if (flow && flow->sequence == sequence)
            mag_flow_free(flow);
    }
    mag_flows_install(session);
}
