/* RFC 5844 3.1.2.1, 3.1.2.2 and 3.1.2.6: an LMA answers a first request for an IPv4 address. */
#include "conformance/peers/mag/ipv4.h"

PBA_DISTORTION(miss_prefix, pba->message.status = MH_STATUS_MISSING_PREFIX)

CASE(ipv4_only, "rfc5844/3.1.2.1/ipv4-only", "A PBU for IPv4 alone is accepted with status 0",
     &against_lma,
     {{"rfc5844/3.1.2.1/ipv4-only", miss_prefix},
      {"rfc5844/3.1.2.2/accept", accept_with_other_status}},
     .mode = "ipv4-home")
{
    judge();

    const struct packet *pba = expect_accepted(exchange(ipv4_alone(valid_pbu())));

    judge_by("rfc5844/3.1.2.2/accept");
    expect_status(pba, MH_STATUS_ACCEPTED);
}

CASE(neither_family, "rfc5844/3.1.2.1/neither-family",
     "A PBU for neither family gets status 158 in every state, although the node may have IPv4",
     &against_lma, {{"rfc5844/3.1.2.1/neither-family", refuse_vaguely}}, .mode = "ipv4-home")
{
    FOR_EACH_STATE(state, valid_pbu()) {
        judge();
        expect_status(exchange(without(MH_OPTION_HOME_PREFIX, packet_copy(state.pbu))),
                      MH_STATUS_MISSING_PREFIX);
    }
}

CASE(ipv6_not_authorized, "rfc5844/3.1.2.1/ipv6-not-authorized",
     "An IPv4-only node that asks for both families gets status 172, in a refresh too",
     &against_lma, {{"rfc5844/3.1.2.1/ipv6-not-authorized", refuse_vaguely}}, .mode = "ipv4-home")
{
    struct packet *pbu = naming_no_prefix(dual_stack(initial_pbu("mag1", "ipv4-only")));

    judge();
    expect_status(exchange(pbu), MH_STATUS_IPV6_NOT_AUTHORIZED);
    presume();

    const struct session *session = establish_ipv4(ipv4_alone(packet_copy(pbu)));

    judge();
    expect_status(exchange(naming_no_prefix(naming_ipv4_of(session, refresh_of(session)))),
                  MH_STATUS_IPV6_NOT_AUTHORIZED);
}

CASE(ipv4_not_authorized, "rfc5844/3.1.2.1/ipv4-not-authorized",
     "An IPv6-only node that asks for IPv4, with or without a prefix or a session, gets status 170",
     &against_lma, {{"rfc5844/3.1.2.1/ipv4-not-authorized", refuse_vaguely}}, .mode = "ipv4-home")
{
    struct packet *pbu = dual_stack(initial_pbu("mag1", "ipv6-only"));

    judge();
    expect_status(exchange(pbu), MH_STATUS_IPV4_NOT_AUTHORIZED);
    expect_status(exchange(ipv4_alone(pbu)), MH_STATUS_IPV4_NOT_AUTHORIZED);
    presume();

    const struct session *session = establish(initial_pbu("mag1", "ipv6-only"));

    judge();
    expect_status(exchange(dual_stack(refresh_of(session))), MH_STATUS_IPV4_NOT_AUTHORIZED);
}

CASE(unknown_node, "rfc5844/3.1.2.1/unknown-node",
     "An unknown node that asks for an IPv4 address, any or a named one, gets status 153",
     &against_lma, {{"rfc5213/5.3.1/unknown-node", refuse_vaguely}}, .mode = "ipv4-home")
{
    const struct session *other = establish_ipv4(dual_stack(valid_pbu()));
    struct packet *pbu = dual_stack(initial_pbu("mag1", "unknown"));

    judge();
    expect_status(exchange(pbu), MH_STATUS_NOT_LMA_FOR_NODE);
    expect_status(exchange(ipv4_alone(pbu)), MH_STATUS_NOT_LMA_FOR_NODE);
    expect_status(exchange(naming_ipv4_of(other, pbu)), MH_STATUS_NOT_LMA_FOR_NODE);
}

