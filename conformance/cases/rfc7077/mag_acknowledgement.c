/* RFC 7077 4.1, 6.1 and 6.2: which UPNs a MAG answers, and how. */
#include "conformance/faults/lma.h"
#include "conformance/peers/lma/notification.h"

enum {
    RESERVED_FLAGS = 0x3fff,
    UNASSIGNED_OPTION = 200,
    SHORTEST_HEADER = 8,
};

#define NOTIFICATIONS .needs = "update-notifications"

#define UPA_DISTORTION(name, change)     \
    static void name(struct packet *upa) \
    {                                    \
        if (is_upa_from_mag(upa))        \
            (change);                    \
    }

static struct packet *valid_upn(void)
{
    return upn_about(mobile_awaiting_upn(), MH_REASON_REREGISTER);
}

CASE(acknowledge, "rfc7077/6.1/acknowledge", "A UPN with the A flag is answered with its result",
     &against_mag,
     {{"rfc7077/6.1/acknowledge", mag_omits_upa}, {"rfc7077/6.2/status", mag_refuses_upn}},
     NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    judge();

    const struct packet *upa = expect_upn_answered(upn);

    judge_by("rfc7077/6.2/status");
    expect_that(upa, mh_status_accepts(upa->message.status), "a status below 128", "status %u",
                upa->message.status);
}

UPA_DISTORTION(count_on, upa->message.sequence++)

CASE(sequence_number, "rfc7077/6.2/sequence-number",
     "The UPA has the UPN's sequence number, also where the numbers wrap", &against_mag,
     {{"rfc7077/6.2/sequence-number", count_on}}, NOTIFICATIONS)
{
    static const uint16_t sequences[] = {0x80ff, UINT16_MAX, 0};
    struct packet *upn = valid_upn();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(sequences); i++) {
        uint16_t sequence = sequences[i];

        upn = packet_copy(upn);
        upn->message.sequence = sequence;

        const struct packet *upa = expect_upn_answered(upn);

        expect_number(upa, "sequence number", upa->message.sequence, sequence);
    }
}

UPA_DISTORTION(answer_from_link_local, upa->ip.source = device()->fixed_link_local)
UPA_DISTORTION(answer_other_peer, upa->ip.destination = *peer(has_second_lma() ? "lma" : "router"))

static const struct variant from_second_lma = {"second-lma", "if it came from a second LMA",
                                               .second_lma = true};
static const struct variant over_ipv4 = {"ipv4-transport", "over IPv4", .over_ipv4 = true};

CASE(addresses, "rfc7077/6.2/addresses", "The UPA goes back the way that the UPN came",
     &against_mag,
     {{"rfc7077/6.2/addresses", answer_other_peer},
      {"rfc7077/6.2/addresses", answer_from_link_local}},
     .also = {&from_second_lma, &over_ipv4}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    if (has_second_lma()) {
        mobile_register(witness_mobile());
        upn = upn_about(witness_mobile(), MH_REASON_REREGISTER);
    }
    judge();

    const struct packet *upa = expect_upn_answered(upn);

    expect_address(upa, "source", &upa->ip.source, &device()->address);
    expect_address(upa, "destination", &upa->ip.destination, &upn->ip.source);
}

UPA_DISTORTION(omit_options, upa->message.option_count = 0)

static void expect_repeated(uint8_t option_type, struct packet *upn)
{
    judge();
    expect_same_option(expect_upn_answered(upn), option(upn, option_type));
}

CASE(node_identifier, "rfc7077/6.2/node-identifier", "The UPA names the UPN's node", &against_mag,
     {{"rfc7077/6.2/identifier", omit_options}}, NOTIFICATIONS)
{
    expect_repeated(MH_OPTION_NODE_IDENTIFIER, valid_upn());
    /* This one is refused. */
    expect_repeated(MH_OPTION_NODE_IDENTIFIER, upn_about(main_mobile(), MH_REASON_VENDOR));
}

CASE(group_identifier, "rfc7077/6.2/group-identifier", "The UPA names the UPN's group",
     &against_mag, {{"rfc7077/6.2/identifier", omit_options}}, NOTIFICATIONS)
{
    mobile_awaiting_upn();
    expect_repeated(MH_OPTION_GROUP_IDENTIFIER, upn_about_all(MH_REASON_REREGISTER));
}

static void ignore_retransmissions(struct packet *packet)
{
    if (is_upn_to_mag(packet) && packet->message.flags & MH_UPN_RETRANSMISSION)
        shim_drop();
}

CASE(answer_retransmission, "rfc7077/6.1/answer-repetition",
     "Each retransmission of an answered UPN is answered again, with the same result", &against_mag,
     {{"rfc7077/6.1/answer-repetition", ignore_retransmissions},
      {"rfc7077/6.2/status", mag_accepts_upn}},
     NOTIFICATIONS)
{
    struct packet *upns[2] = {valid_upn()};
    bool accepted[2];

    upns[1] = upn_about(main_mobile(), MH_REASON_VENDOR);
    for (size_t i = 0; i < 2; i++)
        accepted[i] = mh_status_accepts(expect_upn_answered(upns[i])->message.status);
    for (size_t i = 0; i < 4; i++) {
        judge();

        const struct packet *upa = expect_upn_answered(upn_repeated(upns[i % 2]));

        expect_number(upa, "sequence number", upa->message.sequence, upns[i % 2]->message.sequence);
        judge_by("rfc7077/6.2/status");
        expect_that(upa, mh_status_accepts(upa->message.status) == accepted[i % 2],
                    accepted[i % 2] ? "a success, as before" : "a refusal, as before", "status %u",
                    upa->message.status);
    }
}

