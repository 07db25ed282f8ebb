/* Goodput, stalls and the log of a TCP transfer, on a virtual clock. */
#include "base/tests/check.h"

#include <stdlib.h>

#include "traffic/goodput.h"

TEST(stalls_include_the_last_pause_and_the_log_has_both_ends_of_each)
{
    char *text;
    size_t size;
    struct goodput goodput = {.least_stall = 100 * MILLISECOND,
                              .log = open_memstream(&text, &size)};

    goodput_start(&goodput, SECOND);
    goodput_add(&goodput, SECOND + 99100 * MICROSECOND, 1000);
    goodput_add(&goodput, SECOND + 99500 * MICROSECOND, 1000);
    goodput_add(&goodput, SECOND + 300 * MILLISECOND, 248000);
    goodput_end(&goodput, 2 * SECOND);
    goodput_print(goodput.log, &goodput, false);
    fclose(goodput.log);
    assert_string_equal(text, "arrived,bytes\n"
                              "1.099500000,2000\n"
                              "1.300000000,250000\n"
                              "received 250000 bytes in 1.000 s, 2.000 Mbit/s\n"
                              "  longest gap 700.000 ms, stalls 2, stalled 900.500 ms\n");
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stalls_include_the_last_pause_and_the_log_has_both_ends_of_each),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
