/* What else may happen to a node or its binding in the middle of a fast handover. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/neighbour/neighbour.h"

/* A MAG that has let the node go may lawfully say that it has no binding. */
static void revoke_node(bool first_prefix_only)
{
    struct mobile *mobile = main_mobile();
    struct packet *bri = bri_for(mobile->node->identifier);

    mobile->lma.silent = true;

    const struct packet *bra =
        ask_to_revoke(first_prefix_only ? naming(mobile->prefixes, 1, bri) : bri);

    if (bra->message.status >= MH_BRA_NO_BINDING)
        unsupported("the MAG refuses a BRI during a handover");
    let_responder_catch_up();
}

static const struct variant before_leaving = {.name = "before-leaving",
                                              .title = "when it has not left yet"};
static const struct variant first_prefix = {.name = "one-prefix",
                                            .title = "when the BRI names one prefix"};

/* No text says whether the tunnel between the MAGs outlives the binding, so it is not judged. */
CASE(revoked_at_old_mag, "rfc5846/3.4.1/revoked-while-forwarding",
     "A node that is revoked during its handover is not served on the old link without a new PBA",
     &against_mag, {{"rfc5846/3.4.1/end-binding", mag_forwards_anyway}},
     .also = {&before_leaving, &first_prefix}, .needs = "revocation", .mode = "fast-handover")
{
    struct mobile *mobile = main_mobile();

    old_mag_serve_node();
    if (variant() == &before_leaving)
        mag_predictive_hi();
    else
        old_mag_begin_forwarding();
    mag_settle();
    revoke_node(variant() == &first_prefix);
    if (!mobile->present)
        mobile_arrive(mobile, patience());
    mag_settle();
    judge();
    expect_mag_comes_to_drop(mobile_probe(mobile, true), "the packets of the revoked binding");
}

CASE(revoked_at_new_mag, "rfc5846/3.4.1/revoked-on-arrival",
     "A new MAG whose binding is revoked ahead of code 2 carries the node's packets no more",
     &against_mag, {{"rfc5846/3.4.1/end-binding", mag_forwards_last_address}},
     .also = {&dual_stack_node_reactive}, .needs = "revocation", .mode = "fast-handover")
{
    new_mag_begin_forwarding();
    new_mag_finish_registration();
    revoke_node(false);
    judge();
    expect_mobile_revoked(main_mobile());
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after the revocation");
    expect_stream_withheld(send_varied_stream(NODE_TO_LMA), "after the revocation");
    expect_stream_withheld(send_varied_stream(LMA_TO_NODE), "after the revocation");
}

static void deny_handover_revocation(struct packet *packet)
{
    if (is_bra_from_device(packet))
        packet->message.status = MH_BRA_NODE_ATTACHED;
}

CASE(revoked_for_handover, "rfc5846/9.1/handover-trigger-while-forwarding",
     "An old MAG that forwards for a node that has left does not claim that it is attached",
     &against_mag, {{"rfc5846/9.1/still-attached", deny_handover_revocation}},
     .needs = "revocation", .mode = "fast-handover")
{
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    judge();

    const struct packet *bra = ask_to_revoke(
        triggered_by(MH_TRIGGER_HANDOVER_UNKNOWN, bri_for(main_mobile()->node->identifier)));

    expect_that(bra, bra->message.status != MH_BRA_NODE_ATTACHED, "a status other than 132", "132");
    try_hi(neighbour_final_hi());
}

CASE(pba_crosses_hi, "rfc5949/4.1/pba-during-handover",
     "The PBA of a refresh that crosses the HI does not end the forwarding", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_loses_last_address}}, .mode = "fast-handover")
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    mobile_register_for_refresh(mobile);
    mobile->lma.silent = true;
    mobile->lma.lifetime = 0;

    nanoseconds end = mobile_binding_end(mobile);

    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    if (!(mag_predictive_hi()->message.flags & MH_HI_FORWARD))
        expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    mobile_answer(mobile);
    if (clock_time_of_day() > end)
        unsupported("the MAG refreshes too late for a handover to begin before the binding ends");
    mag_settle();
    mobile_detach_and_settle(mobile);
    judge();
    expect_leg(LMA_TO_NEIGHBOUR);
}

