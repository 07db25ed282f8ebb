/* Each impairment's measured distribution against its setting, on a virtual clock. */
#include "base/tests/check.h"

#include <math.h>
#include <stdlib.h>

#include "topologies/line/channel.h"

enum {
    FRAMES = 40000,
    SIZE = 1250, /* takes 10 ms at 1mbit */
};

static struct timers timers;
static struct channel channel;
static struct {
    uint32_t sent, deliveries, overtaken, highest;
    struct fate {
        nanoseconds sent, delay;
        unsigned copies;
        int64_t wrong_bit;
    } frames[FRAMES];
} seen;

static void deliver(struct channel *from, struct channel_frame *frame)
{
    uint32_t number;

    (void)from;
    memcpy(&number, frame->bytes, sizeof(number));
    seen.frames[number].copies++;
    seen.frames[number].delay = timers.now - seen.frames[number].sent;
    seen.frames[number].wrong_bit = frame->wrong_bit;
    seen.deliveries++;
    if (number < seen.highest)
        seen.overtaken++;
    else
        seen.highest = number;
}

/* "delay 20ms loss 1%" */
static void impair(const char *settings)
{
    struct text words = text_format("%s", settings);
    struct impairment_change change = {0};
    struct error error;

    for (char *rest = words.string; rest;) {
        const char *name = strsep(&rest, " ");

        assert_true(impairment_read(&change, name, strsep(&rest, " "), &error));
    }
    channel_change(&channel, &change);
}

static void begin(const char *settings)
{
    timers_free(&timers);
    timers = (struct timers){.now = SECOND};
    channel = (struct channel){.timers = &timers, .deliver = deliver};
    memset(&seen, 0, sizeof(seen));
    channel_start(&channel);
    impair(settings);
}

static void send_frames(unsigned count, nanoseconds interval)
{
    static uint8_t frame[SIZE];

    for (; count > 0; count--) {
        memcpy(frame, &seen.sent, sizeof(seen.sent));
        seen.frames[seen.sent++].sent = timers.now;
        channel_send(&channel, (struct bytes){frame, sizeof(frame)});
        timers_advance(&timers, interval);
    }
}

static void finish(void)
{
    const struct channel_counters *counted = &channel.counters;

    timers_advance(&timers, 1000 * SECOND);
    assert_int_equal(counted->held, 0);
    assert_int_equal(counted->received, seen.sent);
    assert_int_equal(counted->passed, seen.deliveries);
    assert_int_equal(counted->received + counted->duplicated,
                     counted->passed + counted->lost + counted->queue_drops + counted->flushed);
}

static void run(const char *settings)
{
    begin(settings);
    send_frames(FRAMES, MILLISECOND);
    finish();
}

#define assert_near(value, expected, margin) assert_float_equal(value, expected, margin)
/* Within four standard deviations of the binomial distribution. */
#define assert_share(count, share) \
    assert_near((double)(count) / FRAMES, share, 4 * sqrt((share) * (1 - (share)) / FRAMES))

static double lost_share(void)
{
    return (double)channel.counters.lost / FRAMES;
}

static double mean_loss_run(void)
{
    unsigned runs = 0;

    for (size_t i = 0; i < FRAMES; i++)
        runs += !seen.frames[i].copies && (i == 0 || seen.frames[i - 1].copies);
    return (double)channel.counters.lost / runs;
}

static unsigned count_delays_up_to(nanoseconds limit)
{
    unsigned count = 0;

    for (size_t i = 0; i < FRAMES; i++)
        count += seen.frames[i].delay <= limit;
    return count;
}

TEST(loss_is_independent)
{
    run("loss 20%");
    assert_share(channel.counters.lost, 0.2);
    assert_near(mean_loss_run(), 1 / 0.8, 0.03);
    assert_int_equal(seen.overtaken, 0);
}

