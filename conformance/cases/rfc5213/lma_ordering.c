/* RFC 5213 5.5 and RFC 6275 9.5.1: ordering PBUs by timestamp, or by sequence number. */
#include "conformance/peers/mag/mag.h"

#define DAY (86400 * SECOND)
#define SEVENTY_YEARS (25567 * DAY)
/* Timestamps that far apart differ even for an LMA that counts in milliseconds. */
#define STEP (2 * MILLISECOND)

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

PBA_DISTORTION(count_from_1900,
               option(pba, MH_OPTION_TIMESTAMP)->timestamp += mh_timestamp_from_time(SEVENTY_YEARS))

CASE(lma_clock, "rfc5213/5.5/lma-clock", "The LMA's clock counts from 1970 and agrees with ours",
     &against_lma,
     {{"rfc5213/5.5/synchronized-clock", run_fast},
      {"rfc5213/5.5/timestamp-epoch", count_from_1900}})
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
    /* From half a window behind our clock to half a window ahead of it. */
    nanoseconds offset = -device()->timestamp_window / 2;

    FOR_EACH_STATE(state, valid_pbu()) {
        wait_for_rate_limit(state.pbu, 1);

        nanoseconds stamp = clock_time_of_day() + offset;

        judge();
        state.pba = exchange_stamped(state.pbu, stamp);
        /* RFC 5213 5.1 lets the binding record the time of arrival, which may be later still. */
        if (state.session && stamp <= state.session->pba->time &&
            state.pba->message.status == MH_STATUS_TIMESTAMP_LOWER)
            state.pba = NULL;
        else
            expect_timestamp(state.pba, stamp);
        offset += device()->timestamp_window / 8;
    }
}

/* A timestamp that is also lower than the last accepted one may get status 157 instead. */
static void expect_mismatch(const struct packet *pba, bool lower)
{
    judge_by("rfc5213/5.5/timestamp-window");
    expect_refused(pba);
    judge_by("rfc5213/5.5/timestamp-mismatch");
    if (!lower || pba->message.status != MH_STATUS_TIMESTAMP_LOWER)
        expect_status(pba, MH_STATUS_TIMESTAMP_MISMATCH);
}

static void expect_always_mismatch(int direction)
{
    FOR_EACH_STATE(state, valid_pbu()) {
        note_tunnel(state.session);
        wait_for_rate_limit(state.pbu, 1);
        judge_by("rfc5213/5.5/timestamp-window");
        expect_mismatch(exchange_stamped(state.pbu, distant_time(direction)),
                        direction < 0 && state.steps);
        judge_by("rfc5213/5.5/timestamp-window");
        expect_tunnel_kept();
    }
}

CASE(timestamp_too_old, "rfc5213/5.5/timestamp-too-old",
     "A timestamp from before the window gets status 156", &against_lma,
     {{"rfc5213/5.5/timestamp-window", accept_anyway},
      {"rfc5213/5.5/timestamp-mismatch", refuse_vaguely}})
{
    expect_always_mismatch(-1);
}

CASE(timestamp_too_new, "rfc5213/5.5/timestamp-too-new",
     "A timestamp from beyond the window gets status 156", &against_lma,
     {{"rfc5213/5.5/timestamp-mismatch", refuse_vaguely},
      {"rfc5213/5.5/timestamp-window", accept_after_registration}})
{
    nanoseconds window = device()->timestamp_window, stamp = clock_time_of_day() + window * 3 / 2;

    /* A timestamp just beyond the window is judged only if it is still beyond it at the PBA. */
    judge_by("rfc5213/5.5/timestamp-window");

    const struct packet *pba = exchange_stamped(valid_pbu(), stamp);

    if (stamp - pba->time > window * 5 / 4)
        expect_mismatch(pba, false);
    else if (mh_status_accepts(pba->message.status))
        wait_until_time(stamp);
    presume();
    expect_always_mismatch(1);
}

