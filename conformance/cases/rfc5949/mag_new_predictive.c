/* The new MAG in a predictive handover (RFC 5949 4.1, figure 2; 4.2; 5.2). */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/neighbour/neighbour.h"

enum {
    DOCUMENTATION_VENDOR = 32473,
    RESERVED_HI_FLAGS = 0x0f,
    UNASSIGNED_OPTION_TYPE = 200,
};

CASE(hi_accepted, "rfc5949/6.1.2/offer-gets-code-5", "An HI with context gets code 5", &against_mag,
     {{"rfc5949/6.1.2/context-accepted", mag_accepts_handover}},
     .also = {&context_only, &for_mobile_router}, .mode = "fast-handover")
{
    struct packet *hi = neighbour_predictive_hi();

    if (variant() == &context_only)
        hi->message.flags = MH_HI_PROXY;
    if (variant() == &for_mobile_router)
        delegating_all(listed_delegated_prefixes()->items, listed_delegated_prefixes()->count, hi);
    judge();
    expect_handover_code(expect_hack(hi), MH_HACK_CONTEXT_ACCEPTED);
}

static void answer_only_once(struct packet *packet)
{
    static unsigned seen;

    if (is_hack_from_mag(packet) && seen++)
        shim_drop();
}

CASE(hi_duplicate, "rfc5568/6.2.1.2/repeated-initiate",
     "A retransmitted HI is answered again, also once the node has arrived", &against_mag,
     {{"rfc5568/6.2.1.2/acknowledge", answer_only_once}}, .mode = "fast-handover")
{
    struct packet *hi = neighbour_predictive_hi();

    judge();
    expect_hack(hi);
    pass_time(device()->hi_timeout);
    expect_hack(hi);
    mobile_attach(main_mobile());
    expect_hack(hi);
}

static struct packet *with_vendor_context(struct packet *hi, uint8_t subtype)
{
    option(hi, MH_OPTION_VENDOR)->vendor =
        (struct mh_vendor){DOCUMENTATION_VENDOR, subtype, bytes_of_string("context")};
    return hi;
}

CASE(hi_in_pieces, "rfc5949/6.1.1/offer-in-pieces",
     "Context that comes in two HIs is accepted, and the second opens the tunnel", &against_mag,
     {{"rfc5949/6.1.1/last-piece", mag_refuses_handover},
      {"rfc5949/4.2/deliver-at-once", mag_loses_last_address}},
     .mode = "fast-handover")
{
    struct packet *first = with_vendor_context(neighbour_predictive_hi(), 1);

    first->message.flags = MH_HI_PROXY;
    first->message.status = MH_HI_DEFAULT;
    neighbour.has_session = true;
    main_mobile()->lma.silent = true;
    judge();
    expect_handover_accepted(first);
    expect_handover_accepted(with_vendor_context(neighbour_predictive_hi(), 2));
    mobile_attach(main_mobile());
    judge_by("rfc5949/4.2/deliver-at-once");
    expect_leg(NEIGHBOUR_TO_NODE);
}

static void expect_accepted_like_plain(struct packet *hi)
{
    expect_accepted_like(hi, neighbour_predictive_hi());
}

CASE(hi_reserved, "rfc5568/6.2.1.1/reserved-ignored", "The reserved bits of an HI are ignored",
     &against_mag, {{"rfc5568/6.2.1.1/reserved", mag_refuses_first_hi}}, .mode = "fast-handover")
{
    struct packet *hi = neighbour_predictive_hi();

    hi->message.flags |= RESERVED_HI_FLAGS;
    expect_accepted_like_plain(hi);
}

CASE(lma_address_reserved, "rfc5949/6.2.2/reserved-ignored",
     "The reserved field of an LMA Address option is ignored", &against_mag,
     {{"rfc5949/6.2.2/reserved-ignored", mag_refuses_first_hi}}, .mode = "fast-handover")
{
    uint8_t data[2 + sizeof(struct in6_addr)] = {1, 0xff};

    memcpy(data + 2, peer("lma"), sizeof(struct in6_addr));
    expect_accepted_like_plain(
        with_raw_option(neighbour_predictive_hi(), MH_OPTION_LMA_ADDRESS, data, sizeof(data)));
}

