/* RFC 5949 7: HI and HAck under the association between two MAGs. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/neighbour/neighbour.h"

#define PROTECTED_HANDOVER .mode = "fast-handover", IN_ESP

CASE(protected_hack, "rfc5949/7/protected-acknowledgement",
     "An HI in transport-mode ESP is accepted, and answered in the same way", &against_mag,
     {{"rfc5949/7/protect-signalling", send_in_cleartext},
      {"rfc5949/7/implement-ipsec", mag_refuses_handover}},
     PROTECTED_HANDOVER)
{
    judge_by("rfc5949/7/implement-ipsec");

    const struct packet *hack = expect_handover_accepted(neighbour_predictive_hi());

    judge();
    expect_protected(hack);
}

CASE(protected_hi, "rfc5949/7/protected-initiate", "The MAG's HI comes in ESP", &against_mag,
     {{"rfc5949/7/protect-signalling", send_in_cleartext}}, .also = {&reactive_handover},
     PROTECTED_HANDOVER)
{
    bool reactive = handover_has(HANDOVER_REACTIVE);

    if (!reactive)
        old_mag_serve_node();
    judge();
    expect_protected(reactive ? mobile_arrive_from_neighbour() : mag_predictive_hi());
}

static bool answers(const struct packet *hack, const void *hi)
{
    return is_hack_from_mag(hack) &&
           hack->message.sequence == ((const struct packet *)hi)->message.sequence;
}

static bool accepts(const struct packet *hack, const void *hi)
{
    return answers(hack, hi) && hack->message.status < MH_HACK_UNSPECIFIED;
}

static void expect_flawed_hi_not_accepted(enum protection_flaw flaw)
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
    expect_flawed_hi_not_accepted(PROTECTION_CLEARTEXT);
}

CASE(other_association, "rfc5949/7/other-association",
     "The LMA's association does not serve for an HI from the neighbour's address", &against_mag,
     {{"rfc5949/7/protect-signalling", overlook_protection}}, PROTECTED_HANDOVER)
{
    expect_flawed_hi_not_accepted(PROTECTION_FOREIGN);
}

static void strip_protection(struct packet *hack)
{
    spoiled(PROTECTION_CLEARTEXT, hack);
}

static bool repeats(const struct packet *packet, const void *hi)
{
    const struct mh_message *first = &((const struct packet *)hi)->message;

    return is_hi_from_mag(packet) && packet->message.status == first->status &&
           packet->message.flags == first->flags;
}

CASE(cleartext_hack, "rfc5949/7/cleartext-acknowledgement", "A HAck in cleartext answers nothing",
     &against_mag, {{"rfc5949/7/protect-signalling", mag_omits_hi_retransmissions}},
     PROTECTED_HANDOVER)
{
    if (!device()->hi_retries)
        unsupported("the MAG is set to retransmit no HI");
    old_mag_serve_node();
    neighbour.amend = strip_protection;
    presume_but_distort();

    const struct packet *hi = mag_predictive_hi();

    judge();
    expect_packet_within(MATCH(.test = repeats, .argument = hi), device()->hi_timeout + patience(),
                         "the HI to be sent again");
}