CASE(delayed_pbu, "rfc5213/5.5/delayed-refresh",
     "A timestamp from before the window gets status 156, although it is the binding's latest",
     &against_lma,
     {{"rfc5213/5.5/timestamp-window", accept_anyway},
      {"rfc5213/5.5/timestamp-mismatch", refuse_vaguely}})
{
    nanoseconds window = device()->timestamp_window, stamp = clock_time_of_day() - window / 2;

    if (window > 60 * SECOND)
        unsupported("the timestamp validity window is too long to wait for");

    const struct packet *pbu = valid_pbu();
    const struct session *session = session_from(pbu, exchange_stamped(pbu, stamp));

    /* RFC 5213 5.1 lets the binding record the time of arrival, which makes this one lower. */
    stamp += STEP;
    wait_until_time(stamp + window * 13 / 10);
    judge();
    expect_mismatch(exchange_stamped(refresh_of(session), stamp), true);
}

/* Whether the LMA had the binding when it sent the PBA. `last` is when it may have been
 * deregistered. */
static bool binding_remains(const struct lma_state *state, const struct packet *pba,
                            nanoseconds last)
{
    return state->session || pba->time < last + device()->delete_delay / 2;
}

/* In each state, `check` judges the PBA for a timestamp `lag` before the last accepted one. */
static void send_stale_timestamps(nanoseconds lag, void (*check)(const struct packet *pba))
{
    nanoseconds last = 0;

    FOR_EACH_STATE(state, valid_pbu()) {
        if (last) {
            note_tunnel(state.session);
            judge();

            const struct packet *pba = exchange_stamped(state.pbu, last - lag);

            if (!binding_remains(&state, pba, last))
                break;
            if (pba->time - last < device()->timestamp_window / 2)
                check(pba);
            else
                expect_refused(pba);
            expect_tunnel_kept();
            presume();
        }
        /* The rate limit must delay neither the valid PBU nor the stale one that follows it. */
        pass_time(2 * STEP);
        wait_for_rate_limit(valid_pbu(), 2);
        if (declared("peer", "mag2"))
            wait_for_rate_limit(initial_pbu("mag2", "main"), 2);
        last = clock_time_of_day();
        state.pba = exchange_stamped(state.pbu, last);
    }
}

static void has_status_157(const struct packet *pba)
{
    expect_status(pba, MH_STATUS_TIMESTAMP_LOWER);
}

static bool restamp_lower(struct packet *pbu)
{
    static uint64_t highest;
    struct mh_option *stamp = option(pbu, MH_OPTION_TIMESTAMP);

    if (highest && stamp->timestamp > highest) {
        highest = stamp->timestamp;
        return false;
    }
    highest = stamp->timestamp = mh_timestamp_from_time(clock_time_of_day());
    return true;
}

static void act_on_lower(struct packet *packet)
{
    feign_refusal(packet, MH_STATUS_TIMESTAMP_LOWER, restamp_lower);
}

CASE(lower_timestamp, "rfc5213/5.5/lower-timestamp",
     "A PBU that was sent before the last accepted one gets status 157", &against_lma,
     {{"rfc5213/5.5/lower-timestamp", refuse_vaguely},
      {"rfc5213/5.5/lower-timestamp", act_on_lower}})
{
    send_stale_timestamps(STEP, has_status_157);
}

/* Any refusal will do. An LMA that records the time of arrival (RFC 5213 5.1) says 157, not 156. */
static void is_refusal(const struct packet *pba)
{
    expect_refused(pba);
}

CASE(equal_timestamp, "rfc5213/5.5/timestamp-increases", "A repeated timestamp is refused",
     &against_lma, {{"rfc5213/5.5/timestamp-increases", accept_anyway}})
{
    send_stale_timestamps(0, is_refusal);
}

PBA_DISTORTION(hold_against_refused, pba->message.status = MH_STATUS_TIMESTAMP_LOWER)

CASE(refused_timestamp, "rfc5213/5.5/refused-timestamp-forgotten",
     "A refused timestamp from the future does not hold back later PBUs", &against_lma,
     {{"rfc5213/5.5/timestamp-increases", hold_against_refused}})
{
    const struct session *session = establish(valid_pbu());
    const struct packet *faulty = without(MH_OPTION_HANDOFF, refresh_of(session));

    wait_for_rate_limit(faulty, 2);
    expect_refused(exchange_stamped(faulty, clock_time_of_day() + device()->timestamp_window / 2));
    judge();
    expect_accepted(exchange(refresh_of(session)));
    presume();
    /* That a timestamp beyond the window is refused is for another case to judge. */
    if (mh_status_accepts(exchange_stamped(refresh_of(session), distant_time(1))->message.status))
        return;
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
    /* A node's clock may be far ahead too, and that timestamp is remembered like any other. */
    stamp += 2 * DAY;
    expect_timestamp(expect_accepted(exchange_stamped(valid_pbu(), stamp)), stamp);
    expect_refused(exchange_stamped(valid_pbu(), stamp - SECOND));
    expect_refused(exchange_stamped(valid_pbu(), stamp));
}