static const struct variant after_other_lma = {
    "other-lma", "though another LMA has used its number", .second_lma = true};

CASE(original_lost, "rfc7077/6.1/original-lost",
     "A retransmission whose original was lost is carried out", &against_mag,
     {{"rfc7077/6.1/original-lost", mag_refuses_upn},
      {"rfc7077/6.1/original-lost", mag_omits_pbus}},
     .also = {&after_other_lma}, NOTIFICATIONS)
{
    struct packet *retransmission = upn_repeated(valid_upn());

    if (has_second_lma()) {
        struct packet *other = upn_about(witness_mobile(), MH_REASON_VENDOR);

        mobile_register(witness_mobile());
        other->message.sequence = retransmission->message.sequence;
        expect_upn_answered(other);
    }
    judge();
    expect_upn_succeeds(retransmission);
    expect_packet(registrations_of(main_mobile()), "a PBU for the node");
}

CASE(original_fmi_lost, "rfc7077/6.1/original-fmi-lost",
     "A retransmitted FMI whose original was lost replaces the FMI before it", &against_flow_mag,
     {{"rfc7077/6.1/original-lost", mag_refuses_upn}}, .also = {&after_other_lma},
     .needs = "flow-mobility")
{
    mobile_awaiting_upn();
    expect_upn_succeeds(fmi_with(OFF_LINK_FIRST));
    expect_upn_succeeds(fmi_with(OFF_LINK_SECOND));
    expect_off_link_carried(OFF_LINK_SECOND, 0);

    struct packet *retransmission = upn_repeated(fmi_with(OFF_LINK_FIRST));

    if (has_second_lma()) {
        struct packet *other = packet_copy(retransmission);

        other->ip.source = *peer("lma2");
        transmit(other);
        mag_settle();
        disregard(MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION_ACK));
    }
    judge();
    expect_upn_succeeds(retransmission);
    expect_off_link_carried(OFF_LINK_FIRST, 0);
}

static void take_for_new(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        packet->message.flags &= ~MH_UPN_RETRANSMISSION;
}

/*
 * The section forbids handling a retransmission as new, yet recommends doing its action again. A
 * MAG that lets a late one undo a later UPN can cite the latter, so the profile must opt in.
 */
CASE(not_new, "rfc7077/6.1/repetition-is-not-new",
     "A retransmitted FMI that has been overtaken does not undo the later ones", &against_flow_mag,
     {{"rfc7077/6.1/repetition-is-not-new", take_for_new}}, .needs = "notification-history")
{
    struct packet *fmis[4];

    if (!has_feature("flow-mobility"))
        unsupported("the profile does not declare the feature \"flow-mobility\"");
    mobile_awaiting_upn();
    for (size_t i = 0; i < ARRAY_LENGTH(fmis); i++) {
        fmis[i] = fmi_with(i + 1 < ARRAY_LENGTH(fmis) ? OFF_LINK_FIRST : OFF_LINK_SECOND);
        expect_upn_succeeds(fmis[i]);
    }
    expect_off_link_carried(OFF_LINK_SECOND, OFF_LINK_FIRST);
    for (size_t i = 0; i + 1 < ARRAY_LENGTH(fmis); i++) {
        presume_but_distort();
        expect_upn_answered(upn_repeated(fmis[i]));
        mag_settle();
        judge();
        expect_off_link_carried(OFF_LINK_SECOND, OFF_LINK_FIRST);
    }
}

CASE(redo, "rfc7077/6.1/redo", "A retransmission makes the MAG register again", &against_mag,
     {{"rfc7077/6.1/redo", ignore_retransmissions}}, NOTIFICATIONS)
{
    struct packet *upn = transmit(upn_unacknowledged(valid_upn()));

    expect_packet(registrations_of(main_mobile()), "a PBU for the node");
    mag_settle();
    disregard(registrations_of(main_mobile()));
    judge();
    transmit(upn_repeated(upn));
    expect_packet(registrations_of(main_mobile()), "another PBU for the node");
}

/* Shows first that the MAG takes a plain one. */
static struct packet *upn_after_plain(void)
{
    expect_upn_succeeds(valid_upn());
    return upn_about(main_mobile(), MH_REASON_REREGISTER);
}

CASE(reserved_bits, "rfc7077/4.1/reserved-ignored", "A UPN's reserved bits are ignored",
     &against_mag, {{"rfc7077/4.1/reserved-ignored", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *upn = upn_after_plain();

    upn->message.flags |= RESERVED_FLAGS;
    judge();
    expect_upn_succeeds(upn);
}

CASE(unknown_option, "rfc7077/4.1/unknown-option", "An unknown option in a UPN is skipped",
     &against_mag, {{"rfc7077/4.1/unknown-option", mag_refuses_upn}}, NOTIFICATIONS)
{
    struct packet *upn = upn_after_plain();

    remove_option(upn, MH_OPTION_NODE_IDENTIFIER);
    option(upn, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    mh_add_nai(&upn->message, bytes_of_string(node("main")->identifier));
    judge();
    expect_upn_succeeds(upn);
}

CASE(header_checks, "rfc7077/6.1/header-checks",
     "A UPN with a wrong checksum, payload protocol or length is dropped", &against_mag,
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