CASE(several_requests, "rfc5844/3.1.2.1/several-requests",
     "A PBU with two IPv4 requests gets status 173, in every state", &against_lma,
     {{"rfc5844/3.1.2.1/several-requests", refuse_vaguely}}, .mode = "ipv4-home")
{
    FOR_EACH_STATE(state, dual_stack(valid_pbu())) {
        if (state.session) {
            expect_ipv4_assigned(state.session->pba);
            naming_ipv4_of(state.session, state.pbu);
        }

        struct packet *pbu = packet_copy(state.pbu);

        mh_add(&pbu->message, MH_OPTION_IPV4_REQUEST)->prefix = any_ipv4_address();
        judge();
        expect_status(exchange(pbu), MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED);
    }
}

CASE(allocate, "rfc5844/3.1.2.2/allocate", "Two nodes that ask for any address get one each",
     &against_lma, {{"rfc5844/3.1.2.2/allocate", assign_first_ipv4}}, .mode = "ipv4-home")
{
    const struct packet *second = ipv4_alone(initial_pbu("mag1", "ipv4-only"));

    judge();

    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));

    expect_other_ipv4(exchange(second), session);
}

CASE(address_per_interface, "rfc5844/3/address-per-interface",
     "A node's second interface gets an address of its own", &against_lma,
     {{"rfc5844/3/address-per-interface", assign_first_ipv4}}, .needs = "multihoming",
     .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));

    judge();
    expect_other_ipv4(exchange(on_other_interface(dual_stack(valid_pbu()))), session);
}

CASE(named_address, "rfc5844/3.1.2.2/named-address",
     "A node that names the address which is kept for it gets that address", &against_lma,
     {{"rfc5844/3.1.2.2/check-address", assign_other_ipv4}}, .mode = "ipv4-home")
{
    struct prefix kept = ipv4_kept_for("ipv4-only");

    judge();

    const struct packet *pba =
        exchange(asking_for_ipv4(kept, ipv4_alone(initial_pbu("mag1", "ipv4-only"))));
    struct prefix given = expect_ipv4_assigned(pba);

    expect_address(pba, "the IPv4 address", &given.address, &kept.address);
}

CASE(fixed_address, "rfc5844/3.1.2.2/fixed-address",
     "A request for 0.0.0.0 gets the address of the node's policy profile", &against_lma,
     {{"rfc5844/3.1.2.2/allocate", assign_other_ipv4}}, .needs = "ipv4-fixed-address",
     .mode = "ipv4-home")
{
    struct prefix kept = ipv4_kept_for("ipv4-only");

    judge();

    const struct packet *pba = exchange(ipv4_alone(initial_pbu("mag1", "ipv4-only")));
    struct prefix given = expect_ipv4_assigned(pba);

    expect_address(pba, "the IPv4 address", &given.address, &kept.address);
}

static struct packet *foreign_request(void)
{
    return asking_for_ipv4(foreign_ipv4_address(), valid_pbu());
}

PBA_DISTORTION(misstate_failure, option(pba, MH_OPTION_IPV4_REPLY)->status ^= 1)

CASE(foreign_address, "rfc5844/3.1.2.2/foreign-address",
     "An address that is not the LMA's gets status 171, and 129 in the option", &against_lma,
     {{"rfc5844/3.1.2.2/check-address", accept_anyway},
      {"rfc5844/3.1.2.2/unauthorized-address", misstate_failure},
      {"rfc5844/3.1.2.2/unauthorized-address", refuse_vaguely}},
     .mode = "ipv4-home", .also = {&on_refresh, &on_handover})
{
    struct lma_state state = reach_state(valid_pbu());

    judge();

    const struct packet *pba =
        expect_refused(exchange(asking_for_ipv4(foreign_ipv4_address(), state.pbu)));

    if (state.session)
        expect_unchanged(state.session);
    judge_by("rfc5844/3.1.2.2/unauthorized-address");
    expect_status(pba, MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED);
    expect_ipv4_status(pba, MH_IPV4_PROHIBITED);
}

CASE(reserved_address, "rfc5844/3.1.2.2/address-of-other-node",
     "An address that is kept for another node gets status 171", &against_lma,
     {{"rfc5844/3.1.2.2/unauthorized-address", refuse_vaguely}}, .mode = "ipv4-home",
     .also = {&on_refresh})
{
    struct prefix kept = ipv4_kept_for("ipv4-only");
    struct packet *pbu = asking_for_ipv4(kept, reach_state(valid_pbu()).pbu);

    judge();
    expect_status(exchange(pbu), MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED);
}