TEST(burst_keeps_the_share_and_gives_the_run_length)
{
    run("loss 10% burst 5");
    assert_near(lost_share(), 0.1, 0.017);
    assert_near(mean_loss_run(), 5, 0.6);
    run("loss 80% burst 2");
    assert_near(lost_share(), 0.8, 0.01);
    assert_near(mean_loss_run(), 4, 0.2);
}

TEST(gemodel_has_the_loss_of_its_stationary_distribution)
{
    run("gemodel 5%");
    assert_share(channel.counters.lost, 0.05);
    run("gemodel 5%,20%");
    assert_near(lost_share(), 0.05 / 0.25, 0.02);
    assert_near(mean_loss_run(), 1 / 0.2, 0.45);
    run("gemodel 10%,30%,60%,4%");
    assert_near(lost_share(), 0.25 * 0.6 + 0.75 * 0.04, 0.013);
}

TEST(jitter_is_uniform)
{
    run("delay 20ms jitter 5ms");
    assert_int_equal(count_delays_up_to(15 * MILLISECOND - 1), 0);
    for (int tenths = 1; tenths < 10; tenths++)
        assert_share(count_delays_up_to((15 + tenths) * MILLISECOND), tenths / 10.0);
    assert_int_equal(count_delays_up_to(25 * MILLISECOND), FRAMES);
    assert_true(seen.overtaken > 0);
}

TEST(jitter_is_normal_and_never_makes_a_delay_negative)
{
    run("delay 10ms jitter 5ms distribution normal");
    assert_int_equal(count_delays_up_to(-1), 0);
    for (int sigmas = -2; sigmas <= 3; sigmas++)
        assert_share(count_delays_up_to((10 + 5 * sigmas) * MILLISECOND),
                     erfc(-sigmas / M_SQRT2) / 2);
}

TEST(reordered_frames_skip_the_delay)
{
    run("delay 10ms reorder 25%");
    assert_share(channel.counters.reordered, 0.25);
    assert_int_equal(count_delays_up_to(0), channel.counters.reordered);
    assert_int_equal(count_delays_up_to(10 * MILLISECOND - 1), channel.counters.reordered);
    assert_int_equal(count_delays_up_to(10 * MILLISECOND), FRAMES);
}

TEST(duplicates_and_damage_have_their_shares_independently)
{
    unsigned doubled = 0, damaged = 0, both = 0, in_first_half = 0;

    run("duplicate 10% corrupt 30%");
    for (const struct fate *frame = seen.frames; frame < seen.frames + FRAMES; frame++) {
        bool is_damaged = frame->wrong_bit != FRAME_INTACT;

        assert_true(frame->wrong_bit < (int64_t)SIZE * 8);
        doubled += frame->copies == 2;
        damaged += is_damaged;
        both += frame->copies == 2 && is_damaged;
        in_first_half += is_damaged && frame->wrong_bit < (int64_t)SIZE * 4;
    }
    assert_share(doubled, 0.1);
    assert_share(damaged, 0.3);
    assert_share(both, 0.03);
    assert_share(in_first_half, 0.15);
}

TEST(a_burst_leaves_at_the_rate_and_the_queue_takes_its_limit)
{
    const struct {
        const char *settings;
        unsigned passed;
    } queues[] = {{"queue 1", 1}, {"queue 30", 30}, {"queue 45ms", 5}, {"queue auto", 17}};

    for (size_t i = 0; i < ARRAY_LENGTH(queues); i++) {
        begin("rate 1mbit delay 500ms");
        impair(queues[i].settings);
        send_frames(100, 0);
        finish();
        assert_int_equal(seen.deliveries, queues[i].passed);
        for (unsigned k = 0; k < queues[i].passed; k++)
            assert_int_equal(seen.frames[k].delay, (510 + 10 * k) * MILLISECOND);
    }
}

