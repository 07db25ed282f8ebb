/* HIs from a peer that is not party to the handover (RFC 5949 4.1, 7). */
#include "conformance/peers/neighbour/neighbour.h"

static void obey_stranger(struct packet *packet)
{
    mag_tunnels_last_address_to("stranger", packet);
}

static void inform_stranger(struct packet *packet)
{
    if (is_hack_from_mag(packet) && address_equal(&packet->ip.destination, peer("stranger")))
        option(packet, MH_OPTION_HOME_PREFIX)->prefix = main_mobile()->prefixes[0];
}

static const struct variant during_handover = {.name = "during-handover",
                                               .title = "also as a copy of the new MAG's HI"};

CASE(stranger_request, "rfc5949/7/request-from-stranger",
     "A stranger's HI gets neither the node's context nor its packets", &against_mag,
     {{"rfc5949/7/known-peers-only", obey_stranger},
      {"rfc5949/7/known-peers-only", inform_stranger},
      {"rfc5949/4.2/error-cancels-tunnel", mag_accepts_handover}},
     .also = {&during_handover}, .mode = "fast-handover")
{
    struct packet *hi = neighbour_reactive_hi(MH_HI_FORWARD);
    struct packet *copy = copy_from_peer("stranger", hi);

    old_mag_serve_node();
    if (variant())
        expect_handover_accepted(hi);
    judge();
    transmit(copy);
    mag_settle();
    send_varied_stream(LMA_TO_NEIGHBOUR);
    mag_settle();
    expect_none(MATCH(.kind = PACKET_DATA, .to = peer("stranger")),
                "packet of the node in a tunnel to the stranger");

    struct packet *hack = await(MATCH(.kind = PACKET_SIGNAL, .to = peer("stranger")), 0);

    if (!hack)
        return;
    expect_no_option(hack, MH_OPTION_HOME_PREFIX);
    judge_by("rfc5949/4.2/error-cancels-tunnel");
    if (is_hack_from_mag(hack))
        expect_that(hack, hack->message.status >= MH_HACK_UNSPECIFIED, "a refusal", "code %s",
                    mh_hack_code_text(hack->message.status).string);
}

static void tunnel_uplink_to_stranger(struct packet *packet)
{
    if (packet->port == main_mobile()->port)
        obey_stranger(packet);
}

CASE(stranger_context, "rfc5949/7/context-from-stranger",
     "A stranger's predictive HI does not get it the node's uplink", &against_mag,
     {{"rfc5949/7/known-peers-only", tunnel_uplink_to_stranger}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    transmit(copy_from_peer("stranger", neighbour_predictive_hi()));
    mag_settle();
    mobile_attach(main_mobile());
    mag_settle();
    judge();
    send_varied_stream(NODE_TO_NEIGHBOUR);
    mag_settle();
    expect_none(MATCH(.kind = PACKET_DATA, .to = peer("stranger")),
                "packet of the node in a tunnel to the stranger");
}

/* Each has the number that the neighbour's next HI would have. */
static void others_end_forwarding(void)
{
    const struct packet *hi = neighbour_final_hi();

    transmit(copy_from_peer(uninvolved_peer(), hi));
    transmit(copy_from_peer("lma", hi));
    mag_settle();
}

CASE(old_mag_end_from_other_peer, "rfc5949/4.1/code-2-from-other-peer",
     "Code 2 from another peer does not stop the old MAG's forwarding", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_loses_last_address}}, .also = {&with_second_neighbour},
     .mode = "fast-handover")
{
    peer(uninvolved_peer());
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    others_end_forwarding();
    judge();
    expect_leg(LMA_TO_NEIGHBOUR);
}

CASE(new_mag_end_from_other_peer, "rfc5949/4.2/code-2-from-other-peer",
     "Code 2 from another peer does not close the new MAG's end of the tunnel", &against_mag,
     {{"rfc5949/4.2/deliver-at-once", mag_loses_last_address}}, .also = {&with_second_neighbour},
     .mode = "fast-handover")
{
    peer(uninvolved_peer());
    new_mag_prepare();
    main_mobile()->lma.silent = true;
    neighbour_announce_node();
    others_end_forwarding();
    mobile_attach(main_mobile());
    others_end_forwarding();
    judge();
    expect_leg(NEIGHBOUR_TO_NODE);
}
