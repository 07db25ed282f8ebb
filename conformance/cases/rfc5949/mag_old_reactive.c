/*
 * The old MAG in a reactive handover (RFC 5949 4.1, figure 3). The node's link stays up, as when
 * the MAG has not noticed its going: one that has may lawfully have forgotten the context.
 */
#include "conformance/peers/neighbour/neighbour.h"

enum {
    MAX_PIECES = 64
};

/* An item of a Context Request: subtype 255 of the vendor for documentation, 32473 (RFC 5612). */
#define UNKNOWN_ITEM MH_OPTION_VENDOR, 5, 0, 0, 0x7e, 0xd9, 255

static struct packet *requesting(const uint8_t *items, size_t size, uint8_t flags)
{
    struct packet *hi = neighbour_hi(flags);

    option(hi, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){memory_copy(items, size), size};
    return hi;
}

static void misnumber(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        packet->message.sequence &= 0x7fff;
}

CASE(hack_number, "rfc5568/6.2.1.2/sequence-number", "Each HAck has the number of its HI",
     &against_mag, {{"rfc5568/6.2.1.2/sequence-number", misnumber}}, .mode = "fast-handover")
{
    static const uint16_t numbers[] = {0xfffe, 0xffff, 0, 0x100};

    old_mag_serve_node();
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++) {
        struct packet *hi = neighbour_reactive_hi(0);

        hi->message.sequence = numbers[i];

        struct packet *hack = expect_hack(hi);

        expect_number(hack, "the sequence number", hack->message.sequence, numbers[i]);
    }
}

/* The second HI is a retransmission, as after a lost HAck. */
CASE(hack_prefixes, "rfc5949/4.1/answer-prefixes",
     "An HI with no Context Request gets each of the node's prefixes, and so does its copy",
     &against_mag,
     {{"rfc5949/4.1/answer-prefixes", mag_transfers_first_prefix_only},
      {"rfc5949/4.1/answer-prefixes", mag_transfers_further_prefix}},
     .mode = "fast-handover")
{
    mobile_add_prefix(main_mobile());
    old_mag_serve_node();
    mag_settle();

    struct packet *hi = neighbour_hi(MH_HI_FORWARD);

    judge();
    expect_node_prefixes(expect_handover_accepted(hi));
    pass_time(device()->hi_timeout);
    expect_node_prefixes(expect_handover_accepted(hi));
}

/* RFC 5949 4.1 (d) finds the context by the MN ID, and 5.1 lets the node change its interface. */
CASE(request_from_new_interface, "rfc5949/4.1/request-with-new-link-layer",
     "An HI that has the link-layer identifier of the node's new interface gets the prefixes",
     &against_mag, {{"rfc5949/4.1/answer-prefixes", mag_refuses_first_hi}}, .mode = "fast-handover")
{
    struct link_address other = main_mobile()->node->link_layer;
    struct packet *hi = neighbour_reactive_hi(0);

    other.octets[sizeof(other.octets) - 1] ^= 0x40;
    option(hi, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&other);
    old_mag_serve_node();
    expect_node_prefixes(expect_accepted_like(hi, neighbour_reactive_hi(0)));
}

CASE(hack_defaults, "rfc5949/4.1/answer-link-layer-and-lma",
     "The HAck names the LMA and the link-layer identifier unasked", &against_mag,
     {{"rfc5949/4.1/answer-link-layer-and-lma", mag_transfers_other_lma}}, .also = {&at_second_lma},
     .mode = "fast-handover")
{
    old_mag_serve_node();
    judge();

    struct packet *hack = expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));

    expect_lma_address(hack);
    if (has_feature("link-layer-identifier"))
        expect_node_link_layer(hack);
}

CASE(hack_requested, "rfc5949/4.1/requested-context", "The HAck has each item that is asked for",
     &against_mag,
     {{"rfc5949/4.1/requested-context", mag_transfers_no_link_layer},
      {"rfc5949/4.1/requested-context", mag_transfers_no_lma}},
     .needs = "link-layer-identifier", .mode = "fast-handover")
{
    static const uint8_t items[] = {MH_OPTION_LMA_ADDRESS, 0, MH_OPTION_LINK_LAYER, 0,
                                    MH_OPTION_HOME_PREFIX, 0};

    old_mag_serve_node();
    judge();
    expect_node_link_layer(expect_handover_accepted(requesting(items + 2, 4, 0)));
    expect_lma_address(expect_handover_accepted(requesting(items, 4, 0)));

    struct packet *hack = expect_handover_accepted(requesting(items, sizeof(items), MH_HI_FORWARD));

    expect_node_prefixes(hack);
    expect_node_link_layer(hack);
    expect_lma_address(hack);
}

static void omit_technology(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        remove_option(packet, MH_OPTION_TECHNOLOGY);
}

