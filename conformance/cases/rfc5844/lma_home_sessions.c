/* RFC 5844 3.1.2 and 3.1.3: an LMA finds, renews, moves and ends a session with IPv4. */
#include "conformance/peers/mag/ipv4.h"

CASE(lookup_by_interface, "rfc5844/3.1.2.1/lookup-by-interface",
     "A new MAG that asks for any address gets that of the node's interface", &against_lma,
     {{"rfc5844/3.1.2.1/usual-lookup", assign_other_ipv4}}, .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));
    const struct packet *pbu = handoff_of(session, MH_HANDOFF_SAME_INTERFACE);

    judge();
    expect_same_ipv4(exchange(pbu), session);
}

CASE(one_session, "rfc5844/3.1.2.2/one-session",
     "The session that a prefix finds holds the IPv4 address too", &against_lma,
     {{"rfc5844/3.1.2.2/one-session", assign_other_ipv4},
      {"rfc5844/3.1.2.1/usual-lookup", assign_other_prefixes}},
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));
    const struct packet *pbu = on_other_interface(handoff_of(session, MH_HANDOFF_OTHER_INTERFACE));

    presume_but_distort();

    const struct packet *pba = exchange(pbu);

    judge_by("rfc5844/3.1.2.1/usual-lookup");
    expect_same_session(pba, session);
    judge();
    expect_same_ipv4(pba, session);
}

CASE(add_ipv4, "rfc5844/3.1.2.1/add-ipv4",
     "A renewal that asks for IPv4 adds an address and keeps the prefixes", &against_lma,
     {{"rfc5844/3.1.2.1/add-ipv4", refuse_anyway}}, .mode = "ipv4-home")
{
    const struct session *session = establish(valid_pbu());

    judge();

    const struct packet *pba = exchange(dual_stack(refresh_of(session)));

    expect_same_session(pba, session);
    expect_ipv4_assigned(pba);
    if (!has_feature("forwarding"))
        return;
    session = session_from(session->pbu, pba);
    expect_ipv4_tunnel_to("mag1", session);
    expect_tunnel_to("mag1", session);
}

CASE(renewal, "rfc5844/3.1.2.3/renewal", "The renewal of an IPv4-only session keeps its address",
     &against_lma, {{"rfc5844/3.1.2.3/renewal", assign_other_ipv4}}, .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));

    judge();
    expect_same_ipv4(exchange(naming_ipv4_of(session, refresh_of(session))), session);
}

/* With two sessions, neither the node nor the interface could tell which is meant. */
CASE(lookup_by_address, "rfc5844/3.1.2.7/lookup-by-address",
     "A handover to a new interface finds its session, one of two, by the address", &against_lma,
     {{"rfc5844/3.1.2.7/lookup-by-address", assign_first_ipv4}}, .needs = "multihoming",
     .mode = "ipv4-home")
{
    establish_ipv4(ipv4_alone(valid_pbu()));

    const struct session *second = establish_ipv4(on_other_interface(ipv4_alone(valid_pbu())));
    struct packet *pbu = with_other_link_layer(handoff_of(second, MH_HANDOFF_OTHER_INTERFACE));

    judge();
    expect_same_ipv4(exchange(naming_ipv4_of(second, pbu)), second);
}

/* The status may be that for a prefix, 155, or that for an address, 171. */
CASE(bound_address, "rfc5844/3.1.2.7/bound-to-other-node",
     "A PBU that names another node's bound address is refused", &against_lma,
     {{"rfc5844/3.1.2.7/lookup-by-address", accept_anyway}}, .mode = "ipv4-home")
{
    const struct session *other = establish_ipv4(ipv4_alone(initial_pbu("mag1", "witness")));
    struct packet *pbu = indicating(MH_HANDOFF_OTHER_INTERFACE, ipv4_alone(valid_pbu()));

    judge();
    expect_refused(exchange(naming_ipv4_of(other, pbu)));
}

CASE(prefix_before_address, "rfc5844/3.1.2.1/prefix-before-address",
     "A PBU that names a foreign prefix does not find its session by the IPv4 address",
     &against_lma, {{"rfc5844/3.1.2.1/usual-lookup", accept_anyway}}, .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));
    struct prefix foreign = foreign_prefix();
    struct packet *pbu = naming(&foreign, 1, naming_ipv4_of(session, refresh_of(session)));

    judge();
    expect_refused(exchange(pbu));
    expect_not_accepted(send_pbu(lasting(0, pbu)));
    if (has_feature("forwarding"))
        expect_ipv4_tunnel_to("mag1", session);
}

