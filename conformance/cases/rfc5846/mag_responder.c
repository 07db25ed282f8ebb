/* RFC 5846 9.1: a MAG receives its LMA's BRI. */
#include "conformance/peers/both/revocation.h"

static const uint8_t handover_triggers[] = {
    MH_TRIGGER_HANDOVER_UNKNOWN, MH_TRIGGER_HANDOVER_SAME_ACCESS, MH_TRIGGER_HANDOVER_OTHER_ACCESS};

/* NULL for a MAG with one access link. */
static const struct mobile *bind_witness(void)
{
    return declared("access", "second") ? mobile_register_once(witness_mobile()) : NULL;
}

static void expect_only_main_revoked(const struct packet *bri)
{
    const struct mobile *witness = bind_witness();

    judge();
    expect_revocation_accepted(ask_to_revoke(bri));
    expect_main_revoked();
    if (witness)
        expect_mobile_kept(witness);
}

CASE(end_binding, "rfc5846/3.4.1/end-binding",
     "A BRI for a node and its prefixes ends that node's service, and no other's", &against_mag,
     {{"rfc5846/3.4.1/end-binding", keep_main_binding},
      {"rfc5846/3.4.1/end-binding", lose_witness}},
     .mode = "revocation", .also = {&once_refreshed, &once_revoked})
{
    expect_only_main_revoked(bind_main());
}

CASE(whole_node, "rfc5846/3.4.1/whole-node", "A BRI that names only the node does the same",
     &against_mag, {{"rfc5846/3.4.1/end-binding", find_no_binding}}, .mode = "revocation")
{
    expect_only_main_revoked(without(MH_OPTION_HOME_PREFIX, bind_main()));
}

/* The MAG may try to register the node again, and the LMA leaves that unanswered. */
CASE(not_advertised, "rfc5846/3.4.1/no-advertisement",
     "The prefixes of a revoked binding are not advertised, even on request", &against_mag,
     {{"rfc5213/6.7/advertise-after-registration", mag_advertises_anyway}}, .mode = "revocation")
{
    const struct packet *bri = bind_main();

    expect_every_prefix_advertised(main_mobile(), false);
    expect_revocation_accepted(ask_to_revoke(bri));
    expect_main_revoked();
    disregard(advertisements_for(main_mobile()));
    judge();
    expect_no_home_prefix(main_mobile());
}

BRA_DISTORTION(claim_attachment, bra->message.status = MH_BRA_NODE_ATTACHED)

/* RFC 5846 9.1 lets the MAG refuse only the handover triggers for a node that is attached. */
CASE(user_trigger, "rfc5846/3.4.1/user-trigger",
     "So does a BRI with trigger 5, which is no handover's", &against_mag,
     {{"rfc5846/3.4.1/end-binding", claim_attachment}}, .mode = "revocation")
{
    expect_only_main_revoked(triggered_by(MH_TRIGGER_USER, bind_main()));
}

/* The MAG may end the whole binding, or keep its other prefixes. */
CASE(last_prefix, "rfc5846/3.4.1/last-prefix",
     "A BRI that names only the node's last prefix ends that prefix's service", &against_mag,
     {{"rfc5846/3.4.1/end-binding", keep_main_binding}}, .mode = "revocation")
{
    struct packet *bri = bind_main();
    struct mobile named = *main_mobile();

    named.prefixes[0] = named.prefixes[named.prefix_count - 1];
    named.prefix_count = 1;
    judge();
    expect_revocation_accepted(ask_to_revoke(naming(named.prefixes, 1, bri)));
    expect_mobile_revoked(&named);
}

CASE(partly_released, "rfc5846/9.1/partly-released",
     "A BRI is accepted although the MAG no longer has one of its prefixes", &against_mag,
     {{"rfc5846/9.1/partly-released", find_no_binding}}, .mode = "revocation")
{
    struct packet *bri = bind_main();
    struct mh_option *first = option(bri, MH_OPTION_HOME_PREFIX);

    mh_add(&bri->message, MH_OPTION_HOME_PREFIX)->prefix = first->prefix;
    first->prefix = foreign_prefix();
    expect_only_main_revoked(bri);
}

