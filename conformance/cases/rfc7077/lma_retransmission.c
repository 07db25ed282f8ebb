/* RFC 7077 5.2: a notification that gets no answer, or none that counts. */
#include "conformance/peers/mag/notification.h"

#define TIMERS .mode = "notification-timers"

enum {
    UNASSIGNED_OPTION = 200
};

static const struct packet *original;

static void begin(void)
{
    if (!device()->notification_retries)
        unsupported("the LMA is set to retransmit no notification");
    establish(valid_pbu());
}

static struct packet *expect_repetition(void)
{
    return expect_packet_within(upns_from_lma(), device()->notification_delay + patience(),
                                "a retransmission of the notification");
}

/* The original is left unanswered. */
static void judge_after_original(void)
{
    begin();
    presume_but_distort();
    original = unanswered_upn();
    judge();
}

static bool is_repetition(const struct packet *packet)
{
    return is_upn_from_lma(packet) && packet->message.flags & MH_UPN_RETRANSMISSION;
}

static void never_repeat(struct packet *packet)
{
    if (is_repetition(packet))
        shim_drop();
}

CASE(retransmit, "rfc7077/5.2/retransmit",
     "An unanswered notification is repeated as often as is configured", &against_notifying_lma,
     {{"rfc7077/5.2/retransmit", never_repeat}}, TIMERS)
{
    judge_after_original();
    for (unsigned i = 0; i < device()->notification_retries; i++)
        expect_repetition();
}

UPN_DISTORTION(never_flag, upn->message.flags &= ~MH_UPN_RETRANSMISSION)

CASE(retransmit_flag, "rfc7077/4.1/retransmit-flag", "A repetition has the D flag",
     &against_notifying_lma, {{"rfc7077/4.1/retransmit-flag", never_flag}}, TIMERS)
{
    judge_after_original();
    presume();

    const struct packet *repetition = expect_repetition();

    judge();
    expect_that(repetition, is_repetition(repetition), "the D flag", "it is clear");
}

static void renumber_repetition(struct packet *packet)
{
    if (is_repetition(packet))
        packet->message.sequence++;
}

static void expect_options_of_original(const struct packet *repetition)
{
    const struct mh_message *first = &original->message, *again = &repetition->message;

    expect_number(repetition, "number of options", again->option_count, first->option_count);
    for (size_t i = 0; i < first->option_count; i++) {
        bool found = false;

        MH_EACH_OPTION(each, again, first->options[i].type)
            found |= mh_option_equal(each, &first->options[i]);
        expect_that(repetition, found, mh_option_text(&first->options[i]).string, "no such option");
    }
}

CASE(same_content, "rfc7077/5.2/same-content",
     "A repetition has the original's sequence number and content", &against_notifying_lma,
     {{"rfc7077/5.2/same-content", renumber_repetition}}, TIMERS)
{
    judge_after_original();
    presume();

    const struct packet *repetition = expect_repetition();
    const struct mh_message *first = &original->message, *again = &repetition->message;

    judge();
    expect_number(repetition, "sequence number", again->sequence, first->sequence);
    expect_number(repetition, "reason", again->reason, first->reason);
    expect_that(repetition, again->flags & MH_UPN_ACKNOWLEDGE, "the A flag", "it is clear");
    expect_options_of_original(repetition);
}

static void repeat_without_delay(struct packet *packet)
{
    if (is_repetition(packet))
        packet->time = first_session()->pba->time;
}

/*
 * One transmission may leave late and the next on time. So each is measured from before the
 * command, which lateness can only make longer.
 */
CASE(minimum_delay, "rfc7077/5.2/minimum-delay", "Repetitions wait for the configured delay",
     &against_notifying_lma, {{"rfc7077/5.2/minimum-delay", repeat_without_delay}}, TIMERS)
{
    begin();
    presume_but_distort();

    nanoseconds asked = clock_time_of_day(), delay = device()->notification_delay;

    unanswered_upn();
    for (unsigned i = 1; i <= device()->notification_retries; i++) {
        presume();

        const struct packet *repetition = expect_repetition();
        nanoseconds waited = repetition->time - asked, least = i * delay;

        judge();
        expect_that(
            repetition, waited >= least - least / 20,
            text_format("repetition %u after at least %.3f s", i, (double)least / SECOND).string,
            "after at most %.3f s", (double)waited / SECOND);
    }
}