/* Every MAG knows the access technology, since its PBUs name it. */
CASE(hack_technology, "rfc5949/6.1.2/requested-technology",
     "A HAck that claims all available context has the access technology, if that is asked for",
     &against_mag, {{"rfc5949/6.1.2/all-requested-context", omit_technology}},
     .mode = "fast-handover")
{
    static const uint8_t items[] = {MH_OPTION_HOME_PREFIX, 0, MH_OPTION_TECHNOLOGY, 0};

    old_mag_serve_node();
    judge();

    struct packet *hack = expect_hack(requesting(items, sizeof(items), 0));
    bool served = mh_find(&hack->message, MH_OPTION_TECHNOLOGY) != NULL;

    expect_that(hack, served || hack->message.status != MH_HACK_CONTEXT_COMPLETE,
                "an Access Technology Type option, or another code than 6", "code 6 without it");
}

/* Step (d) gives code 131 if anything is missing, and 6.1.2 only if everything is. */
CASE(partly_known_context, "rfc5949/6.1.2/partly-known-context",
     "The items after an unknown one in a Context Request are served, or code 131 is given",
     &against_mag, {{"rfc5949/4.1/requested-context", mag_refuses_handover}},
     .mode = "fast-handover")
{
    static const uint8_t items[] = {UNKNOWN_ITEM, MH_OPTION_HOME_PREFIX, 0, MH_OPTION_LMA_ADDRESS,
                                    0};

    old_mag_serve_node();
    judge();

    struct packet *hack = expect_hack(requesting(items, sizeof(items), 0));

    if (hack->message.status >= MH_HACK_UNSPECIFIED) {
        expect_handover_code(hack, MH_HACK_NO_CONTEXT);
    } else {
        expect_node_prefixes(hack);
        expect_lma_address(hack);
    }
}

CASE(hack_complete, "rfc5949/6.1.2/answer-ends-with-code-6",
     "Context comes with code 5 until code 6 ends it", &against_mag,
     {{"rfc5949/6.1.2/context-complete", mag_accepts_handover}}, .also = {&context_only},
     .mode = "fast-handover")
{
    old_mag_serve_node();
    judge();

    struct packet *hack = expect_hack(neighbour_reactive_hi(0));

    for (unsigned i = 1; i < MAX_PIECES && hack->message.status == MH_HACK_CONTEXT_ACCEPTED; i++)
        hack = expect_hack(neighbour_hi(0));
    expect_handover_code(hack, MH_HACK_CONTEXT_COMPLETE);
}

CASE(unknown_context, "rfc5949/4.1/unknown-context",
     "A request for nothing but unknown vendor context gets code 131, and starts no forwarding",
     &against_mag,
     {{"rfc5949/4.1/context-unavailable", mag_refuses_handover},
      {"rfc5949/4.2/error-cancels-tunnel", mag_forwards_last_address}},
     .mode = "fast-handover")
{
    static const uint8_t items[] = {UNKNOWN_ITEM};

    old_mag_serve_node();
    judge();
    expect_handover_code(expect_hack(requesting(items, sizeof(items), 0)), MH_HACK_NO_CONTEXT);
    expect_handover_code(expect_hack(requesting(items, sizeof(items), MH_HI_FORWARD)),
                         MH_HACK_NO_CONTEXT);
    judge_by("rfc5949/4.2/error-cancels-tunnel");
    mag_settle();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "after a refusal");
}

/* The witness is there, so that the MAG has another node's context to confuse. */
CASE(absent_node, "rfc5949/4.1/absent-node",
     "A request about a node that was never there gets code 131", &against_mag,
     {{"rfc5949/4.1/context-unavailable", mag_refuses_handover}}, .mode = "fast-handover")
{
    mag_settle();
    judge();
    expect_handover_code(expect_hack(neighbour_reactive_hi(0)), MH_HACK_NO_CONTEXT);
}

static void accept_later_requests(struct packet *packet)
{
    static unsigned seen;

    if (is_hack_from_mag(packet) && seen++)
        mag_accepts_handover(packet);
}

CASE(unregistered_node, "rfc5949/4.1/unregistered-node",
     "A request about a node that has no prefix yet gets code 131", &against_mag,
     {{"rfc5949/4.1/context-unavailable", mag_accepts_handover},
      {"rfc5949/4.1/answer-prefixes", accept_later_requests}},
     .mode = "fast-handover")
{
    static const uint8_t items[] = {MH_OPTION_HOME_PREFIX, 0};

    main_mobile()->lma.silent = true;

    const struct packet *pbu = mobile_attach(main_mobile());

    if (!address_is_zero(&expect_option(pbu, MH_OPTION_HOME_PREFIX)->prefix.address))
        unsupported("the MAG knows the node's prefixes without the LMA");
    judge();
    expect_handover_code(expect_hack(requesting(items, sizeof(items), 0)), MH_HACK_NO_CONTEXT);
    judge_by("rfc5949/4.1/answer-prefixes");

    const struct packet *hack = expect_hack(neighbour_hi(MH_HI_FORWARD));

    expect_that(hack, hack->message.status >= MH_HACK_UNSPECIFIED,
                "a refusal, since there is no prefix to give", "code %s",
                mh_hack_code_text(hack->message.status).string);
}

