/*
 * The old MAG holds the deregistration of a node that has left, so that the LMA goes on sending it
 * the packets to buffer. If the node has another interface, that would also keep the LMA from
 * moving the flows there. So such a session is deregistered at once, with an option that asks the
 * LMA to go on sending the packets that have no other way.
 */
#include "daemons/core/vendor.h"
#include "daemons/mag/base/pbu.h"
#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/ext/flow-mobility/flows.h"

static bool has_flow_mobility(const struct mag_session *session)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);

    return lma && lma->dialect != DIALECT_OFF;
}

/* The option in a registration only asks whether the LMA knows it. Our LMA echoes it. */
void old_mag_ask_for_hold(const struct mag_session *session, struct mh_message *pbu,
                          struct writer *storage)
{
    (void)storage;
    if (pbu->lifetime && session->independent && mag_of(session)->config->neighbours.all.count &&
        has_flow_mobility(session))
        vendor_add(pbu, &vendor_keep_forwarding);
}

void old_mag_note_hold(struct mag_session *session, const struct mh_message *pba)
{
    handover_session(session)->lma_knows_hold = vendor_is_in(pba, &vendor_keep_forwarding);
}

/*
 * A MAG is not told of flows for the prefixes it hosts, so any additional interface may have some.
 * That mere chance is not worth the packets that an LMA without the option would drop.
 */
bool old_mag_may_carry_flows(const struct mag_session *session)
{
    return has_flow_mobility(session) &&
           (session->off_link.count ||
            (mag_flows_of(session) && mag_flows_of(session)->all.count) ||
            (session->independent && handover_session(session)->lma_knows_hold));
}

/* It is sent once. If it is lost, the deregistration at the end of the hold time moves the flows.
 */
void old_mag_deregister_early(struct mag_session *session)
{
    struct handover_session *state = handover_session(session);
    uint8_t storage[MH_MAX_SIZE];
    struct mag_sent_pbu sent;
    struct mh_message pbu;
    nanoseconds allowed_from;

    if (!mag_node_may_send(session->node, &allowed_from)) {
        journal_count(&mag_of(session)->platform->journal, COUNT_PBU_RATE_LIMITED);
        return;
    }
    mag_write_deregistration(session, &pbu);
    vendor_add(&pbu, &vendor_keep_forwarding);
    mag_pbu_stamp(session, &pbu, &sent);
    state->early_deregistration.awaits_pba = true;
    state->early_deregistration.sequence = sent.sequence;
    if (session->transport)
        session->transport->send_pbu(session, &pbu, &sent, &WRITER_ON(storage));
    else
        platform_send(mag_of(session)->platform, &session->lma, &pbu);
}

bool old_mag_receive_pba(const struct mag *mag, const struct in6_addr *source,
                         const struct mh_message *pba)
{
    const struct mag_node *node = mag_node_find(mag, mh_nai(pba));

    if (node)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
            struct handover_session *state = handover_session(session);

            if (mag_session_is_with(session, source) && state->early_deregistration.awaits_pba &&
                state->early_deregistration.sequence == pba->sequence) {
                state->early_deregistration.awaits_pba = false;
                return true;
            }
        }
    return false;
}
