/*
 * Flow mobility's part in the base protocol: its handoff indicators, and what a PBA says of flows.
 */
#include "daemons/mag/ext/flow-mobility/config.h"
#include "daemons/mag/ext/flow-mobility/flows.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "wire/flow.h"

static const struct mag_lma *lma_of(const struct mag_session *session)
{
    return mag_config_lma(mag_of(session)->config, &session->lma);
}

/*
 * An LMA knows only the indicators of its dialect, and one MAG cannot host a shared prefix twice.
 */
static uint8_t choose_handoff(const struct mag_session *session, uint8_t proposed)
{
    enum dialect dialect = lma_of(session) ? lma_of(session)->dialect : DIALECT_OFF;

    if (proposed == MH_HANDOFF_PARTIAL && dialect != DIALECT_DRAFT)
        return MH_HANDOFF_NEW_INTERFACE;
    if (proposed != MH_HANDOFF_SHARED_PREFIXES)
        return proposed;
    LIST_EACH(struct mag_session, sibling, &session->node->sessions, in_node)
        if (sibling != session && sibling->link)
            return MH_HANDOFF_NEW_INTERFACE;
    return dialect == DIALECT_OFF ? MH_HANDOFF_NEW_INTERFACE : proposed;
}

/* The draft's indicator for a partial handoff was never assigned a number, so it is configured. */
static void write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    struct mh_option *handoff = mh_obtain(pbu, MH_OPTION_HANDOFF);

    if (handoff->value == MH_HANDOFF_PARTIAL)
        handoff->value = (uint8_t)mag_of(session)->config->daemon.partial_handoff;
}

static bool lists_flows(const struct mag_session *session)
{
    return mag_of(session)->config->daemon.draft_lifetime == MH_DRAFT_INFINITE_LIFETIME * SECOND &&
           lma_of(session) && lma_of(session)->dialect == DIALECT_DRAFT;
}

static void finish_pbu(const struct mag_session *session, struct mh_message *pbu,
                       struct writer *storage)
{
    if (pbu->lifetime && lists_flows(session))
        mag_write_flow_list(session, pbu, storage);
}

/* RFC 7864 3.3: a PBA may carry off-link prefixes and flows. The binding stands even if they are
 * unusable. */
static void accepted(struct mag_session *session, const struct mh_message *pba)
{
    const struct mag_lma *lma = lma_of(session);
    struct mh_message rest;

    if (lists_flows(session))
        mag_drop_stale_flows(session, pba);
    pba = multipath_without_own_flows(session, pba, &rest);
    if (!lma || lma->dialect != DIALECT_RFC7864 ||
        !(mag_plain_pba_ends_flows(lma) || mag_flows_described_in(pba)))
        return;
    if (mag_flows_replace(session, pba) != MH_UPA_SUCCESS)
        journal_drop(&mag_of(session)->platform->journal, DROP_INVALID_ACK,
                     "some of its off-link prefixes or flows are unusable: %s",
                     mh_summary(pba).string);
}

/*
 * A refresh that is rejected, as for its timestamp, is corrected and sent again. The LMA sees no
 * new registration in that, and need not repeat the flows. So they are kept, though not routed.
 */
static void unbound(struct mag_session *session)
{
    if (mag_flows_of(session) && session->handoff == MH_HANDOFF_UNCHANGED &&
        !mh_status_accepts(session->status))
        mag_flows_of(session)->suspended = true;
    else
        mag_flows_free(session);
}

static void state_changed(struct mag_session *session, enum mag_event event)
{
    struct mag_flows *flows = mag_flows_of(session);

    if (!flows || !flows->suspended)
        return;
    if (event == MAG_ON_ACCEPTED) {
        flows->suspended = false;
        mag_flows_install(session);
    } else if (session->state != MAG_REGISTERING || session->handoff != MH_HANDOFF_UNCHANGED) {
        mag_flows_free(session);
    }
}

/* RFC 7864's FMI is a UPN, which the notification extension receives. This is the draft's. */
static bool receive(struct mag *mag, const struct in6_addr *source,
                    const struct mh_message *message)
{
    if (!message->draft || !(message->flags & MH_DRAFT_INITIATE) ||
        !mag_config_lma(mag->config, source))
        return false;
    mag_receive_draft_fmi(mag, source, message);
    return true;
}

const struct mag_extension mag_flow_mobility_extension = {
    .name = "flow-mobility",
    .settings = {&mag_flow_lma_part},
    .state_size[MAG_SCOPE_SESSION] = sizeof(struct mag_flows *),
    .receive = receive,
    .control = &mag_flow_mobility_control,
    .write_pbu = write_pbu,
    .finish_pbu = finish_pbu,
    .accepted = accepted,
    .path_accepted = accepted,
    .session_free = mag_flows_free,
    .choose_handoff = choose_handoff,
    .write_route = mag_flows_write_route,
    .routed = mag_flows_routed,
    .unbound = unbound,
    .state_changed = state_changed,
    .off_link_lost = mag_flows_forget_prefix,
};
