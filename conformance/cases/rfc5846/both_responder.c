/* RFC 5846 6.1.2 and 6.2: what an LMA and a MAG alike do with a BRI. */
#include "conformance/peers/both/revocation.h"

enum {
    UNASSIGNED_OPTION = 200,
    RESERVED_FLAGS = 0x1fff,
};

BRA_DISTORTION(answer_elsewhere, bra->ip.destination = *peer("router"))
BRA_DISTORTION(lose_highest_bit, bra->message.sequence &= INT16_MAX)

CASE_FOR_BOTH(acknowledge, "rfc5846/6.1.2/lma-acknowledge", "rfc5846/6.1.2/mag-acknowledge",
              "A BRI gets a BRA at its source, with its sequence number and P flag",
              {{"rfc5846/6.1.2/acknowledge", answer_elsewhere},
               {"rfc5846/6.1.2/sequence-number", lose_highest_bit},
               {"rfc5846/6.1.2/proxy-flag", omit_proxy_flag}},
              .mode = "revocation")
{
    static const uint16_t bounds[] = {UINT16_MAX, 0};
    const struct packet *bri = bind_main();

    judge();

    const struct packet *sent = send_bri(bri), *bra = expect_bra(sent);

    expect_address(bra, "the destination", &bra->ip.destination, &sent->ip.source);
    expect_revocation_accepted(bra);
    judge_by("rfc5846/6.1.2/sequence-number");
    expect_number(bra, "sequence number", bra->message.sequence, sent->message.sequence);
    judge_by("rfc5846/6.1.2/proxy-flag");
    expect_revocation_flag(bra, MH_REVOCATION_PROXY);
    for (size_t i = 0; i < ARRAY_LENGTH(bounds); i++) {
        struct packet *refused = bri_for("nobody@example.net");

        refused->message.sequence = bounds[i];
        judge();
        bra = expect_bra(transmit(refused));
        judge_by("rfc5846/6.1.2/sequence-number");
        expect_number(bra, "sequence number", bra->message.sequence, bounds[i]);
        judge_by("rfc5846/6.1.2/proxy-flag");
        expect_revocation_flag(bra, MH_REVOCATION_PROXY);
    }
}

BRA_DISTORTION(omit_global_flag, bra->message.flags &= ~MH_REVOCATION_GLOBAL)

CASE_FOR_BOTH(global_flag, "rfc5846/6.1.2/lma-global-flag", "rfc5846/6.1.2/mag-global-flag",
              "The BRA for a global revocation has the G flag",
              {{"rfc5846/6.1.2/global-flag", omit_global_flag}}, .mode = "revocation")
{
    const struct packet *bri = per_peer_revocation();

    bind_main();
    presume_but_distort();

    const struct packet *bra = ask_to_revoke(bri);

    judge();
    expect_revocation_flag(bra, MH_REVOCATION_GLOBAL);
}

static void stumble_over_extras(struct packet *packet)
{
    if (is_bri_to_device(packet) &&
        (packet->flaws.reserved || count_options(packet, UNASSIGNED_OPTION)))
        remove_option(packet, MH_OPTION_NODE_IDENTIFIER);
}

CASE_FOR_BOTH(reserved_bits, "rfc5846/5/lma-ignore-reserved", "rfc5846/5/mag-ignore-reserved",
              "Reserved bits in a BRI change nothing",
              {{"rfc5846/5/ignore-reserved", stumble_over_extras}}, .mode = "revocation")
{
    const struct packet *plain = bind_main();
    struct packet *bri = packet_copy(plain);

    bri->flaws.reserved = UINT8_MAX;
    bri->message.flags |= RESERVED_FLAGS;
    judge();
    expect_bri_accepted_like(plain, bri);
}

