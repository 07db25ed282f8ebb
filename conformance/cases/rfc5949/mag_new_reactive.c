/* The new MAG in a reactive handover (RFC 5949 4.1, figure 3; 5.2; 6.2.1). */
#include "conformance/peers/neighbour/neighbour.h"

enum {
    RESERVED_HACK_FLAGS = 0x1f
};

static void name_nobody(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        remove_option(packet, MH_OPTION_NODE_IDENTIFIER);
}

CASE(request_identifier, "rfc5949/4.1/request-identifier",
     "The HI goes to the old MAG, with the P flag and the node's identifier", &against_mag,
     {{"rfc5949/4.1/request-identifier", name_nobody}}, .mode = "fast-handover")
{
    judge();

    struct packet *hi = mobile_arrive_from_neighbour();

    expect_address(hi, "the destination", &hi->ip.destination, peer("neighbour"));
    expect_that(hi, hi->message.flags & MH_HI_PROXY, "the P flag", "it is clear");
    expect_same_option(hi, option(neighbour_hi(0), MH_OPTION_NODE_IDENTIFIER));
}

static void request_only_prefix(struct packet *packet)
{
    static const uint8_t items[] = {MH_OPTION_HOME_PREFIX, 0};

    if (is_hi_from_mag(packet))
        option(packet, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){items, sizeof(items)};
}

CASE(request_link_layer, "rfc5949/6.2.1/request-link-layer",
     "A Context Request asks for the link-layer identifier", &against_mag,
     {{"rfc5949/6.2.1/request-link-layer", request_only_prefix}}, .also = {&dual_stack_node},
     .needs = "link-layer-identifier", .mode = "fast-handover")
{
    judge();

    struct packet *hi = mobile_arrive_from_neighbour();
    const struct mh_option *asked = mh_find(&hi->message, MH_OPTION_CONTEXT_REQUEST);

    if (!asked)
        unsupported("the MAG sends no Context Request");

    struct reader items = reader_on(asked->bytes);

    for (struct mh_tlv item; mh_read_request(&items, &item) == MH_WALK_OPTION;)
        if (item.type == MH_OPTION_LINK_LAYER)
            return;
    unmet(hi, "a request for type 25", mh_option_text(asked).string);
}

static void expect_registration_after_hack(void)
{
    handover_is_reactive();
    new_mag_prepare();
    judge();
    expect_session_registered(new_mag_take_node());
}

CASE(reactive_registers, "rfc5949/4.1/reactive-registers",
     "The node is registered with the context's LMA, for its own addresses", &against_mag,
     {{"rfc5949/4.1/register", mag_registers_elsewhere},
      {"rfc5949/4.1/register", mag_forgets_context}},
     .also = {&at_second_lma, &quick_return}, .mode = "fast-handover")
{
    expect_registration_after_hack();
}

static void promise_more_once(struct packet *hack)
{
    neighbour.amend = NULL;
    hack->message.status = MH_HACK_CONTEXT_ACCEPTED;
}

CASE(hack_in_pieces, "rfc5949/6.1.2/answer-in-pieces",
     "Context with code 5 leads to the registration, whether or not the MAG asks for the rest",
     &against_mag, {{"rfc5949/4.1/register", mag_forgets_context}}, .mode = "fast-handover")
{
    neighbour.amend = promise_more_once;
    expect_registration_after_hack();
}

static const struct variant without_forwarding = {
    .name = "code-132", .title = "when the old MAG gives the context but cannot forward"};
static const struct variant without_forwarding_keyed = {
    .name = "code-132-with-key",
    .title = "when the old MAG gives its GRE key but cannot forward",
    .mode = "fast-handover-gre-key"};
static const struct variant without_answer = {.name = "no-hack",
                                              .title = "when the old MAG does not answer"};

static void refuse_request(struct packet *hack)
{
    if (variant() == &without_forwarding || variant() == &without_forwarding_keyed) {
        hack->message.status = MH_HACK_NO_FORWARDING;
        return;
    }
    hack->message.status = MH_HACK_NO_CONTEXT;
    hack->message.option_count = 1; /* the node's identifier */
}

/* RFC 5949 4.1 leaves the registration to RFC 5213, so no refusal of the old MAG cancels it. */
CASE(refused_request, "rfc5949/4.1/refused-request",
     "A node whose context or forwarding is refused is served by way of the LMA alone",
     &against_mag,
     {{"rfc5949/4.1/register", mag_omits_pbus},
      {"rfc5213/6.10.5/binding-required", mag_forwards_last_address},
      {"rfc5949/4.1/direct-after-registration", mag_loses_last_address}},
     .also = {&without_forwarding, &without_forwarding_keyed, &without_answer},
     .mode = "fast-handover")
{
    struct mobile *mobile = main_mobile();
    nanoseconds all_retransmissions = device()->hi_timeout << (device()->hi_retries + 1);

    neighbour.amend = refuse_request;
    neighbour.silent = variant() == &without_answer;
    mobile->lma.silent = true;
    judge();
    mobile_arrive_from_neighbour();
    expect_packet_within(registrations_of(mobile),
                         patience() + (neighbour.silent ? all_retransmissions : 0),
                         "a PBU for the node");
    if (neighbour.silent) /* RFC 5949 5.2 lets the uplink go on while the HAck is awaited */
        pass_time(mobile->arrival + all_retransmissions - clock_time_of_day());
    mag_settle();
    judge_by("rfc5213/6.10.5/binding-required");
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "without an agreed tunnel");
    expect_stream_withheld(send_varied_stream(NODE_TO_LMA), "before the PBA");
    new_mag_finish_registration();
    judge_by("rfc5949/4.1/direct-after-registration");
    expect_leg(NODE_TO_LMA);
    expect_leg(LMA_TO_NODE);
}

