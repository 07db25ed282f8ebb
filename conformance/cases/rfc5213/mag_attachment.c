/* RFC 5213 6.6, 6.9.1.1, 6.9.1.5 and 6.14: the PBU for a node that attaches. */
#include "conformance/peers/lma/lma.h"

static const struct variant with_probes = {"presence-probes", "where the MAG probes for its nodes",
                                           .mode = "presence-probes"};

CASE(registration, "rfc5213/6.9.1.1/register", "A node that attaches is registered", &against_mag,
     {{"rfc5213/6.9.1.1/register", mag_omits_pbus}},
     .also = {&mag_on_return, &mag_on_early_return, &with_probes})
{
    mobile_approach_state(main_mobile());
    judge();
    expect_that(NULL, mobile_arrive(main_mobile(), patience()), "a PBU", "none");
}

static void name_another_node(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
            bytes_of_string("other@example.org");
}

static void use_other_subtype(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_NODE_IDENTIFIER)->identifier.subtype++;
}

CASE(identifier, "rfc5213/6.9.1.1/identifier", "The PBU names the node by its NAI", &against_mag,
     {{"rfc5213/6.9.1.1/identifier", name_another_node}, {"rfc4283/3.1/nai", use_other_subtype}},
     .also = {&mag_on_retransmission})
{
    struct packet *pbu = judge_pbu_of_state();
    const struct mh_identifier *name = &expect_option(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier;

    expect_that(pbu, bytes_equal(name->value, bytes_of_string(node("main")->identifier)),
                node("main")->identifier, "%s", text_escape(name->value).string);
    judge_by("rfc4283/3.1/nai");
    expect_number(pbu, "subtype", name->subtype, MH_IDENTIFIER_NAI);
}

CASE(stable_identifier, "rfc5213/6.6/mag-stable-identifier",
     "A node that comes back has the same identifier", &against_mag,
     {{"rfc5213/6.6/stable-identifier", name_another_node}})
{
    struct mobile *mobile = main_mobile();
    const struct mh_option *name =
        expect_option(mobile_register(mobile), MH_OPTION_NODE_IDENTIFIER);

    mobile_deregistration(mobile);
    judge();
    expect_same_option(mobile_attach(mobile), name);
}

static void mix_up_links(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->port = PORT_FIRST_ACCESS;
}

CASE(node_of_link, "rfc5213/6.6/node-of-link", "Each of two nodes gets its prefix on its own link",
     &against_mag, {{"rfc5213/6.6/node-of-link", mix_up_links}})
{
    struct mobile *mobiles[] = {main_mobile(), witness_mobile()};

    judge();
    mobile_register(mobiles[0]);
    mobile_register(mobiles[1]);
    for (size_t i = 0; i < ARRAY_LENGTH(mobiles); i++)
        for (struct packet *each = mobile_advertisement(mobiles[i]); each;
             each = await(advertisements_for(mobiles[i]), 0))
            expect_that(each, each->port == mobiles[i]->port, "the prefix on its node's link alone",
                        "%s on the other node's link", prefix_text(mobiles[i]->prefixes).string);
}

static void omit_prefix(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(prefix, "rfc5213/6.9.1.1/prefix", "The PBU has a Home Network Prefix option", &against_mag,
     {{"rfc5213/6.9.1.1/prefix", omit_prefix}})
{
    expect_option(judge_pbu_of_state(), MH_OPTION_HOME_PREFIX);
}

static void add_zero_prefix(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        mh_add(&packet->message, MH_OPTION_HOME_PREFIX);
}

CASE(zero_prefix_alone, "rfc5213/6.9.1.1/zero-prefix-alone",
     "A request for any prefix stands alone", &against_mag,
     {{"rfc5213/6.9.1.1/zero-prefix-alone", add_zero_prefix}})
{
    struct packet *pbu = judge_pbu_of_state();

    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_HOME_PREFIX)
        if (address_is_zero(&each->prefix.address))
            expect_number(pbu, "prefix options:", count_options(pbu, MH_OPTION_HOME_PREFIX), 1);
}

static void reserve_handoff(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_HANDOFF)->value = 0;
}

