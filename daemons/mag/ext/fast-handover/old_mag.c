/* The previous MAG's part (RFC 5949 4.1): it gives the context, buffers, and forwards. */
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/fast-handover/context.h"
#include "daemons/mag/ext/fast-handover/handover.h"

/*
 * The handover has failed, and the node stays at this MAG. If it has left its link, it may still
 * come back or be asked for.
 */
static void keep_node(struct handover *handover, const char *cause)
{
    handover_abandon(handover, cause);
    handover_pair(handover, NULL);
    handover_enter(handover, handover->session->link ? HANDOVER_DRAINING : HANDOVER_HOLDING, cause);
}

static void let_node_go(struct handover *handover, const char *cause)
{
    struct mag_session *session = handover->session;

    handover_end(handover);
    mag_session_handle(session, MAG_ON_DETACHED, cause);
}

/*
 * The neighbour is told to give up if it may hold some of the context: it may have earlier parts,
 * or only its HAcks may have been lost.
 */
static void transfer_failed(struct handover *handover, const struct mh_message *hack,
                            const char *cause)
{
    if (!hack || handover->vendor_items_sent)
        mag_send_final_hi(handover);
    keep_node(handover, hack_failure(hack, cause).string);
}

static void send_context_part(struct handover *handover);

static void part_answered(struct handover *handover, const struct mh_message *hack,
                          const char *cause)
{
    if (hack_accepts(hack))
        send_context_part(handover);
    else
        transfer_failed(handover, hack, cause);
}

/*
 * RFC 5949 figure 2 (d). The HAck need not repeat the F flag (4.2). With the U flag alone it asks
 * us to buffer, and the new MAG will ask for the packets later, in step (e).
 */
static void context_answered(struct handover *handover, const struct mh_message *hack,
                             const char *cause)
{
    if (!hack_accepts(hack)) {
        transfer_failed(handover, hack, cause);
        return;
    }

    bool later = (hack->flags & (MH_HACK_BUFFER | MH_HACK_FORWARD)) == MH_HACK_BUFFER;
    bool forward = !later && handover_may_forward(handover);

    if (handover->phase == HANDOVER_SENDING_CONTEXT)
        handover_enter(handover, forward ? HANDOVER_FORWARDING : HANDOVER_HOLDING,
                       "the context is accepted");
    handover_conclude(handover, NULL);
    old_mag_update_context(handover);
}

/* A context that could not be updated still serves, so the handover goes on. */
static void update_answered(struct handover *handover, const struct mh_message *hack,
                            const char *cause)
{
    (void)hack;
    (void)cause;
    old_mag_update_context(handover);
}

/*
 * RFC 5949 figure 2 (c): sends an HI with the next part of the context. Only the last asks for a
 * buffer and a tunnel.
 */
static void send_context_part(struct handover *handover)
{
    const struct mag_config *config = handover_mag(handover)->config;
    bool update = handover->context_sent;
    struct mh_message message;

    mag_start_hi(handover, 0, MH_HI_DEFAULT, &message);

    bool more =
        context_write(handover->session, NULL, &handover->vendor_items_sent, &message, NULL);

    if (!more) {
        message.status = MH_HI_CONTEXT_COMPLETE;
        handover->context_sent = true;
        handover->off_link_sent.count =
            mag_session_off_link(handover->session, handover->off_link_sent.items);
    }
    if (!more && handover_may_forward(handover)) {
        message.flags |= MH_HI_BUFFER | MH_HI_FORWARD;
        handover_write_hi_key(handover, &message);
    }
    mag_send_hi(handover, &message, handover_config(config)->hi_retries,
                update ? update_answered
                : more ? part_answered
                       : context_answered);
}

/*
 * The LMA may move a flow to the session between the HI and the node's departure. The new MAG takes
 * that flow's packets only if it knows their prefix, so it gets the context's last part again.
 */
void old_mag_update_context(struct handover *handover)
{
    const struct mag_prefix_list *off_link = &handover->session->off_link;

    if (!handover->context_sent || !handover->session->link ||
        handover->phase >= HANDOVER_CLOSING ||
        timer_running(&handover->request.retransmission.timer))
        return;
    for (size_t i = 0; i < off_link->count; i++) {
        if (!prefix_listed(&off_link->items[i], handover->off_link_sent.items,
                           handover->off_link_sent.count)) {
            send_context_part(handover);
            return;
        }
    }
}

