/* The 2010 flow mobility draft, 7.1 to 7.4: a flow's life at a MAG, and its packets. */
#include "conformance/audit/draft_initiates.h"
#include "conformance/cases/draft-flowmob/peer_lma.h"
#include "conformance/peers/lma/notification.h"

/* The shortest lifetime, and what is left to a MAG whose timers tick in seconds. */
#define BRIEF_LIFE_OVER (2 * SECOND)
enum {
    ATTEMPTS = 5,
    UNMATCHED_PORT = 5003,
    LONG_ENOUGH = 20, /* seconds, for a case not to outlast a flow */
};

CASE(add, "draft-flowmob/7.1/add", "A new flow gets status 0", &against_draft_mag,
     {{"draft-flowmob/7.1/add", mag_refuses_fmi}}, .mode = "flow-draft")
{
    mobile_register(main_mobile());
    judge();
    expect_granted(addition_of(&first_flow));
}

DRAFT_DISTORTION(count_on, is_draft_fma, message->sequence++)

static void answer_router(struct packet *packet)
{
    if (is_draft_fma(packet))
        packet->ip.destination = *peer("router");
}

CASE(answer, "draft-flowmob/7.2/sequence-number", "The FMA goes back with the FMI's number",
     &against_draft_mag,
     {{"draft-flowmob/7.2/sequence-number", count_on},
      {"draft-flowmob/7.2/destination", answer_router}},
     .mode = "flow-draft")
{
    struct packet *addition = numbered(0x80ff, addition_of(&first_flow));

    mobile_register(main_mobile());
    judge();

    const struct packet *fma = ask_mag(addition);

    expect_number(fma, "sequence number", fma->message.sequence, addition->message.sequence);
    judge_by("draft-flowmob/7.2/destination");
    expect_address(fma, "destination", &fma->ip.destination, &addition->ip.source);
}

DRAFT_DISTORTION(omit_last_option, is_draft_fma, message->option_count--)

DRAFT_DISTORTION(omit_node, is_draft_fma, mh_remove(message, MH_OPTION_NODE_IDENTIFIER))

CASE(copy_flows, "draft-flowmob/7.2/copy-flows", "The FMA repeats the node and every flow",
     &against_draft_mag,
     {{"draft-flowmob/7.2/copy-flows", omit_last_option}, {"draft-flowmob/5.2/options", omit_node}},
     .mode = "flow-draft")
{
    struct packet *addition = also_about(&second_flow, addition_of(&first_flow));

    mobile_register(main_mobile());
    judge();

    const struct packet *fma = expect_granted(addition);

    expect_that(fma, draft_flows_digest(&fma->message) == draft_flows_digest(&addition->message),
                "the FMI's two flows", "%zu, not the same", count_options(fma, MH_OPTION_FLOW));
    judge_by("draft-flowmob/5.2/options");
    expect_same_option(fma, option(addition, MH_OPTION_NODE_IDENTIFIER));
}

DRAFT_DISTORTION(grant_own_lifetime, is_draft_fma, message->lifetime = 60)

CASE(lifetime_not_longer, "draft-flowmob/7.2/lifetime-not-longer",
     "No more time is granted than was asked for, and none to a cancellation", &against_draft_mag,
     {{"draft-flowmob/7.2/lifetime-not-longer", grant_own_lifetime}}, .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    judge();

    const struct packet *fma = ask_mag(for_seconds(7, addition_of(&second_flow)));

    expect_that(fma, fma->message.lifetime <= 7, "at most 7 s", "%u s", fma->message.lifetime);
    fma = ask_mag(cancellation_of(&first_flow));
    expect_number(fma, "lifetime", fma->message.lifetime, 0);
}

DRAFT_DISTORTION(grant_nothing, is_draft_fma, message->lifetime = 0)

CASE(remaining_lifetime, "draft-flowmob/7.2/remaining-lifetime",
     "A flow that is asked for without end is kept, and the FMA says for how long",
     &against_draft_mag, {{"draft-flowmob/7.2/remaining-lifetime", grant_nothing}},
     .mode = "flow-draft")
{
    mobile_register(main_mobile());
    judge();

    const struct packet *fma = expect_granted(for_seconds(UINT16_MAX, addition_of(&first_flow)));

    expect_that(fma, fma->message.lifetime > 0, "the time that the flow has left", "0 s");
    if (fma->message.lifetime >= LONG_ENOUGH)
        expect_flow_delivered(&first_flow);
}