BRA_DISTORTION(succeed_partly, bra->message.status = MH_BRA_PARTIAL)

CASE(per_peer, "rfc5846/9.1/per-peer", "A per-peer BRI gets status 0, and ends every binding",
     &against_mag, {{"rfc5846/9.1/per-peer", succeed_partly}}, .mode = "revocation",
     .also = {&once_revoked})
{
    const struct mobile *witness = bind_witness();

    bind_main();
    judge();
    expect_revocation_status(ask_to_revoke(per_peer_revocation()), MH_BRA_SUCCESS);
    expect_main_revoked();
    if (witness)
        expect_mobile_revoked(witness);
}

static void expect_other_lma_untouched(const struct packet *bri)
{
    access_link(PORT_SECOND_ACCESS);

    const struct mobile *elsewhere = bind_witness();

    bind_main();
    expect_revocation_accepted(ask_to_revoke(bri));
    let_responder_catch_up();
    judge();
    expect_mobile_kept(elsewhere);
}

CASE(per_peer_scope, "rfc5846/9.1/per-peer-scope",
     "A per-peer BRI leaves the bindings with another LMA alone", &against_mag,
     {{"rfc5846/9.1/per-peer", lose_witness}}, .mode = "revocation", .second_lma = true)
{
    expect_other_lma_untouched(per_peer_revocation());
}

CASE(invalid_per_peer, "rfc5846/9.1/validate-per-peer",
     "A per-peer BRI without the P flag, or with an option, revokes nothing", &against_mag,
     {{"rfc5846/9.1/validate-per-peer", obey_any_revocation}}, .mode = "revocation")
{
    bind_main();
    judge();
    expect_revocation_not_accepted(without_proxy_flag(per_peer_revocation()));
    expect_revocation_not_accepted(
        global_revocation(MH_TRIGGER_PEER_POLICY, node("main")->identifier));
    expect_main_kept();
}

static struct packet *realm_revocation(const char *realm)
{
    return global_revocation(MH_TRIGGER_LOCAL_POLICY, text_format("@%s", realm).string);
}

static bool witness_shares_realm(void)
{
    const char *at_sign = strrchr(node("witness")->identifier, '@');

    return at_sign && strcasecmp(at_sign + 1, main_realm()) == 0;
}

CASE(realm, "rfc5846/9.1/realm",
     "A BRI for a realm gets status 0, and ends the binding of each of its nodes", &against_mag,
     {{"rfc5846/9.1/realm", succeed_partly}, {"rfc5846/9.1/realm", keep_main_binding}},
     .mode = "revocation")
{
    const struct packet *bri = realm_revocation(main_realm());
    const struct mobile *witness = bind_witness();

    bind_main();
    judge();
    expect_revocation_status(ask_to_revoke(bri), MH_BRA_SUCCESS);
    expect_main_revoked();
    if (witness)
        (witness_shares_realm() ? expect_mobile_revoked : expect_mobile_kept)(witness);
}

CASE(realm_scope, "rfc5846/9.1/realm-scope",
     "A BRI for a realm leaves its nodes at another LMA alone", &against_mag,
     {{"rfc5846/9.1/realm", lose_witness}}, .mode = "revocation", .second_lma = true)
{
    if (!witness_shares_realm())
        unsupported("the nodes \"main\" and \"witness\" are in different realms");
    expect_other_lma_untouched(realm_revocation(main_realm()));
}

static void overlook_care_of(struct packet *packet)
{
    if (is_bri_to_device(packet))
        remove_option(packet, MH_OPTION_ALTERNATE_CARE_OF);
}

