/* Impairments as text: on the command line, in `status` and in traces. */
#include "base/tests/check.h"

#include <stdlib.h>

#include "base/memory.h"
#include "topologies/line/trace.h"

TEST(each_setting_is_shown_as_it_was_meant)
{
    static const char *const rows[][3] = {
        {"loss", "0.0001%", "loss 0.0001% seed 0"},
        {"loss", "100%", "loss 100%"},
        {"loss", "0", ""},
        {"burst", "2.5", "burst 2.5"},
        {"gemodel", "1%", "gemodel 1%,99%,100%,0% seed 0"},
        {"gemodel", "0%", ""},
        {"delay", "0.25", "delay 250ms"},
        {"jitter", "1500us", "jitter 1.5ms seed 0"},
        {"rate", "1.5Mbit", "rate 1.5mbit"},
        {"queue", "50", "queue 50"},
        {"queue", "1s", "queue 1000ms"},
        {"seed", "4294967295", "seed 4294967295"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        struct impairment_change change = {0};
        struct impairment impairment = {0};
        struct error error;

        assert_true(impairment_read(&change, rows[i][0], rows[i][1], &error));
        impairment_apply(&impairment, &change);
        assert_string_equal(impairment_text(&impairment).string, rows[i][2]);
    }
}

TEST(a_wrong_value_is_refused_and_quoted)
{
    static const char *const rows[][2] = {
        {"loss", "1"},         {"loss", "-1%"},
        {"loss", "0.00001%"},  {"corrupt", "nan%"},
        {"reorder", ""},       {"burst", "0.5"},
        {"gemodel", "1%,,2%"}, {"gemodel", "1%,1%,1%,1%,1%"},
        {"delay", "11s"},      {"jitter", "5 m"},
        {"rate", "0"},         {"rate", "2gbit"},
        {"queue", "0"},        {"queue", "1.5"},
        {"queue", "100001"},   {"seed", "4294967296"},
        {"distribution", "x"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        struct error error;

        assert_false(
            impairment_read(&(struct impairment_change){0}, rows[i][0], rows[i][1], &error));
        assert_contains(error.text, text_format("not '%s'", rows[i][1]).string);
    }
}

/* The number of steps, or the error. */
static struct text read_trace(const char *content)
{
    struct text copy = text_format("%s", content);
    FILE *file = fmemopen(copy.string, strlen(content), "r");
    struct trace trace;
    struct error error;
    bool read = trace_read(file, "t.csv", &trace, &error);

    fclose(file);
    free(trace.steps);
    return read ? text_format("%zu steps", trace.count) : text_format("%s", error.text);
}

TEST(a_trace_is_read_or_refused_with_line_and_cause)
{
    static const char *const rows[][2] = {
        {"\xef\xbb\xbftime, loss\r\n\r\n# calm\r\n0, 1% # a little\r\n1,\r\n1,2%", "3 steps"},
        {"0,20ms\n", "t.csv:1: the first line must name the columns"},
        {"time,speed\n", "t.csv:1: there is no impairment 'speed'"},
        {"time,loss,loss\n", "t.csv:1: there are two columns 'loss'"},
        {"time,loss\n", "t.csv: the trace has no row"},
        {"time,loss\n\n0,1%,2%\n", "t.csv:3: expected 2 cells, not 3"},
        {"time,loss\nsoon,1%\n", "t.csv:2: 'soon' is not a time"},
        {"time,loss\n2,1%\n1,1%\n", "t.csv:3: the time 1 is before"},
        {"time,rate\n0,5\n", "t.csv:2: rate is from 1kbit to 1gbit"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++)
        assert_contains(read_trace(rows[i][0]).string, rows[i][1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_setting_is_shown_as_it_was_meant),
        cmocka_unit_test(a_wrong_value_is_refused_and_quoted),
        cmocka_unit_test(a_trace_is_read_or_refused_with_line_and_cause),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
