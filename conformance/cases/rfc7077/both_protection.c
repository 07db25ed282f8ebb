/* RFC 7077 5.2 and 6.1, RFC 7864 8: notifications under the association of the other signalling. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/lma/notification.h"
#include "conformance/peers/mag/notification.h"

CASE(protected_upn, "rfc7077/6.1/protected-notification", "The LMA's notification comes in ESP",
     &against_notifying_lma, {{"rfc7077/6.1/protected", send_in_cleartext}},
     .mode = "update-notifications", IN_ESP)
{
    establish(valid_pbu());
    presume_but_distort();

    const struct packet *upn = unanswered_upn();

    judge();
    expect_protected(upn);
}

static void never_repeat(struct packet *packet)
{
    if (is_upn_from_lma(packet) && packet->message.flags & MH_UPN_RETRANSMISSION)
        shim_drop();
}

CASE(cleartext_ack, "rfc7077/5.2/cleartext-acknowledgement",
     "An acknowledgement in cleartext answers nothing", &against_notifying_lma,
     {{"rfc7077/5.2/protected", never_repeat}}, .mode = "notification-timers", IN_ESP)
{
    if (!device()->notification_retries)
        unsupported("the LMA is set to retransmit no notification");
    establish(valid_pbu());
    presume_but_distort();
    transmit(spoiled(PROTECTION_CLEARTEXT, upa_for(unanswered_upn(), MH_UPA_SUCCESS)));
    judge();
    for (unsigned i = 0; i < device()->notification_retries; i++)
        expect_packet_within(upns_from_lma(), device()->notification_delay + patience(),
                             "a retransmission of the notification");
}

static struct packet *valid_upn(void)
{
    return upn_about(mobile_awaiting_upn(), MH_REASON_REREGISTER);
}

#define NOTIFICATIONS .needs = "update-notifications", IN_ESP

CASE(protected_ack, "rfc7077/5.2/protected-acknowledgement",
     "A notification in ESP is answered in ESP", &against_mag,
     {{"rfc7077/5.2/protected", send_in_cleartext}}, NOTIFICATIONS)
{
    struct packet *upn = valid_upn();

    judge();
    expect_protected(expect_upn_succeeds(upn));
}

static void expect_dropped(enum protection_flaw flaw, struct packet *upn)
{
    judge();
    expect_upn_dropped(spoiled(flaw, upn));
}

CASE(cleartext, "rfc7077/6.1/cleartext-notification", "A notification in cleartext is dropped",
     &against_mag, {{"rfc7077/6.1/protected", overlook_protection}}, NOTIFICATIONS)
{
    expect_dropped(PROTECTION_CLEARTEXT, valid_upn());
}

CASE(other_association, "rfc7077/6.1/other-association",
     "A notification under the neighbour's association is dropped", &against_mag,
     {{"rfc7077/6.1/protected", overlook_protection}}, NOTIFICATIONS, .mode = "fast-handover")
{
    expect_dropped(PROTECTION_FOREIGN, valid_upn());
}

CASE(protected_initiate, "rfc7864/8/lma-protected-initiate", "The FMI comes in ESP",
     &against_notifying_lma, {{"rfc7864/8/ipsec", send_in_cleartext}}, .mode = "flow-mobility",
     IN_ESP)
{
    static const struct test_flow video = {"video", "udp dport 5000", 10, 5000};

    establish_beside(establish_with_tunnel());
    presume_but_distort();
    add_flow_via("mag2", &video);

    const struct packet *initiate = expect_packet(fmis_to("mag2"), "an FMI");

    judge();
    expect_protected(initiate);
}

CASE(protected_initiate_only, "rfc7864/8/mag-protected-initiate",
     "An FMI counts only in ESP, and the FMA comes in ESP", &against_mag,
     {{"rfc7864/8/ipsec", overlook_protection}}, .needs = "flow-mobility", IN_ESP)
{
    mobile_awaiting_upn();
    expect_dropped(PROTECTION_CLEARTEXT, fmi_with_prefix(0));
    expect_protected(expect_upn_succeeds(fmi_with_prefix(0)));
}