void old_mag_send_context(struct handover *handover)
{
    if (handover_departs(handover) && !handover_is_with(handover, &handover->next_neighbour))
        mag_send_final_hi(handover);
    /* The node is about to leave, so a refresh must probe it: it might take the binding back. */
    if (handover->session->link)
        handover->session->link->presence.trusted_until = 0;
    handover_pair(handover, &handover->next_neighbour);
    handover_enter(handover, HANDOVER_SENDING_CONTEXT, "handover indication");
    send_context_part(handover);
}

/* RFC 5949 4.1 (a): the indication names the node by its identifier or by a link-layer address. */
static struct mag_session *session_to_hand_over(const struct mag *mag, const char *name,
                                                struct error *error)
{
    struct link_address address = {0};
    const struct mag_node *node = mag_node_find_by_any_name(mag, name);
    bool by_address = !node && link_address_parse(name, &address);
    struct mag_session *found = NULL;
    size_t count = 0;

    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        if ((mag_session_is_bound(session) || handover_of(session)) &&
            (by_address ? link_address_equal(&session->link_layer, &address)
                        : session->node == node)) {
            found = session;
            count++;
        }
    if (count > 1 && by_address)
        fail(error, "several sessions have the link-layer address %s; use a reactive handover",
             name);
    else if (count != 1)
        fail(error,
             count ? "\"%s\" has several sessions here; name one by its link-layer address"
                   : "\"%s\" has no binding here",
             text_escape(bytes_of_string(name)).string);
    return count == 1 ? found : NULL;
}

bool mag_indicate_handover(struct mag *mag, const char *node, const char *access_point,
                           uint64_t ticket, struct error *error)
{
    const struct mag_neighbour *neighbour =
        mag_config_access_point(mag->config, access_point, error);
    struct mag_session *session = neighbour ? session_to_hand_over(mag, node, error) : NULL;

    if (!session)
        return false;

    struct handover *handover = handover_obtain(session);

    if (!handover)
        return fail(error, "no buffer is free; see max-buffer-total");
    if (handover->phase == HANDOVER_CLOSING)
        return fail(error, "the node has moved already");
    handover_conclude(handover, "a later indication has replaced it");
    handover->ticket = ticket;
    handover->next_neighbour = neighbour->address;
    if (handover->phase == HANDOVER_FORWARDING && handover_is_with(handover, &neighbour->address))
        handover_conclude(handover, NULL);
    else if (handover_departs(handover) || handover->phase == HANDOVER_DRAINING)
        old_mag_send_context(handover);
    return true;
}

/*
 * Holds back the deregistration, which would make the LMA drop packets that we could still forward.
 */
bool old_mag_node_detached(struct mag_session *session, const char *cause)
{
    if (!mag_session_is_bound(session) || !session->known_to_lma ||
        (!handover_of(session) && !mag_of(session)->config->neighbours.all.count))
        return false;

    struct handover *handover = handover_obtain(session);

    if (!handover)
        return false;
    if (!handover_departs(handover)) {
        handover_conclude(handover, "the node has left already");
        handover_pair(handover, NULL);
        handover->phase = HANDOVER_HOLDING;
    }

    bool fails_over = address_is_zero(&handover->buffer.neighbour.tunnel.peer) &&
                      old_mag_may_carry_flows(session);

    mag_session_handle(session, MAG_ON_LEFT, cause);
    if (fails_over)
        old_mag_deregister_early(session);
    handover_enter(handover, handover->phase, "the node has left");
    return true;
}

/*
 * RFC 5949 figure 3 (d): writes the context into the HAck. A retransmitted HI gets the same part
 * again, and a new HI the next. Code 6 is claimed only if the whole request is served.
 */
