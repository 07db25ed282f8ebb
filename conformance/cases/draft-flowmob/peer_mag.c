#include "conformance/cases/draft-flowmob/peer_mag.h"

enum {
    ATTEMPTS = 10
};

struct draft_mags draft_mags;

const struct test_flow moved_flow = {"moved", "udp dport 5000", 10, 5000},
                       other_flow = {"other", "udp dport 6000", 20, 6000};

const struct session *attach_at_both_mags(void)
{
    if (!has_feature("multihoming") || !has_feature("forwarding"))
        unsupported("the profile does not declare both \"multihoming\" and \"forwarding\"");
    establish_with_tunnel();
    return establish(sent_by("mag2", on_other_interface(valid_pbu())));
}

static bool is_initiate(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_draft_initiate(packet);
}

const struct match *initiates_to(const char *mag)
{
    return memory_copy(MATCH(.to = mag ? peer(mag) : NULL, .test = is_initiate),
                       sizeof(struct match));
}

const struct packet *expect_initiate_to(const char *mag, nanoseconds duration)
{
    return expect_packet_within(initiates_to(mag), duration, "an FMI");
}

const struct packet *begin_move(const struct test_flow *flow)
{
    disregard(initiates_to(NULL));
    command_add_flow(flow, "mag2");
    return expect_initiate_to("mag2", 2 * patience()); /* the command's time, and the LMA's */
}

const struct packet *complete_move(const struct test_flow *flow)
{
    const struct packet *fmi = begin_move(flow);

    device_await_triggers();
    return fmi;
}

static const struct packet *forwarded_packet_of(const struct test_flow *flow)
{
    return forwarded_by_lma(data_of_flow(flow, first_session()));
}

void expect_flow_still_at(const char *mag, const struct test_flow *flow)
{
    let_lma_catch_up();
    expect_in_tunnel_to(mag, forwarded_packet_of(flow));
}

void expect_flow_comes_to(const char *mag, const struct test_flow *flow)
{
    let_lma_catch_up();
    for (int attempt = 1; attempt < ATTEMPTS; attempt++) {
        const struct packet *packet = forwarded_packet_of(flow);

        if (packet->tunnelled && address_equal(&packet->outer.destination, peer(mag)))
            return;
        pass_time(patience() / 10 / ATTEMPTS);
    }
    expect_flow_still_at(mag, flow);
}

static void answer_initiate(const struct packet *fmi)
{
    struct packet *ack = draft_ack_to(fmi);

    ack->message.status = draft_mags.status;
    if (!mh_status_accepts(draft_mags.status))
        ack->message.lifetime = 0;
    if (draft_mags.lifetime && draft_mags.lifetime < ack->message.lifetime)
        ack->message.lifetime = draft_mags.lifetime;
    draft_mags.last_pba = transmit(ack);
}

static void answer_revocation(const struct packet *indication)
{
    struct packet *ack = turned_back(indication);

    ack->message.revocation_type = MH_REVOCATION_ACK;
    ack->message.status = 0;
    transmit(ack);
}

static void react(struct packet *packet)
{
    if (is_draft_initiate(packet) && !draft_mags.silent)
        answer_initiate(packet);
    else if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_REVOCATION &&
             packet->message.revocation_type == MH_REVOCATION_INDICATION)
        answer_revocation(packet);
}

static void prepare(void)
{
    draft_prepare();
    against_lma.prepare();
}

static bool alive(nanoseconds duration)
{
    return against_lma.alive(duration);
}

const struct counterpart against_draft_lma = {
    .role = DEVICE_LMA, .prepare = prepare, .alive = alive, .react = react};