CASE_FOR_BOTH(unknown_option, "rfc5846/5.1/lma-skip-unknown-options",
              "rfc5846/5.1/mag-skip-unknown-options",
              "An unknown option before the others is passed over",
              {{"rfc5846/5.1/skip-unknown-options", stumble_over_extras}}, .mode = "revocation")
{
    const struct packet *plain = bind_main();
    struct packet *bri = bri_for(NULL);

    option(bri, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    for (size_t i = 0; i < plain->message.option_count; i++)
        *mh_add(&bri->message, MH_OPTION_PAD1) = plain->message.options[i];
    judge();
    expect_bri_accepted_like(plain, bri);
}

CASE_FOR_BOTH(bad_header, "rfc5846/6.1.2/lma-no-answer-when-discarded",
              "rfc5846/6.1.2/mag-no-answer-when-discarded",
              "A BRI with a wrong checksum, payload protocol or length is dropped",
              {{"rfc5846/6.1.2/no-answer-when-discarded", obey_any_revocation}},
              .mode = "revocation")
{
    static const struct flaws flaws[] = {
        {.checksum = true}, {.payload_protocol = IPPROTO_TCP}, {.size = 8}};
    struct packet *bri = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(flaws); i++) {
        bri->flaws = flaws[i];
        expect_revocation_ignored(bri);
    }
    expect_main_kept();
}

CASE_FOR_BOTH(unicast_source, "rfc5846/6.1.2/lma-unicast-source",
              "rfc5846/6.1.2/mag-unicast-source",
              "A BRI from a multicast or the unspecified address is dropped",
              {{"rfc5846/6.1.2/unicast-source", obey_any_revocation}}, .mode = "revocation")
{
    static const char *const sources[] = {"ff02::1", "::"};
    struct packet *bri = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(sources); i++) {
        address_parse(sources[i], &bri->ip.source);
        expect_revocation_ignored(bri);
    }
    expect_main_kept();
}

CASE_FOR_BOTH(no_identifier, "rfc5846/6.2.1/lma-validate-format",
              "rfc5846/6.2.1/mag-validate-format",
              "A BRI with the P flag and a prefix, but no identifier, revokes nothing",
              {{"rfc5846/6.2.1/validate-format", obey_any_revocation},
               {"rfc5846/6.2.1/validate-format", lose_main_binding}},
              .mode = "revocation")
{
    const struct packet *bri = without(MH_OPTION_NODE_IDENTIFIER, bind_main());

    judge();
    expect_revocation_not_accepted(bri);
    expect_main_kept();
}

CASE_FOR_BOTH(other_type, "rfc5846/6.2.1/lma-other-revocation-type",
              "rfc5846/6.2.1/mag-other-revocation-type",
              "A message like a BRI, but of another B.R. Type, revokes nothing",
              {{"rfc5846/6.2.1/validate-format", lose_main_binding}}, .mode = "revocation")
{
    static const uint8_t types[] = {0, MH_REVOCATION_ACK, MH_REVOCATION_ACK + 1, UINT8_MAX};
    struct packet *message = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        message->message.revocation_type = types[i];
        send_bri(message);
    }
    expect_main_kept();
}

CASE_FOR_BOTH(unknown_trigger, "rfc5846/6.2.1/lma-unknown-trigger",
              "rfc5846/6.2.1/mag-unknown-trigger", "An unassigned trigger gets status 133",
              {{"rfc5846/6.2.1/unknown-trigger", find_no_binding},
               {"rfc5846/6.2.1/unknown-trigger", lose_main_binding}},
              .mode = "revocation")
{
    static const uint8_t unassigned[] = {MH_TRIGGER_OUT_OF_SYNC + 1, 100,
                                         MH_TRIGGER_PEER_POLICY - 1};
    struct packet *bri = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(unassigned); i++)
        expect_revocation_status(ask_to_revoke(triggered_by(unassigned[i], bri)),
                                 MH_BRA_TRIGGER_UNSUPPORTED);
    if (device()->role == DEVICE_MAG || device()->mag_identifier)
        expect_revocation_status(
            ask_to_revoke(triggered_by(MH_TRIGGER_LOCAL_POLICY + 1, per_peer_revocation())),
            MH_BRA_TRIGGER_UNSUPPORTED);
    expect_main_kept();
}

BRA_DISTORTION(deny_trigger, bra->message.status = MH_BRA_TRIGGER_UNSUPPORTED)

/* The triggers about handovers are left out, since only a MAG receives them. */
CASE_FOR_BOTH(known_triggers, "rfc5846/6.2.1/lma-known-triggers",
              "rfc5846/6.2.1/mag-known-triggers",
              "A BRI for an unknown node gets status 128 with each trigger for one node",
              {{"rfc5846/6.2.1/no-binding", deny_trigger}}, .needs = "revocation-triggers",
              .mode = "revocation")
{
    bind_main();
    judge();
    for (unsigned trigger = 0; trigger <= MH_TRIGGER_OUT_OF_SYNC; trigger++)
        if (trigger <= MH_TRIGGER_ADMINISTRATIVE || trigger >= MH_TRIGGER_USER)
            expect_revocation_status(
                ask_to_revoke(triggered_by((uint8_t)trigger, bri_for("nobody@example.net"))),
                MH_BRA_NO_BINDING);
}