CASE(interface_id_reserved, "rfc5949/6.2.3/reserved-ignored",
     "The reserved field of an interface identifier option is ignored", &against_mag,
     {{"rfc5949/6.2.3/reserved-ignored", mag_refuses_first_hi}}, .mode = "fast-handover")
{
    uint8_t data[2 + 8] = {0xff, 0xff};

    memcpy(data + 2, &main_mobile()->link_local.s6_addr[8], 8);
    expect_accepted_like_plain(
        with_raw_option(neighbour_predictive_hi(), MH_OPTION_INTERFACE_ID, data, sizeof(data)));
}

CASE(hi_unknown_option, "rfc5949/6.1.1/unknown-option",
     "An unknown option ahead of the context is skipped", &against_mag,
     {{"rfc6275/6.2.1/unknown-option", mag_refuses_first_hi}}, .mode = "fast-handover")
{
    static const uint8_t data[] = {MH_OPTION_HOME_PREFIX, 18, 0};
    struct packet *hi =
        with_raw_option(neighbour_predictive_hi(), UNASSIGNED_OPTION_TYPE, data, sizeof(data));
    struct mh_option *options = hi->message.options, second = options[1];

    options[1] = options[hi->message.option_count - 1];
    options[hi->message.option_count - 1] = second;
    expect_accepted_like_plain(hi);
}

CASE(predictive_registers, "rfc5949/4.1/predictive-registers",
     "The announced node is registered with the context's LMA, for its own addresses", &against_mag,
     {{"rfc5949/4.1/register", mag_registers_elsewhere},
      {"rfc5949/4.1/register", mag_forgets_context},
      {"rfc5949/4.1/register", mag_omits_last_prefix}},
     .also = {&at_second_lma, &quick_return}, .mode = "fast-handover")
{
    new_mag_prepare();
    neighbour_announce_node();
    settle();
    judge();
    expect_session_registered(mobile_arrive(main_mobile(), patience()));
}

static void name_address_of_witness(struct packet *message)
{
    const struct mobile *witness = witness_mobile();

    if (handover_mode()->ipv4)
        option(message, MH_OPTION_IPV4_REQUEST)->prefix = witness->ipv4;
    else if (variant() == &for_mobile_router)
        delegating(witness->prefixes[witness->prefix_count - 1],
                   delegating(listed_delegated_prefixes()->items[0], message));
    else
        mh_add(&message->message, MH_OPTION_HOME_PREFIX)->prefix =
            witness->prefixes[witness->prefix_count - 1];
}

static void expect_witness_reached(void)
{
    const struct mobile *witness = witness_mobile();

    expect_mag_delivers(handover_mode()->ipv4
                            ? mobile_ipv4_downlink(witness)
                            : mobile_downlink_to(witness, witness->prefix_count - 1),
                        witness);
}

/* The MAG may refuse the context, or take what it can of it. The LMA confirms none of it. */
CASE(prefix_in_use, "rfc5949/4.1/prefix-of-other-node",
     "Context that names another node's prefix or IPv4 address does not take that node's packets",
     &against_mag, {{"rfc5213/6.10.5/downlink", mag_loses_second_link}},
     .also = {&reactive_handover, &dual_stack_node, &dual_stack_node_reactive, &for_mobile_router},
     .mode = "fast-handover")
{
    if (handover_mode()->ipv4)
        mobile_register_ipv4(witness_mobile());
    else
        mobile_register(witness_mobile());
    expect_witness_reached();
    if (handover_has(HANDOVER_REACTIVE)) {
        main_mobile()->lma.silent = true;
        neighbour.amend = name_address_of_witness;
        mobile_arrive_from_neighbour();
    } else {
        struct packet *hi = neighbour_predictive_hi();

        name_address_of_witness(hi);
        expect_hack(hi);
    }
    settle();
    judge();
    expect_witness_reached();
    try_hi(neighbour_final_hi());
    settle();
    expect_witness_reached();
}

static void refresh_elsewhere(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile())
        packet->ip.destination = *peer("router");
}