static uint8_t write_context_part(struct received_hi *hi, struct mag_session *session)
{
    struct context_transfer *transfer = &handover_session(session)->transfer;
    const struct mh_option *request = mh_find(hi->message, MH_OPTION_CONTEXT_REQUEST);
    uint16_t sequence = hi->message->sequence;

    if (!address_equal(&transfer->neighbour, &hi->neighbour->address))
        *transfer = (struct context_transfer){.neighbour = hi->neighbour->address};
    else if (sequence != transfer->sequence)
        transfer->before = transfer->after;
    transfer->answered &= sequence == transfer->sequence;
    transfer->sequence = sequence;
    transfer->after = transfer->before;
    if (context_write(session, request, &transfer->after, &hi->hack, &WRITER_ON(hi->storage)))
        return MH_HACK_CONTEXT_ACCEPTED;
    transfer->after = 0;
    return context_availability(session, request) == CONTEXT_AVAILABLE ? MH_HACK_CONTEXT_COMPLETE
                                                                       : MH_HACK_CONTEXT_ACCEPTED;
}

/* The new MAG has the node, so our HI needs no HAck any more. */
static void stop_sending_context(struct handover *handover)
{
    timer_stop(&handover_mag(handover)->platform->timers, &handover->request.retransmission.timer);
    handover_conclude(handover, NULL);
}

/*
 * Buffers or forwards as the HI asks. An F flag from a MAG that we have not sent the context to
 * means that the node is there (RFC 5949 A.2).
 */
static void follow_request(struct handover *handover, const struct received_hi *hi)
{
    struct mag_session *session = handover->session;
    bool forward = hi->message->flags & MH_HI_FORWARD;
    bool agreed = handover_departs(handover) && handover_is_with(handover, &hi->neighbour->address);

    if (!agreed) {
        if (handover_departs(handover))
            mag_send_final_hi(handover);
        handover_conclude(handover, "another MAG has asked for the node");
        handover_pair(handover, &hi->neighbour->address);
    }
    if (forward && handover->phase == HANDOVER_SENDING_CONTEXT)
        stop_sending_context(handover);
    handover->buffer_asked = true;
    handover_read_key(handover, hi->message);
    if (!agreed || handover->phase < HANDOVER_FORWARDING)
        handover_enter(handover, forward ? HANDOVER_FORWARDING : HANDOVER_HOLDING,
                       forward ? "asked to forward" : "asked to buffer");
    /*
     * The HI may be a late one, and the node back here. So the link is given up only when the
     * neighbour reports the node's registration.
     */
    handover->reported_elsewhere |= forward && !agreed && session->link;
}

/*
 * Whether the HI is a late copy of one that was answered. It must not divert the packets of a node
 * that has come back since.
 */
static bool is_stale_copy(const struct received_hi *hi, const struct mag_session *session)
{
    const struct in6_addr *sender = &hi->neighbour->address;

    return address_equal(&handover_session(session)->transfer.neighbour, sender) &&
           handover_session(session)->transfer.sequence == hi->message->sequence &&
           !(handover_is_with(handover_of(session), sender) &&
             handover_departs(handover_of(session))) &&
           handover_session(session)->transfer.answered;
}

void old_mag_receive_hi(struct received_hi *hi, struct mag_session *session)
{
    const struct mh_option *request = mh_find(hi->message, MH_OPTION_CONTEXT_REQUEST);
    bool forward = hi->message->flags & MH_HI_FORWARD, buffer = hi->message->flags & MH_HI_BUFFER;

    if (!session || !(mag_session_is_bound(session) || session->state == MAG_DEPARTED)) {
        mag_send_hack(hi, MH_HACK_NO_CONTEXT, "the node has no binding here");
        if (session)
            handover_session(session)->transfer = (struct context_transfer){
                hi->neighbour->address, hi->message->sequence, .answered = true};
    } else if (context_availability(session, request) == CONTEXT_UNAVAILABLE) {
        mag_send_hack(hi, MH_HACK_NO_CONTEXT, "nothing that it asks for is known");
    } else if ((forward || buffer) && !hi->neighbour->forwarding) {
        write_context_part(hi, session);
        mag_send_hack(hi, MH_HACK_NO_FORWARDING, "forwarding is turned off");
    } else if (handover_hi_lacks_key(session, hi)) {
        handover_write_hack_key(session, hi);
        write_context_part(hi, session);
        mag_send_hack(hi, MH_HACK_NO_FORWARDING, "the node's IPv4 address needs GRE keys");
    } else if (is_stale_copy(hi, session)) {
        mag_send_hack(hi, write_context_part(hi, session), NULL);
    } else if ((forward || buffer) && !handover_obtain(session)) {
        write_context_part(hi, session);
        mag_send_hack(hi, forward ? MH_HACK_NO_FORWARDING : MH_HACK_INSUFFICIENT_RESOURCES,
                      "no buffer is free");
    } else {
        hi->hack.flags |= (forward ? MH_HACK_FORWARD : 0) | (buffer ? MH_HACK_BUFFER : 0);
        handover_write_hack_key(session, hi);
        mag_send_hack(hi, write_context_part(hi, session), NULL);
        handover_session(session)->transfer.answered = true;
        if (forward || buffer)
            follow_request(handover_of(session), hi);
    }
}

