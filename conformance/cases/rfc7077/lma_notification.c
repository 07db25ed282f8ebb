/* RFC 7077 4.1, 5 and 5.1: the UPNs that an LMA sends. */
#include <stdlib.h>

#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/mag/notification.h"

#define NOTIFICATIONS .mode = "update-notifications"

static struct packet *judged_upn(const char *reason)
{
    establish(valid_pbu());
    judge();
    return upn_for(reason);
}

UPN_DISTORTION(give_vendor_reason, upn->message.reason = MH_REASON_VENDOR)

static void expect_reason(const struct packet *upn, enum mh_reason reason)
{
    expect_number(upn, "reason", upn->message.reason, reason);
}

CASE(reasons, "rfc7077/5/reason", "A UPN gives the reason that it was sent for",
     &against_notifying_lma, {{"rfc7077/5/reason", give_vendor_reason}}, NOTIFICATIONS)
{
    expect_reason(judged_upn("reregister"), MH_REASON_REREGISTER);
    expect_reason(upn_for("access-network"), MH_REASON_ACCESS_NETWORK);
    expect_reason(upn_for("update"), MH_REASON_UPDATE_PARAMETERS);
}

UPN_DISTORTION(name_nobody, remove_option(upn, MH_OPTION_NODE_IDENTIFIER))

CASE(identifier, "rfc7077/5/identifier", "A UPN names its node, or a group", &against_notifying_lma,
     {{"rfc7077/5/identifier", name_nobody}}, NOTIFICATIONS)
{
    const struct packet *upns[3] = {judged_upn("reregister")};

    upns[1] = upn_for("access-network");
    upns[2] = upn_for("update");
    for (size_t i = 0; i < ARRAY_LENGTH(upns); i++)
        if (!count_options(upns[i], MH_OPTION_GROUP_IDENTIFIER))
            expect_echo(upns[i], first_session()->pbu, MH_OPTION_NODE_IDENTIFIER);
}

UPN_DISTORTION(name_other_group, option(upn, MH_OPTION_GROUP_IDENTIFIER)->group.id++)

CASE(group, "rfc7077/5/group-identifier", "A UPN for all the sessions of a MAG names group 1",
     &against_notifying_lma,
     {{"rfc7077/5/identifier", name_other_group}, {"rfc7077/5/reason", give_vendor_reason}},
     NOTIFICATIONS)
{
    if (!device()->notify_peer)
        unsupported("the profile has no command \"notify-peer\"");
    establish(valid_pbu());
    setenv("PMIP_REASON", "access-network", 1);
    judge();
    device_start_trigger(device()->notify_peer);

    struct packet *upn = expect_packet_within(
        MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION, .to = peer("mag1")), 2 * patience(),
        "a UPN for the group");
    const struct mh_group *named = &expect_option(upn, MH_OPTION_GROUP_IDENTIFIER)->group;

    expect_number(upn, "the group's sub-type", named->subtype, MH_GROUP_BULK);
    expect_number(upn, "the group", named->id, MH_GROUP_ALL_SESSIONS);
    judge_by("rfc7077/5/reason");
    expect_reason(upn, MH_REASON_ACCESS_NETWORK);
}

UPN_DISTORTION(notify_first_mag, upn->ip.destination = *peer("mag1"))

CASE(addresses, "rfc7077/5.1/addresses", "A UPN goes to the MAG that has the session now",
     &against_notifying_lma, {{"rfc7077/5.1/addresses", notify_first_mag}}, NOTIFICATIONS)
{
    const struct session *session = establish(valid_pbu());

    expect_same_session(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), session);
    judge();

    const struct packet *upn = upn_for("reregister");

    expect_address(upn, "source", &upn->ip.source, &device()->address);
    expect_address(upn, "destination", &upn->ip.destination, peer("mag2"));
}

CASE(remaining_session, "rfc7077/5.1/remaining-session",
     "After a node's first interface has left, a UPN goes to the MAG of its second",
     &against_notifying_lma, {{"rfc7077/5.1/addresses", notify_first_mag}}, .needs = "multihoming",
     NOTIFICATIONS)
{
    const struct session *first = establish(valid_pbu());

    upn_for("reregister"); /* The command works while the node has one session. */
    establish_beside(first);
    expect_accepted(exchange(deregistration_of(first)));
    let_lma_catch_up();
    disregard(upns_from_lma());
    judge();
    command_notify("reregister");
    expect_packet_within(MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION, .to = peer("mag2")),
                         2 * patience(), "a UPN to the MAG that has the node");
}

static void expect_flag_clear(const struct packet *upn, uint16_t flag, const char *name)
{
    expect_that(upn, !(upn->message.flags & flag),
                text_format("the %s flag to be clear", name).string, "it is set");
}

UPN_DISTORTION(always_ask, upn->message.flags |= MH_UPN_ACKNOWLEDGE)

CASE(needless_acknowledgement, "rfc7077/5.1/no-needless-acknowledgement",
     "Reasons 1 and 4 ask for no UPA", &against_notifying_lma,
     {{"rfc7077/5.1/no-needless-acknowledgement", always_ask}}, NOTIFICATIONS)
{
    expect_flag_clear(judged_upn("reregister"), MH_UPN_ACKNOWLEDGE, "A");
    expect_flag_clear(upn_for("access-network"), MH_UPN_ACKNOWLEDGE, "A");
}

UPN_DISTORTION(flag_original, upn->message.flags |= MH_UPN_RETRANSMISSION)

