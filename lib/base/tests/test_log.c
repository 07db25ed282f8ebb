/* The log beside a reader that stalls, on each kind of standard error. */
#include "base/tests/check.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <pty.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"

enum {
    LINES = 20000
};

static char heard[4 << 20];

/* Reads until the report of the gap has come whole. */
static void read_all(int reader)
{
    struct pollfd ready = {reader, POLLIN, 0};
    size_t size = 0;

    for (*heard = '\0'; log_status().is_behind ||
                        !strstr(heard + (size > 20 ? size - 20 : 0), "took no more\n");) {
        log_catch_up();
        if (poll(&ready, 1, 10) != 1)
            continue;

        ssize_t count = read(reader, heard + size, sizeof(heard) - size - 1);

        size += count > 0 ? (size_t)count : 0;
        heard[size] = '\0';
    }
}

static void assert_stall_is_survived(int reader, int writer)
{
    int saved = dup(STDERR_FILENO);
    uint64_t before = log_status().dropped;

    alarm(60); /* a log that waits would never return */
    dup2(writer, STDERR_FILENO);
    log_threshold = LOG_LEVEL_INFO;
    log_for_journal = true;
    log_never_wait();
    for (int line = 0; line < LINES; line++)
        log_info("this is line %d", line);
    read_all(reader);
    dup2(saved, STDERR_FILENO);

    uint64_t dropped = log_status().dropped - before, count = 0, reported = 0;
    char *rest = heard;

    assert_int_equal(fcntl(writer, F_GETFL) & O_NONBLOCK, 0);
    assert_uint_in_range(dropped, 1, LINES - 1);
    /* Every line is either there, whole and in its place, or counted in a report. */
    for (char *line; *(line = strsep(&rest, "\n"));) {
        uint64_t gap = 0;

        if (line[1] == '4')
            gap = strtoull(line + strlen("<4>warning: "), NULL, 10);
        else
            assert_string_equal(line, text_format("<6>this is line %" PRIu64, count).string);
        count += gap ? gap : 1;
        reported += gap;
    }
    assert_int_equal(count, LINES);
    assert_int_equal(reported, dropped);
}

TEST(a_stalled_pipe)
{
    int ends[2];

    assert_int_equal(pipe(ends), 0);
    assert_stall_is_survived(ends[0], ends[1]);
}

TEST(a_stalled_socket)
{
    int ends[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    assert_stall_is_survived(ends[0], ends[1]);
}

TEST(a_stalled_terminal)
{
    struct termios raw = {0};
    int reader, terminal;

    cfmakeraw(&raw);
    if (openpty(&reader, &terminal, NULL, &raw, NULL) < 0) {
        print_message("skipped: this machine gives no pseudo-terminal\n");
        skip();
    }
    assert_stall_is_survived(reader, terminal);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stalled_pipe),
        cmocka_unit_test(a_stalled_socket),
        cmocka_unit_test(a_stalled_terminal),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