static void register_absent_node(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_SIGNAL ||
        packet->message.type != MH_HANDOVER_ACK)
        return;

    struct packet *pbu = packet_copy(witness_mobile()->last_pbu);

    *option(pbu, MH_OPTION_NODE_IDENTIFIER) = *option(packet, MH_OPTION_NODE_IDENTIFIER);
    shim_forge(pbu);
}

CASE(leaves_before_hack, "rfc5949/4.1/node-leaves-before-hack",
     "A HAck that comes after the node has left again does not get it registered", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", register_absent_node}}, .mode = "fast-handover")
{
    mobile_register(witness_mobile());
    neighbour.silent = true;

    const struct packet *hi = mobile_arrive_from_neighbour();

    mobile_detach_and_settle(main_mobile());
    mag_settle();
    disregard(registrations_of(main_mobile()));
    judge();
    transmit(neighbour_hack(hi));
    settle();
    expect_none(registrations_of(main_mobile()), "PBU that registers the absent node");
}

CASE(returns_after_request, "rfc5949/4.2/return-after-reactive-handover",
     "A node that the neighbour has asked for, and hands back at once, gets forwarded packets",
     &against_mag, {{"rfc5949/4.2/deliver-at-once", mag_loses_last_address}},
     .mode = "fast-handover")
{
    handover_is_reactive();
    mag_hand_over();
    expect_leg_open(LMA_TO_NEIGHBOUR, handover_datagram(LMA_TO_NEIGHBOUR));
    mobile_detach_and_settle(main_mobile());
    main_mobile()->lma.silent = true;
    neighbour.has_session = true;
    require_handover_accepted(neighbour_predictive_hi(), "a node that returns");
    mobile_attach(main_mobile());
    judge();
    expect_leg(NEIGHBOUR_TO_NODE);
}

static void fall_silent(struct packet *pba)
{
    (void)pba;
    main_mobile()->lma.silent = true;
}

/* Status 157 invites another PBU, which gets no answer. */
CASE(refused_for_now, "rfc5949/5.2/refusal-before-retry",
     "Between a refusal and the next PBA, the node's uplink and advertisements stay off",
     &against_mag,
     {{"rfc5213/6.9.1.2/rejected-no-forwarding", mag_forwards_last_address},
      {"rfc5213/6.9.1.2/rejected-no-advertisement", mag_advertises_anyway}},
     .needs = "timestamps", .mode = "fast-handover")
{
    struct mobile *mobile = main_mobile();

    new_mag_begin_forwarding();
    mobile->lma.status = MH_STATUS_TIMESTAMP_LOWER;
    mobile->lma.amend = fall_silent;
    new_mag_finish_registration();
    disregard(MATCH(.kind = PACKET_ADVERTISEMENT));
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after the refusal");
    judge_by("rfc5213/6.9.1.2/rejected-no-advertisement");
    expect_no_home_prefix(mobile);
}

static void lose_forwarded_packets(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA)
        shim_drop();
}

static const struct variant absent_node = {.name = "absent-node",
                                           .title = "when that node is not there"};

/* The witness's handover takes the buffer. What becomes of the main node is left open. */
CASE(no_room_to_leave, "rfc5949/4.1/second-node-leaves",
     "Forwarding goes on when another node's handover is indicated without a free buffer",
     &against_mag, {{"rfc5949/4.1/forward-on-request", lose_forwarded_packets}},
     .also = {&absent_node}, .mode = "fast-handover-one-buffer")
{
    mobile_register(witness_mobile());
    if (!variant())
        old_mag_serve_node();
    expect_handover_accepted(about_witness(neighbour_reactive_hi(MH_HI_FORWARD)));
    expect_leg_open(LMA_TO_NEIGHBOUR, mobile_probe(witness_mobile(), false));
    judge();
    mag_indicate_handover();
    await(hi_from_mag(), device()->hi_timeout + settle_time());
    if (!variant())
        mobile_detach_and_settle(main_mobile());
    expect_leg_open(LMA_TO_NEIGHBOUR, mobile_probe(witness_mobile(), false));
}