CASE(refresh_after_handover, "rfc5949/4.1/refresh-after-handover",
     "The session that a handover has brought is refreshed at the LMA that has it", &against_mag,
     {{"rfc5949/4.1/register", refresh_elsewhere},
      {"rfc5213/6.9.1.3/prefixes", mag_omits_last_prefix}},
     .mode = "fast-handover", .second_lma = true)
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    new_mag_begin_forwarding();
    new_mag_finish_registration();
    expect_hack(neighbour_final_hi());
    judge();

    const struct packet *pbu = mobile_next_refresh(mobile);

    expect_address(pbu, "the destination", &pbu->ip.destination, peer(mobile->anchor));
    judge_by("rfc5213/6.9.1.3/prefixes");
    expect_assigned_prefixes(pbu, mobile);
}

/* Appendix A.1 only proposes its values, so the MAG is held to not contradicting the comparison. */
CASE(same_link_layer, "rfc5949/4.1/same-link-layer",
     "With the same link-layer identifier, the PBU speaks of no other interface", &against_mag,
     {{"rfc5949/4.1/compare-link-layer", mag_claims_other_interface}}, .also = {&reactive_handover},
     .needs = "link-layer-identifier", .mode = "fast-handover")
{
    presume_but_distort();

    struct packet *pbu = mobile_presume(new_mag_take_node(), "a PBU for the node");

    judge();

    uint8_t handoff = expect_option(pbu, MH_OPTION_HANDOFF)->value;

    expect_that(pbu, handoff != MH_HANDOFF_NEW_INTERFACE && handoff != MH_HANDOFF_OTHER_INTERFACE,
                "a handoff indicator other than 1 and 2", "%u", handoff);
}

static const struct variant longer_link_layer = {
    .name = "longer", .title = "when it has eight bytes, and begins with the node's six"};

/* It differs in its last byte alone, or in its length. */
static void name_other_link_layer(struct packet *message)
{
    static uint8_t other[8];
    size_t size = sizeof(struct link_address);

    memcpy(other, &main_mobile()->node->link_layer, size);
    if (variant() == &longer_link_layer)
        size = sizeof(other);
    other[size - 1] ^= 0x40;
    option(message, MH_OPTION_LINK_LAYER)->bytes = (struct bytes){other, size};
}

CASE(other_link_layer, "rfc5949/4.1/other-link-layer",
     "With another link-layer identifier, the PBU does not claim the same interface", &against_mag,
     {{"rfc5949/4.1/compare-link-layer", mag_mistakes_handoff}},
     .also = {&reactive_handover, &longer_link_layer}, .needs = "link-layer-identifier",
     .mode = "fast-handover")
{
    struct packet *hi = neighbour_predictive_hi();

    neighbour.has_session = true;
    neighbour.amend = name_other_link_layer;
    name_other_link_layer(hi);
    presume_but_distort();
    if (handover_has(HANDOVER_REACTIVE)) {
        mobile_arrive_from_neighbour();
    } else {
        expect_handover_accepted(hi);
        mobile_arrive(main_mobile(), 0);
    }

    struct packet *pbu = mobile_presume(new_mag_await_pbu(), "a PBU for the node");

    judge();

    uint8_t handoff = expect_option(pbu, MH_OPTION_HANDOFF)->value;

    expect_that(pbu, handoff != MH_HANDOFF_SAME_INTERFACE, "a handoff indicator other than 3", "%u",
                handoff);
}

CASE(predictive_reverse_tunnel, "rfc5949/4.2/predictive-reverse-tunnel",
     "Until the PBA, the announced node's uplink goes to the old MAG", &against_mag,
     {{"rfc5949/4.2/reverse-tunnel", mag_loses_last_address},
      {"rfc5949/4.2/reverse-tunnel", mag_confuses_tunnels}},
     .also = {&dual_stack_node, &ipv4_only_node, &second_handover, &late_forwarding},
     .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    judge();
    expect_leg(NODE_TO_NEIGHBOUR);
}

/* The uplink comes first, since it shows when the MAG has taken the PBA. */
static void expect_direct_traffic(void)
{
    expect_leg(NODE_TO_LMA);
    settle();
    expect_stream(send_varied_stream(LMA_TO_NODE));
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after the PBA");
}