CASE(no_forwarding, "rfc5949/4.1/forwarding-unavailable",
     "A MAG that cannot forward answers the F flag with code 132", &against_mag,
     {{"rfc5949/4.1/forwarding-unavailable", mag_refuses_handover},
      {"rfc5949/4.1/answer-prefixes", mag_transfers_first_prefix_only}},
     .mode = "fast-handover-context-only")
{
    old_mag_serve_node();
    judge_by("rfc5949/4.1/answer-prefixes");
    expect_node_prefixes(expect_hack(neighbour_reactive_hi(0)));
    judge();
    expect_handover_code(expect_hack(neighbour_reactive_hi(MH_HI_FORWARD)), MH_HACK_NO_FORWARDING);
}

CASE(refusal_cancels, "rfc5949/4.2/refusal-cancels-tunnel",
     "A MAG that has refused forwards nothing", &against_mag,
     {{"rfc5949/4.2/error-cancels-tunnel", mag_forwards_last_address}},
     .mode = "fast-handover-context-only")
{
    old_mag_serve_node();

    struct packet *hack = expect_hack(neighbour_reactive_hi(MH_HI_FORWARD));

    expect_that(hack, hack->message.status >= MH_HACK_UNSPECIFIED, "a refusal", "an acceptance");
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "after a refusal");
}

CASE(context_alone, "rfc5949/4.1/no-forwarding-unasked",
     "An HI without the F flag starts no forwarding", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_forwards_last_address}}, .mode = "fast-handover")
{
    old_mag_serve_node();
    expect_handover_accepted(neighbour_reactive_hi(0));
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "before an HI with F");
    try_hi(neighbour_reactive_hi(MH_HI_BUFFER));
    mag_settle();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "before an HI with F");
}

CASE(reactive_downlink, "rfc5949/4.1/reactive-forwards-downlink",
     "After an HI with F, the downlink goes to the new MAG", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_loses_last_address},
      {"rfc5949/4.1/forward-on-request", mag_loses_marked_datagrams},
      {"rfc5949/4.1/forward-on-request", mag_confuses_tunnels}},
     .also = {&second_handover, &after_detachment}, .mode = "fast-handover")
{
    handover_is_reactive();
    mag_hand_over();
    judge();
    expect_leg(LMA_TO_NEIGHBOUR);
}

/* RFC 5949 4.2 lets an HI name the prefixes to forward. A predictive HI would also name the LMA. */
CASE(request_with_prefixes, "rfc5949/4.2/request-names-prefixes",
     "An HI with F that names the node's addresses starts the forwarding too", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_refuses_first_hi},
      {"rfc5949/4.1/forward-on-request", mag_loses_last_address}},
     .also = {&ipv4_only_node}, .mode = "fast-handover")
{
    old_mag_serve_node();

    struct packet *hi = neighbour_predictive_hi();

    hi->message.flags = MH_HI_PROXY | MH_HI_FORWARD;
    hi->message.status = MH_HI_DEFAULT;
    remove_option(hi, MH_OPTION_LMA_ADDRESS);
    expect_accepted_like(hi, neighbour_reactive_hi(MH_HI_FORWARD));
    expect_leg(LMA_TO_NEIGHBOUR);
}

CASE(request_with_lma, "rfc5949/4.1/request-names-lma",
     "An HI with F that names the node's LMA starts the forwarding too", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_refuses_first_hi},
      {"rfc5949/4.1/forward-on-request", mag_loses_last_address}},
     .mode = "fast-handover")
{
    old_mag_serve_node();

    struct packet *hi = neighbour_hi(MH_HI_FORWARD);

    option(hi, MH_OPTION_LMA_ADDRESS)->address = *peer(main_mobile()->anchor);
    expect_accepted_like(hi, neighbour_reactive_hi(MH_HI_FORWARD));
    expect_leg(LMA_TO_NEIGHBOUR);
}

