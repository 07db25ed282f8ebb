/* RFC 5846 6.2.2 and 6.3: how an LMA and a MAG alike wait for the BRA. */
#include "conformance/peers/both/revocation.h"
#include "conformance/runner/signing.h"

enum {
    RESERVED_FLAGS = 0x1fff
};

static void require_retries(unsigned least)
{
    if (device()->bri_retries < least)
        unsupported("the profile's bri-max-retries-number is below %u", least);
}

static const struct packet *expect_retransmission(unsigned number)
{
    return expect_packet_within(bris_from_device(), revocation_wait(number) + patience(),
                                "the BRI to be sent again");
}

/* For a distortion: 0 for the device's first BRI and for other packets, then 1, 2 and so on. */
static unsigned retransmission_number(const struct packet *packet)
{
    static unsigned seen;

    return is_bri_from_device(packet) ? seen++ : 0;
}

CASE_FOR_BOTH(success_deletes, "rfc5846/6.2.2/lma-success-deletes",
              "rfc5846/6.2.2/mag-success-deletes", "A successful BRA ends the binding",
              {{"rfc5846/6.2.2/success", keep_main_binding}}, .mode = "revocation",
              .also = {&once_refreshed, &once_moved})
{
    transmit(bra_for(make_device_revoke_main(), MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_main_revoked();
}

CASE_FOR_BOTH(success_stops_timer, "rfc5846/6.2.2/lma-success-stops-timer",
              "rfc5846/6.2.2/mag-success-stops-timer", "A successful BRA ends the retransmissions",
              {{"rfc5846/6.2.2/success", repeat_answered_bri}}, .mode = "revocation-timers")
{
    const struct packet *bri = make_device_revoke_main();

    expect_answer_ends_retransmission(bri, bra_for(bri, MH_BRA_SUCCESS));
}

static void ignore_reserved_bra(struct packet *packet)
{
    static bool ignoring;

    if (!packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_REVOCATION &&
        packet->message.revocation_type == MH_REVOCATION_ACK)
        ignoring = packet->flaws.reserved;
    if (ignoring)
        repeat_answered_bri(packet);
}

/* A device that ignores the plain BRA too is left to the case before this one. */
CASE_FOR_BOTH(reserved_in_bra, "rfc5846/5.2/lma-ignore-reserved", "rfc5846/5.2/mag-ignore-reserved",
              "Reserved bits in a BRA change nothing",
              {{"rfc5846/5/ignore-reserved", ignore_reserved_bra}}, .mode = "revocation-timers")
{
    const struct packet *bri = make_device_revoke_main();
    struct packet *bra = bra_for(bri, MH_BRA_SUCCESS);

    bra->flaws.reserved = UINT8_MAX;
    bra->message.flags |= RESERVED_FLAGS;

    const struct packet *repeated = retransmission_despite(bra);

    if (repeated && retransmission_despite(bra_for(bri, MH_BRA_SUCCESS)))
        inconclusive("a plain BRA does not end the retransmissions either");
    judge();
    expect_that(repeated, !repeated, "no BRI after the BRA", "it is sent again");
}

CASE_FOR_BOTH(stray_bra, "rfc5846/6.2.2/lma-match-sequence-number",
              "rfc5846/6.2.2/mag-match-sequence-number",
              "A BRA with another sequence number answers nothing",
              {{"rfc5846/6.2.2/match-sequence-number", never_repeat_bri}},
              .mode = "revocation-timers")
{
    require_retries(1);

    struct packet *stray = bra_for(make_device_revoke_main(), MH_BRA_SUCCESS);
    uint16_t sequence = stray->message.sequence;

    judge();
    for (unsigned bit = 0; bit < 16; bit += 5) {
        stray->message.sequence = sequence ^ (uint16_t)(1U << bit);
        transmit(packet_copy(stray));
    }
    expect_retransmission(1);
    expect_none(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ERROR), "Binding Error");
}

/* Only a security association obliges the device to tell its peers apart: see both_protection.c. */
CASE_FOR_BOTH(bra_of_other_peer, "rfc5846/6.3/lma-answer-from-other-peer",
              "rfc5846/6.3/mag-answer-from-other-peer",
              "A BRA with the right sequence number from another peer answers nothing",
              {{"rfc5846/6.3/retransmit", never_repeat_bri}}, .mode = "revocation-timers",
              .also = {&beside_second_lma})
{
    const struct in6_addr *other = peer_without_binding();

    require_retries(1);

    struct packet *stray = bra_for(make_device_revoke_main(), MH_BRA_SUCCESS);

    stray->ip.source = *other;
    judge();
    transmit(stray);
    expect_retransmission(1);
}

static void renumber_retransmissions(struct packet *packet)
{
    packet->message.sequence += retransmission_number(packet);
}

CASE_FOR_BOTH(retransmit, "rfc5846/6.3/lma-retransmit", "rfc5846/6.3/mag-retransmit",
              "An unanswered BRI is sent again unchanged",
              {{"rfc5846/6.3/retransmit", renumber_retransmissions}}, .mode = "revocation-timers")
{
    require_retries(1);

    const struct packet *first = make_device_revoke_main();

    judge();

    const struct packet *second = expect_retransmission(1);

    expect_that(second, signing_same_message(second, first), packet_label(first).string, "%s",
                packet_label(second).string);
    for (unsigned number = 2; number <= device()->bri_retries; number++) {
        const struct packet *later =
            await(bris_from_device(), revocation_wait(number) + patience());

        if (!later)
            return;
        expect_that(later, signing_same_message(later, first), packet_label(first).string, "%s",
                    packet_label(later).string);
    }
}

static void retransmit_evenly(struct packet *packet)
{
    if (is_bri_from_device(packet))
        packet->time = revocation_began() + retransmission_number(packet) * revocation_wait(1);
}

/* Counted from before the command, so that a frame which leaves late shortens no wait. */
CASE_FOR_BOTH(back_off, "rfc5846/6.3/lma-back-off", "rfc5846/6.3/mag-back-off",
              "The second wait for a BRA is twice the first",
              {{"rfc5846/6.3/back-off", retransmit_evenly}}, .mode = "revocation-timers")
{
    nanoseconds due = revocation_wait(1) + revocation_wait(2);

    require_retries(2);
    if (revocation_wait(2) < 2 * revocation_wait(1))
        unsupported("the profile's max-brack-timeout leaves no room to double the wait");
    make_device_revoke_main();
    expect_retransmission(1);

    const struct packet *third = expect_retransmission(2);
    nanoseconds elapsed = third->time - revocation_began();

    judge();
    expect_that(third, elapsed >= due - due / 10,
                text_format("the third BRI after %.3g s", (double)due / SECOND).string,
                "it came after at most %.3g s", (double)elapsed / SECOND);
}

static void never_give_up(struct packet *packet)
{
    if (is_bri_from_device(packet))
        for (unsigned i = 0; i <= device()->bri_retries; i++)
            shim_forge(packet);
}

CASE_FOR_BOTH(give_up, "rfc5846/6.3/lma-give-up", "rfc5846/6.3/mag-give-up",
              "After the last retransmission the initiator stops, and ends the binding",
              {{"rfc5846/6.3/clean-up", keep_main_binding},
               {"rfc5846/6.3/retransmit", never_give_up}},
              .mode = "revocation-timers")
{
    make_device_revoke_main();
    for (unsigned number = 1; number <= device()->bri_retries + 1; number++)
        pass_time(revocation_wait(number));
    pass_time(revocation_wait(1) / 2);
    judge();
    expect_main_revoked();
    let_responder_catch_up();
    judge_by("rfc5846/6.3/retransmit");
    for (unsigned allowed = 0; allowed < device()->bri_retries; allowed++)
        await(bris_from_device(), 0);
    expect_none(bris_from_device(),
                text_format("BRI after %u retransmissions", device()->bri_retries).string);
}
