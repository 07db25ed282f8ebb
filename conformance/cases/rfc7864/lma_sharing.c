/* RFC 7864 3.2.1: interfaces that share their prefixes. */
#include "conformance/peers/mag/notification.h"

#include "conformance/peers/mag/ipv4.h"

#define FLOW_MOBILITY .mode = "flow-mobility"

enum {
    MANY_INTERFACES = 70 /* more than a table of 64 holds */
};

/* Each MAG can deregister a session of its own afterwards. */
static void expect_second_session(const struct packet *pbu, const struct session *first)
{
    judge();

    const struct session *second = establish(pbu);

    expect_same_session(second->pba, first);
    expect_unmoved(first);
    expect_unmoved(second);
}

CASE(same_prefixes, "rfc7864/3.2.1/same-prefixes",
     "Indicator 6 with the zero prefix gets the node's prefixes", &against_notifying_lma,
     {{"rfc7864/3.2.1/same-prefixes", assign_other_prefixes}}, FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());

    expect_second_session(naming_no_prefix(sharing_pbu(first)), first);
}

CASE(neither_named, "rfc7864/3.2.1/zero-prefix-without-link-layer-id",
     "Indicator 6 with neither a prefix nor a link-layer identifier makes a second session",
     &against_notifying_lma, {{"rfc7864/3.2.1/same-prefixes", assign_other_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());

    expect_second_session(without(MH_OPTION_LINK_LAYER, naming_no_prefix(sharing_pbu(first))),
                          first);
}

/* A first session finds out which prefixes the node may have. The next names only one of them. */
CASE(fewer_prefixes, "rfc7864/3.2.1/no-further-prefix",
     "Indicator 6 adds no prefix to a session that has fewer than the node could have",
     &against_notifying_lma, {{"rfc7864/3.2.1/same-prefixes", assign_other_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *ended = establish(valid_pbu());
    const struct packet *pbu = naming(ended->prefixes, 1, valid_pbu());

    wait_until_time(exchange_accepted(deregistration_of(ended))->time + device()->delete_delay +
                    timer_tolerance());

    const struct packet *pba = exchange(pbu);

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA does not grant a prefix of the node's last session by name");

    const struct session *first = session_from(pbu, pba);

    expect_second_session(naming_no_prefix(sharing_pbu(first)), first);
}

PBA_DISTORTION(assign_no_prefix, naming_no_prefix(pba))

/* With nothing to share, the LMA may also refuse. */
CASE(nothing_to_share, "rfc7864/3.2.1/first-session",
     "Indicator 6 for a node without a session is not accepted without a prefix",
     &against_notifying_lma, {{"rfc5213/5.3.2/allocate-prefix", assign_no_prefix}}, FLOW_MOBILITY)
{
    const struct packet *pbu = indicating(MH_HANDOFF_SHARED_PREFIXES, valid_pbu());

    judge();

    const struct packet *pba = exchange(pbu);

    if (mh_status_accepts(pba->message.status))
        session_from(pbu, pba);
}

CASE(other_technology, "rfc7864/3.2.1/other-technology",
     "Indicator 6 on another technology makes a second session with the same prefixes",
     &against_notifying_lma, {{"rfc7864/3.2.1/other-interface", move_session_anyway}},
     FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());

    expect_second_session(with_other_technology(handoff_of(first, MH_HANDOFF_SHARED_PREFIXES)),
                          first);
}

CASE(other_link_layer, "rfc7864/3.2.1/other-link-layer-id",
     "Indicator 6 with another link-layer identifier makes a second session with the same prefixes",
     &against_notifying_lma, {{"rfc7864/3.2.1/other-interface", refuse_anyway}}, FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());

    expect_second_session(with_other_link_layer(handoff_of(first, MH_HANDOFF_SHARED_PREFIXES)),
                          first);
}

CASE(no_link_layer, "rfc7864/3.2.1/no-link-layer-id",
     "Indicator 6 without a link-layer identifier makes a second session with the same prefixes",
     &against_notifying_lma, {{"rfc7864/3.2.1/no-link-layer-id", assign_other_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());

    expect_second_session(
        without(MH_OPTION_LINK_LAYER, handoff_of(first, MH_HANDOFF_SHARED_PREFIXES)), first);
}

static void always_add_session(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && packet->message.lifetime)
        with_other_link_layer(packet);
}

CASE(same_interface, "rfc7864/3.2.1/same-interface",
     "Indicator 6 for the session's own interface updates that session", &against_notifying_lma,
     {{"rfc7864/3.2.1/same-interface", always_add_session}}, FLOW_MOBILITY)
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_same_session(exchange(handoff_of(session, MH_HANDOFF_SHARED_PREFIXES)), session);
    expect_ignored(deregistration_of(session));
}

