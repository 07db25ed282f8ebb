/* RFC 5213 5.5 and RFC 6275 9.5.1: ordering PBUs by timestamp, or by sequence number. */
#include "conformance/peers/mag/mag.h"

#define DAY (86400 * SECOND)

/* Earlier than now, but well within the window. */
static nanoseconds recent_time(void)
{
    return clock_time_of_day() - device()->timestamp_window / 4;
}

static nanoseconds time_in(const struct packet *pba)
{
    return mh_timestamp_to_time(expect_option(pba, MH_OPTION_TIMESTAMP)->timestamp);
}

static void expect_timestamp(const struct packet *pba, nanoseconds time_of_day)
{
    expect_same_option(pba, &(struct mh_option){.type = MH_OPTION_TIMESTAMP,
                                                .timestamp = mh_timestamp_from_time(time_of_day)});
}

/* The LMA read its clock between `asked` and its answer. */
static void expect_time_within(const struct packet *pba, nanoseconds asked, nanoseconds tolerance)
{
    expect_that(pba, time_in(pba) >= asked - tolerance && time_in(pba) <= pba->time + tolerance,
                text_format("a timestamp near %s", clock_text(pba->time).string).string, "%s",
                clock_text(time_in(pba)).string);
}

PBA_DISTORTION(run_fast, option(pba, MH_OPTION_TIMESTAMP)->timestamp +=
                         mh_timestamp_from_time(device()->timestamp_window + 60 * SECOND))

CASE(lma_clock, "rfc5213/5.5/lma-clock", "The LMA's clock counts from 1970 and agrees with ours",
     &against_lma,
     {{"rfc5213/5.5/synchronized-clock", run_fast}, {"rfc5213/5.5/timestamp-epoch", NULL}})
{
    nanoseconds asked = clock_time_of_day();

    /* An acceptance repeats our time, which the LMA found near its own; a refusal gives its own. */
    presume_but_distort();

    const struct packet *pba = exchange(valid_pbu());

    expect_option(pba, MH_OPTION_TIMESTAMP);
    judge_by("rfc5213/5.5/timestamp-epoch");
    expect_time_within(pba, asked, 365 * DAY);
    judge();
    expect_time_within(pba, asked, device()->timestamp_window);
}

