/* RFC 5213 5.5, 6.9.1.1, 6.9.1.2 and 6.9.4: a MAG's timestamps and sequence numbers. */
#include "conformance/peers/lma/lma.h"

#define CLOCK_ERROR (3600 * SECOND)
#define YEAR (SECOND * 3600 * 24 * 365)
enum {
    FAR_AHEAD = 20000
};

static nanoseconds time_in(const struct packet *pbu)
{
    return mh_timestamp_to_time(expect_option(pbu, MH_OPTION_TIMESTAMP)->timestamp);
}

static void omit_timestamp(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        remove_option(packet, MH_OPTION_TIMESTAMP);
}

CASE(timestamp, "rfc5213/6.9.1.1/timestamp", "The PBU has a timestamp where the domain uses them",
     &against_mag, {{"rfc5213/6.9.1.1/ordering", omit_timestamp}}, .needs = "timestamps")
{
    judge();
    expect_option(mobile_attach(main_mobile()), MH_OPTION_TIMESTAMP);
}

static void run_fast(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_TIMESTAMP)->timestamp += mh_timestamp_from_time(CLOCK_ERROR);
}

/* From 1900, as NTP counts. */
static void use_other_epoch(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_TIMESTAMP)->timestamp += mh_timestamp_from_time(70 * YEAR);
}

/* How much of a wait has surely passed when a PBU is stamped, however late it then leaves. */
static nanoseconds surely_waited(nanoseconds observed)
{
    nanoseconds most = device()->initial_timeout / 2;

    return observed / 4 < most ? observed / 4 : most;
}

CASE(time_of_day, "rfc5213/5.5/mag-time-of-day", "The timestamp is the time of day since 1970",
     &against_mag,
     {{"rfc5213/5.5/synchronized-clock", run_fast},
      {"rfc5213/5.5/timestamp-epoch", use_other_epoch}},
     .also = {&mag_on_refresh, &mag_on_deregistration}, .needs = "timestamps")
{
    struct mobile *mobile = main_mobile();
    nanoseconds window = device()->timestamp_window;

    mobile_approach_state(mobile);

    nanoseconds earliest = clock_time_of_day();

    judge();

    struct packet *pbu = mobile_pbu_of_state(mobile);

    presume();

    nanoseconds stamp = time_in(pbu);

    if (variant() == &mag_on_refresh)
        earliest =
            pbu->time < earliest ? pbu->time : earliest + surely_waited(pbu->time - earliest);
    judge_by(stamp < pbu->time - YEAR || stamp > pbu->time + YEAR
                 ? "rfc5213/5.5/timestamp-epoch"
                 : "rfc5213/5.5/synchronized-clock");
    expect_that(pbu, stamp >= earliest - window && stamp <= pbu->time + window,
                clock_text(pbu->time).string, "%s", clock_text(stamp).string);
}

static void count_timestamps(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_TIMESTAMP)->timestamp =
            option(main_mobile()->last_pbu, MH_OPTION_TIMESTAMP)->timestamp + 1;
}

static struct packet *unanswered_pbu(struct mobile *mobile)
{
    mobile_approach_state(mobile);
    mobile->lma.silent = true;
    return mobile_pbu_of_state(mobile);
}

CASE(fresh_timestamp, "rfc5213/6.9.4/fresh-timestamp", "A retransmission has the present time",
     &against_mag, {{"rfc5213/6.9.4/fresh-timestamp", count_timestamps}}, .also = {&mag_on_refresh},
     .needs = "timestamps")
{
    struct mobile *mobile = main_mobile();
    struct packet *first = unanswered_pbu(mobile);
    nanoseconds earliest = time_in(first);

    judge();

    struct packet *again =
        mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission");

    earliest += surely_waited(again->time - first->time);
    expect_that(again, time_in(again) > earliest,
                text_format("a time after %s", clock_text(earliest).string).string, "%s",
                clock_text(time_in(again)).string);
}

static void freeze_sequence(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && main_mobile()->last_pbu)
        packet->message.sequence = main_mobile()->last_pbu->message.sequence;
}

static void expect_sequence_after(const struct packet *pbu, uint16_t earlier)
{
    expect_that(pbu, mh_sequence_after(pbu->message.sequence, earlier),
                text_format("a sequence number after %u", earlier).string, "%u",
                pbu->message.sequence);
}

/* Through the state's PBU, if there is one, to the deregistration. Returns the last number. */
static uint16_t expect_rising_sequence(void)
{
    struct mobile *mobile = main_mobile();

    if (state_has_binding())
        mobile_approach_state(mobile);
    else
        mobile_register(mobile);

    uint16_t last = mobile->first_pbu->message.sequence;

    judge();
    if (state_has_binding()) {
        struct packet *refresh = mobile_pbu_of_state(mobile);

        expect_sequence_after(refresh, last);
        last = refresh->message.sequence;
    }

    struct packet *deregistration = mobile_deregistration(mobile);

    expect_sequence_after(deregistration, last);
    return deregistration->message.sequence;
}

CASE(increasing_sequence, "rfc5213/6.9.1.1/increasing-sequence-number",
     "Sequence numbers rise beside timestamps", &against_mag,
     {{"rfc5213/6.9.1.1/increasing-sequence-number", freeze_sequence}}, .also = {&mag_on_refresh},
     .needs = "timestamps")
{
    uint16_t last = expect_rising_sequence();

    /* The counter is the MAG's, and not the session's. */
    expect_sequence_after(
        mobile_attach(declared("access", "second") ? witness_mobile() : main_mobile()), last);
}