CASE(no_address_left, "rfc5844/3.1.2.2/no-address-left",
     "A request that finds no free address gets status 130, and 128 in the option", &against_lma,
     {{"rfc5844/3.1.2.2/no-address-left", misstate_failure}}, .mode = "ipv4-home")
{
    struct packet *pbu = ipv4_alone(initial_pbu("mag1", "starved"));

    judge();

    const struct packet *pba = exchange(pbu);

    if (mh_status_accepts(pba->message.status)) /* and so has taken the last one */
        pba = exchange(on_other_interface(pbu));
    expect_status(pba, MH_STATUS_INSUFFICIENT_RESOURCES);
    expect_ipv4_status(pba, MH_IPV4_UNSPECIFIED);
}

PBA_DISTORTION(omit_technology, remove_option(pba, MH_OPTION_TECHNOLOGY))

CASE(usual_options, "rfc5844/3.1.2.6/usual-options",
     "The PBA to a PBU for IPv4 alone repeats its other options", &against_lma,
     {{"rfc5844/3.1.2.6/usual-options", omit_technology}}, .mode = "ipv4-home")
{
    const struct packet *pbu = ipv4_alone(valid_pbu());

    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(pbu));

    judge();
    expect_echo(pba, pbu, MH_OPTION_NODE_IDENTIFIER);
    expect_echo(pba, pbu, MH_OPTION_HANDOFF);
    expect_echo(pba, pbu, MH_OPTION_TECHNOLOGY);
    expect_echo(pba, pbu, MH_OPTION_LINK_LAYER);
    expect_option(pba, MH_OPTION_TIMESTAMP);
}

PBA_DISTORTION(add_zero_prefix, option(pba, MH_OPTION_HOME_PREFIX))

CASE(no_unasked_prefix, "rfc5844/3.1.2.6/no-unasked-prefix",
     "Neither a refusal nor an acceptance of IPv4 alone has a prefix option", &against_lma,
     {{"rfc5844/3.1.2.6/no-unasked-prefix", add_zero_prefix}}, .mode = "ipv4-home")
{
    judge();
    expect_no_option(exchange(without(MH_OPTION_HOME_PREFIX, foreign_request())),
                     MH_OPTION_HOME_PREFIX);
    expect_no_option(exchange(ipv4_alone(valid_pbu())), MH_OPTION_HOME_PREFIX);
}

PBA_DISTORTION(omit_reply, remove_option(pba, MH_OPTION_IPV4_REPLY))

CASE(reply_option, "rfc5844/3.1.2.6/reply-option",
     "The reply option is there even if the refusal is not about IPv4", &against_lma,
     {{"rfc5844/3.1.2.6/reply-option", omit_reply}}, .mode = "ipv4-home")
{
    judge();
    expect_option(exchange(without(MH_OPTION_HANDOFF, dual_stack(valid_pbu()))),
                  MH_OPTION_IPV4_REPLY);
    expect_option(exchange(dual_stack(valid_pbu())), MH_OPTION_IPV4_REPLY);
}

PBA_DISTORTION(give_host_length, option(pba, MH_OPTION_IPV4_REPLY)->prefix.length = 32)

CASE(refused_address, "rfc5844/3.1.2.6/refused-address",
     "A refusal repeats the address and the prefix length that were asked for", &against_lma,
     {{"rfc5844/3.1.2.6/refused-address", give_host_length}}, .mode = "ipv4-home")
{
    struct prefix asked = foreign_ipv4_address();

    presume_but_distort();

    const struct packet *pba = expect_refused(exchange(foreign_request()));

    judge();

    const struct mh_option *reply = expect_option(pba, MH_OPTION_IPV4_REPLY);

    expect_address(pba, "the IPv4 address", &reply->prefix.address, &asked.address);
    expect_number(pba, "the prefix length", reply->prefix.length, asked.length);
}

/* Runs `expect` on the acceptance of each registration, refresh and handover of a session. */
static void judge_each_acceptance(void (*expect)(const struct packet *pba))
{
    presume_but_distort();
    FOR_EACH_STATE(state, dual_stack(valid_pbu())) {
        if (state.session)
            naming_ipv4_of(state.session, state.pbu);
        if (state.purpose == PBU_DEREGISTRATION)
            continue;
        state.pba = expect_accepted(exchange(state.pbu));
        expect_ipv4_assigned(state.pba);
        judge();
        expect(state.pba);
    }
}