CASE(two_handovers, "rfc5949/4.1/two-handovers",
     "Two nodes are forwarded at once, and code 2 for one leaves the other's tunnel", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_loses_last_address}}, .mode = "fast-handover")
{
    handover_is_reactive();
    mobile_register(witness_mobile());
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    require_handover_accepted(about_witness(neighbour_reactive_hi(MH_HI_FORWARD)),
                              "a second handover at the same time");
    judge();
    expect_leg_open(LMA_TO_NEIGHBOUR, mobile_probe(witness_mobile(), false));
    expect_leg(LMA_TO_NEIGHBOUR);
    try_hi(about_witness(neighbour_final_hi()));
    settle();
    expect_leg(LMA_TO_NEIGHBOUR);
}

/* The second HI is a retransmission. A MAG that finds room after all must then forward. */
CASE(no_free_buffer, "rfc5949/4.1/no-free-buffer",
     "A MAG with no room for a second handover answers each copy of its HI with code 132",
     &against_mag,
     {{"rfc5949/4.1/forwarding-unavailable", mag_refuses_handover},
      {"rfc5949/4.1/forward-on-request", accept_later_requests}},
     .mode = "fast-handover-one-buffer")
{
    handover_is_reactive();
    mobile_register(witness_mobile());
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    expect_hack(about_witness(neighbour_reactive_hi(0)));

    struct packet *hi = about_witness(neighbour_reactive_hi(MH_HI_FORWARD));

    for (unsigned copy = 0; copy < 2; copy++) {
        judge();

        const struct packet *hack = expect_hack(hi);

        if (hack->message.status >= MH_HACK_UNSPECIFIED) {
            expect_handover_code(hack, MH_HACK_NO_FORWARDING);
        } else {
            judge_by("rfc5949/4.1/forward-on-request");
            expect_leg_open(LMA_TO_NEIGHBOUR, mobile_probe(witness_mobile(), false));
        }
    }
    judge_by("rfc5949/4.1/forward-on-request");
    expect_leg(LMA_TO_NEIGHBOUR);
}

CASE(reactive_uplink, "rfc5949/4.1/reactive-relays-uplink",
     "After an HI with F, uplink packets from the new MAG go on to the LMA", &against_mag,
     {{"rfc5949/4.1/relay-uplink", mag_loses_last_address}}, .also = {&dual_stack_node},
     .mode = "fast-handover")
{
    handover_is_reactive();
    mag_hand_over();
    judge();
    expect_leg(NEIGHBOUR_TO_LMA);
}

CASE(other_destination, "rfc5949/4.1/node-goes-elsewhere",
     "An HI with F from a third MAG turns the forwarding of a predictive handover to it",
     &against_mag, {{"rfc5949/4.1/forward-on-request", mag_loses_last_address}},
     .mode = "fast-handover-two-neighbours")
{
    peer("neighbour2");
    mag_hand_over();
    neighbour.name = "neighbour2";
    require_handover_accepted(neighbour_reactive_hi(MH_HI_FORWARD),
                              "an HI about a node that it has handed to another MAG");
    judge();
    expect_leg(LMA_TO_NEIGHBOUR);
    expect_leg(NEIGHBOUR_TO_LMA);
}

static void keep_routing_locally(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA) {
        packet->tunnelled = false;
        packet->port = main_mobile()->port;
    }
}

/* Appendix A.2 sends such packets to the new MAG. By way of the LMA they get there as well. */
CASE(local_routing_ends, "rfc5949/4.1/local-routing-ends",
     "After an HI with F, another node's packets are no longer routed to the old link",
     &against_mag, {{"rfc5949/4.1/forward-on-request", keep_routing_locally}},
     .mode = "fast-handover-local-routing")
{
    handover_is_reactive();
    mobile_register(witness_mobile());
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    settle();
    judge();
    for (size_t i = 0; i < main_mobile()->prefix_count; i++) {
        struct packet *datagram = mobile_uplink(witness_mobile());

        datagram->ip.destination = mobile_address(main_mobile(), i);

        struct packet *carried = mag_carry(datagram);

        expect_that(carried, carried && carried->tunnelled, "the packet in a tunnel", "%s",
                    carried ? "it has no outer header" : "it is not forwarded");
    }
}

CASE(request_reserved, "rfc5949/6.2.1/reserved-ignored",
     "The reserved field of a Context Request is ignored", &against_mag,
     {{"rfc5949/6.2.1/reserved-ignored", mag_refuses_first_hi}}, .mode = "fast-handover")
{
    static const uint8_t data[] = {0xff, 0xff, MH_OPTION_HOME_PREFIX, 0, MH_OPTION_LINK_LAYER, 0};
    size_t size = has_feature("link-layer-identifier") ? sizeof(data) : sizeof(data) - 2;
    struct packet *hi = with_raw_option(neighbour_hi(0), MH_OPTION_CONTEXT_REQUEST, data, size);

    old_mag_serve_node();
    expect_option(expect_accepted_like(hi, neighbour_reactive_hi(0)), MH_OPTION_HOME_PREFIX);
}