CASE(session_sequence, "rfc5213/5.5/mag-sequence-per-session",
     "Without timestamps, a session's sequence numbers rise", &against_mag,
     {{"rfc5213/5.5/sequence-per-session", freeze_sequence}}, .also = {&mag_on_refresh},
     .mode = "sequence-numbers")
{
    expect_rising_sequence();
}

CASE(fresh_sequence, "rfc5213/6.9.4/fresh-sequence-number",
     "Without timestamps, a retransmission has a higher sequence number", &against_mag,
     {{"rfc5213/6.9.4/fresh-sequence-number", freeze_sequence}}, .also = {&mag_on_refresh},
     .mode = "sequence-numbers")
{
    struct mobile *mobile = main_mobile();
    uint16_t first = unanswered_pbu(mobile)->message.sequence;

    judge();
    expect_sequence_after(
        mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission"), first);
}

static void answer_another_number(struct packet *pba)
{
    pba->message.sequence += FAR_AHEAD;
}

/* The copies agree with the PBU in one octet of the number, or in all but its first bit. */
static void answer_other_numbers(struct packet *pba)
{
    static const uint16_t differences[] = {0x0080, 0x0100, 0x8000};

    for (size_t i = 0; i < ARRAY_LENGTH(differences); i++) {
        struct packet *copy = packet_copy(pba);

        copy->message.sequence ^= differences[i];
        transmit(copy);
    }
    answer_another_number(pba);
}

/* With timestamps, RFC 5213 6.9.1.2 step 5 lets a MAG match by the node's identifier alone. */
CASE(unmatched_sequence, "rfc6275/11.7.3/unmatched-sequence-number",
     "Without timestamps, a PBA of another sequence number is ignored", &against_mag,
     {{"rfc6275/11.7.3/unmatched-sequence-number", mag_overlooks_amendment}},
     .also = {&mag_on_refresh}, .mode = "sequence-numbers")
{
    expect_pba_ignored(answer_other_numbers);
}

static void keep_own_numbers(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->message.sequence -= FAR_AHEAD;
}

CASE(adopt_sequence, "rfc6275/11.7.3/adopt-sequence-number",
     "After status 135, numbering goes on from the LMA's number", &against_mag,
     {{"rfc6275/11.7.3/adopt-sequence-number", keep_own_numbers}}, .also = {&mag_on_refresh},
     .mode = "sequence-numbers")
{
    struct mobile *mobile = main_mobile();

    unanswered_pbu(mobile);
    mobile->lma.status = MH_STATUS_SEQUENCE_OUT_OF_WINDOW;
    mobile->lma.amend = answer_another_number;
    judge();
    /* The first attempt may cross a retransmission. */
    for (unsigned attempt = 1;; attempt++) {
        disregard(registrations_of(mobile));
        mobile_answer(mobile);
        mobile->lma.silent = true;

        uint16_t told = mobile->last_pba->message.sequence;
        struct packet *next =
            mobile_presume(mobile_await_retransmission(mobile, attempt), "another PBU");

        if (attempt == 2 || mh_sequence_after(next->message.sequence, told)) {
            expect_sequence_after(next, told);
            return;
        }
    }
}

static void tell_present_time(struct packet *pba)
{
    option(pba, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(clock_time_of_day());
}

CASE(retry_lower_timestamp, "rfc5213/6.9.1.2/retry-lower-timestamp",
     "After status 157, the node is registered again", &against_mag,
     {{"rfc5213/6.9.1.2/retry-lower-timestamp", mag_omits_pbus}}, .also = {&mag_on_refresh},
     .needs = "timestamps")
{
    struct mobile *mobile = main_mobile();

    unanswered_pbu(mobile);
    mobile->lma.status = MH_STATUS_TIMESTAMP_LOWER;
    mobile->lma.amend = tell_present_time;
    disregard(registrations_of(mobile));
    judge();
    mobile_answer(mobile);
    expect_that(NULL, mobile_await_retransmission(mobile, 1), "another PBU", "none");
}

static void tell_wrong_time(struct packet *pba)
{
    option(pba, MH_OPTION_TIMESTAMP)->timestamp += mh_timestamp_from_time(CLOCK_ERROR);
}

CASE(keep_own_clock, "rfc5213/6.9.1.2/keep-own-clock",
     "After status 156, the LMA's time is not adopted", &against_mag,
     {{"rfc5213/6.9.1.2/keep-own-clock", run_fast}}, .needs = "timestamps")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.silent = true;
    mobile->lma.status = MH_STATUS_TIMESTAMP_MISMATCH;
    mobile->lma.amend = tell_wrong_time;

    nanoseconds first = time_in(mobile_attach(mobile));

    disregard(registrations_of(mobile));
    judge();
    mobile_answer(mobile);

    /* It need not try again, but its clock shows in another node's PBU too. */
    struct packet *next = await(registrations_of(mobile), retransmission_horizon(1));

    next = next ? next : mobile_attach(witness_mobile());
    expect_that(next, time_in(next) - first < CLOCK_ERROR / 2, "the MAG's own time",
                "the LMA's, which is an hour ahead");
}
