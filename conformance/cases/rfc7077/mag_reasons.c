/* RFC 7077 6.1: what a MAG does for each reason. */
#include "conformance/peers/lma/notification.h"

enum {
    NETWORK_IDENTIFIER = 1, /* the sub-option of RFC 6757 3.1.1 */
    UNASSIGNED_REASON = 0x0100 | MH_REASON_REREGISTER,
};

#define NOTIFICATIONS .needs = "update-notifications"

static const struct variant second_round = {.name = "second-round", .title = "a second time"};
static const struct variant for_group = {.name = "group", .title = "if the UPN names group 1"};

static struct packet *expect_pbu_for(uint16_t reason)
{
    const struct mobile *mobile = mobile_awaiting_upn();

    if (variant() == &second_round) {
        transmit(upn_unacknowledged(upn_about(mobile, reason)));
        expect_packet(registrations_of(mobile), "a PBU for the node");
        mag_settle();
        disregard(registrations_of(mobile));
    }
    judge();
    transmit(upn_unacknowledged(variant() == &for_group ? upn_about_all(reason)
                                                        : upn_about(mobile, reason)));
    return expect_packet(registrations_of(mobile), "a PBU for the node");
}

CASE(reregister, "rfc7077/6.1/reregister", "Reason 1 brings a PBU for the session", &against_mag,
     {{"rfc7077/6.1/reregister", mag_omits_last_prefix}}, .also = {&second_round}, NOTIFICATIONS)
{
    expect_assigned_prefixes(expect_pbu_for(MH_REASON_REREGISTER), main_mobile());
}

static void register_both(void)
{
    access_link(PORT_SECOND_ACCESS);
    mobile_awaiting_upn();
    mobile_register(witness_mobile());
    disregard(registrations_of(witness_mobile()));
}

CASE(all_sessions, "rfc7077/5/all-sessions", "Reason 1 for group 1 brings a PBU for each session",
     &against_mag, {{"rfc7077/5/all-sessions", mag_omits_pbus}}, NOTIFICATIONS)
{
    register_both();
    judge();
    transmit(upn_unacknowledged(upn_about_all(MH_REASON_REREGISTER)));
    expect_packet(registrations_of(witness_mobile()), "a PBU for the witness");
    expect_packet(registrations_of(main_mobile()), "a PBU for the main node");
}

static void reregister_main_too(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        shim_forge(main_mobile()->last_pbu);
}

/* The witness's PBU shows that the MAG has acted on the UPNs before the last. */
static void expect_only_witness_reregisters(struct packet *upn)
{
    transmit(upn_unacknowledged(upn));
    mobile_presume(await(registrations_of(witness_mobile()), patience()), "a PBU for the witness");
    mag_settle();
    expect_none(registrations_of(main_mobile()), "PBU for the main node");
}

