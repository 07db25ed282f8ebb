#include "conformance/check/source.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/memory.h"
#include "conformance/check/decoder.h"

enum {
    INPUT_SIZE = 64 * 1024,
    READS_AFTER_SIGNAL = 16, /* to empty a pipe, whose writer may not have stopped */
};

struct source {
    int descriptor;
    bool regular, identified;
    unsigned late_reads;
    pid_t converter;
    int complaints; /* the converter's standard error */
    struct decoder *decoder;
    struct reader input; /* read from the descriptor, and not used yet */
    uint8_t buffer[INPUT_SIZE];
};

static volatile sig_atomic_t interrupted;

static void note_signal(int number)
{
    interrupted = number;
}

void source_catch_signals(void)
{
    const struct sigaction action = {.sa_handler = note_signal,
                                     .sa_flags = (int)(SA_RESTART | SA_RESETHAND)};

    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

/* False once a signal has come and the pipe is empty. */
static bool await_input(struct source *source)
{
    struct pollfd input = {source->descriptor, POLLIN, 0};
    sigset_t held, usual;
    int ready;

    fflush(stdout);
    sigemptyset(&held);
    sigaddset(&held, SIGINT);
    sigaddset(&held, SIGTERM);
    sigprocmask(SIG_BLOCK, &held, &usual);
    do
        ready = ppoll(&input, 1, interrupted ? &(struct timespec){0} : NULL, &usual);
    while (ready < 0 && errno == EINTR);
    sigprocmask(SIG_SETMASK, &usual, NULL);
    return ready && (!interrupted || source->late_reads++ < READS_AFTER_SIGNAL);
}

/* editcap may report a damaged file and still exit with 0, so what it says counts too. */
static enum source_state end_conversion(struct source *source, struct error *error)
{
    char said[512] = "";
    int status = 0;

    waitpid(source->converter, &status, 0);
    source->converter = 0;
    if (pread(source->complaints, said, sizeof(said) - 1, 0) <= 0 && status == 0)
        return SOURCE_ENDED;
    said[strcspn(said, "\n")] = '\0';
    /* In such formats, K12 text for one, each frame has a link type of its own. */
    fail(
        error, "%s%s", *said ? text_printable(said).string : "editcap failed",
        strstr(said, "can't be written as")
            ? " If its frames are Ethernet, convert it with: editcap -T ether FILE converted.pcapng"
            : "");
    return SOURCE_FAILED;
}

static enum source_state read_raw(struct source *source, struct writer *output, struct error *error)
{
    if (interrupted && (source->regular || source->converter)) {
        fail(error, "interrupted before the end of the file");
        return SOURCE_FAILED;
    }
    if (!source->regular && !await_input(source) && !source->converter)
        return SOURCE_STOPPED;

    ssize_t count =
        read(source->descriptor, output->data + output->size, output->capacity - output->size);

    if (count < 0) {
        fail(error, "%s", strerror(errno));
        return SOURCE_FAILED;
    }
    output->size += (size_t)count;
    if (count)
        return SOURCE_OPEN;
    if (source->converter)
        return end_conversion(source, error);
    return interrupted ? SOURCE_STOPPED : SOURCE_ENDED;
}

/* Replaces the input with at least `least` bytes, unless the file ends before. */
static enum source_state refill(struct source *source, size_t least, struct error *error)
{
    struct writer buffer = WRITER_ON(source->buffer);
    enum source_state state = SOURCE_OPEN;

    while (state == SOURCE_OPEN && buffer.size < least)
        state = read_raw(source, &buffer, error);
    source->input = reader_on(written(&buffer));
    return state;
}

/* What was decoded before any damage is given first. */
static enum source_state decode(struct source *source, struct writer *output, struct error *error)
{
    for (size_t start = output->size;;) {
        enum decoding decoding = decoder_run(source->decoder, &source->input, output);
        const char *name = decoder_name(source->decoder);

        if (output->size > start)
            return SOURCE_OPEN;
        if (decoding == DECODING_FAILED) {
            fail(error, "damaged %s data", name);
            return SOURCE_FAILED;
        }
        if (decoding == DECODING_TOO_LARGE) {
            fail(error, "the %s stream needs more than the limit of %d MiB: decompress it first",
                 name, 1 << (DECODER_MAX_WINDOW_BITS - 20));
            return SOURCE_FAILED;
        }
        if (reader_left(&source->input))
            continue;

        enum source_state state = refill(source, 1, error);

        if (state == SOURCE_ENDED && decoding == DECODING_MIDWAY) {
            fail(error, "the %s stream is cut off", name);
            return SOURCE_CUT_OFF;
        }
        if (state != SOURCE_OPEN)
            return state;
    }
}

enum source_state source_read(struct source *source, struct writer *output, struct error *error)
{
    if (!source->identified) {
        enum source_state state = refill(source, DECODER_MAGIC_SIZE, error);

        if (state != SOURCE_OPEN)
            return state;
        source->identified = true;
        source->decoder = decoder_new(source->input.bytes);
    }
    if (source->decoder)
        return decode(source, output, error);

    size_t held = reader_left(&source->input), room = output->capacity - output->size;

    if (!held)
        return read_raw(source, output, error);
    write_bytes(output, read_bytes(&source->input, held < room ? held : room));
    return SOURCE_OPEN;
}

static struct source *source_on(int descriptor)
{
    struct source *source = memory_new(sizeof(*source));
    struct stat status;

    source->descriptor = descriptor;
    source->complaints = -1;
    source->regular = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
    return source;
}

/* A FIFO's writer is awaited like its data, where a signal ends the wait. */
static int open_at_once(const char *path)
{
    int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

    if (descriptor >= 0)
        fcntl(descriptor, F_SETFL, 0);
    return descriptor;
}

struct source *source_open(const char *path, struct error *error)
{
    int descriptor =
        strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open_at_once(path);

    if (descriptor >= 0)
        return source_on(descriptor);
    fail(error, "%s", strerror(errno));
    return NULL;
}

/* The path is absolute, so that editcap cannot take it for an option. */
static struct source *start_editcap(char *path)
{
    char *arguments[] = {(char *)"editcap", (char *)"-F", (char *)"pcapng", path,
                         (char *)"-",       NULL};
    posix_spawn_file_actions_t actions;
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) < 0)
        return NULL;

    struct source *source = source_on(ends[0]);

    source->complaints = memfd_create("editcap", MFD_CLOEXEC);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, source->complaints, STDERR_FILENO);
    if (posix_spawnp(&source->converter, *arguments, &actions, NULL, arguments, environ) != 0) {
        source->converter = 0;
        source_close(source);
        source = NULL;
    }
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    return source;
}

struct source *source_convert(const char *path)
{
    char *absolute = realpath(strcmp(path, "-") == 0 ? "/dev/stdin" : path, NULL);
    struct source *source =
        absolute && source_is_repeatable(absolute) ? start_editcap(absolute) : NULL;

    free(absolute);
    return source;
}

bool source_is_plain_file(const struct source *source)
{
    return source->regular && !source->decoder;
}

bool source_is_repeatable(const char *path)
{
    struct stat status;

    return stat(strcmp(path, "-") == 0 ? "/dev/stdin" : path, &status) == 0 &&
           S_ISREG(status.st_mode);
}

void source_close(struct source *source)
{
    close(source->descriptor);
    if (source->converter) {
        kill(source->converter, SIGKILL);
        waitpid(source->converter, NULL, 0);
    }
    if (source->complaints >= 0)
        close(source->complaints);
    decoder_free(source->decoder);
    free(source);
}