CASE(deliver, "draft-flowmob/7.2/deliver",
     "Packets of each flow in an FMI reach the node, though the prefixes are not this link's",
     &against_draft_mag, {{"draft-flowmob/7.2/deliver", mag_delivers_to_witness}},
     .mode = "flow-draft")
{
    register_with(also_about(&second_flow, addition_of(&first_flow)));
    mag_settle();
    judge();
    expect_flow_delivered(&first_flow);
    expect_flow_delivered(&second_flow);
}

static struct packet *about_home_flows(struct packet *fmi)
{
    const struct mobile *mobile = main_mobile();
    struct in6_addr address = mobile_address(mobile, 0);

    remove_option(fmi, MH_OPTION_FLOW);
    with_selector(1, text_format("udp dst %s", address_text(&address).string).string, fmi);
    with_selector(2, text_format("udp dst %s", prefix_text(mobile->prefixes).string).string, fmi);
    return with_selector(3, "udp dport 9", fmi);
}

/* Figure 7: the interfaces share their prefix, so a selector needs no destination. */
CASE(home_flows, "draft-flowmob/7.1/flows-of-home-prefix",
     "Flows to the link's own prefix are added, and their cancellation leaves that prefix",
     &against_draft_mag,
     {{"draft-flowmob/7.1/add", mag_refuses_fmi},
      {"draft-flowmob/7.4/other-packets", mag_skips_tunnel}},
     .mode = "flow-draft")
{
    mobile_register(main_mobile());
    judge();
    expect_granted(about_home_flows(addition_of(&first_flow)));
    judge_by("draft-flowmob/7.4/other-packets");
    expect_every_prefix_carried(main_mobile());
    presume();
    expect_granted(about_home_flows(cancellation_of(&first_flow)));
    mag_settle();
    judge_by("draft-flowmob/7.4/other-packets");
    expect_every_prefix_carried(main_mobile());
}

/* The draft says nothing of the first FMI, which the MAG may answer in any way or ignore. */
CASE(after_faulty_flow, "draft-flowmob/7.1/add-after-missing-selector",
     "A flow is added after an FMI whose flow had no selector", &against_draft_mag,
     {{"draft-flowmob/7.1/add", mag_refuses_fmi}}, .mode = "flow-draft")
{
    struct packet *faulty = addition_of(&second_flow);

    option(faulty, MH_OPTION_FLOW)->flow.suboptions.size = 0;
    mobile_register(main_mobile());
    judge();
    transmit(faulty);
    mag_settle();
    expect_granted(addition_of(&first_flow));
    expect_flow_delivered(&first_flow);
}

CASE(tunnel_uplink, "draft-flowmob/7.4/tunnel-uplink",
     "A flow's uplink is tunnelled to the LMA, even before any downlink", &against_draft_mag,
     {{"draft-flowmob/7.4/tunnel-uplink", mag_skips_tunnel}}, .mode = "flow-draft")
{
    register_with(also_about(&second_flow, addition_of(&first_flow)));
    judge();
    expect_mag_tunnels(flow_uplink(&first_flow));
    expect_mag_tunnels(flow_uplink(&second_flow));
}

CASE(other_packets, "draft-flowmob/7.4/other-packets",
     "Beside a flow, the home prefix is still delivered, and other prefixes are still dropped",
     &against_draft_mag, {{"draft-flowmob/7.4/other-packets", mag_forwards_anyway}},
     .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    judge();
    for (size_t i = 0; i < main_mobile()->prefix_count; i++)
        expect_mag_delivers(mobile_downlink_to(main_mobile(), i), main_mobile());
    expect_flow_dropped(&second_flow);
}

CASE(uplink_passes, "draft-flowmob/7.4/uplink-passes",
     "Uplink from the home prefix passes, though it matches no flow", &against_draft_mag,
     {{"draft-flowmob/7.4/uplink-passes", mag_skips_tunnel}}, .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    judge();
    for (size_t i = 0; i < main_mobile()->prefix_count; i++)
        expect_mag_tunnels(mobile_uplink_from(main_mobile(), i));
}

static void take_for_refresh(struct packet *packet)
{
    if (!is_draft_fmi(packet))
        return;
    packet->message.flags = MH_DRAFT_INITIATE | MH_DRAFT_REFRESH;
    packet->message.lifetime = DRAFT_USUAL_LIFETIME;
}

DRAFT_DISTORTION(take_first_flow_only, is_draft_fmi, message->option_count = 2)

