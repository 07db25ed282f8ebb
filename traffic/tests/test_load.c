#include "base/tests/check.h"

#include <stdlib.h>

#include "base/memory.h"
#include "traffic/load/score.h"
#include "traffic/load/updates.h"

static int compare(const void *a, const void *b)
{
    nanoseconds left = *(const nanoseconds *)a, right = *(const nanoseconds *)b;

    return (left > right) - (left < right);
}

TEST(percentiles_are_close_above_the_exact_ones)
{
    static struct score score;
    static nanoseconds latencies[1000];
    struct random random = random_from_seed(1);

    for (size_t i = 0; i < ARRAY_LENGTH(latencies); i++) {
        latencies[i] = (nanoseconds)random_below(&random, 1ULL << random_below(&random, 62));
        score_answer(&score, 0, latencies[i]);
    }
    qsort(latencies, ARRAY_LENGTH(latencies), sizeof(*latencies), compare);
    assert_int_equal(score_latency(&score, 0), latencies[0]);
    assert_int_equal(score_latency(&score, 100), latencies[999]);
    for (int percent = 1; percent < 100; percent++) {
        nanoseconds exact = latencies[percent * 10 - 1];

        assert_uint_in_range(score_latency(&score, percent), exact, exact + exact / 256);
    }
}

TEST(only_the_exact_name_of_a_node_finds_it)
{
    static const char *const strangers[] = {"",       "mn@x",          "mn8@x",  "mn12@x",
                                            "mn09@x", "mn1/@x",        "mn10@y", "nm10@x",
                                            "mn10@",  "mn4294967306@x"};
    const struct plan plan = {.cast = {.first_node = 9, .nodes = 3, .name = "mn#@x"}};
    struct updates updates;
    uint32_t index;

    updates_open(&updates, &plan);
    assert_true(updates_find_node(&updates, bytes_of_string("mn11@x"), &index));
    assert_int_equal(index, 2);
    for (size_t i = 0; i < ARRAY_LENGTH(strangers); i++)
        assert_false(updates_find_node(&updates, bytes_of_string(strangers[i]), &index));
    updates_close(&updates);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(percentiles_are_close_above_the_exact_ones),
        cmocka_unit_test(only_the_exact_name_of_a_node_finds_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
