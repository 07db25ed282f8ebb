/* RFC 7077 4.1, 6.1 and 6.2: which notifications a MAG answers, and how. */
#include "conformance/peers/lma/notification.h"

enum {
    RESERVED_FLAGS = 0x3fff,
    UNASSIGNED_OPTION = 200,
    SHORTEST_HEADER = 8,
};

#define NOTIFICATIONS .needs = "update-notifications"

#define UPA_DISTORTION(name, change)     \
    static void name(struct packet *ack) \
    {                                    \
        if (is_upa_from_mag(ack))        \
            (change);                    \
    }

static struct packet *valid_upn(void)
{
    return upn_about(mobile_awaiting_upn(), MH_REASON_REREGISTER);
}

CASE(acknowledge, "rfc7077/6.1/acknowledge",
     "A notification with the A flag is answered with its result", &against_mag,
     {{"rfc7077/6.1/acknowledge", NULL}, {"rfc7077/6.2/status", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    judge();

    const struct packet *ack = expect_upn_answered(upn);

    judge_by("rfc7077/6.2/status");
    expect_that(ack, mh_status_accepts(ack->message.status), "a status below 128", "status %u",
                ack->message.status);
}

UPA_DISTORTION(count_on, ack->message.sequence++)

CASE(sequence_number, "rfc7077/6.2/sequence-number",
     "The answer has the notification's sequence number, also where the numbers wrap", &against_mag,
     {{"rfc7077/6.2/sequence-number", count_on}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    judge();
    for (uint16_t sequence = UINT16_MAX; sequence != 1; sequence++) {
        upn = packet_copy(upn);
        upn->message.sequence = sequence;

        const struct packet *ack = expect_upn_answered(upn);

        expect_number(ack, "sequence number", ack->message.sequence, sequence);
    }
}

UPA_DISTORTION(answer_from_link_local, ack->ip.source = device()->fixed_link_local)

CASE(addresses, "rfc7077/6.2/addresses", "The answer goes back the way that the notification came",
     &against_mag, {{"rfc7077/6.2/addresses", answer_from_link_local}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    judge();

    const struct packet *ack = expect_upn_answered(upn);

    expect_address(ack, "source", &ack->ip.source, &device()->address);
    expect_address(ack, "destination", &ack->ip.destination, peer("lma"));
}

UPA_DISTORTION(omit_options, ack->message.option_count = 0)

static void expect_repeated(uint8_t option_type, struct packet *upn)
{
    judge();
    expect_same_option(expect_upn_answered(upn), option(upn, option_type));
}

CASE(node_identifier, "rfc7077/6.2/node-identifier", "The answer names the notification's node",
     &against_mag, {{"rfc7077/6.2/identifier", omit_options}}, NOTIFICATIONS)
{
    expect_repeated(MH_OPTION_NODE_IDENTIFIER, valid_upn());
}

CASE(group_identifier, "rfc7077/6.2/group-identifier", "The answer names the notification's group",
     &against_mag, {{"rfc7077/6.2/identifier", omit_options}}, NOTIFICATIONS)
{
    mobile_awaiting_upn();
    expect_repeated(MH_OPTION_GROUP_IDENTIFIER, upn_about_all(MH_REASON_REREGISTER));
}

static void ignore_repetitions(struct packet *packet)
{
    if (is_upn_to_mag(packet) && packet->message.flags & MH_UPN_RETRANSMISSION)
        shim_drop();
}

CASE(answer_repetition, "rfc7077/6.1/answer-repetition",
     "A repetition of an answered notification is answered again", &against_mag,
     {{"rfc7077/6.1/answer-repetition", ignore_repetitions}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    expect_upn_succeeds(upn);
    judge();

    const struct packet *ack = expect_upn_answered(upn_repeated(upn));

    expect_number(ack, "sequence number", ack->message.sequence, upn->message.sequence);
}

CASE(original_lost, "rfc7077/6.1/original-lost",
     "A repetition whose original was lost is carried out", &against_mag,
     {{"rfc7077/6.1/original-lost", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *repetition = upn_repeated(valid_upn());

    judge();
    expect_upn_succeeds(repetition);
    expect_packet(registrations_of(main_mobile()), "a PBU for the node");
}

CASE(redo, "rfc7077/6.1/redo", "A repetition makes the MAG register again", &against_mag,
     {{"rfc7077/6.1/redo", ignore_repetitions}}, NOTIFICATIONS)
{
    struct packet *upn = transmit(upn_unacknowledged(valid_upn()));

    expect_packet(registrations_of(main_mobile()), "a PBU for the node");
    mag_settle();
    disregard(registrations_of(main_mobile()));
    judge();
    transmit(upn_repeated(upn));
    expect_packet(registrations_of(main_mobile()), "another PBU for the node");
}

CASE(reserved_bits, "rfc7077/4.1/reserved-ignored", "A notification's reserved bits are ignored",
     &against_mag, {{"rfc7077/4.1/reserved-ignored", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    upn->message.flags |= RESERVED_FLAGS;
    judge();
    expect_upn_succeeds(upn);
}

CASE(unknown_option, "rfc7077/4.1/unknown-option", "An unknown option in a notification is skipped",
     &against_mag, {{"rfc7077/4.1/unknown-option", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    remove_option(upn, MH_OPTION_NODE_IDENTIFIER);
    option(upn, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    mh_add_nai(&upn->message, bytes_of_string(node("main")->identifier));
    judge();
    expect_upn_succeeds(upn);
}

CASE(header_checks, "rfc7077/6.1/header-checks",
     "A notification with a wrong checksum, payload protocol or length is dropped", &against_mag,
     {{"rfc7077/6.1/header-checks", mag_answers_upn}}, NOTIFICATIONS)
{
    static const struct flaws flaws[] = {
        {.checksum = true}, {.payload_protocol = IPPROTO_UDP}, {.size = SHORTEST_HEADER}};
    const struct mobile *mobile = mobile_awaiting_upn();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(flaws); i++) {
        struct packet *upn = upn_about(mobile, MH_REASON_REREGISTER);

        upn->flaws = flaws[i];
        expect_upn_dropped(upn);
    }
}