static void expect_subnet(const struct packet *pba)
{
    expect_number(pba, "the prefix length", expect_ipv4_assigned(pba).length,
                  node("main")->ipv4_prefix_length);
    expect_ipv4_status(pba, MH_IPV4_SUCCESS);
}

CASE(assigned_address, "rfc5844/3.1.2.6/assigned-address",
     "Each acceptance gives the length of the node's subnet, and status 0 in the option",
     &against_lma, {{"rfc5844/3.1.2.6/assigned-address", give_host_length}}, .mode = "ipv4-home")
{
    if (!node("main")->ipv4_prefix_length)
        unsupported("the profile gives the node \"main\" no 'ipv4-prefix-length'");
    judge_each_acceptance(expect_subnet);
}

static void expect_router(const struct packet *pba)
{
    const struct mh_option *router = expect_option(pba, MH_OPTION_IPV4_ROUTER);

    if (!address_is_zero(&node("main")->ipv4_router))
        expect_address(pba, "the default router", &router->address, &node("main")->ipv4_router);
}

PBA_DISTORTION(omit_router, remove_option(pba, MH_OPTION_IPV4_ROUTER))

CASE(router, "rfc5844/3.1.2.6/router",
     "An acceptance names the node's router, in a refresh and a handover too", &against_lma,
     {{"rfc5844/3.1.2.6/router", omit_router}}, .mode = "ipv4-home")
{
    judge_each_acceptance(expect_router);
}

PBA_DISTORTION(add_router, option(pba, MH_OPTION_IPV4_ROUTER))

CASE(no_router_in_refusal, "rfc5844/3.1.2.6/no-router-in-refusal",
     "A refusal names no router, even if the node has a session", &against_lma,
     {{"rfc5844/3.1.2.6/no-router-in-refusal", add_router}}, .mode = "ipv4-home")
{
    presume_but_distort();

    const struct packet *pba = expect_refused(exchange(foreign_request()));

    judge();
    expect_no_option(pba, MH_OPTION_IPV4_ROUTER);
    presume();

    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));

    pba = expect_refused(
        exchange(without(MH_OPTION_HANDOFF, naming_ipv4_of(session, refresh_of(session)))));
    judge();
    expect_no_option(pba, MH_OPTION_IPV4_ROUTER);
}

/* Without the option a MAG is a relay (RFC 5844 3.2.3.2). */
static void expect_dhcp_role(const struct packet *pba, bool server)
{
    const struct mh_option *mode = mh_find(&pba->message, MH_OPTION_DHCP_MODE);
    bool flag = mode && mode->flags & MH_DHCP_SERVER;

    expect_that(pba, flag == server,
                server ? "a DHCP Support Mode option with the S flag" : "no S flag", "%s",
                mode ? mh_option_text(mode).string : "no such option");
}

PBA_DISTORTION(ask_for_relay, option(pba, MH_OPTION_DHCP_MODE)->flags = 0)

static void ask_for_server(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_BINDING_ACK)
        option(packet, MH_OPTION_DHCP_MODE)->flags = MH_DHCP_SERVER;
}

CASE(dhcp_mode, "rfc5844/3.3.4/server-flag",
     "Each MAG of a node is told whether it is the DHCP server or a relay", &against_lma,
     {{"rfc5844/3.3.4/server-flag", ask_for_relay}, {"rfc5844/3.3.4/server-flag", ask_for_server}},
     .mode = "ipv4-dhcp-modes")
{
    presume_but_distort();

    const struct session *served = establish_ipv4(dual_stack(valid_pbu()));
    const struct session *moved =
        establish_ipv4(naming_ipv4_of(served, handoff_of(served, MH_HANDOFF_SAME_INTERFACE)));
    const struct session *relayed = establish_ipv4(dual_stack(initial_pbu("mag1", "witness")));

    judge();
    expect_dhcp_role(served->pba, true);
    expect_dhcp_role(moved->pba, true);
    expect_dhcp_role(relayed->pba, false);
}

CASE(reserved_ignored, "rfc5844/3.3.1/reserved-ignored",
     "A request with its reserved bits set is granted", &against_lma,
     {{"rfc5844/3.3.1/reserved-ignored", refuse_anyway}}, .mode = "ipv4-home")
{
    establish_ipv4(dual_stack(initial_pbu("mag1", "witness")));
    judge();
    expect_ipv4_assigned(
        exchange(with_reserved_bits(MH_OPTION_IPV4_REQUEST, dual_stack(valid_pbu()))));
}