CASE(direct_after_pba, "rfc5949/4.1/direct-after-registration",
     "After the PBA, packets travel to and from the LMA", &against_mag,
     {{"rfc5949/4.1/direct-after-registration", mag_loses_last_address},
      {"rfc5949/4.1/direct-after-registration", mag_confuses_tunnels},
      {"rfc5949/4.1/direct-after-registration", mag_forwards_last_address}},
     .also = {&reactive_handover, &quick_return, &at_second_lma, &dual_stack_node_reactive,
              &dual_stack_gre_keys},
     .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    new_mag_finish_registration();
    judge();
    expect_direct_traffic();
}

CASE(forwarding_ends, "rfc5949/4.1/end-of-forwarding",
     "Code 2 from the old MAG is acknowledged, and leaves the node served", &against_mag,
     {{"rfc5949/4.1/end-of-forwarding", mag_loses_last_address}},
     .also = {&dual_stack_node_reactive}, .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    new_mag_finish_registration();
    judge();
    expect_hack(neighbour_final_hi());
    mag_settle();
    expect_direct_traffic();
}

CASE(late_copy, "rfc5949/4.1/late-copy-of-hi",
     "A copy of the old MAG's HI that comes after the handover leaves the node served",
     &against_mag, {{"rfc5949/4.1/direct-after-registration", mag_loses_last_address}},
     .mode = "fast-handover")
{
    struct packet *hi = neighbour_predictive_hi();

    main_mobile()->lma.silent = true;
    hi->message.sequence = neighbour_announce_node()->message.sequence;
    mobile_attach(main_mobile());
    new_mag_finish_registration();
    expect_hack(neighbour_final_hi());
    mag_settle();
    transmit(hi);
    mag_settle();
    judge();
    expect_direct_traffic();
}

static void omit_hacks(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        shim_drop();
}

/* How the MAG answers these is left open. None of them names the main node. */
CASE(nameless_messages, "rfc5949/6.1.1/other-or-no-identifier",
     "HIs and HAcks about no known node do not keep the MAG from taking the next handover",
     &against_mag,
     {{"rfc5949/4.1/register", mag_forgets_context}, {"rfc5568/6.2.1.2/acknowledge", omit_hacks}},
     .mode = "fast-handover")
{
    struct packet *messages[] = {neighbour_reactive_hi(MH_HI_FORWARD), neighbour_final_hi(),
                                 neighbour_hack(neighbour_final_hi())};

    for (size_t i = 0; i < ARRAY_LENGTH(messages); i++) {
        struct packet *nameless = packet_copy(messages[i]);

        messages[i]->ip.source = nameless->ip.source = *peer("neighbour");
        remove_option(nameless, MH_OPTION_NODE_IDENTIFIER);
        option(messages[i], MH_OPTION_NODE_IDENTIFIER)->identifier.value =
            bytes_of_string("nobody@example.org");
        transmit(nameless);
        transmit(messages[i]);
    }
    judge_by("rfc5568/6.2.1.2/acknowledge");
    mag_settle();
    expect_hack(neighbour_reactive_hi(0));
    presume_but_distort();

    const struct packet *pbu = new_mag_take_node();

    judge();
    expect_session_registered(pbu);
}

CASE(forwarding_ends_early, "rfc5949/4.1/end-of-forwarding-before-pba",
     "Code 2 ahead of the PBA closes the reverse tunnel, and the registration goes on",
     &against_mag, {{"rfc5949/4.1/end-of-forwarding", mag_forwards_last_address}},
     .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    judge();
    expect_hack(neighbour_final_hi());
    mag_settle();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after code 2");
    new_mag_finish_registration();
    expect_direct_traffic();
}

CASE(called_off, "rfc5949/4.1/end-of-forwarding-before-arrival",
     "After code 2 ahead of the node, nothing goes back to the old MAG, and the node is served",
     &against_mag,
     {{"rfc5949/4.1/end-of-forwarding", mag_forwards_last_address},
      {"rfc5949/4.1/direct-after-registration", mag_loses_last_address}},
     .also = {&dual_stack_node}, .mode = "fast-handover")
{
    neighbour_announce_node();
    presume_but_distort();
    send_varied_stream(NEIGHBOUR_TO_NODE);
    mag_settle();
    expect_hack(neighbour_final_hi());
    mag_settle();
    judge();
    expect_none(MATCH(.kind = PACKET_DATA, .to = peer("neighbour")),
                "packet of the node in a tunnel to the old MAG");
    mobile_arrive(main_mobile(), 0);
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    judge_by("rfc5949/4.1/direct-after-registration");
    expect_direct_traffic();
}

