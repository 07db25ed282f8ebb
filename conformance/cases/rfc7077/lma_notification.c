/* RFC 7077 4.1, 5 and 5.1: the notifications that an LMA sends. */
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

CASE(reasons, "rfc7077/5/reason", "A notification gives the reason that it was sent for",
     &against_notifying_lma, {{"rfc7077/5/reason", give_vendor_reason}}, NOTIFICATIONS)
{
    expect_reason(judged_upn("reregister"), MH_REASON_REREGISTER);
    expect_reason(upn_for("access-network"), MH_REASON_ACCESS_NETWORK);
    expect_reason(upn_for("update"), MH_REASON_UPDATE_PARAMETERS);
}

UPN_DISTORTION(name_nobody, remove_option(upn, MH_OPTION_NODE_IDENTIFIER))

CASE(identifier, "rfc7077/5/identifier", "A notification names its node, or a group",
     &against_notifying_lma, {{"rfc7077/5/identifier", name_nobody}}, NOTIFICATIONS)
{
    const struct packet *upn = judged_upn("reregister");

    if (!count_options(upn, MH_OPTION_GROUP_IDENTIFIER))
        expect_echo(upn, first_session()->pbu, MH_OPTION_NODE_IDENTIFIER);
}

UPN_DISTORTION(notify_first_mag, upn->ip.destination = *peer("mag1"))

CASE(addresses, "rfc7077/5.1/addresses", "A notification goes to the MAG that has the session now",
     &against_notifying_lma, {{"rfc7077/5.1/addresses", notify_first_mag}}, NOTIFICATIONS)
{
    const struct session *session = establish(valid_pbu());

    expect_same_session(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), session);
    judge();

    const struct packet *upn = upn_for("reregister");

    expect_address(upn, "source", &upn->ip.source, &device()->address);
    expect_address(upn, "destination", &upn->ip.destination, peer("mag2"));
}

static void expect_flag_clear(const struct packet *upn, uint16_t flag, const char *name)
{
    expect_that(upn, !(upn->message.flags & flag),
                text_format("the %s flag to be clear", name).string, "it is set");
}

UPN_DISTORTION(always_ask, upn->message.flags |= MH_UPN_ACKNOWLEDGE)

CASE(needless_acknowledgement, "rfc7077/5.1/no-needless-acknowledgement",
     "Reasons 1 and 4 ask for no acknowledgement", &against_notifying_lma,
     {{"rfc7077/5.1/no-needless-acknowledgement", always_ask}}, NOTIFICATIONS)
{
    expect_flag_clear(judged_upn("reregister"), MH_UPN_ACKNOWLEDGE, "A");
    expect_flag_clear(upn_for("access-network"), MH_UPN_ACKNOWLEDGE, "A");
}

UPN_DISTORTION(flag_original, upn->message.flags |= MH_UPN_RETRANSMISSION)

CASE(first_transmission, "rfc7077/4.1/first-transmission", "A new notification has no D flag",
     &against_notifying_lma, {{"rfc7077/4.1/first-transmission", flag_original}}, NOTIFICATIONS)
{
    expect_flag_clear(judged_upn("update"), MH_UPN_RETRANSMISSION, "D");
}

UPN_DISTORTION(count_down, upn->message.sequence = (uint16_t)-upn->message.sequence)

CASE(increasing, "rfc7077/5.1/increasing-sequence-number",
     "A later notification has a higher sequence number", &against_notifying_lma,
     {{"rfc7077/5.1/increasing-sequence-number", count_down}}, NOTIFICATIONS)
{
    uint16_t first = judged_upn("reregister")->message.sequence;
    const struct packet *second = upn_for("access-network");

    expect_that(second, mh_sequence_after(second->message.sequence, first),
                text_format("a sequence number after %u", first).string, "%u",
                second->message.sequence);
}

UPN_DISTORTION(never_count, upn->message.sequence = 1)

CASE(unique, "rfc7077/4.1/unique-sequence-number",
     "A notification does not take the sequence number of an unanswered one",
     &against_notifying_lma, {{"rfc7077/4.1/unique-sequence-number", never_count}}, NOTIFICATIONS)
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

CASE(binding_error, "rfc7077/5.2/binding-error",
     "A MAG that knows no notifications is sent no more", &against_notifying_lma,
     {{"rfc7077/5.2/binding-error", overlook_binding_error}}, NOTIFICATIONS)
{
    struct packet *error = packet_new(PORT_CORE, PACKET_SIGNAL, peer("mag1"), &device()->address);

    mh_start(&error->message, MH_BINDING_ERROR);
    error->message.status = MH_ERROR_UNKNOWN_TYPE;
    establish(valid_pbu());
    notified_mags.silent = true;
    upn_for("reregister");
    judge();
    transmit(error);
    let_lma_catch_up();
    disregard(upns_from_lma());
    command_notify("reregister");
    device_await_triggers();
    let_lma_catch_up();
    expect_none(upns_from_lma(), "further notification");
}