static void expect_not_given_again(const struct packet *pbu, const struct session *holder)
{
    const struct packet *pba = exchange(pbu);

    if (mh_status_accepts(pba->message.status))
        expect_other_ipv4(pba, holder);
}

static void share_first_ipv4(struct packet *packet)
{
    accept_anyway(packet);
    assign_first_ipv4(packet);
    if (is_pba_from_lma(packet))
        option(packet, MH_OPTION_IPV4_REPLY)->status = 0;
}

CASE(address_in_use, "rfc5844/3/address-of-other-interface",
     "A new interface does not get the address of the node's session, named or fixed", &against_lma,
     {{"rfc5844/3/address-per-interface", share_first_ipv4}}, .mode = "ipv4-home")
{
    const char *names[] = {"main", "ipv4-only"};

    for (size_t i = 0; i < ARRAY_LENGTH(names) && declared("node", names[i]); i++) {
        presume();

        const struct session *session = establish_ipv4(ipv4_alone(initial_pbu("mag1", names[i])));
        struct packet *pbu = on_other_interface(ipv4_alone(initial_pbu("mag1", names[i])));

        judge();
        expect_not_given_again(naming_ipv4_of(session, packet_copy(pbu)), session);
        expect_not_given_again(with_other_link_layer(pbu), session);
        expect_accepted(exchange(naming_ipv4_of(session, deregistration_of(session))));
    }
}

CASE(unbound_address, "rfc5844/3.1.2.7/deregistration-of-other-address",
     "A deregistration that names an address which is not the session's does not end it",
     &against_lma, {{"rfc5844/3.1.2.7/lookup-by-address", answer_anyway}}, .mode = "ipv4-home")
{
    const struct session *other = establish_ipv4(ipv4_alone(initial_pbu("mag1", "witness")));
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));
    const struct packet *pbu = without(MH_OPTION_HOME_PREFIX, deregistration_of(session));

    judge();
    expect_not_accepted(send_pbu(asking_for_ipv4(foreign_ipv4_address(), packet_copy(pbu))));
    expect_not_accepted(send_pbu(naming_ipv4_of(other, packet_copy(pbu))));
    if (has_feature("forwarding"))
        expect_ipv4_tunnel_to("mag1", session);
}

PBA_DISTORTION(omit_prefixes, remove_option(pba, MH_OPTION_HOME_PREFIX))

CASE(zero_prefix_in_deregistration, "rfc5844/3.1.2.7/deregistration-with-zero-prefix",
     "The address finds an IPv4-only session beside the zero prefix, and the PBA has that option",
     &against_lma,
     {{"rfc5213/5.3.6/prefix-present", omit_prefixes},
      {"rfc5844/3.1.2.7/lookup-by-address", refuse_anyway}},
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));
    struct packet *pbu = naming_ipv4_of(session, naming_no_prefix(deregistration_of(session)));

    judge_by("rfc5844/3.1.2.7/lookup-by-address");

    const struct packet *pba = expect_accepted(exchange(with_other_link_layer(pbu)));

    judge();
    expect_option(pba, MH_OPTION_HOME_PREFIX);
}

CASE(tunnel, "rfc5844/3.1.2.2/tunnel", "A dual-stack session has a tunnel for both families",
     &against_lma, {{"rfc5844/3.1.2.2/tunnel", misroute_ipv4}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));

    judge();
    expect_ipv4_tunnel_to("mag1", session);
    expect_tunnel_to("mag1", session);
}

CASE(downlink, "rfc5844/3.1.3/downlink",
     "A packet for an IPv4-only node goes in IPv6 from the LMA to the MAG", &against_lma,
     {{"rfc5844/3.1.3/downlink", tunnel_from_other_address}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));
    struct packet *data = ipv4_data_for(session);

    judge();
    expect_ipv4_tunnel_to("mag1", session);
    expect_ipv4_in_tunnel(forwarded_by_lma(data), data, "mag1");
}

