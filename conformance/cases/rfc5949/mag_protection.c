/* RFC 5949 7: HI and HAck under the association between two MAGs. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/neighbour/neighbour.h"

#define PROTECTED_HANDOVER .mode = "fast-handover", IN_ESP

CASE(protected_ack, "rfc5949/7/protected-acknowledgement",
     "An HI in transport-mode ESP is accepted, and answered in the same way", &against_mag,
     {{"rfc5949/7/protect-signalling", send_in_cleartext},
      {"rfc5949/7/implement-ipsec", NULL},
      {"rfc5949/7/esp-transport", NULL}},
     PROTECTED_HANDOVER)
{
    judge_by("rfc5949/7/implement-ipsec");

    const struct packet *ack = expect_handover_accepted(neighbour_predictive_hi());

    judge();
    expect_protected(ack);
}

CASE(protected_initiate, "rfc5949/7/protected-initiate", "The MAG's HI comes in ESP", &against_mag,
     {{"rfc5949/7/protect-signalling", send_in_cleartext}}, PROTECTED_HANDOVER)
{
    mobile_register(main_mobile());
    judge();
    expect_protected(mag_predictive_hi());
}

static bool answers(const struct packet *ack, const void *hi)
{
    return is_hack_from_mag(ack) &&
           ack->message.sequence == ((const struct packet *)hi)->message.sequence;
}

static bool accepts(const struct packet *ack, const void *hi)
{
    return answers(ack, hi) && ack->message.status < MH_HACK_UNSPECIFIED;
}

static void expect_powerless(enum protection_flaw flaw)
{
    judge();

    const struct packet *sent = transmit(spoiled(flaw, neighbour_predictive_hi()));
    const struct packet *probe = transmit(neighbour_predictive_hi());

    mobile_presume(await(MATCH(.test = answers, .argument = probe), patience()),
                   "an answer to the HI that follows");
    mag_settle();
    expect_none(MATCH(.test = accepts, .argument = sent), "HAck that accepts");
}

CASE(cleartext, "rfc5949/7/cleartext-initiate", "An HI in cleartext is not accepted", &against_mag,
     {{"rfc5949/7/protect-signalling", overlook_protection}}, PROTECTED_HANDOVER)
{
    expect_powerless(PROTECTION_CLEARTEXT);
}

CASE(other_association, "rfc5949/7/other-association",
     "The LMA's association does not serve for an HI from the neighbour's address", &against_mag,
     {{"rfc5949/7/protect-signalling", overlook_protection}}, PROTECTED_HANDOVER)
{
    expect_powerless(PROTECTION_FOREIGN);
}

static void strip_protection(struct packet *ack)
{
    spoiled(PROTECTION_CLEARTEXT, ack);
}

static bool repeats(const struct packet *packet, const void *offer)
{
    const struct mh_message *first = &((const struct packet *)offer)->message;

    return is_hi_from_mag(packet) && packet->message.status == first->status &&
           packet->message.flags == first->flags;
}

static void never_repeat(struct packet *packet)
{
    static unsigned seen;

    if (is_hi_from_mag(packet) && seen++)
        shim_drop();
}

CASE(cleartext_ack, "rfc5949/7/cleartext-acknowledgement", "An HAck in cleartext answers nothing",
     &against_mag, {{"rfc5949/7/protect-signalling", never_repeat}}, PROTECTED_HANDOVER)
{
    if (!device()->hi_retries)
        unsupported("the MAG is set to retransmit no HI");
    mobile_register(main_mobile());
    neighbour.amend = strip_protection;
    presume_but_distort();

    const struct packet *offer = mag_predictive_hi();

    judge();
    expect_packet_within(MATCH(.test = repeats, .argument = offer),
                         device()->hi_timeout + patience(), "the HI to be sent again");
}
