/* The old MAG in a predictive handover (RFC 5949 4.1, figure 2). */
#include "conformance/peers/neighbour/neighbour.h"

CASE(hi_context, "rfc5949/4.1/offer-context",
     "The handover indication brings an HI with the node, its prefixes and its LMA", &against_mag,
     {{"rfc5949/4.1/offer-context", mag_transfers_other_lma},
      {"rfc5949/4.1/offer-context", mag_transfers_no_lma},
      {"rfc5949/4.1/offer-context", mag_transfers_first_prefix_only}},
     .also = {&second_handover, &at_second_lma}, .mode = "fast-handover")
{
    old_mag_serve_node();
    mag_settle();

    const struct mh_option *identifier =
        expect_option(main_mobile()->last_pbu, MH_OPTION_NODE_IDENTIFIER);

    judge();
    mag_indicate_handover();

    struct packet *hi = expect_packet(hi_from_mag(), "an HI");

    expect_address(hi, "the destination", &hi->ip.destination, peer("neighbour"));
    expect_that(hi, hi->message.flags & MH_HI_PROXY, "the P flag", "it is clear");
    expect_same_option(hi, identifier);
    expect_assigned_prefixes(hi, main_mobile());
    expect_lma_address(hi);
}

CASE(hi_prefixes, "rfc5949/4.2/offer-every-prefix",
     "The HI has each of the node's prefixes, and no other", &against_mag,
     {{"rfc5949/4.2/tunnel-information", mag_transfers_first_prefix_only},
      {"rfc5949/4.2/tunnel-information", mag_transfers_further_prefix}},
     .mode = "fast-handover")
{
    mobile_add_prefix(main_mobile());
    old_mag_serve_node();
    mag_settle();
    judge();
    expect_node_prefixes(mag_predictive_hi());
}

CASE(hi_link_layer, "rfc5949/4.1/offer-link-layer", "The HI has the node's link-layer identifier",
     &against_mag, {{"rfc5949/4.1/offer-link-layer", mag_transfers_no_link_layer}},
     .needs = "link-layer-identifier", .mode = "fast-handover")
{
    old_mag_serve_node();
    judge();
    expect_node_link_layer(mag_predictive_hi());
}

static void never_complete(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        packet->message.status = MH_HI_DEFAULT;
}

CASE(hi_complete, "rfc5949/6.1.1/offer-ends-with-code-3",
     "The HI that completes the context has code 3", &against_mag,
     {{"rfc5949/6.1.1/last-piece", never_complete}}, .mode = "fast-handover")
{
    old_mag_serve_node();
    judge();
    for (struct packet *piece = mag_predictive_hi();
         piece->message.status != MH_HI_CONTEXT_COMPLETE;)
        piece = expect_packet(hi_from_mag(), "a further HI, until one has code 3");
}

static void forward_from_elsewhere(struct packet *packet)
{
    if (packet->from_device && packet->tunnelled)
        packet->outer.source = *peer("lma");
}

static void forward_in_gre(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled)
        packet->format.gre = true;
}

CASE(predictive_downlink, "rfc5949/4.1/predictive-forwards-downlink",
     "After the HAck, the downlink goes to the new MAG in IPv6", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_loses_last_address},
      {"rfc5949/4.1/forward-on-request", mag_loses_large_datagrams},
      {"rfc5949/4.1/forward-on-request", forward_from_elsewhere},
      {"rfc5949/4.2/same-encapsulation", forward_in_gre}},
     .also = {&second_handover, &at_second_lma}, .mode = "fast-handover")
{
    mag_hand_over();
    judge();

    const struct stream *stream = expect_leg(LMA_TO_NEIGHBOUR);

    judge_by("rfc5949/4.2/same-encapsulation");
    expect_stream_format(stream);
}

