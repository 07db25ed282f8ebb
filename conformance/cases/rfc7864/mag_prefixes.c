/* RFC 7864 3 and 4: a MAG that carries prefixes of the node's other interfaces. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/lma/notification.h"

enum {
    TWO_PREFIXES = OFF_LINK_FIRST | OFF_LINK_SECOND,
    MANY_PREFIXES = 40,
};

#define FLOW_MOBILITY .needs = "flow-mobility"

CASE(sharing_indicator, "rfc7864/3.2.1/sharing-indicator",
     "An interface that is to share prefixes is registered with handoff indicator 6", &against_mag,
     {{"rfc7864/3.2.1/sharing-indicator", mag_mistakes_handoff}}, .mode = "shared-prefixes")
{
    judge();
    expect_handoff_indicator(mobile_attach(main_mobile()), MH_HANDOFF_SHARED_PREFIXES);
}

static void omit_prefixes(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

static void omit_node(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        remove_option(packet, MH_OPTION_NODE_IDENTIFIER);
}

CASE(acknowledge, "rfc7864/4.3/options", "An FMI gets an FMA with the node and a prefix",
     &against_flow_mag,
     {{"rfc7864/3.2.2/acknowledge", mag_omits_upa},
      {"rfc7864/4.3/options", omit_prefixes},
      {"rfc7864/4.3/options", omit_node}},
     FLOW_MOBILITY)
{
    mobile_awaiting_upn();

    struct packet *fmi = fmi_with(TWO_PREFIXES);

    judge();

    const struct packet *fma = expect_upn_answered(fmi);

    presume();
    expect_upn_status(fma, MH_UPA_SUCCESS);
    judge_by("rfc7864/4.3/options");
    expect_same_option(fma, option(fmi, MH_OPTION_NODE_IDENTIFIER));
    expect_option(fma, MH_OPTION_HOME_PREFIX);
}

static const struct variant after_leaving = {.name = "after-leaving",
                                             .title = "also if it was attached before"};

CASE(not_attached, "rfc7864/4.3/not-attached", "An FMI for an absent node gets status 132",
     &against_flow_mag, {{"rfc7864/4.3/not-attached", mag_refuses_upn}}, .also = {&after_leaving},
     FLOW_MOBILITY)
{
    struct mobile *mobile = mobile_awaiting_upn();
    struct packet *fmi = fmi_with(OFF_LINK_FIRST);

    if (variant()) {
        mobile_deregistration(mobile);
        mag_settle();
    } else {
        option(fmi, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
            bytes_of_string(node("witness")->identifier);
    }
    judge();
    expect_upn_status(expect_upn_answered(fmi), MH_UPA_NOT_ATTACHED);
}

static const struct variant repeated_in_refresh = {.name = "after-refresh",
                                                   .title = "after a refresh that repeats them"};
static const struct variant over_ipv4 = {"ipv4-transport", "over IPv4", .over_ipv4 = true};
static const struct variant with_keys = {"gre-key", "with GRE keys", .mode = "gre-key"};
static const struct variant short_prefix = {.name = "short-prefix",
                                            .title = "if one of them is a /56"};

/* The off-link prefixes that add_granted puts into each PBA. */
static unsigned granted;

static void add_granted(struct packet *pba)
{
    with_off_link(granted, pba);
}

/* Registers the node and sends an FMI. Returns the set of its prefixes. */
static unsigned grant_by_fmi(void)
{
    struct mobile *mobile = main_mobile();

    if (variant() == &repeated_in_refresh)
        mobile->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_awaiting_upn();
    granted = variant() == &short_prefix ? OFF_LINK_ALL : TWO_PREFIXES | OFF_LINK_THIRD;
    mobile->lma.amend = add_granted;
    expect_upn_succeeds(fmi_with(granted));
    if (variant() == &repeated_in_refresh) {
        mobile_next_refresh(mobile);
        mag_settle();
    }
    return granted;
}

static bool is_of_third_prefix(const struct packet *packet)
{
    const struct mobile *third = off_link(OFF_LINK_THIRD);

    return packet->from_device && packet->kind == PACKET_DATA &&
           (mobile_owns(third, &packet->ip.source) || mobile_owns(third, &packet->ip.destination));
}

