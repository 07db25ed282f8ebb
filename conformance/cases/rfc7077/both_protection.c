/* RFC 7077 5.2 and 6.1, RFC 7864 8: UPNs under the association of the other signalling. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/lma/notification.h"
#include "conformance/peers/mag/notification.h"

CASE(protected_upn, "rfc7077/6.1/protected-notification", "The LMA's UPN comes in ESP",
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

CASE(cleartext_upa, "rfc7077/5.2/cleartext-acknowledgement", "A UPA in cleartext answers nothing",
     &against_notifying_lma, {{"rfc7077/5.2/protected", never_repeat}},
     .mode = "notification-timers", IN_ESP)
{
    if (!device()->notification_retries)
        unsupported("the LMA is set to retransmit no UPN");
    establish(valid_pbu());
    presume_but_distort();
    transmit(spoiled(PROTECTION_CLEARTEXT, upa_for(unanswered_upn(), MH_UPA_SUCCESS)));
    judge();
    for (unsigned i = 0; i < device()->notification_retries; i++)
        expect_packet_within(upns_from_lma(), device()->notification_delay + patience(),
                             "a retransmission of the UPN");
}

static struct packet *valid_upn(void)
{
    return upn_about(mobile_awaiting_upn(), MH_REASON_REREGISTER);
}

#define NOTIFICATIONS .needs = "update-notifications", IN_ESP

CASE(protected_upa, "rfc7077/5.2/protected-acknowledgement", "A UPN in ESP is answered in ESP",
     &against_mag, {{"rfc7077/5.2/protected", send_in_cleartext}}, NOTIFICATIONS)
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

CASE(cleartext, "rfc7077/6.1/cleartext-notification", "A UPN in cleartext is dropped", &against_mag,
     {{"rfc7077/6.1/protected", overlook_protection}}, NOTIFICATIONS)
{
    expect_dropped(PROTECTION_CLEARTEXT, valid_upn());
}

CASE(other_association, "rfc7077/6.1/other-association",
     "A UPN under the neighbour's association is dropped", &against_mag,
     {{"rfc7077/6.1/protected", overlook_protection}}, NOTIFICATIONS, .mode = "fast-handover")
{
    expect_dropped(PROTECTION_FOREIGN, valid_upn());
}

CASE(protected_fmi, "rfc7864/8/lma-protected-initiate", "The FMI comes in ESP",
     &against_notifying_lma, {{"rfc7864/8/ipsec", send_in_cleartext}}, .mode = "flow-mobility",
     IN_ESP)
{
    presume_but_distort();

    const struct packet *fmi = unanswered_fmi();

    judge();
    expect_protected(fmi);
}

CASE(protected_fmi_only, "rfc7864/8/mag-protected-initiate",
     "An FMI counts only in ESP, and the FMA comes in ESP", &against_flow_mag,
     {{"rfc7864/8/ipsec", overlook_protection}}, .needs = "flow-mobility", IN_ESP)
{
    mobile_awaiting_upn();
    expect_dropped(PROTECTION_CLEARTEXT, fmi_with(OFF_LINK_FIRST));
    expect_off_link_carried(0, OFF_LINK_FIRST);
    expect_protected(expect_upn_succeeds(fmi_with(OFF_LINK_FIRST)));
}