CASE(predictive_uplink, "rfc5949/4.1/predictive-relays-uplink",
     "Uplink packets from the new MAG go on to the LMA", &against_mag,
     {{"rfc5949/4.1/relay-uplink", mag_loses_last_address},
      {"rfc5949/4.1/relay-uplink", mag_confuses_tunnels}},
     .also = {&second_handover, &at_second_lma, &dual_stack_node}, .mode = "fast-handover")
{
    mag_hand_over();
    judge();
    expect_leg(NEIGHBOUR_TO_LMA);
}

static void leave_out_flags(struct packet *hack)
{
    hack->message.flags = MH_HACK_PROXY;
}

CASE(later_request, "rfc5949/4.1/forward-on-later-request",
     "The new MAG's own HI with F starts the forwarding, if its HAck has not", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_loses_last_address}}, .mode = "fast-handover")
{
    neighbour.amend = leave_out_flags;
    old_mag_serve_node();
    mag_predictive_hi();
    mag_settle();
    mobile_detach_and_settle(main_mobile());
    expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    judge();
    expect_leg(LMA_TO_NEIGHBOUR);
}

CASE(request_in_predictive, "rfc5949/6.1.2/request-in-predictive-handover",
     "A Context Request that follows the old MAG's HI is served too", &against_mag,
     {{"rfc5949/6.1.2/all-requested-context", mag_transfers_first_prefix_only}},
     .mode = "fast-handover")
{
    old_mag_serve_node();
    mag_predictive_hi();
    mag_settle();
    judge();

    const struct packet *hack = expect_handover_accepted(neighbour_reactive_hi(MH_HI_FORWARD));

    expect_node_prefixes(hack);
    if (has_feature("link-layer-identifier"))
        expect_node_link_layer(hack);
}

static uint8_t refusal;

static void refuse(struct packet *hack)
{
    hack->message.status = refusal;
}

/* The HAck still repeats the U and F flags, so that only its code refuses. */
CASE(refused_handover, "rfc5949/4.1/refused-handover",
     "After a HAck that refuses, the node is served as before", &against_mag,
     {{"rfc5213/6.10.5/downlink", mag_loses_last_address},
      {"rfc5949/4.1/forward-on-request", mag_forwards_last_address}},
     .mode = "fast-handover")
{
    static const uint8_t codes[] = {MH_HACK_UNSPECIFIED, MH_HACK_PROHIBITED,
                                    MH_HACK_INSUFFICIENT_RESOURCES, MH_HACK_NO_FORWARDING};

    neighbour.amend = refuse;
    old_mag_serve_node();
    for (size_t i = 0; i < ARRAY_LENGTH(codes); i++) {
        refusal = codes[i];
        presume();
        mag_predictive_hi();
        mag_settle();
        judge();
        expect_leg(LMA_TO_NODE);
        judge_by("rfc5949/4.1/forward-on-request");
        expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "after a refusal");
    }
}

static void lose_witness(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port == PORT_SECOND_ACCESS)
        packet_tunnel(packet, &device()->address, peer("neighbour"))->port = PORT_CORE;
}

CASE(other_node_stays, "rfc5949/4.1/other-node-stays",
     "Another node's packets keep their way during a handover", &against_mag,
     {{"rfc5213/6.10.5/downlink", lose_witness}}, .mode = "fast-handover")
{
    mobile_register(witness_mobile());
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    judge();
    for (size_t i = 0; i < witness_mobile()->prefix_count; i++)
        expect_mag_delivers(mobile_downlink_to(witness_mobile(), i), witness_mobile());
}

CASE(node_comes_back, "rfc5949/4.1/node-comes-back",
     "A node that attaches to the old MAG again is served there", &against_mag,
     {{"rfc5213/6.10.5/downlink", mag_loses_last_address},
      {"rfc5213/6.10.5/uplink", mag_confuses_tunnels}},
     .also = {&dual_stack_node}, .mode = "fast-handover")
{
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    mag_settle();
    if (!mobile_arrive(main_mobile(), patience()))
        unsupported("the MAG does not register a node that comes back during its handover");
    mag_settle();
    judge();
    expect_leg(LMA_TO_NODE);
    judge_by("rfc5213/6.10.5/uplink");
    expect_leg(NODE_TO_LMA);
}