PBA_DISTORTION(give_own_time,
               option(pba, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(pba->time))

CASE(echo_timestamp, "rfc5213/5.5/echo-timestamp", "A valid timestamp comes back unchanged",
     &against_lma, {{"rfc5213/5.5/echo-timestamp", give_own_time}})
{
    nanoseconds stamp = recent_time();

    judge();
    expect_timestamp(exchange_stamped(valid_pbu(), stamp), stamp);
}

static void expect_mismatch(int direction)
{
    judge_by("rfc5213/5.5/timestamp-window");

    const struct packet *pba =
        expect_refused(exchange_stamped(valid_pbu(), distant_time(direction)));

    judge_by("rfc5213/5.5/timestamp-mismatch");
    expect_status(pba, MH_STATUS_TIMESTAMP_MISMATCH);
}

CASE(timestamp_too_old, "rfc5213/5.5/timestamp-too-old",
     "A timestamp from before the window gets status 156", &against_lma,
     {{"rfc5213/5.5/timestamp-window", accept_anyway}, {"rfc5213/5.5/timestamp-mismatch", NULL}})
{
    expect_mismatch(-1);
}

CASE(timestamp_too_new, "rfc5213/5.5/timestamp-too-new",
     "A timestamp from beyond the window gets status 156", &against_lma,
     {{"rfc5213/5.5/timestamp-mismatch", refuse_vaguely}, {"rfc5213/5.5/timestamp-window", NULL}})
{
    expect_mismatch(1);
}

CASE(lower_timestamp, "rfc5213/5.5/lower-timestamp",
     "A PBU that another MAG sent before the last accepted one gets status 157", &against_lma,
     {{"rfc5213/5.5/lower-timestamp", refuse_vaguely}})
{
    nanoseconds earlier = recent_time();
    const struct session *session = establish(valid_pbu());

    judge();
    expect_status(exchange_stamped(handoff_of(session, MH_HANDOFF_SAME_INTERFACE), earlier),
                  MH_STATUS_TIMESTAMP_LOWER);
    expect_unmoved(session);
}

/* The status is left open: 5.1 has the binding record a time of arrival, and this is lower. */
CASE(equal_timestamp, "rfc5213/5.5/timestamp-increases", "A repeated timestamp is refused",
     &against_lma, {{"rfc5213/5.5/timestamp-increases", accept_anyway}})
{
    nanoseconds stamp = clock_time_of_day();

    expect_accepted(exchange_stamped(valid_pbu(), stamp));
    judge();
    expect_refused(exchange_stamped(valid_pbu(), stamp));
}

PBA_DISTORTION(hold_against_refused, pba->message.status = MH_STATUS_TIMESTAMP_LOWER)

CASE(refused_timestamp, "rfc5213/5.5/refused-timestamp-forgotten",
     "A refused timestamp from the future does not hold back later PBUs", &against_lma,
     {{"rfc5213/5.5/timestamp-increases", hold_against_refused}})
{
    const struct session *session = establish(valid_pbu());

    expect_refused(exchange_stamped(refresh_of(session), distant_time(1)));
    judge();
    expect_accepted(exchange(refresh_of(session)));
}

static void repeat_refused_time(struct packet *packet)
{
    static uint64_t asked;

    if (is_pbu_to_lma(packet))
        asked = option(packet, MH_OPTION_TIMESTAMP)->timestamp;
    if (is_pba_from_lma(packet))
        option(packet, MH_OPTION_TIMESTAMP)->timestamp = asked;
}

static void expect_own_time(const struct packet *pbu, nanoseconds stamp, uint8_t status)
{
    nanoseconds asked = clock_time_of_day();

    presume_but_distort();

    const struct packet *pba = exchange_stamped(pbu, stamp);

    expect_status(pba, status);
    judge();
    expect_time_within(pba, asked, device()->timestamp_window);
    expect_that(pba,
                expect_option(pba, MH_OPTION_TIMESTAMP)->timestamp != mh_timestamp_from_time(stamp),
                "the LMA's own time", "the timestamp that it refused");
}

CASE(mismatch_gives_time, "rfc5213/5.5/mismatch-gives-time",
     "Status 156 comes with the LMA's own time", &against_lma,
     {{"rfc5213/5.5/refusal-gives-time", repeat_refused_time}})
{
    expect_own_time(valid_pbu(), distant_time(-1), MH_STATUS_TIMESTAMP_MISMATCH);
}

CASE(lower_gives_time, "rfc5213/5.5/lower-gives-time", "Status 157 comes with the LMA's own time",
     &against_lma, {{"rfc5213/5.5/refusal-gives-time", repeat_refused_time}})
{
    nanoseconds earlier = recent_time();

    expect_own_time(refresh_of(establish(valid_pbu())), earlier, MH_STATUS_TIMESTAMP_LOWER);
}

PBA_DISTORTION(apply_window, pba->message.status = MH_STATUS_TIMESTAMP_MISMATCH)

CASE(node_generated, "rfc5213/5.5/node-generated-timestamp",
     "Timestamps that nodes generate must rise, but need not be near the LMA's clock", &against_lma,
     {{"rfc5213/5.5/node-generated-timestamp", apply_window}}, .mode = "node-generated-timestamps")
{
    nanoseconds stamp = clock_time_of_day() - DAY;

    judge();
    expect_timestamp(expect_accepted(exchange_stamped(valid_pbu(), stamp)), stamp);
    expect_accepted(exchange_stamped(valid_pbu(), stamp + 2 * SECOND));
    expect_refused(exchange_stamped(valid_pbu(), stamp + SECOND));
}

PBA_DISTORTION(find_out_of_window, pba->message.status = MH_STATUS_SEQUENCE_OUT_OF_WINDOW)

CASE(ignore_sequence_number, "rfc5213/5.5/ignore-sequence-number",
     "With a timestamp, a lower or repeated sequence number is accepted", &against_lma,
     {{"rfc5213/5.5/ignore-sequence-number", find_out_of_window}})
{
    expect_accepted(exchange_numbered(valid_pbu(), 500));
    judge();
    expect_accepted(exchange_numbered(valid_pbu(), 400));
    expect_accepted(exchange_numbered(valid_pbu(), 400));
}

PBA_DISTORTION(count_on, pba->message.sequence++)

static void expect_sequence(const struct packet *pba, uint16_t sequence)
{
    expect_number(pba, "sequence number", pba->message.sequence, sequence);
}

CASE(echo_sequence_number, "rfc5213/5.5/echo-sequence-number",
     "With a timestamp, the sequence number still comes back", &against_lma,
     {{"rfc5213/5.5/echo-sequence-number", count_on}, {"rfc6275/6.1.8/sequence-number", NULL}})
{
    judge();
    expect_sequence(exchange_numbered(valid_pbu(), 0xabcd), 0xabcd);
}

/* Without timestamps. */

static struct packet *unstamped(void)
{
    return without(MH_OPTION_TIMESTAMP, valid_pbu());
}

CASE(absent_timestamp, "rfc5213/5.1/absent-timestamp",
     "Any valid timestamp may follow a registration that had none", &against_lma,
     {{"rfc5213/5.1/absent-timestamp", hold_against_refused}})
{
    nanoseconds earlier = recent_time();

    establish(unstamped());
    judge();
    expect_accepted(exchange_stamped(valid_pbu(), earlier));
}

static void serve_in_any_order(struct packet *packet)
{
    static uint16_t asked;

    if (is_pbu_to_lma(packet))
        asked = packet->message.sequence;
    if (is_pba_from_lma(packet))
        packet->message.sequence = asked;
    accept_anyway(packet);
}

CASE(sequence_fallback, "rfc5213/5.5/sequence-fallback",
     "PBUs without a timestamp are served in the order of their sequence numbers", &against_lma,
     {{"rfc5213/5.5/sequence-fallback", serve_in_any_order}})
{
    judge();
    expect_accepted(exchange_numbered(unstamped(), 100));
    expect_accepted(exchange_numbered(unstamped(), 102));
    expect_refused(exchange_numbered(unstamped(), 101));
}

CASE(sequence_per_session, "rfc5213/5.5/lma-sequence-per-session",
     "Two sessions of one node are numbered apart", &against_lma,
     {{"rfc5213/5.5/sequence-per-session", find_out_of_window}}, .needs = "multihoming")
{
    const struct packet *first = unstamped(), *second = on_other_interface(unstamped());

    expect_accepted(exchange_numbered(first, 500));
    judge();
    expect_accepted(exchange_numbered(second, 100));
    expect_accepted(exchange_numbered(first, 501));
    expect_accepted(exchange_numbered(second, 101));
}

CASE(first_sequence_number, "rfc6275/9.5.1/first-sequence-number",
     "A first PBU may have a sequence number from the upper half", &against_lma,
     {{"rfc6275/9.5.1/first-sequence-number", find_out_of_window}})
{
    judge();
    expect_accepted(exchange_numbered(unstamped(), 50000));
}

CASE(sequence_wrap, "rfc6275/9.5.1/sequence-wrap",
     "Sequence numbers wrap, and the next 32767 count as newer", &against_lma,
     {{"rfc6275/9.5.1/sequence-wrap", find_out_of_window}})
{
    expect_accepted(exchange_numbered(unstamped(), 65535));
    judge();
    expect_accepted(exchange_numbered(unstamped(), 15));
    expect_refused(exchange_numbered(unstamped(), 15 + 32768));
    expect_accepted(exchange_numbered(unstamped(), 15 + 32767));
}

CASE(stale_sequence_number, "rfc6275/9.5.1/stale-sequence-number",
     "A sequence number that is not newer gets status 135 and the last one accepted", &against_lma,
     {{"rfc6275/9.5.1/stale-sequence-number", count_on}})
{
    expect_accepted(exchange_numbered(unstamped(), 100));
    judge();
    for (uint16_t stale = 99; stale <= 100; stale++) {
        const struct packet *pba = exchange_numbered(unstamped(), stale);

        expect_status(pba, MH_STATUS_SEQUENCE_OUT_OF_WINDOW);
        expect_sequence(pba, 100);
    }
}
