#include "base/tests/check.h"

#include <stdint.h>

#include <stdlib.h>

#include "base/memory.h"
#include "base/random.h"
#include "traffic/report.h"

static struct tally tally;

static int reset(void **state)
{
    (void)state;
    tally_free(&tally);
    return 0;
}

static bool arrive(uint32_t sequence, uint32_t count, nanoseconds time)
{
    return tally_add(&tally, &(struct datagram){.sequence = sequence, .count = count},
                     &(struct arrival){.time = time, .interface = "radio0"});
}

static bool end_at(uint32_t count)
{
    return tally_add(&tally, &(struct datagram){.is_end_mark = true, .count = count},
                     &(struct arrival){0});
}

static void loss_at_head_and_tail_counts_without_an_end_mark(void **state)
{
    (void)state;
    arrive(2, 10, 0);
    arrive(3, 10, 0);
    assert_int_equal(stream_lost(tally.streams[0]), 8);
    assert_int_equal(stream_longest_loss(tally.streams[0]), 6);
    assert_false(tally_is_flawless(&tally));
}

static void an_end_mark_shortens_a_stream_but_never_contradicts_it(void **state)
{
    (void)state;
    arrive(0, 100, 0);
    arrive(1, 100, 0);
    assert_false(end_at(1));
    assert_false(end_at(101));
    assert_true(end_at(3));
    assert_true(end_at(3));
    assert_false(arrive(3, 100, 0));
    assert_true(arrive(2, 100, 0));
    assert_int_equal(tally.ended_count, 1);
    assert_int_equal(tally.ignored, 3);
    assert_true(tally_is_flawless(&tally));
}

static void a_duplicate_does_not_hide_a_gap(void **state)
{
    (void)state;
    arrive(0, 2, 5 * SECOND);
    arrive(0, 2, 6 * SECOND);
    arrive(1, 2, 7 * SECOND);
    assert_int_equal(tally.streams[0]->longest_gap, 2 * SECOND);
    assert_false(tally_is_flawless(&tally));
}

static void counts_match_a_seeded_faulty_channel(void **state)
{
    enum {
        PAIRS = 500
    };

    for (uint64_t seed = 1; seed <= 50; seed++) {
        struct random random = random_from_seed(seed);
        uint32_t faults[4] = {0};
        static const struct {
            size_t length;
            uint32_t order[3];
        } fates[] = {{2, {0, 1}}, {1, {1}}, {3, {0, 1, 0}}, {2, {1, 0}}};

        for (uint32_t pair = 0; pair < PAIRS; pair++) {
            size_t fate = random_below(&random, ARRAY_LENGTH(fates));

            faults[fate]++;
            for (size_t i = 0; i < fates[fate].length; i++)
                arrive(2 * pair + fates[fate].order[i], 2 * PAIRS, 0);
        }
        assert_int_equal(stream_lost(tally.streams[0]), faults[1]);
        assert_int_equal(tally.streams[0]->duplicates, faults[2]);
        assert_int_equal(tally.streams[0]->reordered, faults[3]);
        assert_int_equal(stream_longest_loss(tally.streams[0]), 1);
        reset(state);
    }
}

static void each_run_is_a_stream_up_to_the_limit(void **state)
{
    (void)state;
    for (uint64_t run = 0; run <= DATAGRAM_MAX_STREAMS; run++)
        tally_add(&tally, &(struct datagram){.run = run, .count = 1}, &(struct arrival){0});
    assert_int_equal(tally.stream_count, DATAGRAM_MAX_STREAMS);
    assert_int_equal(tally.ignored, 1);
    assert_true(tally_is_flawless(&tally));
}

static void interfaces_past_the_limit_count_together(void **state)
{
    (void)state;
    for (uint32_t i = 0; i < TALLY_MAX_INTERFACES + 3; i++)
        tally_add(&tally, &(struct datagram){.sequence = i, .count = 100},
                  &(struct arrival){.interface = {(char)('a' + i)}});
    assert_string_equal(tally.streams[0]->interfaces[1].name, "b");
    assert_string_equal(tally.streams[0]->interfaces[TALLY_MAX_INTERFACES].name, "other");
    assert_int_equal(tally.streams[0]->interfaces[TALLY_MAX_INTERFACES].packets, 3);
}

static void a_header_is_read_back_only_when_whole_and_consistent(void **state)
{
    uint8_t buffer[DATAGRAM_HEADER_SIZE];
    struct writer writer = WRITER_ON(buffer);
    struct datagram datagram = {.stream = 7, .run = 8, .sequence = 9, .count = 10, .sent_at = 11};
    struct datagram copy;

    (void)state;
    datagram_write(&writer, &datagram);
    for (size_t size = 0; size < sizeof(buffer); size++)
        assert_false(datagram_read((struct bytes){buffer, size}, &copy));
    assert_true(datagram_read(written(&writer), &copy));
    assert_true(copy.stream == 7 && copy.run == 8 && copy.sequence == 9 && copy.count == 10);
    assert_int_equal(copy.sent_at, 11);

    static const uint32_t bad_counts[] = {0, 9, DATAGRAM_MAX_COUNT + 1};

    for (size_t i = 0; i < ARRAY_LENGTH(bad_counts); i++) {
        datagram.count = bad_counts[i];
        writer = WRITER_ON(buffer);
        datagram_write(&writer, &datagram);
        assert_false(datagram_read(written(&writer), &copy));
    }
}

static void an_odd_interface_name_stays_one_csv_field(void **state)
{
    char line[100] = "";
    FILE *file = fmemopen(line, sizeof(line), "w");

    (void)state;
    report_log_packet(file, &(struct datagram){.stream = 1, .sequence = 2, .sent_at = SECOND + 5},
                      &(struct arrival){.time = 2 * SECOND, .interface = "a,\"\033"});
    fclose(file);
    assert_string_equal(line, "1,2,1.000000005,2.000000000,\"a,\"\"\\x1b\"\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(loss_at_head_and_tail_counts_without_an_end_mark, reset),
        cmocka_unit_test_teardown(an_end_mark_shortens_a_stream_but_never_contradicts_it, reset),
        cmocka_unit_test_teardown(a_duplicate_does_not_hide_a_gap, reset),
        cmocka_unit_test_teardown(counts_match_a_seeded_faulty_channel, reset),
        cmocka_unit_test_teardown(each_run_is_a_stream_up_to_the_limit, reset),
        cmocka_unit_test_teardown(interfaces_past_the_limit_count_together, reset),
        cmocka_unit_test(a_header_is_read_back_only_when_whole_and_consistent),
        cmocka_unit_test(an_odd_interface_name_stays_one_csv_field),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
