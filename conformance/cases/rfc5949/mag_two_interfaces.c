/*
 * A node with two interfaces, each with a mobility session (RFC 5213 5.4), of which one moves. The
 * witness is the second interface.
 */
#include "conformance/peers/neighbour/neighbour.h"

#define TWO_INTERFACES .mode = "fast-handover-two-interfaces"

static struct packet *with_link_layer_of(const struct mobile *interface, struct packet *hi)
{
    option(hi, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&interface->node->link_layer);
    return hi;
}

static struct packet *with_prefixes_of(const struct mobile *interface, struct packet *hi)
{
    remove_option(hi, MH_OPTION_HOME_PREFIX);
    for (size_t i = 0; i < interface->prefix_count; i++)
        mh_add(&hi->message, MH_OPTION_HOME_PREFIX)->prefix = interface->prefixes[i];
    return hi;
}

static const struct variant by_prefixes = {.name = "by-prefixes",
                                           .title = "when the HI names the session's prefixes"};

static struct packet *about(const struct mobile *interface, struct packet *hi)
{
    return variant() == &by_prefixes ? with_prefixes_of(interface, hi)
                                     : with_link_layer_of(interface, hi);
}

/* The interface that moves has the newer session. */
static void register_both(void)
{
    mobile_register(second_interface());
    mobile_register(main_mobile());
}

static void expect_only_main_forwarded(void)
{
    judge_by("rfc5949/4.1/forward-on-request");
    expect_leg(LMA_TO_NEIGHBOUR);
    judge_by("rfc5213/6.10.5/downlink");
    expect_mag_delivers(mobile_downlink(witness_mobile()), witness_mobile());
}

CASE(one_is_requested, "rfc5949/4.1/request-for-one-interface",
     "The old MAG gives and forwards the session of the interface that the HI names", &against_mag,
     {{"rfc5949/4.1/answer-prefixes", mag_transfers_first_prefix_only},
      {"rfc5949/4.1/forward-on-request", mag_loses_last_address},
      {"rfc5213/6.10.5/downlink", mag_loses_second_link}},
     .also = {&by_prefixes}, TWO_INTERFACES)
{
    register_both();
    judge();
    expect_node_prefixes(expect_handover_accepted(about(main_mobile(), neighbour_reactive_hi(0))));
    expect_assigned_prefixes(
        expect_handover_accepted(about(witness_mobile(), neighbour_reactive_hi(0))),
        witness_mobile());
    expect_node_prefixes(
        expect_handover_accepted(about(main_mobile(), neighbour_reactive_hi(MH_HI_FORWARD))));
    expect_only_main_forwarded();
}

CASE(other_has_left, "rfc5949/4.1/request-for-absent-interface",
     "An HI about an interface that is not there does not take the other one's session",
     &against_mag, {{"rfc5213/6.10.5/downlink", mag_loses_second_link}}, TWO_INTERFACES)
{
    mobile_register(second_interface());
    expect_hack(about(main_mobile(), neighbour_reactive_hi(MH_HI_FORWARD)));
    settle();
    judge();
    expect_mag_delivers(mobile_downlink(witness_mobile()), witness_mobile());
}

CASE(one_is_indicated, "rfc5949/4.1/indication-for-one-interface",
     "The old MAG's HI has the session of the interface that is about to move", &against_mag,
     {{"rfc5949/4.1/offer-context", mag_transfers_further_prefix},
      {"rfc5949/4.1/forward-on-request", mag_loses_last_address},
      {"rfc5213/6.10.5/downlink", mag_loses_second_link}},
     TWO_INTERFACES)
{
    register_both();
    judge();
    mag_indicate_handover();

    const struct packet *hi = expect_packet(hi_from_mag(), "an HI");

    expect_node_prefixes(hi);
    presume();
    if (!(hi->message.flags & MH_HI_FORWARD))
        expect_handover_accepted(about(main_mobile(), neighbour_hi(MH_HI_FORWARD)));
    settle();
    mobile_detach_and_settle(main_mobile());
    expect_only_main_forwarded();
}

static const struct variant both_announced = {.name = "both-announced",
                                              .title = "while the other one is expected too"};
static const struct variant unnamed_interface = {
    .name = "no-link-layer", .title = "when it comes alone, and the context does not name it"};

CASE(one_arrives, "rfc5949/4.1/one-interface-arrives",
     "The new MAG serves an interface with its own context, and not with the other one's",
     &against_mag,
     {{"rfc5949/4.1/register", mag_forgets_context},
      {"rfc5949/4.2/deliver-at-once", mag_loses_last_address}},
     .also = {&reactive_handover, &both_announced, &unnamed_interface}, TWO_INTERFACES)
{
    struct mobile *other = second_interface();

    main_mobile()->lma.silent = true;
    if (variant() == &both_announced)
        expect_handover_accepted(with_prefixes_of(other, about(other, neighbour_predictive_hi())));
    else if (variant() != &unnamed_interface)
        mobile_register(other);
    judge();
    if (handover_has(HANDOVER_REACTIVE)) {
        if (!(mobile_arrive_from_neighbour()->message.flags & MH_HI_FORWARD))
            unsupported("the MAG does not ask for forwarding");
    } else {
        struct packet *hi = neighbour_predictive_hi();

        if (variant() == &unnamed_interface)
            remove_option(hi, MH_OPTION_LINK_LAYER);
        neighbour_expect_announcement_accepted(hi);
        mobile_arrive(main_mobile(), 0);
    }
    expect_session_registered(new_mag_await_pbu());
    judge_by("rfc5949/4.2/deliver-at-once");
    expect_leg(NEIGHBOUR_TO_NODE);
}

static void claim_new_interface(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_BINDING_UPDATE)
        option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_NEW_INTERFACE;
}

/* RFC 5949 A.1: after an HI, another link-layer identifier means a handover, not multihoming. */
CASE(interface_changes, "rfc5949/5.1/change-of-interface",
     "An interface that arrives in place of the announced one continues its session", &against_mag,
     {{"rfc5949/5.1/address-preserved", claim_new_interface},
      {"rfc5949/4.2/deliver-at-once", mag_loses_last_address}},
     TWO_INTERFACES)
{
    main_mobile()->lma.silent = true;
    neighbour_expect_announcement_accepted(
        with_link_layer_of(second_interface(), neighbour_predictive_hi()));
    judge();
    mobile_arrive(main_mobile(), 0);

    const struct packet *pbu = new_mag_await_pbu();

    expect_session_registered(pbu);
    expect_that(pbu, expect_option(pbu, MH_OPTION_HANDOFF)->value != MH_HANDOFF_NEW_INTERFACE,
                "a handoff indicator that continues the session", "1");
    judge_by("rfc5949/4.2/deliver-at-once");
    expect_leg(NEIGHBOUR_TO_NODE);
}
