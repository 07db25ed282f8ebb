#include "base/log.h"

#include <ctype.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    MAX_LINE = PIPE_BUF, /* so that a pipe takes a line whole or not at all */
    BACKLOG_SIZE = 64 << 10,
    LAST_WAIT_MS = 200,
};

enum log_level log_threshold = LOG_LEVEL_SILENT;
bool log_for_journal;

/* The state of a log that never waits. Its descriptor is -1 until log_never_wait is called. */
static struct {
    pthread_mutex_t lock;
    int descriptor;
    bool is_socket;
    uint64_t dropped, unreported;
    size_t size;
    char backlog[BACKLOG_SIZE]; /* whole lines, but the first may have been written in part */
} output = {PTHREAD_MUTEX_INITIALIZER, .descriptor = -1};

/* Returns the line's size, which includes its line break. */
static size_t make_line(char line[MAX_LINE], enum log_level level, const char *text)
{
    static const struct {
        const char *label;
        int priority;
    } levels[] = {
        [LOG_LEVEL_SILENT] = {"", LOG_INFO},
        [LOG_LEVEL_ERROR] = {"error: ", LOG_ERR},
        [LOG_LEVEL_WARNING] = {"warning: ", LOG_WARNING},
        [LOG_LEVEL_INFO] = {"", LOG_INFO},
        [LOG_LEVEL_DEBUG] = {"debug: ", LOG_DEBUG},
    };
    size_t size = 0;

    if (log_for_journal)
        snprintf(line, MAX_LINE, "<%d>%s", levels[level].priority, levels[level].label);
    else
        snprintf(line, MAX_LINE, "%s %s", clock_text(clock_time_of_day()).string,
                 levels[level].label);
    for (size = strlen(line); *text && size < MAX_LINE - 1; text++)
        line[size++] = iscntrl((unsigned char)*text) ? '?' : *text;
    line[size] = '\n';
    return size + 1;
}

static bool has_room(int wait_ms)
{
    struct pollfd room = {output.descriptor, POLLOUT, 0};

    return poll(&room, 1, wait_ms) == 1 && room.revents == POLLOUT;
}

static ssize_t write_without_waiting(const char *bytes, size_t size)
{
    if (output.is_socket)
        return send(output.descriptor, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (output.descriptor == STDERR_FILENO && !has_room(0))
        return 0;
    return write(output.descriptor, bytes, size);
}

/* Returns whether the backlog is empty afterwards. */
static bool write_backlog(void)
{
    size_t done = 0;

    while (done < output.size) {
        const char *line = output.backlog + done, *end = memchr(line, '\n', output.size - done);
        ssize_t count = write_without_waiting(line, (size_t)(end - line) + 1);

        if (count <= 0)
            break;
        done += (size_t)count;
    }
    output.size -= done;
    if (done)
        memmove(output.backlog, output.backlog + done, output.size);
    return output.size == 0;
}

/* Once a line is dropped, all are until the backlog has been read, so there is one gap to report.
 */
static void catch_up(void)
{
    char text[128];

    if (!write_backlog() || !output.unreported)
        return;
    snprintf(text, sizeof(text), "%" PRIu64 " log lines were dropped: standard error took no more",
             output.unreported);
    output.unreported = 0;
    output.size = make_line(output.backlog, LOG_LEVEL_WARNING, text);
    write_backlog();
}

static void queue_line(const char *line, size_t size)
{
    pthread_mutex_lock(&output.lock);
    catch_up();
    if (output.unreported || size > BACKLOG_SIZE - output.size) {
        output.dropped++;
        output.unreported++;
    } else {
        memcpy(output.backlog + output.size, line, size);
        output.size += size;
        if (output.size == size)
            write_backlog();
    }
    pthread_mutex_unlock(&output.lock);
}

void log_write(enum log_level level, const char *format, ...)
{
    char text[MAX_LINE], line[MAX_LINE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    size_t size = make_line(line, level, text);

    if (output.descriptor < 0)
        fwrite(line, 1, size, stderr);
    else
        queue_line(line, size);
}

/*
 * O_NONBLOCK on standard error would also change it for the parent, which shares its flags. So a
 * socket gets the flag with each call, and a pipe or terminal is opened once more. Where that is
 * not permitted, poll tells whether there is room.
 */
void log_never_wait(void)
{
    struct stat status = {0};

    fstat(STDERR_FILENO, &status);
    output.is_socket = S_ISSOCK(status.st_mode);
    output.descriptor = S_ISFIFO(status.st_mode) || isatty(STDERR_FILENO)
                            ? open("/proc/self/fd/2", O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)
                            : -1;
    if (output.descriptor < 0)
        output.descriptor = STDERR_FILENO;
}

struct log_status log_status(void)
{
    pthread_mutex_lock(&output.lock);

    struct log_status status = {output.size || output.unreported, output.dropped};

    pthread_mutex_unlock(&output.lock);
    return status;
}

void log_catch_up(void)
{
    pthread_mutex_lock(&output.lock);
    catch_up();
    pthread_mutex_unlock(&output.lock);
}

void log_finish(void)
{
    nanoseconds end = clock_monotonic() + LAST_WAIT_MS * MILLISECOND;

    while (log_status().is_behind && clock_monotonic() < end && has_room(LAST_WAIT_MS))
        log_catch_up();
}
