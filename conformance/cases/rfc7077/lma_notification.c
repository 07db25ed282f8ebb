/* RFC 7077 4.1, 5 and 5.1: the notifications that an LMA sends. */
#include "conformance/peers/mag/notification.h"

#define NOTIFICATIONS .mode = "update-notifications"

static struct packet *judged_notification(const char *reason)
{
    establish(valid_update());
    judge();
    return notification_for(reason);
}

NOTIFICATION_DISTORTION(give_vendor_reason, notification->message.reason = MH_REASON_VENDOR)

static void expect_reason(const struct packet *notification, enum mh_reason reason)
{
    expect_number(notification, "reason", notification->message.reason, reason);
}

CASE(reasons, "rfc7077/5/reason", "A notification gives the reason that it was sent for",
     &against_notifying_lma, {{"rfc7077/5/reason", give_vendor_reason}}, NOTIFICATIONS)
{
    expect_reason(judged_notification("reregister"), MH_REASON_REREGISTER);
    expect_reason(notification_for("access-network"), MH_REASON_ACCESS_NETWORK);
    expect_reason(notification_for("update"), MH_REASON_UPDATE_PARAMETERS);
}

NOTIFICATION_DISTORTION(name_nobody, remove_option(notification, MH_OPTION_NODE_IDENTIFIER))

CASE(identifier, "rfc7077/5/identifier", "A notification names its node, or a group",
     &against_notifying_lma, {{"rfc7077/5/identifier", name_nobody}}, NOTIFICATIONS)
{
    const struct packet *notification = judged_notification("reregister");

    if (!count_options(notification, MH_OPTION_GROUP_IDENTIFIER))
        expect_echo(notification, first_session()->update, MH_OPTION_NODE_IDENTIFIER);
}

NOTIFICATION_DISTORTION(notify_first_mag, notification->ip.destination = *peer("mag1"))

CASE(addresses, "rfc7077/5.1/addresses", "A notification goes to the MAG that has the session now",
     &against_notifying_lma, {{"rfc7077/5.1/addresses", notify_first_mag}}, NOTIFICATIONS)
{
    const struct session *session = establish(valid_update());

    expect_same_session(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), session);
    judge();

    const struct packet *notification = notification_for("reregister");

    expect_address(notification, "source", &notification->ip.source, &device()->address);
    expect_address(notification, "destination", &notification->ip.destination, peer("mag2"));
}

static void expect_flag_clear(const struct packet *notification, uint16_t flag, const char *name)
{
    expect_that(notification, !(notification->message.flags & flag),
                text_format("the %s flag to be clear", name).string, "it is set");
}

NOTIFICATION_DISTORTION(always_ask, notification->message.flags |= MH_UPN_ACKNOWLEDGE)

CASE(needless_acknowledgement, "rfc7077/5.1/no-needless-acknowledgement",
     "Reasons 1 and 4 ask for no acknowledgement", &against_notifying_lma,
     {{"rfc7077/5.1/no-needless-acknowledgement", always_ask}}, NOTIFICATIONS)
{
    expect_flag_clear(judged_notification("reregister"), MH_UPN_ACKNOWLEDGE, "A");
    expect_flag_clear(notification_for("access-network"), MH_UPN_ACKNOWLEDGE, "A");
}

NOTIFICATION_DISTORTION(flag_original, notification->message.flags |= MH_UPN_RETRANSMISSION)

CASE(first_transmission, "rfc7077/4.1/first-transmission", "A new notification has no D flag",
     &against_notifying_lma, {{"rfc7077/4.1/first-transmission", flag_original}}, NOTIFICATIONS)
{
    expect_flag_clear(judged_notification("update"), MH_UPN_RETRANSMISSION, "D");
}

NOTIFICATION_DISTORTION(count_down,
                        notification->message.sequence = (uint16_t)-notification->message.sequence)

CASE(increasing, "rfc7077/5.1/increasing-sequence-number",
     "A later notification has a higher sequence number", &against_notifying_lma,
     {{"rfc7077/5.1/increasing-sequence-number", count_down}}, NOTIFICATIONS)
{
    uint16_t first = judged_notification("reregister")->message.sequence;
    const struct packet *second = notification_for("access-network");

    expect_that(second, mh_sequence_after(second->message.sequence, first),
                text_format("a sequence number after %u", first).string, "%u",
                second->message.sequence);
}

NOTIFICATION_DISTORTION(never_count, notification->message.sequence = 1)

CASE(unique, "rfc7077/4.1/unique-sequence-number",
     "A notification does not take the sequence number of an unanswered one",
     &against_notifying_lma, {{"rfc7077/4.1/unique-sequence-number", never_count}}, NOTIFICATIONS)
{
    establish(valid_update());
    presume_but_distort();

    uint16_t outstanding = unanswered_notification()->message.sequence;
    const struct packet *second = notification_for("reregister");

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
    establish(valid_update());
    notified_mags.silent = true;
    notification_for("reregister");
    judge();
    transmit(error);
    let_lma_catch_up();
    disregard(notifications_from_lma());
    command_notify("reregister");
    device_await_triggers();
    let_lma_catch_up();
    expect_none(notifications_from_lma(), "further notification");
}