static void misroute_third_prefix(struct packet *packet)
{
    if (is_of_third_prefix(packet) && packet->tunnelled)
        packet->tunnelled = false;
    else if (is_of_third_prefix(packet))
        packet->port = PORT_CORE;
}

CASE(downlink, "rfc7864/4.1/route-off-link",
     "After an FMI, packets for its prefixes and for the node's own reach the node",
     &against_flow_mag, {{"rfc7864/4.1/route-off-link", misroute_third_prefix}},
     .also = {&repeated_in_refresh, &over_ipv4, &with_keys, &short_prefix}, FLOW_MOBILITY)
{
    const struct mobile *others = off_link(grant_by_fmi()), *mobile = main_mobile();

    judge();
    for (size_t i = 0; i < others->prefix_count; i++)
        expect_mag_delivers(mobile_downlink_to(others, i), mobile);
    for (size_t i = 0; i < mobile->prefix_count; i++)
        expect_mag_delivers(mobile_downlink_to(mobile, i), mobile);
}

static void omit_key_of_third_prefix(struct packet *packet)
{
    if (is_of_third_prefix(packet))
        packet->format = (struct tunnel_format){.gre = true};
}

CASE(uplink, "rfc7864/3.2.2/mag-uplink",
     "The node's packets from each off-link prefix take the session's tunnel", &against_flow_mag,
     {{"rfc7864/3.2.2/both-directions", omit_key_of_third_prefix},
      {"rfc7864/3.2.2/both-directions", misroute_third_prefix}},
     .also = {&repeated_in_refresh, &over_ipv4, &with_keys}, FLOW_MOBILITY)
{
    const struct mobile *others = off_link(grant_by_fmi());
    struct tunnel_format usual = expect_mag_tunnels(mobile_probe(main_mobile(), true))->format;

    judge();
    for (size_t i = 0; i < others->prefix_count; i++) {
        const struct packet *carried = expect_mag_tunnels(mobile_uplink_from(others, i));
        const struct tunnel_format *format = &carried->format;

        expect_that(carried,
                    format->udp == usual.udp && format->gre == usual.gre &&
                        format->keyed == usual.keyed && format->key == usual.key,
                    "the encapsulation of the node's other packets", "%s",
                    packet_label(carried).string);
    }
}

static void advertise_off_link(struct packet *packet)
{
    struct advertisement *advertisement = &packet->advertisement;

    if (advertises_home_prefix(packet, main_mobile()))
        advertisement->prefixes[advertisement->prefix_count++] = (struct advertised_prefix){
            off_link(OFF_LINK_SECOND)->prefixes[0], true, true, 3600, 3600};
}

/* Those so far, and one that the node asks for when the MAG surely has the prefixes. */
static void expect_not_advertised(unsigned set)
{
    static const char what[] = "advertisement of an off-link prefix";
    const struct mobile *others = off_link(set);
    const struct match *advertisements = MATCH(.test = advertises_home_prefix, .argument = others);

    mobile_presume(mag_carry(mobile_probe(others, false)),
                   "a packet for an off-link prefix to be forwarded");
    judge();
    expect_none(advertisements, what);
    disregard(advertisements_for(main_mobile()));
    mobile_advertisement(main_mobile())->taken = false;
    expect_none(advertisements, what);
}

CASE(not_advertised, "rfc7864/3.2.2/not-advertised", "The prefixes of an FMI are not advertised",
     &against_flow_mag, {{"rfc7864/3.2.2/not-advertised", advertise_off_link}},
     .also = {&repeated_in_refresh}, FLOW_MOBILITY)
{
    expect_not_advertised(grant_by_fmi());
}

static void take_all_for_off_link(struct packet *packet)
{
    for (size_t i = 0; is_upn_to_mag(packet) && i < packet->message.option_count; i++)
        if (packet->message.options[i].type == MH_OPTION_HOME_PREFIX)
            packet->message.options[i].flags = MH_PREFIX_OFF_LINK;
}