/* RFC 5846 9.1 has status 131 for a MAG that cannot tell the bindings by these options. */
CASE(part_of_realm, "rfc5846/8.1/part-of-realm",
     "A BRI for a realm and a care-of address ends only the bindings that have both", &against_mag,
     {{"rfc5846/8.1/part-of-realm", overlook_care_of},
      {"rfc5846/8.1/part-of-realm", find_no_binding}},
     .mode = "revocation")
{
    struct packet *bri = realm_revocation(main_realm());

    bind_main();

    const struct packet *pbu = main_mobile()->last_pbu;
    const struct mh_option *alternate = mh_find(&pbu->message, MH_OPTION_ALTERNATE_CARE_OF);

    judge();
    option(bri, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer("router");
    send_bri(bri);
    expect_main_kept();
    option(bri, MH_OPTION_ALTERNATE_CARE_OF)->address =
        alternate ? alternate->address : pbu->ip.source;

    const struct packet *bra = ask_to_revoke(bri);

    if (bra->message.status == MH_BRA_IDENTITY_REQUIRED) {
        expect_main_kept();
        return;
    }
    expect_revocation_status(bra, MH_BRA_SUCCESS);
    expect_main_revoked();
}

static void match_realm_loosely(struct packet *packet)
{
    if (is_bri_to_device(packet))
        *option(packet, MH_OPTION_NODE_IDENTIFIER) =
            *option(realm_revocation(main_realm()), MH_OPTION_NODE_IDENTIFIER);
}

/* A realm without nodes may get status 0, 128 or 131. */
CASE(exact_realm, "rfc5846/9.1/exact-realm",
     "A BRI for a realm that only resembles the node's leaves its binding alone", &against_mag,
     {{"rfc5846/9.1/realm", match_realm_loosely}}, .mode = "revocation")
{
    const char *dot = strchr(main_realm(), '.');

    bind_main();
    judge();
    if (dot)
        send_bri(realm_revocation(dot + 1));
    send_bri(realm_revocation(text_format("below.%s", main_realm()).string));
    send_bri(realm_revocation(main_realm() + 1));
    send_bri(realm_revocation(text_format("%sx", main_realm()).string));
    send_bri(
        realm_revocation(text_format("%.*s", (int)strlen(main_realm()) - 1, main_realm()).string));
    expect_main_kept();
}

CASE(invalid_realm, "rfc5846/9.1/validate-realm",
     "A BRI for a realm without the P flag, or without the \"@\", revokes nothing", &against_mag,
     {{"rfc5846/9.1/validate-realm", obey_any_revocation}}, .mode = "revocation")
{
    const char *realm = main_realm();

    bind_main();
    judge();
    expect_revocation_not_accepted(without_proxy_flag(realm_revocation(realm)));
    expect_revocation_not_accepted(global_revocation(MH_TRIGGER_LOCAL_POLICY, realm));
    expect_main_kept();
}

CASE(identity_required, "rfc5846/9.1/identity-required",
     "Trigger 129 without options gets status 131", &against_mag,
     {{"rfc5846/9.1/identity-required", find_no_binding}}, .mode = "revocation")
{
    bind_main();
    judge();
    expect_revocation_status(ask_to_revoke(global_revocation(MH_TRIGGER_LOCAL_POLICY, NULL)),
                             MH_BRA_IDENTITY_REQUIRED);
    expect_main_kept();
}

CASE(check_attachment, "rfc5846/9.1/check-attachment",
     "No handover trigger is accepted while the node is on its link", &against_mag,
     {{"rfc5846/9.1/check-attachment", obey_any_revocation}}, .mode = "revocation")
{
    struct packet *bri = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(handover_triggers); i++)
        expect_revocation_refused(ask_to_revoke(triggered_by(handover_triggers[i], bri)));
    expect_main_kept();
}

CASE(still_attached, "rfc5846/9.1/still-attached",
     "A MAG that finds the node still there answers with status 132, and serves it on",
     &against_mag, {{"rfc5846/9.1/still-attached", find_no_binding}}, .mode = "revocation")
{
    const struct packet *bri = triggered_by(MH_TRIGGER_HANDOVER_UNKNOWN, bind_main());

    presume_but_distort();

    const struct packet *bra = ask_to_revoke(bri);

    if (mh_status_accepts(bra->message.status))
        unsupported("the MAG does not check whether the node is attached");
    judge();
    expect_revocation_status(bra, MH_BRA_NODE_ATTACHED);
    expect_main_kept();
}