static void refuse_addition(struct packet *packet)
{
    if (is_draft_fma(packet) && packet->message.lifetime)
        packet->message.status = MH_FMA_ENTRY_EXISTS;
}

CASE(cancel, "draft-flowmob/7.1/cancel",
     "Cancelled flows are no longer carried, and can be added again", &against_draft_mag,
     {{"draft-flowmob/7.1/cancel", take_for_refresh},
      {"draft-flowmob/7.1/cancel", take_first_flow_only},
      {"draft-flowmob/7.1/add", refuse_addition}},
     .mode = "flow-draft")
{
    register_with(also_about(&second_flow, addition_of(&first_flow)));
    expect_flow_delivered(&first_flow);
    judge();
    expect_granted(also_about(&second_flow, cancellation_of(&first_flow)));
    expect_flow_dropped(&first_flow);
    expect_flow_dropped(&second_flow);
    judge_by("draft-flowmob/7.1/add");
    expect_granted(addition_of(&second_flow));
    expect_flow_delivered(&second_flow);
}

CASE(cancel_sibling, "draft-flowmob/7.1/cancel-one-of-two",
     "Cancelling a flow leaves another that has the same prefix", &against_draft_mag,
     {{"draft-flowmob/7.1/cancel", mag_delivers_to_witness}}, .mode = "flow-draft")
{
    register_with(also_about(&sibling_flow, addition_of(&first_flow)));
    expect_flow_delivered(&first_flow);
    mag_settle();
    judge();
    expect_granted(cancellation_of(&sibling_flow));
    mag_settle();
    expect_flow_delivered(&first_flow);
}

CASE(cancel_with_refresh, "draft-flowmob/5.1/ignore-refresh-in-cancel",
     "An FMI with both C and R cancels", &against_draft_mag,
     {{"draft-flowmob/5.1/ignore-refresh-in-cancel", take_for_refresh}}, .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));

    struct packet *cancellation = cancellation_of(&first_flow);

    cancellation->message.flags |= MH_DRAFT_REFRESH;
    judge();
    expect_granted(cancellation);
    expect_flow_dropped(&first_flow);
}

DRAFT_DISTORTION(keep_longer, is_draft_fmi, message->lifetime = DRAFT_USUAL_LIFETIME)

static const struct variant when_added = {.name = "as-added", .title = "if it is never refreshed"};

CASE(expiry, "draft-flowmob/7.3/expiry", "Each flow of an FMI ends with its lifetime",
     &against_draft_mag, {{"draft-flowmob/7.3/expiry", keep_longer}}, .also = {&when_added},
     .mode = "flow-draft")
{
    if (variant()) {
        mobile_register(main_mobile());
    } else {
        register_with(also_about(&second_flow, addition_of(&first_flow)));
        expect_flow_delivered(&first_flow);
    }
    judge();

    struct packet *fmi = variant() ? addition_of(&first_flow) : refreshing_fmi(&first_flow);

    expect_granted(for_seconds(1, also_about(&second_flow, fmi)));
    pass_time(BRIEF_LIFE_OVER);
    expect_flow_dropped(&first_flow);
    expect_flow_dropped(&second_flow);
}

CASE(expiry_while_away, "draft-flowmob/7.3/expiry-while-away",
     "Flows whose lifetime has ended while their node was away can be added again",
     &against_draft_mag, {{"draft-flowmob/7.3/expiry", refuse_addition}}, .mode = "flow-draft")
{
    struct mobile *mobile = main_mobile();

    register_with(for_seconds(1, also_about(&second_flow, addition_of(&first_flow))));
    judge();
    mobile_deregistration(mobile);
    pass_time(BRIEF_LIFE_OVER);
    disregard(MATCH(.kind = PACKET_ANY));
    mobile_register(mobile);
    expect_flow_dropped(&second_flow);
    expect_granted(also_about(&second_flow, addition_of(&first_flow)));
    expect_flow_delivered(&second_flow);
}

CASE(after_refresh, "draft-flowmob/7.2/deliver-after-pbu",
     "A flow is still carried after its session has been refreshed", &against_draft_mag,
     {{"draft-flowmob/7.2/deliver", mag_delivers_to_witness}}, .needs = "update-notifications",
     .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    disregard(registrations_of(main_mobile()));
    transmit(upn_unacknowledged(upn_about(main_mobile(), MH_REASON_REREGISTER)));
    expect_packet(registrations_of(main_mobile()), "a PBU for the node");
    mag_settle();
    judge();
    expect_flow_delivered(&first_flow);
    expect_mag_tunnels(flow_uplink(&first_flow));
}