CASE(refusal_opens_no_tunnel, "rfc5949/4.2/refusal-opens-no-reverse-tunnel",
     "A new MAG that has refused to forward tunnels no uplink to the old one", &against_mag,
     {{"rfc5949/4.2/error-cancels-tunnel", mag_forwards_last_address}},
     .mode = "fast-handover-context-only")
{
    main_mobile()->lma.silent = true;
    if (expect_hack(neighbour_predictive_hi())->message.status < MH_HACK_UNSPECIFIED)
        unsupported("the MAG accepts a predictive HI with F although it cannot forward");
    mobile_attach(main_mobile());
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after a refusal");
}

CASE(context_opens_no_tunnel, "rfc5949/4.2/context-alone-opens-no-tunnel",
     "A new MAG tunnels no uplink to the old one if neither has sent an HI with F", &against_mag,
     {{"rfc5213/6.10.5/binding-required", mag_forwards_last_address}},
     .mode = "fast-handover-context-only")
{
    struct packet *hi = neighbour_predictive_hi();

    hi->message.flags = MH_HI_PROXY;
    main_mobile()->lma.silent = true;
    neighbour_expect_announcement_accepted(hi);
    mobile_attach(main_mobile());
    mag_settle();
    for (const struct packet *own; (own = await(hi_from_mag(), 0));)
        if (own->message.flags & MH_HI_FORWARD)
            unsupported("the MAG asks for forwarding in this mode too");
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "without an HI with F");
}

static void refuse_forwarding(struct packet *hack)
{
    if (hack->message.flags & MH_HACK_FORWARD)
        hack->message.status = MH_HACK_NO_FORWARDING;
}

CASE(late_request_refused, "rfc5949/4.2/late-request-refused",
     "A new MAG whose own HI with F gets code 132 tunnels no uplink to the old one", &against_mag,
     {{"rfc5949/4.2/error-cancels-tunnel", mag_forwards_last_address}},
     .mode = "fast-handover-late-forwarding")
{
    const struct packet *hi;

    neighbour.amend = refuse_forwarding;
    new_mag_begin_forwarding();
    do
        hi = expect_packet(hi_from_mag(), "an HI with the F flag");
    while (!(hi->message.flags & MH_HI_FORWARD));
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after code 132");
}

CASE(predictive_advertisement, "rfc5949/5.2/predictive-early-advertisement",
     "The announced node gets its prefixes before the PBA", &against_mag,
     {{"rfc5949/5.2/early-advertisement", mag_omits_last_advertised_prefix}},
     .mode = "fast-handover")
{
    new_mag_prepare();
    main_mobile()->lma.silent = true;
    neighbour_announce_node();
    judge();
    mobile_attach(main_mobile());
    expect_early_advertisement();
}

CASE(predictive_withdrawal, "rfc5949/5.2/predictive-withdrawal",
     "The early prefixes are withdrawn when the LMA refuses them", &against_mag,
     {{"rfc5949/5.2/withdraw-prefix", mag_omits_last_advertised_prefix}}, .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    expect_withdrawal_after(MH_STATUS_PREFIX_NOT_AUTHORIZED);
}

CASE(refusal_ends_tunnel, "rfc5949/5.2/refusal-ends-reverse-tunnel",
     "Once the LMA has refused the node, its uplink goes neither to the old MAG nor to the LMA",
     &against_mag, {{"rfc5213/6.9.1.2/rejected-no-forwarding", mag_forwards_last_address}},
     .also = {&dual_stack_node_reactive}, .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    main_mobile()->lma.status = variant() ? MH_STATUS_PROHIBITED : MH_STATUS_PREFIX_NOT_AUTHORIZED;
    new_mag_finish_registration();
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after the refusal");
    expect_stream_withheld(send_varied_stream(NODE_TO_LMA), "after the refusal");
}
