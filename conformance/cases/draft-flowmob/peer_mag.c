#include "conformance/cases/draft-flowmob/peer_mag.h"

enum {
    ATTEMPTS = 10
};

struct draft_mags draft_mags;

const struct test_flow moved_flow = {"moved", "udp dport 5000-5010", 255, 5010},
                       other_flow = {"other", "udp dport 6000", 256, 6000};

const struct session *attach_at_both_mags(void)
{
    require_feature("multihoming");
    require_feature("forwarding");
    establish_with_tunnel();
    return establish(sent_by("mag2", on_other_interface(valid_pbu())));
}

static bool is_any_fmi(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_draft_fmi(packet);
}

const struct match *draft_fmis_to(const char *mag)
{
    return memory_copy(MATCH(.to = mag ? peer(mag) : NULL, .test = is_any_fmi),
                       sizeof(struct match));
}

const struct packet *expect_fmi_to(const char *mag, nanoseconds duration)
{
    return expect_packet_within(draft_fmis_to(mag), duration, "an FMI");
}

const struct packet *begin_move(const struct test_flow *flow)
{
    disregard(draft_fmis_to(NULL));
    command_add_flow(flow, "mag2");
    return expect_fmi_to("mag2", 2 * patience()); /* the command's time, and the LMA's */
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

static void answer_fmi(const struct packet *fmi)
{
    struct packet *fma = draft_fma_for(fmi);

    fma->message.status = draft_mags.status;
    if (!mh_status_accepts(draft_mags.status))
        fma->message.lifetime = 0;
    if (draft_mags.lifetime && draft_mags.lifetime < fma->message.lifetime)
        fma->message.lifetime = draft_mags.lifetime;
    draft_mags.last_fma = transmit(fma);
}

static void answer_revocation(const struct packet *bri)
{
    struct packet *bra = turned_back(bri);

    bra->message.revocation_type = MH_REVOCATION_ACK;
    bra->message.status = 0;
    transmit(bra);
}

static void react(struct packet *packet)
{
    against_lma.react(packet);
    if (is_draft_fmi(packet) && !draft_mags.silent)
        answer_fmi(packet);
    else if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_REVOCATION &&
             packet->message.revocation_type == MH_REVOCATION_INDICATION)
        answer_revocation(packet);
}

static bool alive(nanoseconds duration)
{
    return against_lma.alive(duration);
}

const struct counterpart against_draft_lma = {.role = DEVICE_LMA,
                                              .prepare = draft_prepare,
                                              .alive = alive,
                                              .explain_silence = explain_lma_silence,
                                              .react = react};