static void refuse_one_timestamp(struct packet *pba)
{
    main_mobile()->lma.amend = NULL;
    pba->message.status = MH_STATUS_TIMESTAMP_LOWER;
    pba->message.lifetime = 0;
}

/* A MAG that registers anew tells the LMA that it has lost the flow. One that refreshes does not.
 */
CASE(after_correction, "draft-flowmob/7.2/deliver-after-corrected-pbu",
     "A flow is still carried after a refresh that was refused once for its timestamp",
     &against_draft_mag, {{"draft-flowmob/7.2/deliver", mag_delivers_to_witness}},
     .needs = "update-notifications", .mode = "flow-draft")
{
    struct mobile *mobile = main_mobile();

    register_with(addition_of(&first_flow));
    disregard(registrations_of(mobile));
    mobile->lma.amend = refuse_one_timestamp;
    transmit(upn_unacknowledged(upn_about(mobile, MH_REASON_REREGISTER)));
    expect_packet(registrations_of(mobile), "a PBU for the node");

    const struct packet *pbu = await(registrations_of(mobile), retransmission_horizon(1));

    if (!pbu || expect_option(pbu, MH_OPTION_HANDOFF)->value != MH_HANDOFF_UNCHANGED)
        unsupported("the MAG does not send a refused refresh again");
    mag_settle();
    judge();
    expect_flow_delivered(&first_flow);
    expect_mag_tunnels(flow_uplink(&first_flow));
}

/* The FMI that would have cancelled the flows is lost. A MAG may refuse the witness for that. */
CASE(reassigned, "draft-flowmob/7.4/prefix-reassigned",
     "The prefix of two flows goes to the node that a PBA assigns it to, and stays there",
     &against_draft_mag,
     {{"rfc5213/6.10.5/downlink", mag_loses_second_link},
      {"draft-flowmob/7.2/deliver", mag_delivers_to_witness}},
     .mode = "flow-draft")
{
    struct mobile *witness = witness_mobile();
    struct prefix prefix = prefix_of(&flow_uplink(&first_flow)->ip.source, 64);

    access_link(PORT_SECOND_ACCESS);
    register_with(addition_of(&second_flow));
    expect_granted(also_about(&sibling_flow, addition_of(&first_flow)));
    expect_flow_delivered(&first_flow);
    witness->prefix_count = 1;
    witness->prefixes[0] = prefix;
    mobile_attach(witness);

    bool served = prefix_equal(&witness->prefixes[0], &prefix) && mobile_served(witness);

    judge_by("draft-flowmob/7.2/deliver");
    expect_flow_delivered(&second_flow);
    presume();
    if (!served)
        unsupported("the MAG does not give the witness the prefix of another node's flows");
    expect_granted(refreshing_fmi(&second_flow));
    settle();

    /* The draft would let the MAG keep the flows themselves, so this packet matches neither. */
    struct packet *datagram = mobile_downlink(witness);

    datagram->data_port = UNMATCHED_PORT;
    judge();
    expect_mag_delivers(datagram, witness);
}

/* Adds the flow for a second and refreshes it, again if the second has passed in between. */
static const struct packet *refresh_brief_flow(void)
{
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        struct packet *addition = for_seconds(1, addition_of(&first_flow));

        expect_granted(addition);

        const struct packet *fma = ask_mag(refreshing_fmi(&first_flow));

        if (fma->message.status == MH_FMA_SUCCESS || fma->time < addition->time + SECOND)
            return expect_draft_status(fma, MH_FMA_SUCCESS);
    }
    inconclusive("each exchange took longer than the flow's lifetime");
}

static void refresh_in_word_only(struct packet *packet)
{
    if (is_draft_fmi(packet))
        packet->message.lifetime = 1;
    if (is_draft_fma(packet))
        packet->message.lifetime = DRAFT_USUAL_LIFETIME;
}

CASE(refresh, "draft-flowmob/7.1/refresh", "A refreshed flow outlives its first lifetime",
     &against_draft_mag, {{"draft-flowmob/7.1/refresh", refresh_in_word_only}},
     .mode = "flow-draft")
{
    mobile_register(main_mobile());
    judge();
    if (refresh_brief_flow()->message.lifetime < LONG_ENOUGH)
        unsupported("the MAG grants a flow less than %d s", LONG_ENOUGH);
    pass_time(BRIEF_LIFE_OVER);
    expect_granted(refreshing_fmi(&first_flow));
    expect_flow_delivered(&first_flow);
}