CASE(other_sessions, "rfc7077/5/other-sessions",
     "A UPN for another node, an unknown node, an unknown group or nobody leaves a session alone",
     &against_mag, {{"rfc7077/5/named-sessions", reregister_main_too}}, NOTIFICATIONS)
{
    register_both();

    struct packet *nobody = upn_about(main_mobile(), MH_REASON_REREGISTER);
    struct packet *group = upn_about_all(MH_REASON_REREGISTER);
    struct packet *unnamed = upn_about_all(MH_REASON_REREGISTER);

    option(nobody, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string("nobody@example.org");
    option(group, MH_OPTION_GROUP_IDENTIFIER)->group.id = 0x10000 | MH_GROUP_ALL_SESSIONS;
    unnamed->message.option_count = 0;
    judge();
    transmit(upn_unacknowledged(unnamed));
    transmit(upn_unacknowledged(nobody));
    transmit(upn_unacknowledged(group));
    expect_only_witness_reregisters(upn_about(witness_mobile(), MH_REASON_REREGISTER));
}

CASE(other_lma, "rfc7077/5/other-lma",
     "An LMA's UPN for group 1, or for another LMA's node, leaves that node's session alone",
     &against_mag, {{"rfc7077/5/named-sessions", reregister_main_too}}, .second_lma = true,
     NOTIFICATIONS)
{
    register_both();

    struct packet *named = upn_about(main_mobile(), MH_REASON_REREGISTER);
    struct packet *group = upn_about_all(MH_REASON_REREGISTER);

    named->ip.source = group->ip.source = *peer("lma2");
    judge();
    transmit(upn_unacknowledged(named));
    expect_only_witness_reregisters(group);
}

static void repeat_first_pbu(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        shim_forge(packet_copy(main_mobile()->first_pbu));
}

static const struct variant naming_interface = {.name = "named-interface",
                                                .title = "if the UPN names its interface"};

static struct packet *with_link_layer(const struct link_address *interface, struct packet *upn)
{
    option(upn, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(interface);
    return upn;
}

/*
 * No UPA is demanded: only a UPN that the MAG accepts gets one, and the MAG forgets the session
 * when its wait for the PBA ends (RFC 5213 6.9.1.4).
 */
CASE(departed, "rfc7077/6.1/departed-node",
     "UPNs that cross a deregistration do not register the node again", &against_mag,
     {{"rfc5213/6.13/refresh-only-while-attached", repeat_first_pbu}}, .also = {&naming_interface},
     NOTIFICATIONS)
{
    mag_settle();

    struct mobile *mobile = mobile_awaiting_upn();
    struct packet *upns[] = {upn_about(mobile, MH_REASON_UPDATE_PARAMETERS),
                             upn_about(mobile, MH_REASON_ACCESS_NETWORK),
                             upn_about(mobile, MH_REASON_REREGISTER)};

    option(upns[0], MH_OPTION_LINK_LOCAL)->address = mobile->router_link_local;
    mobile->lma.silent = true;
    mobile_deregistration(mobile);
    disregard(registrations_of(mobile));
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(upns); i++)
        transmit(variant() ? with_link_layer(&mobile->node->link_layer, upns[i]) : upns[i]);
    transmit(upn_about_all(MH_REASON_REREGISTER));
    mag_settle();
    expect_none(registrations_of(mobile), "registration of the node that has left");
}

static const struct variant by_prefix = {.name = "by-prefix", .title = "or by a prefix"};

static struct packet *upn_about_interface(const struct mobile *interface)
{
    struct packet *upn = upn_unacknowledged(upn_about(interface, MH_REASON_REREGISTER));

    if (!variant())
        return with_link_layer(&interface->node->link_layer, upn);
    option(upn, MH_OPTION_HOME_PREFIX)->prefix = interface->prefixes[interface->prefix_count - 1];
    return upn;
}

/* RFC 7077 4.1: a UPN's options identify the binding. The RFC does not say which options do. */
CASE(one_interface, "rfc7077/5/one-of-two-interfaces",
     "A UPN concerns only the session that it names by its link-layer identifier", &against_mag,
     {{"rfc7077/5/named-sessions", reregister_main_too},
      {"rfc7077/6.1/reregister", mag_omits_pbus}},
     .also = {&by_prefix}, .needs = "notified-interfaces", .mode = "two-interfaces")
{
    struct mobile *first = main_mobile(), *second = second_interface();
    struct link_address absent = first->node->link_layer;

    absent.octets[3] ^= 0x55;
    mobile_register(first);
    mobile_register(second);
    mag_settle();
    disregard(registrations_of(first));
    disregard(registrations_of(second));
    judge();
    transmit(with_link_layer(&absent, upn_unacknowledged(upn_about(first, MH_REASON_REREGISTER))));
    transmit(upn_about_interface(second));
    judge_by("rfc7077/6.1/reregister");
    expect_packet(registrations_of(second), "a PBU for the second interface");
    pass_time(SECOND + settle_time()); /* the two share the node's rate of PBUs */
    judge();
    expect_none(registrations_of(first), "PBU for the first interface");
    judge_by("rfc7077/6.1/reregister");
    transmit(upn_about_interface(first));
    expect_packet(registrations_of(first), "a PBU for the first interface");
}

/* The original is lost, and its interface has left before the retransmission comes. */
CASE(stale_retransmission, "rfc7077/5/retransmission-for-absent-interface",
     "A retransmitted UPN does not give one interface the prefix of another", &against_mag,
     {{"rfc7077/5/named-sessions", mag_forwards_anyway}}, .needs = "notified-interfaces")
{
    const struct mobile *mobile = mobile_awaiting_upn(), *other = off_link(OFF_LINK_FIRST);
    struct link_address absent = mobile->node->link_layer;
    struct packet *upn = upn_about(mobile, MH_REASON_UPDATE_PARAMETERS);

    absent.octets[3] ^= 0x55;
    option(upn, MH_OPTION_HOME_PREFIX)->prefix = other->prefixes[0];
    transmit(upn_repeated(with_link_layer(&absent, upn)));
    mag_settle();
    judge();
    expect_no_prefix_tunnelled(other, "the packets of the other interface's prefix");
    expect_every_prefix_carried(mobile);
}

static void read_low_byte_of_reason(struct packet *packet)
{
    if (!is_upn_to_mag(packet) || packet->message.reason != UNASSIGNED_REASON)
        return;
    packet->message.reason &= UINT8_MAX;
    shim_forge(main_mobile()->last_pbu); /* the real one may be put off */
}

/* The answer to an unknown reason is left open, so one may come. */
CASE(whole_reason, "rfc7077/4.1/reason-is-enumeration", "Reason 257 is not taken for reason 1",
     &against_mag, {{"rfc7077/4.1/reason-is-enumeration", read_low_byte_of_reason}}, NOTIFICATIONS)
{
    const struct mobile *mobile = mobile_awaiting_upn();

    judge();
    transmit(upn_unacknowledged(upn_about(mobile, UNASSIGNED_REASON)));
    mag_settle();
    expect_none(registrations_of(mobile), "PBU for the node");
}

static void overlook_last_parameter(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        packet->message.options[packet->message.option_count - 1].prefix.address.s6_addr[6] ^= 0x80;
}

static const struct variant without_upa = {.name = "unacknowledged", .title = "without the A flag"};

static const struct variant assigned_address = {"assigned-link-local",
                                                "if the router's address is the LMA's choice",
                                                .mode = "assigned-link-local"};

/* The RFC names no parameter that every MAG must be able to apply. */
CASE(apply_parameters, "rfc7077/6.1/apply-parameters", "Reason 2 gives the session other prefixes",
     &against_mag,
     {{"rfc7077/6.1/apply-parameters", overlook_last_parameter},
      {"rfc7077/6.1/apply-parameters", mag_forwards_anyway}},
     .also = {&without_upa, &assigned_address}, .needs = "notified-prefixes")
{
    struct mobile *mobile = mobile_awaiting_upn(), before = *mobile;
    struct packet *upn = upn_about(mobile, MH_REASON_UPDATE_PARAMETERS);

    for (size_t i = 0; i < mobile->prefix_count; i++) {
        mobile->prefixes[i].address.s6_addr[6] ^= 0x80;
        mh_add(&upn->message, MH_OPTION_HOME_PREFIX)->prefix = mobile->prefixes[i];
    }
    judge();
    if (variant() == &without_upa)
        transmit(upn_unacknowledged(upn));
    else
        expect_upn_succeeds(upn);
    expect_every_prefix_carried(mobile);
    expect_no_prefix_carried(&before, "the packets of the former prefixes", mag_settle);
}

/* No MAG can apply them, since it has no session for the node. */
static struct packet *unusable_parameters(void)
{
    struct packet *upn = upn_about(mobile_awaiting_upn(), MH_REASON_UPDATE_PARAMETERS);

    option(upn, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string("nobody@example.org");
    option(upn, MH_OPTION_HOME_PREFIX)->prefix = witness_mobile()->prefixes[0];
    return upn;
}

/* RFC 7864 adds a status for just this cause. */
CASE(refuse_parameters, "rfc7077/6.1/refuse-unusable-parameters",
     "Parameters that cannot be applied get status 128", &against_mag,
     {{"rfc7077/6.1/refuse-unusable-parameters", mag_accepts_upn},
      {"rfc7077/6.1/refuse-unusable-parameters", mag_refuses_upn}},
     NOTIFICATIONS)
{
    struct packet *upn = unusable_parameters();

    judge();

    const struct packet *upa = expect_upn_answered(upn);

    if (upa->message.status != MH_UPA_NOT_ATTACHED || !has_feature("flow-mobility"))
        expect_upn_status(upa, MH_UPA_UPDATE_FAILED);
}

/* Each follows the session's own prefixes, so that a MAG must read the whole UPN. */
CASE(refuse_prefixes, "rfc7077/6.1/refuse-unusable-prefixes",
     "A multicast or IPv4-mapped prefix gets status 128, and the session keeps its own",
     &against_mag,
     {{"rfc7077/6.1/refuse-unusable-parameters", mag_accepts_upn},
      {"rfc7077/6.1/refuse-unusable-parameters", mag_refuses_upn}},
     .needs = "notified-prefixes")
{
    static const struct prefix unusable[] = {
        {{.s6_addr = {0xff, 0x0e}}, 64},
        {{.s6_addr = {[10] = 0xff, 0xff, 198, 51, 100, 9}}, 128},
    };
    const struct mobile *mobile = mobile_awaiting_upn();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(unusable); i++) {
        struct packet *upn = upn_about(mobile, MH_REASON_UPDATE_PARAMETERS);

        for (size_t own = 0; own < mobile->prefix_count; own++)
            mh_add(&upn->message, MH_OPTION_HOME_PREFIX)->prefix = mobile->prefixes[own];
        mh_add(&upn->message, MH_OPTION_HOME_PREFIX)->prefix = unusable[i];
        expect_upn_status(expect_upn_answered(upn), MH_UPA_UPDATE_FAILED);
        expect_every_prefix_carried(mobile);
    }
}

CASE(drop_parameters, "rfc7077/6.1/drop-unusable-parameters",
     "Without the A flag, parameters that cannot be applied are dropped", &against_mag,
     {{"rfc7077/6.1/drop-unusable-parameters", mag_answers_upn}}, NOTIFICATIONS)
{
    struct packet *upn = upn_unacknowledged(unusable_parameters());

    judge();
    expect_upn_dropped(upn);
}

CASE(refuse_vendor, "rfc7077/6.1/refuse-without-vendor-option",
     "Reason 3 without a vendor's option gets status 129", &against_mag,
     {{"rfc7077/6.1/refuse-without-vendor-option", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *upn = upn_about(mobile_awaiting_upn(), MH_REASON_VENDOR);

    judge();
    expect_upn_status(expect_upn_answered(upn), MH_UPA_MISSING_VENDOR);
}

CASE(drop_vendor, "rfc7077/6.1/drop-without-vendor-option",
     "Without the A flag, reason 3 without a vendor's option is dropped", &against_mag,
     {{"rfc7077/6.1/drop-without-vendor-option", mag_answers_upn}}, NOTIFICATIONS)
{
    struct packet *upn = upn_about(mobile_awaiting_upn(), MH_REASON_VENDOR);

    judge();
    expect_upn_dropped(upn_unacknowledged(upn));
}

/* Returns its sub-options. */
static struct bytes expect_access_network(struct packet *pbu)
{
    packet_read_all_options(pbu);

    struct packet *first = main_mobile()->first_pbu;

    /* If the first PBU is sound, the malformed option is one that the UPN has brought. */
    packet_read_all_options(first);
    expect_that(pbu, pbu->fault == MH_FAULT_NONE || first->fault != MH_FAULT_NONE,
                "a well-formed Access Network Identifier", "%s", mh_fault_name(pbu->fault));
    return expect_option(pbu, MH_OPTION_ACCESS_NETWORK)->bytes;
}

/* Empty without one. */
static struct bytes network_name_in(struct bytes suboptions)
{
    struct reader reader = reader_on(suboptions);

    while (reader_left(&reader) && !reader.truncated) {
        uint8_t type = read_u8(&reader), size = read_u8(&reader);
        struct reader data = reader_on(read_bytes(&reader, size));

        read_u8(&data); /* the encoding */
        if (type == NETWORK_IDENTIFIER)
            return read_bytes(&data, read_u8(&data));
    }
    return (struct bytes){0};
}

static void only_reregister(struct packet *packet)
{
    if (!is_pbu_from_mag(packet))
        return;
    packet_read_all_options(packet);
    remove_option(packet, MH_OPTION_ACCESS_NETWORK);
}

CASE(access_network, "rfc7077/6.1/access-network",
     "Reason 4 brings a PBU with an Access Network Identifier", &against_mag,
     {{"rfc7077/6.1/access-network", only_reregister}}, .also = {&second_round, &for_group},
     NOTIFICATIONS)
{
    expect_access_network(expect_pbu_for(MH_REASON_ACCESS_NETWORK));
}

static void name_other_network(struct packet *packet)
{
    static const uint8_t other[] = {NETWORK_IDENTIFIER, 5, 0x80, 2, '?', '?', 0};

    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_ACCESS_NETWORK)->bytes = (struct bytes){other, sizeof(other)};
}

CASE(current_network, "rfc7077/6.1/current-access-network",
     "The Access Network Identifier names the node's network", &against_mag,
     {{"rfc7077/6.1/current-access-network", name_other_network}}, NOTIFICATIONS)
{
    const char *expected = access_link(PORT_FIRST_ACCESS)->network_name;

    if (!expected)
        unsupported("the profile gives the first access link no network-name");

    struct packet *pbu = expect_pbu_for(MH_REASON_ACCESS_NETWORK);
    struct bytes name = network_name_in(expect_access_network(pbu));

    expect_that(pbu, bytes_equal(name, bytes_of_string(expected)),
                text_format("the network name \"%s\"", expected).string, "\"%s\"",
                text_escape(name).string);
}