/* HI code 2. The LMA does not tell the old MAG that the binding has moved, so the new MAG does. */
void old_mag_receive_final_hi(struct handover *handover)
{
    if (handover->phase == HANDOVER_CLOSING)
        return;
    /*
     * If the node has left although we are not forwarding, the HI that asked for that was lost, and
     * the handover closes as usual.
     */
    if (handover->phase != HANDOVER_FORWARDING &&
        (handover->session->link || !handover_may_forward(handover))) {
        keep_node(handover, "the neighbour has called it off");
        return;
    }
    stop_sending_context(handover);
    handover_enter(handover, HANDOVER_CLOSING, "the new MAG has registered");
    old_mag_believe_report(handover);
}

void old_mag_believe_report(struct handover *handover)
{
    struct mag_link *link = handover->session->link;

    if (!handover->reported_elsewhere || !link)
        return;
    /* Should the node be here all the same, it is found again. */
    mag_link_look_again(link, 2 * handover_config(link->mag->config)->hold_time);
    mag_link_lose(link, "it is at another MAG");
}

/* The handover is complete. If carrier did not show that the node left, the node is probed. */
static void closed(struct handover *handover, const struct mh_message *hack, const char *cause)
{
    struct mag_link *link = handover->session->link;

    (void)hack;
    (void)cause;
    journal_count(&handover_mag(handover)->platform->journal, COUNT_HANDOVERS_COMPLETED);
    if (link) {
        handover_end(handover);
        mag_presence_probe(link);
    } else {
        let_node_go(handover, "the handover is complete");
    }
}

static void close_when_quiet(struct handover *handover)
{
    const struct mag *mag = handover_mag(handover);
    nanoseconds now = mag->platform->timers.now;
    nanoseconds last = handover->buffer.last_queued > handover->phase_began
                           ? handover->buffer.last_queued
                           : handover->phase_began;
    struct mh_message message;

    if (timer_running(&handover->request.retransmission.timer) &&
        handover->request.answered == closed)
        return;
    if (handover_expects_downlink(handover, now - last) &&
        now < handover->phase_began + handover_config(mag->config)->hold_time) {
        handover_wake(handover, QUIET_TIME);
        return;
    }
    mag_start_hi(handover, MH_HI_FORWARD, MH_HI_FORWARDING_COMPLETE, &message);
    mag_send_hi(handover, &message, handover_config(mag->config)->hi_retries, closed);
}

void old_mag_timer(struct handover *handover)
{
    bool had_neighbour = !address_is_zero(&handover->buffer.neighbour.tunnel.peer);

    if (handover->phase == HANDOVER_CLOSING) {
        close_when_quiet(handover);
        return;
    }
    mag_send_final_hi(handover);
    if (handover->session->link) {
        bool reported = handover->reported_elsewhere;

        keep_node(handover, "the node has not left");
        /* The binding may have moved. A refresh takes it back, once the node is known to be here.
         */
        if (reported)
            mag_session_handle(handover->session, MAG_ON_TIMER, "a neighbour has asked for it");
        return;
    }
    if (had_neighbour)
        handover_abandon(handover, "the new MAG has not reported the node");
    let_node_go(handover, "it has not come back");
}