/* A MAG may refuse to change the session's prefixes in this way. */
CASE(on_link, "rfc7864/4.1/host-on-link", "A new prefix without the L flag in an FMI is advertised",
     &against_flow_mag, {{"rfc7864/4.1/host-on-link", take_all_for_off_link}}, FLOW_MOBILITY)
{
    struct mobile *mobile = mobile_awaiting_upn();
    const struct mobile *hosted = off_link(OFF_LINK_SECOND);
    struct packet *fmi = with_off_link(OFF_LINK_FIRST, fmi_with(0));

    mh_add(&fmi->message, MH_OPTION_HOME_PREFIX)->prefix = hosted->prefixes[0];
    judge();
    if (!mh_status_accepts(expect_upn_answered(fmi)->message.status))
        unsupported("the MAG refuses an FMI with a new on-link prefix");
    expect_that(fmi,
                mobile_solicit_until(mobile, advertisements_for(hosted), advertisement_patience()),
                "an advertisement of the new prefix", "none");
    expect_every_prefix_carried(hosted);
    expect_every_prefix_carried(mobile);
}

/* An FMI with many prefixes that have these flags, and then the second one with the same. */
static struct packet *long_fmi(uint8_t flags)
{
    struct packet *fmi = upn_about(main_mobile(), MH_REASON_FLOW_MOBILITY);

    for (unsigned i = 0; i <= MANY_PREFIXES; i++) {
        struct mh_option *entry = mh_add(&fmi->message, MH_OPTION_HOME_PREFIX);

        entry->prefix = off_link(OFF_LINK_SECOND)->prefixes[0];
        entry->flags = flags;
        if (i < MANY_PREFIXES)
            entry->prefix.address.s6_addr[6] = (uint8_t)(0x80 + i);
    }
    return fmi;
}

static void expect_refused_or_carried(struct packet *fmi)
{
    const struct packet *fma = expect_upn_answered(fmi);

    if (mh_status_accepts(fma->message.status))
        expect_off_link_carried(OFF_LINK_SECOND, 0);
    expect_every_prefix_carried(main_mobile());
}