CASE(first_transmission, "rfc7077/4.1/first-transmission", "A new UPN has no D flag",
     &against_notifying_lma, {{"rfc7077/4.1/first-transmission", flag_original}}, NOTIFICATIONS)
{
    expect_flag_clear(judged_upn("update"), MH_UPN_RETRANSMISSION, "D");
    expect_flag_clear(upn_for("update"), MH_UPN_RETRANSMISSION, "D");
    expect_flag_clear(upn_for("reregister"), MH_UPN_RETRANSMISSION, "D");
}

UPN_DISTORTION(count_down, upn->message.sequence = (uint16_t)-upn->message.sequence)

CASE(increasing, "rfc7077/5.1/increasing-sequence-number",
     "A later UPN has a higher sequence number", &against_notifying_lma,
     {{"rfc7077/5.1/increasing-sequence-number", count_down}}, NOTIFICATIONS)
{
    static const char *const reasons[] = {"access-network", "update", "reregister"};
    uint16_t last = judged_upn("reregister")->message.sequence;

    for (size_t i = 0; i < ARRAY_LENGTH(reasons); i++) {
        const struct packet *next = upn_for(reasons[i]);

        expect_that(next, mh_sequence_after(next->message.sequence, last),
                    text_format("a sequence number after %u", last).string, "%u",
                    next->message.sequence);
        last = next->message.sequence;
    }
}

UPN_DISTORTION(never_count, upn->message.sequence = 1)

/*
 * Random numbers agree in all three starts once in 2^32 runs. Numbers that differ only a little
 * pass, since an LMA may keep its counter through a restart.
 */
CASE(random_start, "rfc7077/5.1/random-start",
     "The first sequence number is not the same after every start", &against_notifying_lma,
     {{"rfc7077/5.1/random-start", never_count}}, NOTIFICATIONS)
{
    establish(valid_pbu());
    presume_but_distort();

    const struct packet *first = upn_for("reregister"), *later = first;

    for (int start = 2; start <= 3 && later->message.sequence == first->message.sequence; start++) {
        device_restart();
        establish(valid_pbu());
        disregard(upns_from_lma());
        later = upn_for("reregister");
    }
    judge();
    expect_that(later, later->message.sequence != first->message.sequence,
                "a random first sequence number", "%u after each of three starts",
                first->message.sequence);
}

CASE(unique, "rfc7077/4.1/unique-sequence-number",
     "A UPN does not take the sequence number of an unanswered one", &against_notifying_lma,
     {{"rfc7077/4.1/unique-sequence-number", never_count}}, NOTIFICATIONS)
{
    establish(valid_pbu());
    presume_but_distort();

    uint16_t outstanding = unanswered_upn()->message.sequence;
    const struct packet *second = upn_for("reregister");

    judge();
    expect_that(second, second->message.sequence != outstanding, "another sequence number",
                "%u again", outstanding);
}

static void overlook_binding_error(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_ERROR)
        packet->message.status = MH_ERROR_UNKNOWN_BINDING;
}

CASE(binding_error, "rfc7077/5.2/binding-error", "A MAG that knows no UPNs is sent no more",
     &against_notifying_lma, {{"rfc7077/5.2/binding-error", overlook_binding_error}},
     .also = {&after_refresh}, NOTIFICATIONS)
{
    const struct session *session = establish(valid_pbu());

    notified_mags.silent = true;
    upn_for("reregister");
    presume_but_distort();
    transmit(binding_error_from("mag1", MH_ERROR_UNKNOWN_TYPE));
    let_lma_catch_up();
    if (variant())
        expect_accepted(exchange(refresh_of(session)));
    disregard(upns_from_lma());
    notified_mags.silent = false;
    command_notify(variant() ? "update" : "reregister");
    device_await_triggers();
    let_lma_catch_up();
    judge();
    expect_none(upns_from_lma(), "further UPN");
}

/* RFC 7077 5.2: any Binding Error with status 2 ends the UPNs, even if a heartbeat is open too. */
CASE(error_beside_heartbeat, "rfc7077/5.2/binding-error-beside-heartbeat",
     "A Binding Error ends the UPNs although a Heartbeat Response is missing",
     &against_notifying_lma, {{"rfc7077/5.2/binding-error", overlook_binding_error}},
     .mode = "notification-heartbeats")
{
    heartbeat_bind();
    expect_heartbeat_request();
    notified_mags.silent = true;
    upn_for("reregister");
    heartbeats.treatment = HEARTBEATS_UNANSWERED;
    disregard(heartbeat_requests());
    expect_heartbeat_request();
    presume_but_distort();
    transmit(binding_error_from("mag2", MH_ERROR_UNKNOWN_TYPE));
    heartbeats.treatment = HEARTBEATS_ANSWERED;
    let_lma_catch_up();
    disregard(upns_from_lma());
    notified_mags.silent = false;
    command_notify("reregister");
    device_await_triggers();
    let_lma_catch_up();
    judge();
    expect_none(upns_from_lma(), "further UPN");
}

static void repeat_fmi(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type != MH_NOTIFICATION_ACK)
        shim_forge(packet_copy(notified_mags.off_link_message));
}

CASE(binding_error_fmi, "rfc7077/5.2/binding-error-to-fmi",
     "A MAG that has answered an FMI with a Binding Error is sent no other", &against_notifying_lma,
     {{"rfc7077/5.2/binding-error", repeat_fmi}}, .mode = "flow-mobility")
{
    unanswered_fmi();
    transmit(binding_error_from("mag2", MH_ERROR_UNKNOWN_TYPE));
    let_lma_catch_up();
    disregard(upns_from_lma());
    notified_mags.silent = false;
    presume_but_distort();
    command_add_flow(&(struct test_flow){"second", "udp dport 6000", 20, 6000}, "mag2");
    pass_time(patience() / 4); /* the first command may still wait, so neither is awaited */
    let_lma_catch_up();
    judge();
    expect_none(fmis_to("mag2"), "further FMI");
}