static void expect_no_more_repetitions(void)
{
    pass_time(2 * device()->notification_delay);
    let_lma_catch_up();
    expect_none(upns_from_lma(), "further retransmission");
}

static void repeat_too_often(struct packet *packet)
{
    if (!is_upn_from_lma(packet))
        return;

    struct packet *repetition = packet_copy(packet);

    repetition->message.flags |= MH_UPN_RETRANSMISSION;
    for (unsigned i = 0; i <= device()->notification_retries; i++)
        shim_forge(repetition);
}

CASE(give_up, "rfc7077/5.2/give-up", "After the last repetition there is no other",
     &against_notifying_lma, {{"rfc7077/5.2/give-up", repeat_too_often}}, TIMERS)
{
    establish(valid_pbu());
    presume_but_distort();
    unanswered_upn();
    for (unsigned i = 0; i < device()->notification_retries; i++)
        expect_repetition();
    judge();
    expect_no_more_repetitions();
}

static void repeat_for_ever(struct packet *packet)
{
    if (original && !packet->from_device && is_about_witness(packet))
        shim_forge(packet_copy(original));
}

/* What crosses the answer proves nothing. */
static void expect_ends_repetitions(struct packet *ack)
{
    transmit(ack);
    let_lma_catch_up();
    disregard(upns_from_lma());
    expect_no_more_repetitions();
}

CASE(stop, "rfc7077/7/stop-when-acknowledged", "An acknowledged notification is not repeated",
     &against_notifying_lma, {{"rfc7077/7/stop-when-acknowledged", repeat_for_ever}}, TIMERS)
{
    judge_after_original();
    expect_ends_repetitions(upa_for(original, MH_UPA_SUCCESS));
}

CASE(reserved_bits, "rfc7077/4.2/reserved-ignored",
     "An acknowledgement's reserved bits are ignored", &against_notifying_lma,
     {{"rfc7077/4.2/reserved-ignored", repeat_for_ever}}, TIMERS)
{
    judge_after_original();

    struct packet *ack = upa_for(original, MH_UPA_SUCCESS);

    ack->flaws.after_status = true;
    expect_ends_repetitions(ack);
}

CASE(unknown_option, "rfc7077/4.2/unknown-option",
     "An unknown option in an acknowledgement is skipped", &against_notifying_lma,
     {{"rfc7077/4.2/unknown-option", repeat_for_ever}}, TIMERS)
{
    judge_after_original();

    struct packet *ack = upa_for(original, MH_UPA_SUCCESS);

    option(ack, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    expect_ends_repetitions(ack);
}

CASE(unmatched, "rfc7077/5.2/unmatched-sequence-number",
     "An acknowledgement with another sequence number does not end the repetitions",
     &against_notifying_lma, {{"rfc7077/5.2/unmatched-sequence-number", never_repeat}}, TIMERS)
{
    judge_after_original();

    struct packet *ack = upa_for(original, MH_UPA_SUCCESS);

    ack->message.sequence++;
    transmit(ack);
    expect_repetition();
}

CASE(header_checks, "rfc7077/5.2/header-checks",
     "An acknowledgement with a wrong checksum or payload protocol does not end the repetitions",
     &against_notifying_lma, {{"rfc7077/5.2/header-checks", never_repeat}}, TIMERS)
{
    static const struct flaws flaws[] = {{.checksum = true}, {.payload_protocol = IPPROTO_UDP}};

    judge_after_original();
    for (size_t i = 0; i < ARRAY_LENGTH(flaws); i++) {
        struct packet *ack = upa_for(original, MH_UPA_SUCCESS);

        ack->flaws = flaws[i];
        transmit(ack);
    }
    expect_repetition();
}