PBA_DISTORTION(find_out_of_window, pba->message.status = MH_STATUS_SEQUENCE_OUT_OF_WINDOW)

CASE(ignore_sequence_number, "rfc5213/5.5/ignore-sequence-number",
     "With a timestamp, a lower or repeated sequence number is accepted", &against_lma,
     {{"rfc5213/5.5/ignore-sequence-number", find_out_of_window}})
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (state.steps)
            judge();
        state.pba = exchange_numbered(state.pbu, (uint16_t)(500 - (state.steps + 1) / 2));
        expect_that(state.pba, state.pba->message.status != MH_STATUS_SEQUENCE_OUT_OF_WINDOW,
                    "no refusal for the sequence number", "status 135");
        if (state.steps < 2)
            expect_accepted(state.pba);
    }
}

PBA_DISTORTION(count_on, pba->message.sequence++)

static void expect_sequence(const struct packet *pba, uint16_t sequence)
{
    expect_number(pba, "sequence number", pba->message.sequence, sequence);
}

static void count_on_without_timestamp(struct packet *packet)
{
    if (!count_options(packet, MH_OPTION_TIMESTAMP))
        count_on(packet);
}

CASE(echo_sequence_number, "rfc5213/5.5/echo-sequence-number",
     "With a timestamp or without, the sequence number comes back", &against_lma,
     {{"rfc5213/5.5/echo-sequence-number", count_on},
      {"rfc6275/6.1.8/sequence-number", count_on_without_timestamp}})
{
    static const uint16_t numbers[] = {0xabcd, 0xffff, 0x0100, 0,     0x00f0,
                                       0x8000, 0x7ff0, 0xabc0, 0xabd0};
    struct packet *unstamped = without(MH_OPTION_TIMESTAMP, valid_pbu());

    FOR_EACH_STATE(state, valid_pbu()) {
        judge();
        state.pba = exchange_numbered(state.pbu, numbers[state.steps]);
        if (state.pba->message.status != MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
            expect_sequence(state.pba, numbers[state.steps]);
    }
    judge_by("rfc6275/6.1.8/sequence-number");

    const struct packet *pba = exchange_numbered(unstamped, 0xabe0);

    if (pba->message.status != MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
        expect_sequence(pba, 0xabe0);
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
    expect_refused(exchange_numbered(first, 500));
    expect_refused(exchange_numbered(second, 101));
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

/* Takes the sequence number before last for the last, once the session has moved. */
static void forget_handover(struct packet *packet)
{
    if (is_pba_from_lma(packet) && packet->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW &&
        packet->message.sequence == 120)
        packet->message.sequence = 110;
}

CASE(stale_sequence_number, "rfc6275/9.5.1/stale-sequence-number",
     "A sequence number that is not newer gets status 135 and the last one accepted", &against_lma,
     {{"rfc6275/9.5.1/stale-sequence-number", refuse_vaguely},
      {"rfc6275/9.5.1/stale-sequence-number", forget_handover}})
{
    uint16_t last = 90;
    nanoseconds last_sent = 0;

    FOR_EACH_STATE(state, unstamped()) {
        note_tunnel(state.session);
        for (uint16_t stale = last - 1; state.steps && stale <= last; stale++) {
            judge();

            const struct packet *pba = exchange_numbered(state.pbu, stale);

            if (!binding_remains(&state, pba, last_sent))
                return;
            expect_status(pba, MH_STATUS_SEQUENCE_OUT_OF_WINDOW);
            expect_sequence(pba, last);
        }
        expect_tunnel_kept();
        presume();
        last += 10;
        last_sent = clock_time_of_day();
        state.pba = exchange_numbered(state.pbu, last);
    }
}