CASE(uplink, "rfc5844/3.1.3/uplink", "A node's IPv4 packet leaves the tunnel as it was sent",
     &against_lma, {{"rfc5844/3.1.3/uplink", misroute_ipv4}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    struct packet *data = ipv4_data_from(establish_ipv4(ipv4_alone(valid_pbu())));

    peer_ipv4("router");
    judge();

    const struct packet *routed = forwarded_by_lma(data);

    expect_that(routed, !routed->tunnelled && !routed->flaws.checksum,
                "the packet intact, with no outer header", "%s", packet_label(routed).string);
    expect_address(routed, "the source", &routed->ip.source, &data->ip.source);
    expect_address(routed, "the destination", &routed->ip.destination, &data->ip.destination);
}

static struct packet *full_handoff(const struct session *session)
{
    return naming_ipv4_of(session, handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
}

CASE(move_route, "rfc5844/3.1.2.4/move-route", "After a handover, IPv4 goes to the new MAG alone",
     &against_lma, {{"rfc5844/3.1.2.4/move-route", keep_ipv4_route}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    expect_same_ipv4(exchange(full_handoff(session)), session);
    judge();
    expect_ipv4_tunnel_to("mag2", session);
    settle();

    const struct packet *data = transmit(ipv4_data_for(session));

    let_traffic_drain();
    expect_none(MATCH(.tag = data->tag, .to = peer("mag1")), "copy for the old MAG");
}

static void keep_ipv4_at_first_mag(struct packet *packet)
{
    if (is_ipv4_data(packet))
        tunnel_to_first_mag(packet);
}

CASE(each_state, "rfc5844/3.1.2.4/each-state",
     "Through refreshes, handovers and a second session, IPv4 keeps its address and goes both ways",
     &against_lma,
     {{"rfc5844/3.1.2.4/move-route", keep_ipv4_at_first_mag},
      {"rfc5844/3.1.2.3/renewal", assign_other_ipv4},
      {"rfc5844/3.1.2.2/tunnel", misroute_ipv4},
      {"rfc5844/3.1.3/uplink", keep_ipv4_wrapped}},
     .needs = "forwarding", .mode = "ipv4-home")
{
    peer_ipv4("router");
    FOR_EACH_STATE(state, dual_stack(valid_pbu())) {
        if (state.session)
            naming_ipv4_of(state.session, state.pbu);
        if (state.purpose == PBU_DEREGISTRATION)
            continue;
        state.pba = exchange(state.pbu);

        const struct session *session = session_from(state.pbu, state.pba);

        if (!state.session)
            expect_ipv4_assigned(state.pba);
        judge_by(state.purpose == PBU_REGISTRATION ? "rfc5844/3.1.2.2/tunnel"
                 : state.purpose == PBU_REFRESH    ? "rfc5844/3.1.2.3/renewal"
                                                   : "rfc5844/3.1.2.4/move-route");
        if (state.session)
            expect_same_ipv4(state.pba, state.session);
        expect_ipv4_tunnel_to(mag_of(state.pbu), session);
        expect_tunnel_to(mag_of(state.pbu), session);
        judge_by("rfc5844/3.1.3/uplink");

        const struct packet *routed = forwarded_by_lma(ipv4_data_from(session));

        expect_that(routed, !routed->tunnelled, "no outer header", "%s",
                    packet_label(routed).string);
    }
}

CASE(handover_of_ipv4, "rfc5844/3.1.2.4/ipv4-alone",
     "A handover without a prefix moves the IPv4 address, and releases the prefixes", &against_lma,
     {{"rfc5844/3.1.2.4/one-family", refuse_anyway},
      {"rfc5844/3.1.2.4/release-other-family", keep_first_route}},
     .needs = "forwarding", .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));
    const struct packet *pbu = without(MH_OPTION_HOME_PREFIX, full_handoff(session));

    judge();
    expect_same_ipv4(exchange(pbu), session);
    expect_ipv4_tunnel_to("mag2", session);
    judge_by("rfc5844/3.1.2.4/release-other-family");
    expect_traffic_stops_by(session, deletion_deadline());
}

CASE(handover_of_ipv6, "rfc5844/3.1.2.4/ipv6-alone",
     "A handover without an IPv4 request moves the prefixes, and releases the address",
     &against_lma,
     {{"rfc5844/3.1.2.4/one-family", refuse_anyway},
      {"rfc5844/3.1.2.4/release-other-family", keep_ipv4_route}},
     .needs = "forwarding", .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));
    const struct packet *pbu = without(MH_OPTION_IPV4_REQUEST, full_handoff(session));

    judge();
    expect_same_session(exchange(pbu), session);
    expect_tunnel_to("mag2", session);
    judge_by("rfc5844/3.1.2.4/release-other-family");
    expect_ipv4_stops_by(session, deletion_deadline());
}

