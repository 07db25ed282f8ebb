/* RFC 5846 6.1, 8 and 9.1: the V flag revokes a dual-stack node's IPv4 address alone. */
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/mag/ipv4.h"

static struct packet *ipv4_revocation(struct prefix address)
{
    return revoking_ipv4(address, bri_for(node("main")->identifier));
}

/* At a MAG. The LMA then falls silent, so that the address cannot be registered anew. */
static const struct mobile *bind_dual_stack(void)
{
    mobile_register_ipv4(main_mobile());
    expect_mobile_kept(main_mobile());
    main_mobile()->lma.silent = true;
    return main_mobile();
}

BRA_DISTORTION(clear_ipv4_flag, bra->message.flags &= ~MH_REVOCATION_IPV4_ONLY)

CASE_FOR_BOTH(echo_flag, "rfc5846/6.1.2/lma-ipv4-only-flag", "rfc5846/6.1.2/mag-ipv4-only-flag",
              "The BRA repeats the V flag", {{"rfc5846/6.1.2/ipv4-only-flag", clear_ipv4_flag}},
              .needs = "revocation", .mode = "ipv4-home")
{
    struct prefix address = device()->role == DEVICE_LMA
                                ? ipv4_of(establish_ipv4(dual_stack(valid_pbu())))
                                : bind_dual_stack()->ipv4;

    judge();
    expect_revocation_flag(ask_to_revoke(ipv4_revocation(address)), MH_REVOCATION_IPV4_ONLY);
}

CASE(lma_responder, "rfc5846/8.2/ipv4-only", "A MAG's BRI with the V flag ends IPv4, and not IPv6",
     &against_lma,
     {{"rfc5846/8.2/ipv4-only", find_no_binding}, {"rfc5846/8.2/ipv4-only", keep_ipv4_route}},
     .needs = "forwarding", .mode = "ipv4-home")
{
    require_feature("revocation");

    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    judge();
    expect_revocation_accepted(ask_to_revoke(ipv4_revocation(ipv4_of(session))));
    expect_ipv4_stops_by(session, deletion_deadline());
    expect_tunnel_to("mag1", session);
}

static struct prefix bound_address;

static void assume_bound_address(struct packet *packet)
{
    if (is_bri_to_device(packet) && !count_options(packet, MH_OPTION_IPV4_REQUEST))
        asking_for_ipv4(bound_address, packet);
}

static void expect_both_families_kept(const struct session *session)
{
    let_responder_catch_up();
    expect_ipv4_tunnel_to("mag1", session);
    expect_tunnel_to("mag1", session);
}

CASE(lma_other_address, "rfc5846/8.2/other-ipv4-address",
     "A BRI with the V flag ends no address that it does not name", &against_lma,
     {{"rfc5846/8.2/ipv4-only", misroute_ipv4},
      {"rfc5846/6.2.1/validate-format", assume_bound_address}},
     .needs = "forwarding", .mode = "ipv4-home")
{
    require_feature("revocation");

    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));
    struct packet *bri = ipv4_revocation(foreign_ipv4_address());

    bound_address = ipv4_of(session);
    judge();
    send_bri(bri);
    expect_both_families_kept(session);
    judge_by("rfc5846/6.2.1/validate-format");
    send_bri(without(MH_OPTION_IPV4_REQUEST, bri));
    expect_both_families_kept(session);
}

/* The BRI may be refused, or accepted as being about a binding that has ended (RFC 5846 8.2). */
CASE(lma_no_address, "rfc5846/8.2/ipv4-only-without-address",
     "A BRI with the V flag for a node that has only IPv6 ends nothing", &against_lma,
     {{"rfc5846/8.2/ipv4-only", deny_binding}}, .needs = "revocation", .mode = "ipv4-home")
{
    const struct session *session = establish_visibly(valid_pbu());

    judge();
    send_bri(ipv4_revocation(foreign_ipv4_address()));
    let_responder_catch_up();
    expect_binding(session);
}

