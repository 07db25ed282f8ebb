/* Schedules are read as they were meant, or refused with the line and the cause. */
#include "base/tests/check.h"

#include <stdlib.h>

#include "topologies/play/schedule.h"

static const char description[] = "node\tcn\thost\t\t\n"
                                  "node\tlma\tlma\tdaemon\t\n"
                                  "node\tmag1\tmag\tdaemon\t\n"
                                  "node\tmag2\tmag\tdaemon\t\n"
                                  "node\tmn1\tmobile\t\tmn1@example.org\n"
                                  "link\tcore\t\t0\tlma:core:p1\tmag1:core:p2\n"
                                  "link\tmn1-a\t02:01\t0\tmn1:a:p3\tmag1:mn1-a:p4\tmag2:mn1-a:p5\n"
                                  "link\tmn1-b\t02:02\t0\tmn1:b:p6\tmag2:mn1-b:p7\n";

static struct lab lab;
static struct schedule schedule;
static struct error error;

static bool read_text(const char *text, const char *assignment)
{
    char *copy = memory_format("%s", text);
    FILE *file = fmemopen(copy, strlen(copy), "r");

    schedule_free(&schedule);

    bool read =
        schedule_read(&schedule, file, "x", (const char *[]){assignment, NULL}, &lab, &error);

    fclose(file);
    free(copy);
    return read;
}

TEST(events_are_sorted_by_time_with_their_parameters_put_in)
{
    assert_true(read_text("\xef\xbb\xbfparameter gap 5ms\r\n"
                          "parameter mag 2 # a comment\r\n"
                          "2\tend\r\n"
                          "1s handover mn1:a mag${MAG} --gap=$GAP --mode 'reactive'\r\n"
                          "+0.25s ctl lma flow del '$GAP #1' \"$GAP\"\r\n"
                          "setup attach mn1 mag1",
                          "gap=70ms"));

    const struct event *events = schedule.events;

    assert_int_equal(schedule.count, 4);
    assert_int_equal(schedule.setup_count, 1);
    assert_int_equal(events[0].line, 6);
    assert_int_equal(events[1].move.gap, 70 * MILLISECOND);
    assert_int_equal(events[1].move.mode, MODE_REACTIVE);
    assert_string_equal(events[1].move.to->port, "p5");
    assert_int_equal(events[2].time, 1250 * MILLISECOND);
    assert_string_equal(json_string_value(json_array_get(events[2].words, 4)), "$GAP #1");
    assert_string_equal(json_string_value(json_array_get(events[2].words, 5)), "70ms");
    assert_int_equal(events[3].kind, EVENT_END);
}

TEST(streams_get_names_ports_and_lengths)
{
    static const char *const names[] = {"cn-mn1", "mn1-cn", "cn-mn1-2", "v", "v-back"};
    static const int milliseconds[] = {3000, 3000, 500, 1000, 1000};

    assert_true(read_text("0 udp cn mn1 --both\n"
                          "1 tcp cn mn1 --duration 500ms\n"
                          "2 udp cn mn1 --name v --both --duration 1h\n"
                          "3 end\n",
                          NULL));
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        assert_string_equal(schedule.events[i].stream.name, names[i]);
        assert_int_equal(schedule.events[i].stream.port, 9000 + i);
        assert_int_equal(schedule.events[i].stream.duration, milliseconds[i] * MILLISECOND);
    }
    assert_string_equal(schedule.events[4].stream.from->name, "mn1");
}

TEST(a_faulty_schedule_is_refused_with_line_and_cause)
{
    static const char *const rows[][2] = {
        {"# nothing", "x holds no event"},
        {"\nsoon end", "x:2: the first word"},
        {"-1 end", "x:1: the first word"},
        {"24h end\n+1 end", "x:2: a schedule lasts at most 24h"},
        {"1 jump", "x:1: 'jump' is none of"},
        {"1 end\r2 end", "x:1: this is not text"},
        {"1 ctl lma show 'flows", "x:1: a ' is not closed"},
        {"1 ctl lma show \x1b", "x:1: '\x1b' holds an invisible"},
        {"$T end", "x:1: no line above says 'parameter t DEFAULT'"},
        {"parameter t 1\n$t end", "x:2: a parameter is used in capitals"},
        {"parameter t 1\nparameter t 2", "x:2: there is already a parameter"},
        {"1 attach mn2 mag1", "x:1: there is no node 'mn2'"},
        {"1 attach mn1 mag2", "x:1: mn1 has several radios"},
        {"1 attach mn1:b mag1", "x:1: mn1:b has no radio that reaches mag1"},
        {"1 attach mn1 mag1 --wait", "x:1: attach has no option '--wait'"},
        {"2 attach mn1 mag1\n1 handover mn1:a mag2", "x:2: mn1-a is not attached by then"},
        {"1 attach mn1 mag1\n2 attach mn1:a mag2", "x:2: mn1-a is attached to mag1 by then"},
        {"1 attach mn1 mag1\n2 handover mn1 mag1", "x:2: mn1-a is already attached"},
        {"1 attach mn1 mag1\n2 handover mn1:a mag2 --gap 1s --lead 1s\n3.9 detach mn1:a",
         "x:3: mn1-a is still in the handover of line 2"},
        {"1 handover mn1 mag1 --gap", "x:1: --gap is a time"},
        {"1 handover mn1 mag1 --mode fast", "x:1: unknown mode 'fast'"},
        {"1 impair core", "x:1: impair was given nothing"},
        {"1 impair core --loss 200%", "x:1: --loss"},
        {"1 impair core -loss 1%", "x:1: impair has no option '-loss'"},
        {"1 impair core --from cn --clear", "x:1: 'cn' is not on core"},
        {"1 impair core --trace /dev/null/x", "x:1: cannot read /dev/null/x"},
        {"1 ctl cn show flows", "x:1: cn runs no daemon"},
        {"1 ctl lma monitor", "x:1: 'monitor' is no pmipctl command"},
        {"1 ctl lma flow mvoe a b c", "x:1: usage"},
        {"setup udp cn mn1", "x:1: udp needs a time"},
        {"1 udp cn mn1", "x:1: the stream needs a --duration"},
        {"1 udp cn mn1 --rate 1 --duration 0.5", "x:1: that makes 0.5 packets"},
        {"1 udp cn mn1 --name ../x", "x:1: --name is"},
        {"1 udp cn mn1 --to cn", "x:1: --to is an IP address"},
        {"1 tcp cn mn1 --congestion none", "x:1: this kernel offers no"},
        {"1 udp cn mn1 --name a\n1 tcp cn mn1 --name a", "x:2: there is already a stream 'a'"},
        {"1 udp cn mn1\n1 udp lma mn1 --port 9000\n2 end", "x:2: the stream of line 1 has port"},
        {"2 detach mn1:a\n1 end", "x:1: this comes after the end, on line 2"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        assert_false(read_text(rows[i][0], NULL));
        error.text[strlen(rows[i][1])] = '\0';
        assert_string_equal(error.text, rows[i][1]);
    }
    assert_false(read_text("1 end", "gap=1"));
    assert_string_equal(error.text, "x has no parameter 'gap'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(events_are_sorted_by_time_with_their_parameters_put_in),
        cmocka_unit_test(streams_get_names_ports_and_lengths),
        cmocka_unit_test(a_faulty_schedule_is_refused_with_line_and_cause),
    };
    char *copy = memory_format("%s", description);
    FILE *file = fmemopen(copy, strlen(copy), "r");

    lab_read(&lab, "/dev/null", file);
    fclose(file);
    free(copy);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