static struct packet *full_deregistration(const struct session *session)
{
    return naming_ipv4_of(session, deregistration_of(session));
}

CASE(deregistration, "rfc5844/3.1.2.5/deregistration",
     "A deregistration of both families ends the forwarding of both", &against_lma,
     {{"rfc5844/3.1.2.5/deregistration", keep_ipv4_route}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    judge();
    expect_accepted(exchange(full_deregistration(session)));

    nanoseconds end = deletion_deadline();

    expect_ipv4_stops_by(session, end);
    expect_traffic_stops_by(session, end);
}

CASE(expiry, "rfc5844/3.1.2.5/expiry", "IPv4 stops once the binding has run out", &against_lma,
     {{"rfc5844/3.1.2.5/deregistration", keep_ipv4_route}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    session =
        establish_ipv4(lasting(SHORTEST_LIFETIME, naming_ipv4_of(session, refresh_of(session))));
    wait_until_time(session->pba->time + granted_lifetime(session));
    judge();
    expect_ipv4_stops_by(session, deletion_deadline());
}

CASE(other_mag, "rfc5844/3.1.2.5/other-mag",
     "The old MAG's deregistration of an IPv4-only session is ignored", &against_lma,
     {{"rfc5844/3.1.2.5/deregistration", answer_anyway}}, .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));

    expect_same_ipv4(exchange(full_handoff(session)), session);
    judge();
    expect_ignored(full_deregistration(session));
}

/* Makes the LMA take a selective deregistration for a whole one. */
static void deregister_everything(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && !packet->message.lifetime)
        naming_ipv4_of(first_session(),
                       naming(first_session()->prefixes, first_session()->prefix_count, packet));
}

CASE(deregister_ipv4, "rfc5844/3.1.2.5/ipv4-alone",
     "A deregistration without a prefix ends IPv4, and IPv6 goes on", &against_lma,
     {{"rfc5844/3.1.2.5/selective", deregister_everything}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    judge();
    expect_accepted(exchange(without(MH_OPTION_HOME_PREFIX, full_deregistration(session))));
    expect_ipv4_stops_by(session, deletion_deadline());
    expect_tunnel_to("mag1", session);
}

CASE(deregister_ipv6, "rfc5844/3.1.2.5/ipv6-alone",
     "A deregistration without an IPv4 request ends IPv6, and IPv4 goes on", &against_lma,
     {{"rfc5844/3.1.2.5/selective", deregister_everything}}, .needs = "forwarding",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    judge();
    expect_accepted(exchange(without(MH_OPTION_IPV4_REQUEST, full_deregistration(session))));
    expect_traffic_stops_by(session, deletion_deadline());
    expect_ipv4_tunnel_to("mag1", session);
}

static void expect_ipv4_both_ways(const struct session *session)
{
    judge();
    expect_ipv4_tunnel_to("mag1", session);
    judge_by("rfc5844/3.1.3/uplink");

    const struct packet *routed = forwarded_by_lma(ipv4_data_from(session));

    expect_that(routed, !routed->tunnelled, "no outer header", "%s", packet_label(routed).string);
}

CASE(other_node_leaves, "rfc5844/3.1.3/other-node-leaves",
     "A node's IPv4 goes both ways while another node comes and goes", &against_lma,
     {{"rfc5844/3.1.3/downlink", misroute_ipv4}, {"rfc5844/3.1.3/uplink", keep_ipv4_wrapped}},
     .needs = "forwarding", .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    peer_ipv4("router");
    for (int round = 0; round < 2; round++) {
        presume();

        const struct session *other = establish_ipv4(ipv4_alone(initial_pbu("mag1", "ipv4-only")));

        expect_ipv4_both_ways(other);
        expect_ipv4_both_ways(session);
        presume();
        expect_accepted(exchange(full_deregistration(other)));
        settle();
        expect_ipv4_both_ways(session);
    }
}