CASE_FOR_BOTH(global_with_node_trigger, "rfc5846/6.2.1/lma-global-with-node-trigger",
              "rfc5846/6.2.1/mag-global-with-node-trigger",
              "The G flag with a trigger for one node gets status 134",
              {{"rfc5846/6.2.1/trigger-against-flag", find_no_binding}}, .mode = "revocation")
{
    const struct packet *bri = triggered_by(MH_TRIGGER_ADMINISTRATIVE, per_peer_revocation());

    bind_main();
    judge();
    expect_revocation_status(ask_to_revoke(bri), MH_BRA_FUNCTION_UNSUPPORTED);
    expect_main_kept();
}

CASE_FOR_BOTH(node_with_global_trigger, "rfc5846/6.2.1/lma-node-with-global-trigger",
              "rfc5846/6.2.1/mag-node-with-global-trigger",
              "A global trigger without the G flag gets status 134",
              {{"rfc5846/6.2.1/trigger-against-flag", find_no_binding}}, .mode = "revocation")
{
    struct packet *bri = triggered_by(MH_TRIGGER_PEER_POLICY, bind_main());

    judge();
    expect_revocation_status(ask_to_revoke(bri), MH_BRA_FUNCTION_UNSUPPORTED);
    expect_revocation_refused(ask_to_revoke(triggered_by(MH_TRIGGER_LOCAL_POLICY, bri)));
    expect_main_kept();
}

BRA_DISTORTION(give_other_refusal, bra->message.status = MH_BRA_IDENTITY_REQUIRED)

CASE_FOR_BOTH(no_binding, "rfc5846/6.2.1/lma-no-binding", "rfc5846/6.2.1/mag-no-binding",
              "A BRI for an unknown node gets status 128, even with another node's prefix",
              {{"rfc5846/6.2.1/no-binding", give_other_refusal},
               {"rfc5846/6.2.1/no-binding", lose_main_binding}},
              .mode = "revocation")
{
    const char *own = node("main")->identifier;
    const char *unknown[] = {"nobody@example.net", memory_format("%sx", own),
                             memory_format("%.*s", (int)strlen(own) - 1, own)};
    struct packet *bri = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(unknown); i++) {
        option(bri, MH_OPTION_NODE_IDENTIFIER)->identifier.value = bytes_of_string(unknown[i]);
        expect_revocation_status(ask_to_revoke(bri), MH_BRA_NO_BINDING);
    }
    expect_main_kept();
}

/* It may be refused, or accepted as being about a binding that has ended. */
CASE_FOR_BOTH(other_prefix, "rfc5846/6.2.1/lma-other-prefix", "rfc5846/6.2.1/mag-other-prefix",
              "A BRI for the node with a prefix that is not the node's revokes nothing",
              {{"rfc5846/6.2.1/no-binding", lose_main_binding}}, .mode = "revocation")
{
    struct prefix foreign = foreign_prefix();
    const struct packet *bri = naming(&foreign, 1, bind_main());

    judge();
    send_bri(bri);
    expect_main_kept();
}

static void trust_any_sender(struct packet *packet)
{
    if (is_bri_to_device(packet))
        packet->ip.source = bri_for(NULL)->ip.source;
}

/* It may be ignored, refused, or accepted as being about a binding that has ended. */
CASE_FOR_BOTH(other_sender, "rfc5846/13/lma-own-bindings-only", "rfc5846/13/mag-own-bindings-only",
              "A BRI from anyone but the binding's other end revokes nothing",
              {{"rfc5846/13/own-bindings-only", trust_any_sender}}, .mode = "revocation",
              .also = {&once_moved, &beside_second_lma})
{
    const struct in6_addr *other = peer_without_binding();
    struct packet *bri = bind_main();

    bri->ip.source = *other;
    judge();
    send_bri(bri);
    send_bri(without(MH_OPTION_HOME_PREFIX, bri));
    expect_main_kept();
}