static void judge_session_ended(const struct session *session)
{
    let_responder_catch_up();
    witness_session();
    judge();
    if (has_feature("forwarding"))
        expect_ipv4_stops_by(session, deletion_deadline());
    expect_not_accepted(send_pbu(naming_ipv4_of(session, deregistration_of(session))));
    /* This PBU names no address, so it would find what is left of the session by its interface. */
    judge_by("rfc5846/8.2/no-session-without-address");
    expect_not_accepted(send_pbu(deregistration_of(session)));
}

static void keep_empty_session(struct packet *packet)
{
    const struct mh_option *request = mh_find(&packet->message, MH_OPTION_IPV4_REQUEST);

    if (request && address_is_unspecified(&request->prefix.address))
        answer_anyway(packet);
}

CASE(lma_last_address, "rfc5846/8.2/last-ipv4-address",
     "An IPv4-only session ends with the revocation of its address", &against_lma,
     {{"rfc5846/8.2/ipv4-only", answer_anyway},
      {"rfc5846/8.2/no-session-without-address", keep_empty_session}},
     .needs = "revocation", .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));

    expect_revocation_accepted(ask_to_revoke(ipv4_revocation(ipv4_of(session))));
    judge_session_ended(session);
}

CASE(lma_revokes_last_address, "rfc5846/6.2.2/last-ipv4-address",
     "An IPv4-only session ends once the MAG accepts the revocation of its address", &against_lma,
     {{"rfc5846/6.2.2/success", answer_anyway},
      {"rfc5846/8.2/no-session-without-address", keep_empty_session}},
     .needs = "revocation", .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));
    struct prefix home = ipv4_of(session);

    transmit(bra_for(make_device_revoke("revoke-ipv4", address_text(&home.address).string),
                     MH_BRA_SUCCESS));
    judge_session_ended(session);
}

BRI_DISTORTION(name_node_alone, remove_option(bri, MH_OPTION_IPV4_REQUEST))

CASE(lma_one_of_two, "rfc5846/8.1/single-ipv4-session",
     "The BRI after the handover of one of two IPv4-only sessions names its address", &against_lma,
     {{"rfc5846/8.1/single-session", name_node_alone}}, .needs = "multihoming",
     .mode = "ipv4-revocation")
{
    establish_ipv4(ipv4_alone(valid_pbu()));

    const struct session *moving = establish_ipv4(on_other_interface(ipv4_alone(valid_pbu())));
    struct prefix home = ipv4_of(moving);

    presume_but_distort();
    establish_ipv4(naming_ipv4_of(moving, handoff_of(moving, MH_HANDOFF_SAME_INTERFACE)));

    const struct packet *bri = await(bris_from_device(), patience());

    if (!bri)
        unsupported("the LMA sends no BRI after a handover");
    judge();
    expect_address(bri, "the IPv4 address", &expect_one_ipv4_request(bri)->prefix.address,
                   &home.address);
}

BRI_DISTORTION(revoke_ipv4_alone, bri->message.flags |= MH_REVOCATION_IPV4_ONLY)

CASE(lma_dual_stack, "rfc5846/8.1/dual-stack-session",
     "The revocation of a node with two sessions does not end only the IPv4 address of one",
     &against_lma, {{"rfc5846/6.1.1/ipv4-only", revoke_ipv4_alone}}, .needs = "multihoming",
     .mode = "ipv4-revocation")
{
    struct match to_first_mag = *bris_from_device();

    establish(on_other_interface(initial_pbu("mag2", "main")));
    establish_ipv4(dual_stack(valid_pbu()));
    to_first_mag.to = peer("mag1");

    const struct packet *bri = make_device_revoke("revoke", node("main")->identifier);

    judge();
    while (!address_equal(&bri->ip.destination, peer("mag1")) ||
           bri->message.flags & MH_REVOCATION_IPV4_ONLY) {
        transmit(bra_for(bri, MH_BRA_SUCCESS));
        bri = expect_packet(&to_first_mag, "a BRI without the V flag for the dual-stack session");
    }
}

