/* RFC 5846 6.1.2 and 6.2: what an LMA and a MAG alike do with a BRI. */
#include "conformance/peers/both/revocation.h"

enum {
    UNASSIGNED_TRIGGER = 100,
    UNASSIGNED_OPTION = 200,
    RESERVED_FLAGS = 0x1fff,
};

BRA_DISTORTION(number_answers_itself, bra->message.sequence = 1)

CASE_FOR_BOTH(acknowledge, "6.1.2", "acknowledge",
              "A BRI gets a BRA at its source, with its sequence number and P flag",
              {"rfc5846/6.1.2/acknowledge", "rfc5846/6.1.2/sequence-number",
               "rfc5846/6.1.2/proxy-flag"},
              .mode = "revocation", .distort = number_answers_itself)
{
    const struct packet *indication = bind_main();

    judge();

    const struct packet *sent = send_revocation(indication), *ack = expect_revocation_ack(sent);

    expect_address(ack, "the destination", &ack->ip.destination, &sent->ip.source);
    expect_revocation_accepted(ack);
    judge_by("rfc5846/6.1.2/sequence-number");
    expect_number(ack, "sequence number", ack->message.sequence, sent->message.sequence);
    judge_by("rfc5846/6.1.2/proxy-flag");
    expect_revocation_flag(ack, MH_REVOCATION_PROXY);
}

BRA_DISTORTION(omit_global_flag, bra->message.flags &= ~MH_REVOCATION_GLOBAL)

CASE_FOR_BOTH(global_flag, "6.1.2", "global-flag", "The BRA for a global revocation has the G flag",
              {"rfc5846/6.1.2/global-flag"}, .mode = "revocation", .distort = omit_global_flag)
{
    const struct packet *indication = per_peer_revocation();

    bind_main();
    presume_but_distort();

    const struct packet *ack = ask_to_revoke(indication);

    judge();
    expect_revocation_flag(ack, MH_REVOCATION_GLOBAL);
}

CASE_FOR_BOTH(reserved_bits, "5", "ignore-reserved", "Reserved bits in a BRI change nothing",
              {"rfc5846/5/ignore-reserved"}, .mode = "revocation", .distort = find_no_binding)
{
    struct packet *indication = bind_main();

    indication->flaws.reserved = UINT8_MAX;
    indication->message.flags |= RESERVED_FLAGS;
    judge();
    expect_revocation_accepted(ask_to_revoke(indication));
}

CASE_FOR_BOTH(unknown_option, "5.1", "skip-unknown-options",
              "An unknown option before the others is passed over",
              {"rfc5846/5.1/skip-unknown-options"}, .mode = "revocation",
              .distort = find_no_binding)
{
    const struct packet *plain = bind_main();
    struct packet *indication = revocation_of(NULL);

    option(indication, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    for (size_t i = 0; i < plain->message.option_count; i++)
        *mh_add(&indication->message, MH_OPTION_PAD1) = plain->message.options[i];
    judge();
    expect_revocation_accepted(ask_to_revoke(indication));
}

CASE_FOR_BOTH(bad_header, "6.1.2", "no-answer-when-discarded",
              "A BRI with a wrong checksum, payload protocol or length is dropped",
              {"rfc5846/6.1.2/no-answer-when-discarded"}, .mode = "revocation",
              .distort = obey_any_revocation)
{
    static const struct flaws flaws[] = {
        {.checksum = true}, {.payload_protocol = IPPROTO_TCP}, {.size = 8}};
    struct packet *indication = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(flaws); i++) {
        indication->flaws = flaws[i];
        expect_revocation_ignored(indication);
    }
    expect_main_kept();
}

CASE_FOR_BOTH(unicast_source, "6.1.2", "unicast-source",
              "A BRI from a multicast or the unspecified address is dropped",
              {"rfc5846/6.1.2/unicast-source"}, .mode = "revocation",
              .distort = obey_any_revocation)
{
    static const char *const sources[] = {"ff02::1", "::"};
    struct packet *indication = bind_main();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(sources); i++) {
        address_parse(sources[i], &indication->ip.source);
        expect_revocation_ignored(indication);
    }
    expect_main_kept();
}

CASE_FOR_BOTH(no_identifier, "6.2.1", "validate-format",
              "A BRI with the P flag and a prefix, but no identifier, revokes nothing",
              {"rfc5846/6.2.1/validate-format"}, .mode = "revocation",
              .distort = obey_any_revocation)
{
    const struct packet *indication = without(MH_OPTION_NODE_IDENTIFIER, bind_main());

    judge();
    expect_revocation_not_accepted(indication);
    expect_main_kept();
}

CASE_FOR_BOTH(unknown_trigger, "6.2.1", "unknown-trigger", "An unassigned trigger gets status 133",
              {"rfc5846/6.2.1/unknown-trigger"}, .mode = "revocation",
              .distort = obey_any_revocation)
{
    const struct packet *indication = triggered_by(UNASSIGNED_TRIGGER, bind_main());

    judge();
    expect_revocation_status(ask_to_revoke(indication), MH_BRA_TRIGGER_UNSUPPORTED);
    expect_main_kept();
}

CASE_FOR_BOTH(global_with_node_trigger, "6.2.1", "global-with-node-trigger",
              "The G flag with a trigger for one node gets status 134",
              {"rfc5846/6.2.1/trigger-against-flag"}, .mode = "revocation",
              .distort = obey_any_revocation)
{
    const struct packet *indication =
        triggered_by(MH_TRIGGER_ADMINISTRATIVE, per_peer_revocation());

    bind_main();
    judge();
    expect_revocation_status(ask_to_revoke(indication), MH_BRA_FUNCTION_UNSUPPORTED);
    expect_main_kept();
}

CASE_FOR_BOTH(node_with_global_trigger, "6.2.1", "node-with-global-trigger",
              "A global trigger without the G flag gets status 134",
              {"rfc5846/6.2.1/trigger-against-flag"}, .mode = "revocation",
              .distort = obey_any_revocation)
{
    const struct packet *indication = triggered_by(MH_TRIGGER_PEER_POLICY, bind_main());

    judge();
    expect_revocation_status(ask_to_revoke(indication), MH_BRA_FUNCTION_UNSUPPORTED);
    expect_main_kept();
}

CASE_FOR_BOTH(no_binding, "6.2.1", "no-binding",
              "A BRI for an unknown node gets status 128, even with another node's prefix",
              {"rfc5846/6.2.1/no-binding"}, .mode = "revocation", .distort = obey_any_revocation)
{
    struct packet *indication = bind_main();

    option(indication, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string("nobody@example.net");
    judge();
    expect_revocation_status(ask_to_revoke(indication), MH_BRA_NO_BINDING);
    expect_main_kept();
}

static void trust_any_sender(struct packet *packet)
{
    if (is_indication_to_device(packet))
        packet->ip.source = revocation_of(NULL)->ip.source;
}

/* It may be ignored, refused, or accepted as being about a binding that has ended. */
CASE_FOR_BOTH(other_sender, "13", "own-bindings-only",
              "A BRI from anyone but the binding's other end revokes nothing",
              {"rfc5846/13/own-bindings-only"}, .mode = "revocation", .distort = trust_any_sender)
{
    const struct in6_addr *other = peer(device()->role == DEVICE_LMA ? "mag2" : "stranger");
    struct packet *indication = bind_main();

    indication->ip.source = *other;
    judge();
    send_revocation(indication);
    expect_main_kept();
}