static void accept_without_acting(struct packet *packet)
{
    mag_accepts_upn(packet);
    if (is_upn_to_mag(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(true_status, "rfc7077/6.2/status-of-long-fmi",
     "An FMI with very many prefixes, or with a multicast one, is refused or else carried out",
     &against_flow_mag, {{"rfc7077/6.2/status", accept_without_acting}}, FLOW_MOBILITY)
{
    mobile_awaiting_upn();
    expect_upn_succeeds(fmi_with(OFF_LINK_FIRST));
    expect_off_link_carried(OFF_LINK_FIRST, 0);

    struct packet *multicast = fmi_with(TWO_PREFIXES);

    option(multicast, MH_OPTION_HOME_PREFIX)->prefix.address.s6_addr[0] = 0xff;
    judge();
    expect_refused_or_carried(multicast);
    expect_refused_or_carried(long_fmi(MH_PREFIX_OFF_LINK));
    expect_refused_or_carried(long_fmi(0));
}

static void lose_second_prefix(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA &&
        mobile_owns(off_link(OFF_LINK_SECOND), &packet->ip.destination))
        packet->port = PORT_CORE;
}

CASE(becomes_own, "rfc7864/4.1/off-link-becomes-own",
     "An off-link prefix that a UPN makes the session's own is still carried", &against_flow_mag,
     {{"rfc7077/6.1/apply-parameters", lose_second_prefix}}, .needs = "notified-prefixes")
{
    if (!has_feature("flow-mobility"))
        unsupported("the profile does not declare the feature \"flow-mobility\"");

    struct packet *upn = upn_about(mobile_awaiting_upn(), MH_REASON_UPDATE_PARAMETERS);

    expect_upn_succeeds(fmi_with(TWO_PREFIXES));
    expect_off_link_carried(TWO_PREFIXES, 0);
    option(upn, MH_OPTION_HOME_PREFIX)->prefix = main_mobile()->prefixes[0];
    mh_add(&upn->message, MH_OPTION_HOME_PREFIX)->prefix = off_link(OFF_LINK_SECOND)->prefixes[0];
    if (!mh_status_accepts(expect_upn_answered(upn)->message.status))
        unsupported("the MAG refuses to host a prefix that it has as off-link");
    judge();
    expect_off_link_carried(OFF_LINK_SECOND, 0);
    presume();
    expect_upn_succeeds(fmi_with(OFF_LINK_FIRST));
    expect_off_link_carried(OFF_LINK_FIRST, 0);
    settle();
    judge();
    expect_off_link_carried(OFF_LINK_SECOND, 0);
}

/* The FMI that would have withdrawn the prefix is lost. A MAG may refuse the witness for that. */
CASE(reassigned, "rfc7864/4.1/off-link-reassigned",
     "An off-link prefix that a PBA assigns to another node goes to that node, and the others stay",
     &against_flow_mag,
     {{"rfc5213/6.10.5/downlink", lose_second_prefix},
      {"rfc7864/4.1/route-off-link", misroute_third_prefix}},
     FLOW_MOBILITY)
{
    struct mobile *witness = witness_mobile();

    access_link(PORT_SECOND_ACCESS);
    expect_off_link_carried(grant_by_fmi(), 0);
    witness->prefix_count = 1;
    witness->prefixes[0] = off_link(OFF_LINK_SECOND)->prefixes[0];
    mobile_attach(witness);

    bool served = mobile_owns(off_link(OFF_LINK_SECOND), &witness->prefixes[0].address) &&
                  mobile_served(witness);

    judge_by("rfc7864/4.1/route-off-link");
    expect_off_link_carried(OFF_LINK_FIRST | OFF_LINK_THIRD, 0);
    if (!served)
        unsupported("the MAG does not give the witness a prefix that it has as off-link");
    judge();
    expect_every_prefix_carried(witness);
    presume();
    expect_upn_succeeds(fmi_with(OFF_LINK_FIRST));
    settle();
    judge();
    expect_every_prefix_carried(witness);
}

CASE(other_lmas_prefix, "rfc7864/4.1/prefix-of-other-lma",
     "An FMI does not take a prefix away from a node that another LMA anchors", &against_flow_mag,
     {{"rfc5213/6.10.5/downlink", mag_delivers_on_first_link}}, .second_lma = true, FLOW_MOBILITY)
{
    struct packet *fmi = fmi_with(OFF_LINK_FIRST);

    access_link(PORT_SECOND_ACCESS);
    mobile_awaiting_upn();
    mag_settle();
    option(fmi, MH_OPTION_HOME_PREFIX)->prefix = witness_mobile()->prefixes[0];
    expect_upn_answered(fmi);
    settle();
    judge();
    expect_every_prefix_carried(witness_mobile());
}

CASE(covered, "rfc7864/4.1/off-link-covered",
     "A prefix that a PBA assigns to another node takes in each off-link prefix that it covers",
     &against_flow_mag, {{"rfc5213/6.10.5/downlink", mag_delivers_on_first_link}}, FLOW_MOBILITY)
{
    struct mobile *witness = witness_mobile();

    if (witness->node->prefixes.count)
        unsupported("the profile fixes the witness's prefixes");
    access_link(PORT_SECOND_ACCESS);
    expect_off_link_carried(grant_by_fmi(), 0);
    witness->prefix_count = 1;
    witness->prefixes[0] = prefix_of(&off_link(OFF_LINK_FIRST)->prefixes[0].address, 56);
    mobile_attach(witness);
    if (!mobile_served(witness))
        unsupported("the MAG does not give the witness a prefix that covers off-link ones");
    judge();
    expect_every_prefix_carried(witness);
}

static void keep_second_prefix(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        with_off_link(OFF_LINK_SECOND, packet);
}

static const struct variant to_none = {.name = "to-none", .title = "even if it was the last"};
static const struct variant from_pba = {.name = "from-pba", .title = "even if it came in the PBA"};

CASE(replace_prefixes, "rfc7864/4.2/replace-prefixes",
     "A prefix that the next FMI leaves out is no longer carried", &against_flow_mag,
     {{"rfc7864/4.2/replace-prefixes", keep_second_prefix}}, .also = {&to_none, &from_pba},
     FLOW_MOBILITY)
{
    const unsigned all = TWO_PREFIXES | OFF_LINK_THIRD;
    /* The last FMI has the content of the first, and is no retransmission. */
    const unsigned sets[] = {OFF_LINK_THIRD, OFF_LINK_SECOND | OFF_LINK_THIRD,
                             variant() == &to_none ? 0 : OFF_LINK_FIRST, all};

    granted = variant() == &from_pba ? all : 0;
    main_mobile()->lma.amend = add_granted;
    mobile_awaiting_upn();
    if (!granted)
        expect_upn_succeeds(fmi_with(all));
    expect_off_link_carried(all, 0);
    for (size_t i = 0; i < ARRAY_LENGTH(sets); i++) {
        judge();

        const struct packet *fma = expect_upn_answered(fmi_with(sets[i]));

        if (!sets[i] && !mh_status_accepts(fma->message.status))
            unsupported("the MAG refuses an FMI that has only the session's own prefixes");
        expect_upn_status(fma, MH_UPA_SUCCESS);
        expect_off_link_carried(sets[i], all);
        expect_every_prefix_carried(main_mobile());
    }
}

static void take_for_own_lma(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        packet->ip.source = *peer("lma");
}

static const struct variant from_stranger = {.name = "stranger",
                                             .title = "if the sender is a stranger"};

CASE(other_lma, "rfc7864/4.2/other-lma", "Another LMA's FMI does not change the node's prefixes",
     &against_flow_mag, {{"rfc7077/5/named-sessions", take_for_own_lma}}, .also = {&from_stranger},
     .second_lma = true, FLOW_MOBILITY)
{
    const struct in6_addr *sender = peer(variant() ? "stranger" : "lma2");

    mobile_awaiting_upn();
    expect_upn_succeeds(fmi_with(OFF_LINK_FIRST));
    expect_off_link_carried(OFF_LINK_FIRST, 0);
    mag_settle();

    struct packet *fmi = fmi_with(OFF_LINK_SECOND);

    fmi->ip.source = *sender;
    judge();
    transmit(fmi);
    mag_settle();
    expect_off_link_carried(OFF_LINK_FIRST, TWO_PREFIXES);
}

/* The link must be up to show where packets go, so the node returns, and gets no FMI this time. */
CASE(teardown, "rfc7864/4.1/end-with-session", "Off-link prefixes end with their session",
     &against_flow_mag, {{"rfc5213/6.9.1.4/remove-state", mag_forwards_anyway}}, FLOW_MOBILITY)
{
    struct mobile *mobile = main_mobile();
    unsigned set = grant_by_fmi();

    expect_off_link_carried(set, 0);
    mobile->lma.amend = NULL;
    mobile_deregistration(mobile);
    mag_settle();
    /* A route that has outlived its session could stop the MAG here. */
    transmit(mobile_probe(off_link(set), false));
    disregard(MATCH(.kind = PACKET_ANY));
    mobile_register(mobile);
    judge();
    expect_off_link_carried(0, set);
}

static const struct variant in_refresh = {.name = "on-refresh", .title = "in that of a refresh"};
static const struct variant beside_ipv4 = {
    "ipv4-delegation", "beside an IPv4 address and delegated prefixes", .mode = "ipv4-delegation"};

static void (*add_delegated)(struct packet *pba);

static void add_delegated_and_granted(struct packet *pba)
{
    add_delegated(pba);
    add_granted(pba);
}

static void grant_by_pba(void)
{
    granted = TWO_PREFIXES | OFF_LINK_THIRD;
    if (variant() == &beside_ipv4) {
        add_delegated = mobile_router(MH_STATUS_ACCEPTED)->lma.amend;
        main_mobile()->lma.amend = add_delegated_and_granted;
        mobile_register_ipv4(main_mobile());
        mobile_await_service(main_mobile());
        return;
    }
    if (variant() == &in_refresh) {
        mobile_register_briefly(main_mobile());
        main_mobile()->lma.amend = add_granted;
        mobile_next_refresh(main_mobile());
        return;
    }
    main_mobile()->lma.amend = add_granted;
    mobile_awaiting_upn();
}

CASE(routed_from_pba, "rfc7864/3.3/mag-routes", "Off-link prefixes in a PBA are routed both ways",
     &against_flow_mag, {{"rfc7864/3.3/take-from-acknowledgement", misroute_third_prefix}},
     .also = {&in_refresh, &beside_ipv4}, FLOW_MOBILITY)
{
    grant_by_pba();
    judge();
    expect_off_link_carried(granted, 0);
    expect_every_prefix_carried(main_mobile());
}

CASE(not_advertised_from_pba, "rfc7864/3.3/mag-not-advertised",
     "Off-link prefixes in a PBA are not advertised", &against_flow_mag,
     {{"rfc7864/3.2.2/not-advertised", advertise_off_link}}, FLOW_MOBILITY)
{
    grant_by_pba();
    expect_not_advertised(granted);
}