CASE(lma_whole_node, "rfc5846/8.2/whole-node-with-ipv4",
     "A BRI that names only the node ends its IPv4 address too", &against_lma,
     {{"rfc5846/8.2/whole-node", keep_ipv4_route}}, .needs = "forwarding", .mode = "ipv4-home")
{
    require_feature("revocation");

    const struct session *session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));

    judge();
    expect_revocation_accepted(ask_to_revoke(bri_for(node("main")->identifier)));
    expect_ipv4_stops_by(session, deletion_deadline());
    expect_traffic_stops_by(session, deletion_deadline());
}

BRI_DISTORTION(add_prefix, option(bri, MH_OPTION_HOME_PREFIX))

CASE(lma_initiator, "rfc5846/6.1.1/ipv4-only",
     "The LMA's BRI for an IPv4 address has the V flag, the node, the address and no prefix",
     &against_lma,
     {{"rfc5846/6.1.1/ipv4-only", add_prefix}, {"rfc5846/6.2.2/success", keep_ipv4_route}},
     .needs = "revocation", .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));
    struct prefix home = ipv4_of(session);
    const struct packet *bri =
        make_device_revoke("revoke-ipv4", address_text(&home.address).string);

    transmit(bra_for(bri, MH_BRA_SUCCESS));
    judge();
    expect_revocation_flag(bri, MH_REVOCATION_IPV4_ONLY);
    expect_echo(bri, session->pbu, MH_OPTION_NODE_IDENTIFIER);
    expect_address(bri, "the IPv4 address", &expect_one_ipv4_request(bri)->prefix.address,
                   &home.address);
    expect_no_option(bri, MH_OPTION_HOME_PREFIX);
    if (!has_feature("forwarding"))
        return;
    presume();
    witness_session();
    judge_by("rfc5846/6.2.2/success");
    expect_ipv4_stops_by(session, deletion_deadline());
    expect_tunnel_to("mag1", session);
}

CASE(mag_responder, "rfc5846/9.1/ipv4-only",
     "The LMA's BRI with the V flag gets status 0 and ends IPv4, and not IPv6", &against_mag,
     {{"rfc5846/9.1/ipv4-only", find_no_binding}, {"rfc5846/9.1/ipv4-only", mag_forwards_anyway}},
     .needs = "revocation", .mode = "ipv4-home")
{
    const struct mobile *mobile = bind_dual_stack();

    judge();
    expect_revocation_status(ask_to_revoke(ipv4_revocation(mobile->ipv4)), MH_BRA_SUCCESS);
    expect_ipv4_ends(mobile);
    expect_mobile_kept(mobile);
}

CASE(other_address, "rfc5846/9.1/other-ipv4-address",
     "A BRI for an IPv4 address that is not the node's gets status 128, and ends nothing",
     &against_mag, {{"rfc5846/9.1/ipv4-only", obey_any_revocation}}, .needs = "revocation",
     .mode = "ipv4-home")
{
    const struct mobile *mobile = bind_dual_stack();

    judge();
    expect_revocation_status(ask_to_revoke(ipv4_revocation(foreign_ipv4_address())),
                             MH_BRA_NO_BINDING);
    expect_revocation_not_accepted(without(MH_OPTION_IPV4_REQUEST, ipv4_revocation(mobile->ipv4)));
    expect_ipv4_carried(mobile);
    expect_mobile_kept(mobile);
}

CASE(mag_whole_node, "rfc5846/3.4.1/whole-node-with-ipv4",
     "A BRI that names only the node ends its IPv4 address too", &against_mag,
     {{"rfc5846/3.4.1/end-binding", mag_forwards_anyway}}, .needs = "revocation",
     .mode = "ipv4-home")
{
    const struct mobile *mobile = bind_dual_stack();

    judge();
    expect_revocation_accepted(ask_to_revoke(bri_for(node("main")->identifier)));
    expect_ipv4_ends(mobile);
    expect_mobile_revoked(mobile);
}