TEST(a_change_loses_nothing_and_keeps_order)
{
    static const char *const changes[] = {"delay 1ms", "rate 5mbit", "delay 80ms", "rate off",
                                          "delay 0"};

    begin("delay 50ms queue 1000");
    for (size_t i = 0; i < 20; i++) {
        send_frames(100, MILLISECOND);
        impair(changes[i % ARRAY_LENGTH(changes)]);
    }
    finish();
    assert_int_equal(seen.deliveries, seen.sent);
    assert_int_equal(seen.overtaken, 0);
}

TEST(a_new_rate_holds_from_the_next_queued_frame)
{
    begin("rate 1mbit");
    send_frames(3, MILLISECOND);
    impair("rate 10mbit queue 1");
    finish();
    assert_int_equal(seen.frames[0].delay, 10 * MILLISECOND);
    assert_int_equal(seen.frames[1].delay, (11 - 1) * MILLISECOND);
    assert_int_equal(seen.frames[2].delay, (12 - 2) * MILLISECOND);
}

static uint64_t loss_pattern(const char *settings)
{
    uint64_t pattern = 0;

    begin(settings);
    send_frames(64, MILLISECOND);
    finish();
    for (size_t i = 0; i < 64; i++)
        pattern = pattern << 1 | !seen.frames[i].copies;
    return pattern;
}

TEST(a_seed_gives_its_own_losses_whatever_else_is_set)
{
    uint64_t pattern = loss_pattern("loss 50% seed 1");

    assert_int_equal(loss_pattern("loss 50% seed 1 jitter 1ms duplicate 50% corrupt 50%"), pattern);
    assert_int_not_equal(loss_pattern("loss 50% seed 2"), pattern);
}

TEST(a_trace_changes_settings_at_its_times)
{
    char text[] =
        "time,delay,rate,loss\n0,5ms,,\n10.5ms,7ms,100mbit,\n0.0205,,,100%\n30.5ms,,off,0\n";
    FILE *file = fmemopen(text, strlen(text), "r");
    struct trace trace;
    struct error error;

    assert_true(trace_read(file, "test", &trace, &error));
    fclose(file);
    begin("delay 1s");
    channel_follow(&channel, trace);
    timers_advance(&timers, MILLISECOND);
    send_frames(40, MILLISECOND);
    finish();
    for (size_t i = 0; i < 40; i++) {
        const nanoseconds delays[] = {5000 * MICROSECOND, 7100 * MICROSECOND, 0,
                                      7000 * MICROSECOND};

        assert_int_equal(seen.frames[i].copies, i / 10 != 2);
        assert_int_equal(seen.frames[i].delay, delays[i / 10]);
    }
    free(trace.steps);
}

TEST(a_flush_drops_what_is_held_and_frees_the_wire)
{
    begin("rate 1mbit delay 1s");
    send_frames(5, 4 * MILLISECOND);
    channel_flush(&channel);
    impair("delay 0");
    send_frames(1, 0);
    finish();
    assert_int_equal(channel.counters.flushed, 5);
    assert_int_equal(seen.frames[5].delay, 10 * MILLISECOND);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loss_is_independent),
        cmocka_unit_test(burst_keeps_the_share_and_gives_the_run_length),
        cmocka_unit_test(gemodel_has_the_loss_of_its_stationary_distribution),
        cmocka_unit_test(jitter_is_uniform),
        cmocka_unit_test(jitter_is_normal_and_never_makes_a_delay_negative),
        cmocka_unit_test(reordered_frames_skip_the_delay),
        cmocka_unit_test(duplicates_and_damage_have_their_shares_independently),
        cmocka_unit_test(a_burst_leaves_at_the_rate_and_the_queue_takes_its_limit),
        cmocka_unit_test(a_change_loses_nothing_and_keeps_order),
        cmocka_unit_test(a_new_rate_holds_from_the_next_queued_frame),
        cmocka_unit_test(a_seed_gives_its_own_losses_whatever_else_is_set),
        cmocka_unit_test(a_trace_changes_settings_at_its_times),
        cmocka_unit_test(a_flush_drops_what_is_held_and_frees_the_wire),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