CASE(handoff_indicator, "rfc5213/6.9.1.1/handoff-indicator",
     "The PBU has a handoff indicator that can describe an attachment", &against_mag,
     {{"rfc5213/6.9.1.1/handoff-indicator", reserve_handoff}},
     .also = {&mag_on_retransmission, &mag_on_return})
{
    struct packet *pbu = judge_pbu_of_state();
    uint8_t handoff = expect_option(pbu, MH_OPTION_HANDOFF)->value;

    expect_that(pbu, handoff != 0 && handoff != MH_HANDOFF_UNCHANGED,
                "the indicator of an attachment", "indicator %u", handoff);
}

CASE(no_guessed_handoff, "rfc5213/6.9.1.1/no-guessed-handoff",
     "No handoff is claimed for a node that has never been attached", &against_mag,
     {{"rfc5213/6.9.1.1/no-guessed-handoff", mag_mistakes_handoff}})
{
    struct packet *pbu = judge_pbu_of_state();

    MH_EACH_OPTION(handoff, &pbu->message, MH_OPTION_HANDOFF)
        expect_that(pbu,
                    handoff->value != MH_HANDOFF_OTHER_INTERFACE &&
                        handoff->value != MH_HANDOFF_SAME_INTERFACE,
                    "an indicator other than 2 and 3", "%s", mh_option_text(handoff).string);
}

CASE(new_interface, "rfc5213/6.9.1.1/new-interface", "A new interface has handoff indicator 1",
     &against_mag, {{"rfc5213/6.9.1.1/new-interface", mag_mistakes_handoff}},
     .also = {&mag_on_retransmission}, .mode = "new-interface")
{
    expect_handoff_indicator(judge_pbu_of_state(), MH_HANDOFF_NEW_INTERFACE);
}

CASE(interface_handoff, "rfc5213/6.9.1.1/interface-handoff",
     "A move between interfaces has handoff indicator 2", &against_mag,
     {{"rfc5213/6.9.1.1/interface-handoff", mag_mistakes_handoff}}, .mode = "other-interface")
{
    expect_handoff_indicator(judge_pbu_of_state(), MH_HANDOFF_OTHER_INTERFACE);
}

CASE(gateway_handoff, "rfc5213/6.9.1.1/gateway-handoff",
     "A move between MAGs has handoff indicator 3", &against_mag,
     {{"rfc5213/6.9.1.1/gateway-handoff", mag_mistakes_handoff}}, .also = {&mag_on_return},
     .mode = "same-interface")
{
    expect_handoff_indicator(judge_pbu_of_state(), MH_HANDOFF_SAME_INTERFACE);
}

CASE(unknown_handoff, "rfc5213/6.9.1.1/unknown-handoff",
     "An attachment of unknown history has handoff indicator 4", &against_mag,
     {{"rfc5213/6.9.1.1/unknown-handoff", mag_mistakes_handoff}}, .needs = "unknown-handoff")
{
    expect_handoff_indicator(judge_pbu_of_state(), MH_HANDOFF_UNKNOWN);
}

static void omit_link_layer(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        remove_option(packet, MH_OPTION_LINK_LAYER);
}

CASE(link_layer, "rfc5213/6.9.1.1/link-layer-id", "The PBU has the node's link-layer address",
     &against_mag, {{"rfc5213/6.9.1.1/link-layer-id", omit_link_layer}}, .also = {&mag_on_return},
     .needs = "link-layer-identifier")
{
    struct mh_option expected = {.type = MH_OPTION_LINK_LAYER,
                                 .bytes = link_address_bytes(&node("main")->link_layer)};

    expect_same_option(judge_pbu_of_state(), &expected);
}

static void zero_link_layer(struct packet *packet)
{
    static const struct link_address zero;

    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&zero);
}