CASE(other_node, "rfc7864/3.2.1/prefix-of-other-node",
     "Indicator 6 does not share the prefixes of another node", &against_notifying_lma,
     {{"rfc5213/5.4.1.1/prefix-of-other-node", accept_anyway}}, FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu()), *other = witness_session();

    judge();
    expect_status(exchange(naming(other->prefixes, other->prefix_count, sharing_pbu(first))),
                  MH_STATUS_PREFIX_NOT_AUTHORIZED);
}

static const struct session *establish_sharing(const struct session *first)
{
    const struct session *second = establish(sharing_pbu(first));

    expect_same_session(second->pba, first);
    return second;
}

static void serve_one_mag(struct packet *packet)
{
    if (packet->kind == PACKET_DATA && !packet->from_device)
        packet->outer.source = *peer("router");
}

CASE(uplink, "rfc7864/3.2.1/uplink", "Packets from a shared prefix are taken from both MAGs",
     &against_notifying_lma, {{"rfc7864/3.2.2/both-directions", serve_one_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel(), *second = establish_sharing(first);

    judge();
    expect_uplink_from(first);
    expect_uplink_from(second);
}

static const struct variant second_leaves = {.name = "second-leaves",
                                             .title = "if the later one leaves"};

static void tunnel_to_other_mag(struct packet *packet)
{
    (variant() == &second_leaves ? tunnel_to_second_mag : tunnel_to_first_mag)(packet);
}

CASE(outlives, "rfc7864/5.1/entry-for-each-interface",
     "When one interface leaves, the shared prefixes go to the other", &against_notifying_lma,
     {{"rfc7864/5.1/entry-for-each-interface", tunnel_to_other_mag}},
     .also = {&second_leaves, &after_refresh}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel(), *second = establish_sharing(first);
    const struct session *leaving = variant() == &second_leaves ? second : first;
    const struct session *staying = leaving == first ? second : first;
    const char *mag = staying == first ? "mag1" : "mag2";

    if (variant() == &after_refresh) {
        judge();
        expect_same_session(exchange(refresh_of(second)), first);
        expect_same_session(exchange(refresh_of(first)), first);
    }

    const struct packet *pba = expect_accepted(exchange(deregistration_of(leaving)));

    judge();
    expect_carried_by_then(mag, data_for(staying),
                           pba->time + device()->delete_delay + patience() / 10);
    expect_tunnel_to(mag, staying);
    expect_same_session(exchange(refresh_of(staying)), first);
}

/* The deregistered session still waits for its deletion, at the MAG of the new interface. */
CASE(after_departure, "rfc7864/3.2.1/beside-deregistered-session",
     "Indicator 6 gets the node's prefixes at a MAG that another interface has just left",
     &against_notifying_lma, {{"rfc7864/3.2.1/same-prefixes", assign_other_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu()), *second = establish_sharing(first);

    expect_accepted(exchange(deregistration_of(second)));
    judge();
    expect_same_session(exchange(naming_no_prefix(with_last_octet_changed(sharing_pbu(first)))),
                        first);
}

CASE(zero_at_one_mag, "rfc7864/3.2.1/zero-prefix-at-one-mag",
     "Indicator 6 with the zero prefix gets the node's prefixes at the MAG that has them",
     &against_notifying_lma, {{"rfc7864/3.2.1/same-prefixes", assign_other_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());

    judge();

    const struct packet *pba = exchange(sent_by("mag1", naming_no_prefix(sharing_pbu(first))));

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA lets no two interfaces share their prefixes at one MAG");
    expect_same_session(pba, first);
}

/* Only the link-layer identifier tells the two sessions apart, so each PBU must find its own. */
CASE(both_at_one_mag, "rfc7864/5.1/two-interfaces-at-one-mag",
     "Two interfaces that share their prefixes at one MAG are deregistered one by one",
     &against_notifying_lma, {{"rfc7864/5.1/entry-for-each-interface", keep_first_route}},
     .also = {&second_leaves}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();
    const struct packet *pbu =
        with_other_link_layer(indicating(MH_HANDOFF_SHARED_PREFIXES, refresh_of(first)));
    const struct packet *pba = exchange(pbu);

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA lets no two interfaces share their prefixes at one MAG");

    const struct session *second = session_from(pbu, pba);

    expect_same_session(pba, first);
    witness_session();
    judge();
    expect_unmoved(variant() ? second : first);
    settle();
    expect_tunnel_to("mag1", first);
    expect_unmoved(variant() ? first : second);
    expect_traffic_stops_by(first,
                            clock_time_of_day() + device()->delete_delay + timer_tolerance());
}

/* The LMA may refuse an interface once it has as many sessions as it will keep for a node. */
CASE(many_interfaces, "rfc7864/3.2.1/many-interfaces",
     "Each of 70 interfaces with indicator 6 gets the node's prefixes, or a refusal",
     &against_notifying_lma, {{"rfc7864/3.2.1/other-interface", assign_other_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish(valid_pbu());
    struct packet *pbu = sharing_pbu(first);

    judge();
    for (int i = 0; i < MANY_INTERFACES; i++) {
        const struct packet *pba = exchange(with_other_link_layer(pbu));

        if (!mh_status_accepts(pba->message.status))
            break;
        expect_same_session(pba, first);
    }
    expect_same_session(exchange(refresh_of(first)), first);
}

CASE(not_shared_unasked, "rfc7864/3.2.1/no-sharing-after-flow-move",
     "A further interface with indicator 1 does not get the prefixes of a flow that has moved",
     &against_notifying_lma, {{"rfc5213/5.2/unique-prefixes", assign_first_prefixes}},
     .needs = "multihoming", FLOW_MOBILITY)
{
    static const struct test_flow flow = {"x", "udp dport 5000", 10, 5000};
    const struct session *first = establish_with_tunnel(), *second = establish_beside(first);

    add_flow_via("mag2", &flow);
    expect_flow_carried_by("mag2", &flow, first);
    judge();

    const struct packet *pba = exchange(with_other_link_layer(on_other_interface(valid_pbu())));

    expect_other_session(pba, first);
    expect_other_session(pba, second);
}

CASE(other_nodes_address, "rfc7864/3.2.1/address-of-other-node",
     "Indicator 6 does not share the IPv4 address of another node", &against_notifying_lma,
     {{"rfc5844/3.1.2.2/check-address", accept_anyway}}, .mode = "ipv4-flows")
{
    const struct session *other = establish_ipv4(dual_stack(initial_pbu("mag1", "witness")));
    const struct session *first = establish_ipv4(dual_stack(valid_pbu()));
    struct packet *pbu = naming_ipv4_of(other, sharing_pbu(first));

    judge();
    expect_refused(exchange(pbu));
    expect_refused(exchange(without(MH_OPTION_HOME_PREFIX, pbu)));
    expect_ipv4_tunnel_to("mag1", other);
}

/* RFC 7864 does not speak of IPv4, so an LMA that lacks the feature may refuse the address. */
CASE(own_address, "rfc7864/3.2.1/shared-ipv4-address",
     "Indicator 6 with the node's prefixes and its IPv4 address makes a second session",
     &against_notifying_lma, {{"rfc7864/3.2.1/other-interface", refuse_anyway}},
     .needs = "ipv4-sharing", .mode = "ipv4-flows")
{
    const struct session *first = establish_ipv4(dual_stack(valid_pbu()));
    const struct packet *pbu = naming_ipv4_of(first, sharing_pbu(first));

    judge();

    const struct packet *pba = exchange(pbu);

    expect_same_session(pba, first);
    expect_same_ipv4(pba, first);
    expect_same_ipv4(exchange(naming_ipv4_of(first, refresh_of(first))), first);
    expect_unmoved(first);
    expect_unmoved(session_from(pbu, pba));
}

/* Returns the packet as the LMA has forwarded it, or NULL. */
static const struct packet *try_uplink_from_second_mag(size_t prefix_index)
{
    struct packet *data = data_from_prefix(first_session(), prefix_index);

    data->outer.source = *peer("mag2");
    transmit(data);
    let_traffic_drain();
    return await(MATCH(.kind = PACKET_DATA, .tag = data->tag), 0);
}

static void take_uplink_from_any_mag(struct packet *packet)
{
    if (packet->kind == PACKET_DATA && packet->tunnelled && !packet->from_device)
        packet->outer.source = *peer("mag1");
}

/* No RFC makes an LMA check which tunnel a packet has come from, so that is tried first. */
CASE(tunnel_ends, "rfc7864/5.1/tunnel-of-departed-interface",
     "The tunnel of an interface that has left is closed, although its prefixes live on",
     &against_notifying_lma, {{"rfc5213/5.3.5/delete-after-delay", take_uplink_from_any_mag}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();

    expect_uplink_from(first);
    if (try_uplink_from_second_mag(0))
        unsupported("the LMA takes a node's packets from a MAG that does not have the node");

    const struct session *second = establish_sharing(first);

    expect_uplink_from(second);

    nanoseconds end = expect_accepted(exchange(deregistration_of(second)))->time +
                      device()->delete_delay + timer_tolerance();

    judge();
    for (size_t i = 0; i < first->prefix_count; i++) {
        if (!try_uplink_from_second_mag(i))
            continue;
        wait_until_time(end);

        const struct packet *forwarded = try_uplink_from_second_mag(i);

        expect_that(forwarded, !forwarded, "no packet from the deleted binding's tunnel",
                    "it is forwarded");
    }
}

/* Figure 2. The LMA may signal the move, and need not. */
CASE(move_shared, "rfc7864/3.2.1/move-shared",
     "One flow to a shared prefix moves, and another stays", &against_notifying_lma,
     {{"rfc7864/3.2.1/move-shared", tunnel_to_second_mag}}, FLOW_MOBILITY)
{
    static const struct test_flow x = {"x", "udp dport 5000", 10, 5000};
    static const struct test_flow y = {"y", "udp dport 6000", 20, 6000};
    const struct session *first = establish_with_tunnel();

    establish_sharing(first);
    add_flow_via("mag2", &x);
    add_flow_via("mag2", &y);
    expect_carried_by("mag2", data_of_flow(&y, first));
    judge();
    command_move_flow(&y, "mag1");
    device_await_triggers();
    expect_flow_carried_by("mag1", &y, first);
    expect_flow_carried_by("mag2", &x, first);
}

CASE(from_stranger, "rfc7864/3.2.1/stranger",
     "Indicator 6 from a sender that is no authorized MAG gets status 154", &against_notifying_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", refuse_vaguely}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();
    struct packet *pbu = sent_by("stranger", sharing_pbu(first));

    judge();
    expect_status(exchange(pbu), MH_STATUS_MAG_NOT_AUTHORIZED);
    expect_unchanged(first);
}