CASE(forwarding_stops, "rfc5949/4.1/forwarding-stops",
     "The old MAG forwards nothing after its HI with code 2", &against_mag,
     {{"rfc5949/4.1/end-of-forwarding", mag_forwards_last_address}},
     .also = {&dual_stack_node_reactive}, .mode = "fast-handover")
{
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    if (!old_mag_end_forwarding())
        unsupported("the MAG sends no HI with code 2");
    judge();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "after code 2");
}

#define HANDOVER_GIVEN_UP SECOND /* in the mode fast-handover-timers */

CASE(node_never_leaves, "rfc5949/4.1/node-never-leaves",
     "A node that stays after all is served again once the handover is given up", &against_mag,
     {{"rfc5213/6.10.5/downlink", mag_loses_last_address},
      {"rfc5213/6.10.5/uplink", mag_confuses_tunnels}},
     .mode = "fast-handover-timers")
{
    old_mag_serve_node();
    mag_predictive_hi();
    pass_time(HANDOVER_GIVEN_UP);
    mag_settle();
    judge();
    expect_leg(LMA_TO_NODE);
    judge_by("rfc5213/6.10.5/uplink");
    expect_leg(NODE_TO_LMA);
}

static const struct variant then_refused = {.name = "refused",
                                            .title = "also if the new MAG refuses it after that"};

CASE(node_vanishes, "rfc5949/4.1/node-vanishes",
     "A node that has left, and that no neighbour asks for, is deregistered", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}}, .also = {&then_refused},
     .mode = "fast-handover-timers")
{
    neighbour.silent = true;
    old_mag_serve_node();

    struct packet *hack = variant() ? neighbour_hack(mag_predictive_hi()) : NULL;

    judge();
    mobile_detach(main_mobile());
    if (hack) {
        pass_time(HANDOVER_GIVEN_UP / 10);
        hack->message.status = MH_HACK_INSUFFICIENT_RESOURCES;
        transmit(hack);
    }
    expect_packet_within(deregistrations_of(main_mobile()), HANDOVER_GIVEN_UP + patience(),
                         "a deregistration");
}

/* The MAG may take the copy for a new request, which it then gives up like any other. */
CASE(request_crosses_completion, "rfc5949/4.1/late-request-crosses-code-2",
     "A node that has left is deregistered, although a copy of the HI with F crosses code 2",
     &against_mag, {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}}, .mode = "fast-handover-timers")
{
    old_mag_serve_node();

    struct packet *request = neighbour_reactive_hi(MH_HI_FORWARD);

    presume_but_distort();
    expect_handover_accepted(request);
    neighbour.silent = true;
    mobile_detach(main_mobile());
    transmit(neighbour_final_hi());

    const struct packet *final = await(final_hi_from_mag(), patience());

    if (!final)
        unsupported("the MAG sends no HI with code 2");
    judge();
    transmit(packet_copy(request));
    neighbour.silent = false;
    transmit(neighbour_hack(final));
    expect_packet_within(deregistrations_of(main_mobile()),
                         HANDOVER_GIVEN_UP + detachment_delay() + patience(), "a deregistration");
}

CASE(hi_without_forwarding, "rfc5949/4.1/hi-without-forwarding",
     "An old MAG whose HI has no F flag forwards nothing", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_forwards_last_address}},
     .mode = "fast-handover-context-only")
{
    old_mag_serve_node();

    bool asked = mag_predictive_hi()->message.flags & MH_HI_FORWARD;

    mag_settle();
    for (const struct packet *hi; (hi = await(hi_from_mag(), 0));)
        asked |= hi->message.flags & MH_HI_FORWARD;
    if (asked)
        unsupported("the MAG asks for forwarding in this mode too");
    mobile_detach(main_mobile());
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "without an HI with F");
}
