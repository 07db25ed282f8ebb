/* RFC 5213 6.2, 6.9.1.2 step 5, 6.9.1.5 and 6.10.5: each node has its own LMA, and no other. */
#include "conformance/peers/lma/lma.h"

static void use_first_lma(struct packet *packet)
{
    if (!packet->from_device || packet->port != PORT_CORE)
        return;
    if (is_pbu_from_mag(packet))
        packet->ip.destination = *peer("lma");
    else if (packet->tunnelled)
        packet->outer.destination = *peer("lma");
}

static void expect_sent_to_anchor(const struct packet *pbu, const struct mobile *mobile)
{
    expect_address(pbu, "destination", &pbu->ip.destination, peer(mobile->anchor));
}

CASE(policy, "rfc5213/6.2/mag-lma-of-profile",
     "Each of two nodes is registered with the LMA of its policy profile", &against_mag,
     {{"rfc5213/6.2/policy-profile", use_first_lma}}, .second_lma = true)
{
    access_link(PORT_SECOND_ACCESS);
    judge();
    expect_sent_to_anchor(mobile_attach(main_mobile()), main_mobile());
    expect_sent_to_anchor(mobile_attach(witness_mobile()), witness_mobile());
}

CASE(later_pbus, "rfc5213/6.9.1.5/own-lma",
     "A node's refresh, its retransmission and the deregistration go to its own LMA", &against_mag,
     {{"rfc5213/6.9.1.5/destination-address", use_first_lma}}, .second_lma = true)
{
    struct mobile *mobile = witness_mobile();

    mobile_register_briefly(mobile);
    mobile_register(main_mobile());
    mobile->lma.silent = true;
    judge();
    expect_sent_to_anchor(mobile_presume(mobile_await_refresh(mobile), "a refresh"), mobile);
    mobile->lma.silent = false;

    struct packet *again = mobile_await_retransmission(mobile, 1);

    if (again)
        expect_sent_to_anchor(again, mobile);
    expect_sent_to_anchor(mobile_deregistration(mobile), mobile);
    expect_sent_to_anchor(mobile_deregistration(main_mobile()), main_mobile());
}

CASE(own_tunnel, "rfc5213/6.10.5/own-tunnel", "Each node's packets use the tunnel to its own LMA",
     &against_mag, {{"rfc5213/6.10.5/uplink", use_first_lma}}, .second_lma = true)
{
    mobile_register(main_mobile());
    mobile_register(witness_mobile());
    judge();
    for (size_t i = 0; i < witness_mobile()->prefix_count; i++)
        expect_mag_tunnels(mobile_uplink_from(witness_mobile(), i));
    for (size_t i = 0; i < main_mobile()->prefix_count; i++)
        expect_mag_tunnels(mobile_uplink_from(main_mobile(), i));
}

static const struct variant from_other_lma = {"other-lma", "if that is another node's LMA",
                                              .second_lma = true};
static const struct variant from_other_lma_on_refresh = {
    "other-lma-on-refresh", "if that is another node's LMA, in a refresh", .value = MAG_PBU_REFRESH,
    .second_lma = true};

static const struct in6_addr *wrong_peer(void)
{
    return peer(has_second_lma() ? "lma2" : "stranger");
}

/* The witness registers, so that the MAG has a binding and a tunnel with the second LMA too. */
static void meet_wrong_peer(void)
{
    wrong_peer();
    mag_settle();
}

static void send_from_wrong_peer(struct packet *pba)
{
    pba->ip.source = *wrong_peer();
}

CASE(acceptance, "rfc5213/6.9.1.2/acceptance-by-other-peer",
     "An acceptance with the right sequence number is ignored if another host sends it",
     &against_mag, {{"rfc5213/6.9.1.2/unsolicited", mag_overlooks_amendment}},
     .also = {&from_other_lma, &from_other_lma_on_refresh})
{
    meet_wrong_peer();
    expect_pba_ignored(send_from_wrong_peer);
}

static void overlook_sender(struct packet *packet)
{
    if (is_pba_to_mag(packet) && mobile_of(packet) == main_mobile())
        packet->ip.source = *peer("lma");
}

static void refuse_from_wrong_peer(struct packet *pba)
{
    pba->message.status = MH_STATUS_PROXY_NOT_ENABLED;
    send_from_wrong_peer(pba);
}

CASE(refusal, "rfc5213/6.9.1.2/refusal-by-other-peer",
     "A refusal with the right sequence number is ignored if another host sends it", &against_mag,
     {{"rfc5213/6.9.1.2/unsolicited", overlook_sender}},
     .also = {&from_other_lma, &from_other_lma_on_refresh})
{
    struct mobile *mobile = main_mobile();

    meet_wrong_peer();
    mobile_approach_state(mobile);

    nanoseconds end = state_has_binding() ? mobile_binding_end(mobile) : 0;

    mobile->lma.amend = refuse_from_wrong_peer;
    judge();
    mobile_pbu_of_state(mobile);
    mag_settle();
    if (state_has_binding()) {
        expect_binding_stands(mobile, end);
        return;
    }
    mobile->lma.amend = NULL;
    mobile_answer(mobile);
    expect_that(mobile->last_pba, mobile_served(mobile), "the PBA of the node's LMA to be taken",
                "no advertisement and no tunnelled packet");
}

static void take_any_tunnel(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled && mobile_of(packet) == main_mobile())
        packet->outer.source = *peer("lma");
}

CASE(other_tunnel, "rfc5213/6.10.5/tunnel-of-other-peer",
     "A packet for the node is dropped if another host has tunnelled it", &against_mag,
     {{"rfc5213/6.10.5/only-own-tunnel", take_any_tunnel}}, .also = {&from_other_lma})
{
    struct mobile *mobile = main_mobile();

    meet_wrong_peer();
    mobile_register(mobile);
    expect_mag_delivers(mobile_probe(mobile, false), mobile);
    judge();
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        struct packet *datagram = mobile_downlink_to(mobile, i);

        datagram->outer.source = *wrong_peer();
        expect_mag_drops(datagram, "a packet that the node's LMA has not tunnelled");
    }
}