/* Its deregistration is unanswered, so the MAG may or may not still have the binding. */
CASE(departed, "rfc5846/9.1/departed", "A node that has left is not reported as attached",
     &against_mag, {{"rfc5846/6.1.2/valid-status", claim_attachment}}, .mode = "revocation")
{
    const struct packet *bri = triggered_by(MH_TRIGGER_HANDOVER_UNKNOWN, bind_main());

    mobile_deregistration(main_mobile());
    judge();

    const struct packet *bra = ask_to_revoke(bri);

    if (bra->message.status != MH_BRA_NO_BINDING)
        expect_revocation_accepted(bra);
}

/* Longer than a MAG may reasonably trust the node's last frame, and than it may probe. */
#define QUIET_TIME (700 * MILLISECOND)
#define PROBING_TIME (5 * SECOND)

BRA_DISTORTION(forget_sequence, bra->message.sequence = 0)
BRA_DISTORTION(forget_flags, bra->message.flags = 0)

static const struct packet *answer_after_probing(const struct packet *bri)
{
    pass_time(QUIET_TIME);
    judge();

    const struct packet *sent = send_bri(bri);
    const struct packet *bra = expect_packet_within(
        MATCH(.kind = PACKET_SIGNAL, .type = MH_REVOCATION), PROBING_TIME + patience(), "a BRA");

    judge_by("rfc5846/6.1.2/sequence-number");
    expect_number(bra, "sequence number", bra->message.sequence, sent->message.sequence);
    judge_by("rfc5846/6.1.2/proxy-flag");
    expect_revocation_flag(bra, MH_REVOCATION_PROXY);
    judge();
    return bra;
}

CASE(answers_probes, "rfc5846/9.1/answers-probes",
     "Each handover's BRI gets status 132 while the node answers the MAG's probes", &against_mag,
     {{"rfc5846/9.1/still-attached", find_no_binding},
      {"rfc5846/6.1.2/sequence-number", forget_sequence},
      {"rfc5846/6.1.2/proxy-flag", forget_flags}},
     .mode = "revocation-probes")
{
    struct packet *bri = bind_main();

    for (size_t i = 0; i < 2 * ARRAY_LENGTH(handover_triggers); i++) {
        triggered_by(handover_triggers[i % ARRAY_LENGTH(handover_triggers)], bri);
        expect_revocation_status(answer_after_probing(bri), MH_BRA_NODE_ATTACHED);
    }
    expect_main_kept();
}

CASE(silent_node, "rfc5846/9.1/silent-node",
     "A handover's BRI ends the binding of a node that answers no probe", &against_mag,
     {{"rfc5846/3.4.1/end-binding", claim_attachment},
      {"rfc5846/6.1.2/sequence-number", forget_sequence},
      {"rfc5846/6.1.2/proxy-flag", forget_flags}},
     .mode = "revocation-probes")
{
    const struct packet *bri = triggered_by(MH_TRIGGER_HANDOVER_UNKNOWN, bind_main());

    main_mobile()->present = false;
    expect_revocation_accepted(answer_after_probing(bri));
    expect_main_revoked();
}

static struct packet *bind_both_interfaces(void)
{
    struct mobile *second = second_interface();
    struct packet *bri = bind_main();

    mobile_register_once(second);
    return without(MH_OPTION_HOME_PREFIX, bri);
}

CASE(both_interfaces, "rfc5846/3.4.1/both-interfaces",
     "A BRI that names only the node ends the bindings of both its interfaces", &against_mag,
     {{"rfc5846/3.4.1/end-binding", keep_main_binding}}, .needs = "revocation",
     .mode = "two-interfaces")
{
    const struct packet *bri = bind_both_interfaces();

    judge();
    expect_revocation_accepted(ask_to_revoke(bri));
    expect_main_revoked();
    expect_mobile_revoked(witness_mobile());
}

CASE(one_interface, "rfc5846/3.4.1/one-interface",
     "A BRI for the prefixes of the node's second interface ends that binding alone", &against_mag,
     {{"rfc5846/3.4.1/end-binding", mag_loses_last_uplink}}, .needs = "revocation",
     .mode = "two-interfaces")
{
    struct packet *bri = bind_both_interfaces();
    const struct mobile *second = witness_mobile();

    judge();
    expect_revocation_accepted(ask_to_revoke(naming(second->prefixes, second->prefix_count, bri)));
    expect_mobile_revoked(second);
    expect_main_kept();
}