CASE(deliver_at_once, "rfc5949/4.2/deliver-at-once",
     "Forwarded packets reach the node before the PBA", &against_mag,
     {{"rfc5949/4.2/deliver-at-once", mag_loses_last_address},
      {"rfc5949/4.2/deliver-at-once", mag_keeps_outer_header}},
     .also = {&predictive_handover, &second_handover, &ipv4_only_node, &dual_stack_gre_keys},
     .mode = "fast-handover")
{
    handover_is_reactive();
    new_mag_begin_forwarding();
    judge();
    expect_leg(NEIGHBOUR_TO_NODE);
}

static void set_reserved_bits(struct packet *hack)
{
    hack->message.flags |= RESERVED_HACK_FLAGS;
}

static void discard_hack_with_reserved_bits(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_HANDOVER_ACK && packet->message.flags & RESERVED_HACK_FLAGS)
        shim_drop();
}

/* The LMA stays silent, so that only the HAck can have told the MAG the prefixes. */
static bool delivers_after_hack(void)
{
    if (!(mobile_arrive_from_neighbour()->message.flags & MH_HI_FORWARD))
        unsupported("the MAG does not ask for forwarding");
    return mag_carry(handover_datagram(NEIGHBOUR_TO_NODE));
}

CASE(hack_reserved, "rfc5568/6.2.1.2/reserved-ignored", "The reserved bits of a HAck are ignored",
     &against_mag, {{"rfc5568/6.2.1.2/reserved", discard_hack_with_reserved_bits}},
     .mode = "fast-handover")
{
    neighbour.amend = set_reserved_bits;
    main_mobile()->lma.silent = true;
    presume_but_distort();
    if (delivers_after_hack()) {
        judge();
        return;
    }
    neighbour.amend = NULL;
    mobile_detach_and_settle(main_mobile());
    if (!delivers_after_hack())
        unsupported("the MAG delivers no forwarded packet before the PBA, after any HAck");
    judge();
    unmet(NULL, "forwarded packets to reach the node after a HAck with reserved bits",
          "they do so only after one without");
}

CASE(reactive_reverse_tunnel, "rfc5949/4.2/reactive-reverse-tunnel",
     "Between the HAck and the PBA, the uplink goes to the old MAG", &against_mag,
     {{"rfc5949/4.2/reverse-tunnel", mag_loses_last_address},
      {"rfc5949/4.2/reverse-tunnel", mag_confuses_tunnels}},
     .also = {&dual_stack_node}, .mode = "fast-handover")
{
    handover_is_reactive();
    new_mag_begin_forwarding();
    judge();
    expect_leg(NODE_TO_NEIGHBOUR);
}

CASE(reactive_advertisement, "rfc5949/5.2/reactive-early-advertisement",
     "The prefixes from the HAck are advertised before the PBA", &against_mag,
     {{"rfc5949/5.2/early-advertisement", mag_omits_last_advertised_prefix}},
     .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    judge();
    mobile_arrive_from_neighbour();
    expect_early_advertisement();
}

CASE(reactive_withdrawal, "rfc5949/5.2/reactive-withdrawal",
     "The prefixes from the HAck are withdrawn when the LMA refuses the node", &against_mag,
     {{"rfc5949/5.2/withdraw-prefix", mag_omits_last_advertised_prefix}}, .mode = "fast-handover")
{
    handover_is_reactive();
    main_mobile()->lma.silent = true;
    mobile_presume(new_mag_take_node(), "a PBU for the node");
    expect_withdrawal_after(MH_STATUS_PROHIBITED);
}

static void keep_prefixes_only(struct packet *hack)
{
    remove_option(hack, MH_OPTION_LMA_ADDRESS);
    remove_option(hack, MH_OPTION_LINK_LAYER);
}

/* Step (d) demands only the prefixes. The MAG has one LMA, and no identifiers to compare. */
CASE(least_context, "rfc5949/4.1/prefixes-alone",
     "A HAck with nothing but prefixes leads to a PBU, which speaks of no other interface",
     &against_mag,
     {{"rfc5949/4.1/register", mag_forgets_context},
      {"rfc5949/4.1/compare-link-layer", mag_claims_other_interface}},
     .mode = "fast-handover")
{
    neighbour.amend = keep_prefixes_only;
    expect_registration_after_hack();
    judge_by("rfc5949/4.1/compare-link-layer");

    const struct packet *pbu = main_mobile()->last_pbu;

    expect_that(pbu, expect_option(pbu, MH_OPTION_HANDOFF)->value != MH_HANDOFF_OTHER_INTERFACE,
                "a handoff indicator other than 2", "2");
}

CASE(request_without_forwarding, "rfc5949/4.1/request-without-forwarding",
     "A new MAG whose HI has no F flag tunnels no uplink before the PBA", &against_mag,
     {{"rfc5213/6.10.5/binding-required", mag_forwards_last_address}},
     .mode = "fast-handover-context-only")
{
    main_mobile()->lma.silent = true;
    if (mobile_arrive_from_neighbour()->message.flags & MH_HI_FORWARD)
        unsupported("the MAG asks for forwarding in this mode too");
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "without an HI with F");
    expect_stream_withheld(send_varied_stream(NODE_TO_LMA), "before the PBA");
}