CASE(no_zero_link_layer, "rfc5213/6.9.1.1/no-zero-link-layer-id",
     "The PBU has no link-layer identifier of zeros", &against_mag,
     {{"rfc5213/6.9.1.1/no-zero-link-layer-id", zero_link_layer}})
{
    struct packet *pbu = judge_pbu_of_state();

    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_LINK_LAYER)
        expect_that(pbu, !bytes_all_zero(each->bytes), "a real identifier, or no option", "%s",
                    mh_option_text(each).string);
}

static void name_other_technology(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_TECHNOLOGY)->value++;
}

CASE(technology, "rfc5213/6.9.1.1/access-technology",
     "The PBU has the access technology of the node's link", &against_mag,
     {{"rfc5213/6.9.1.1/access-technology", mag_omits_technology},
      {"rfc5213/6.9.1.1/true-access-technology", name_other_technology}},
     .also = {&mag_on_return})
{
    struct packet *pbu = judge_pbu_of_state();
    uint8_t type = expect_option(pbu, MH_OPTION_TECHNOLOGY)->value;

    judge_by("rfc5213/6.9.1.1/true-access-technology");
    expect_number(pbu, "access technology", type, access_link(PORT_FIRST_ACCESS)->technology);
}

static void omit_acknowledge_flag(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->message.flags &= (uint16_t)~MH_UPDATE_ACKNOWLEDGE;
}

CASE(flags, "rfc5213/6.9.1.5/flags", "The PBU has the P and A flags", &against_mag,
     {{"rfc5213/6.9.1.5/flags", omit_acknowledge_flag}}, .also = {&mag_on_deregistration})
{
    struct packet *pbu = judge_pbu_of_state();

    expect_that(pbu, pbu->message.flags & MH_UPDATE_PROXY, "the P flag", "it is clear");
    expect_that(pbu, pbu->message.flags & MH_UPDATE_ACKNOWLEDGE, "the A flag", "it is clear");
}

static void send_from_link_local(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->ip.source = main_mobile()->router_link_local;
}

static void name_link_local_care_of(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_ALTERNATE_CARE_OF)->address = main_mobile()->router_link_local;
}

CASE(source, "rfc5213/6.9.1.5/source-address", "The PBU comes from the MAG's global address",
     &against_mag,
     {{"rfc5213/6.9.1.5/source-address", send_from_link_local},
      {"rfc6275/6.1.7/unicast-care-of-address", name_link_local_care_of}},
     .also = {&mag_on_deregistration})
{
    struct packet *pbu = judge_pbu_of_state();

    expect_address(pbu, "source", &pbu->ip.source, &device()->address);
    judge_by("rfc6275/6.1.7/unicast-care-of-address");
    MH_EACH_OPTION(care_of, &pbu->message, MH_OPTION_ALTERNATE_CARE_OF)
        expect_that(pbu, address_is_routable(&care_of->address), "a routable unicast address", "%s",
                    mh_option_text(care_of).string);
}

static void send_to_router(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->ip.destination = *peer("router");
}

CASE(destination, "rfc5213/6.9.1.5/destination-address",
     "The PBU goes to the LMA of the node's policy profile", &against_mag,
     {{"rfc5213/6.9.1.5/destination-address", send_to_router}})
{
    struct packet *pbu = judge_pbu_of_state();

    expect_address(pbu, "destination", &pbu->ip.destination, peer("lma"));
}

static void register_denied_node(struct packet *packet)
{
    if (!is_pbu_from_mag(packet))
        return;

    struct packet *pbu = packet_copy(packet);

    option(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string(node("main")->identifier);
    shim_forge(pbu);
}

CASE(entitlement, "rfc5213/6.14/entitlement",
     "A node that policy denies the service is not registered", &against_mag,
     {{"rfc5213/6.14/entitlement", register_denied_node}}, .mode = "main-barred")
{
    struct mobile *mobile = main_mobile();

    judge();

    struct packet *pbu = mobile_arrive(mobile, MAX_RA_DELAY_TIME);

    mag_settle();
    pbu = pbu ? pbu : await(registrations_of(mobile), 0);
    expect_that(pbu, !pbu, "no PBU for the node that is not entitled", "it is registered");
}
