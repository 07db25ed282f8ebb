/* Sending HIs and HAcks to a neighbour, and retransmitting an HI until it is answered. */
#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/ext/service-selection/service.h"

static void transmit_hi(struct handover *handover, const struct mh_message *message)
{
    struct platform *platform = handover_mag(handover)->platform;

    journal_count(&platform->journal, COUNT_HI_SENT);
    platform_send(platform, &handover->buffer.neighbour.tunnel.peer, message);
}

void mag_start_hi(const struct handover *handover, uint8_t flags, uint8_t code,
                  struct mh_message *message)
{
    const struct mag_session *session = handover->session;
    /* The node may have changed its interface, and the old MAG knows it only by the old one. */
    const struct link_address *interface = link_address_is_zero(&handover->old_link_layer)
                                               ? &session->link_layer
                                               : &handover->old_link_layer;

    mh_start(message, MH_HANDOVER_INITIATE);
    message->sequence = ++handover_state(handover_mag(handover))->sequence;
    message->flags = MH_HI_PROXY | flags;
    message->status = code;
    mh_add_nai(message, bytes_of_string(session->node->name));
    mag_service_write_hi(session, message);
    if (session->independent && !link_address_is_zero(interface))
        mh_add(message, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(interface);
    if (flags && code != MH_HI_FORWARDING_COMPLETE)
        handover_write_hi_key(handover, message);
}

/* RFC 5568 6.2.1.1: an HI is retransmitted with a timeout that doubles. */
static void request_timed_out(struct timer *timer)
{
    struct handover *handover = CONTAINER_OF(timer, struct handover, request.retransmission.timer);
    struct handover_request *request = &handover->request;
    struct platform *platform = handover_mag(handover)->platform;
    struct mh_message message;

    if (!retransmission_back_off(&request->retransmission, NEVER)) {
        request->answered(handover, NULL, "the neighbour does not answer");
        return;
    }
    retransmission_arm(&platform->timers, &request->retransmission);
    mh_read((struct bytes){request->bytes, request->size}, &message);
    journal_count(&platform->journal, COUNT_HI_RETRANSMITTED);
    transmit_hi(handover, &message);
}

void mag_send_hi(struct handover *handover, struct mh_message *message, unsigned retries,
                 void (*answered)(struct handover *, const struct mh_message *, const char *))
{
    struct handover_request *request = &handover->request;
    struct timers *timers = &handover_mag(handover)->platform->timers;

    retransmission_begin(&request->retransmission,
                         handover_config(handover_mag(handover)->config)->hi_timeout, retries);
    request->sequence = message->sequence;
    request->size = mh_write(&WRITER_ON(request->bytes), message).size;
    request->answered = answered;
    request->retransmission.timer.expired = request_timed_out;
    retransmission_arm(timers, &request->retransmission);
    transmit_hi(handover, message);
}

void mag_send_final_hi(struct handover *handover)
{
    struct mh_message message;

    if (address_is_zero(&handover->buffer.neighbour.tunnel.peer))
        return;
    mag_start_hi(handover, MH_HI_FORWARD, MH_HI_FORWARDING_COMPLETE, &message);
    transmit_hi(handover, &message);
}

struct text hack_failure(const struct mh_message *hack, const char *cause)
{
    return hack ? text_format("the neighbour answers %s", mh_hack_code_text(hack->status).string)
                : text_format("%s", cause);
}

void mag_send_hack(struct received_hi *hi, uint8_t code, const char *cause)
{
    struct platform *platform = hi->mag->platform;

    hi->hack.status = code;
    journal_count(&platform->journal, COUNT_HACK_SENT);
    platform_send(platform, &hi->neighbour->address, &hi->hack);
    if (cause)
        journal_record(
            &platform->journal,
            &(struct journal_event){
                .kind = "refusal",
                .node = bytes_of_string(hi->node),
                .peer = &hi->neighbour->address,
                .provokable = true,
                .text = text_format("%s: %s", mh_hack_code_text(code).string, cause).string});
}
