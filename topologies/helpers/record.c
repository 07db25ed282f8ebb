/*
 * Records links into one pcapng stream, in order of time. tcpdump cannot do it: it takes one
 * interface, and fails in a user namespace when it drops privileges.
 *
 * With --file it writes "frames.pcapng" in the working folder and listens on the socket
 * "progress" there, for lab-save. With --stream it writes to standard output, starting with the
 * names that standard input lists.
 *
 * Two Interface Statistics Blocks enclose each place where frames were missed. When the file
 * cannot grow, the recorder says why in its log, and from then on counts every frame as missed.
 */
#include "base/clock.h"
#include "base/pcapng.h"
#include "helper.h"
#include "names.h"
#include "net/sniffer.h"
#include "progress.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    MEBIBYTE = 1 << 20,
    RING_BUDGET = 96 * MEBIBYTE, /* shared among the links */
    RING_MOST = 32 * MEBIBYTE,
    FILE_LIMIT = 1024 * MEBIBYTE,
    FLUSH_SIZE = 64 << 10,
    RESERVE_SIZE = 128 << 10, /* given back when the disk is full, so that the lab can still work */
};

enum {
    WATCH_STOP,
    WATCH_PROGRESS,
    WATCH_LINKS
};

struct tap {
    pcap_t *handle;
    struct pcap_pkthdr *header; /* of the frame read but not yet written, or NULL */
    const u_char *frame;
    uint64_t unflushed; /* frames */
    uint64_t missed;
    bool overrun; /* the ring has lost frames, and the statistics do not say so yet */
};

struct recorder {
    struct tap *taps;
    struct pollfd *watched;
    size_t count;
    FILE *output;     /* NULL once the file cannot grow */
    uint64_t length;  /* of the file, at the last flush that succeeded */
    size_t unflushed; /* bytes of frames */
};

static pcap_t *open_link(const char *name, size_t links)
{
    struct error error;
    int ring = (int)(RING_BUDGET / links);
    pcap_t *handle =
        sniffer_open(name, PCAPNG_SNAP_LENGTH, ring < RING_MOST ? ring : RING_MOST, &error);

    if (!handle)
        helper_fail("%s", error.text);
    return handle;
}

static uint64_t tap_time(const struct tap *tap)
{
    return (uint64_t)tap->header->ts.tv_sec * 1000000000 + (uint64_t)tap->header->ts.tv_usec;
}

static struct tap *earliest_tap(struct recorder *recorder)
{
    struct tap *earliest = NULL;

    for (struct tap *tap = recorder->taps; tap < recorder->taps + recorder->count; tap++) {
        if (!tap->header && pcap_next_ex(tap->handle, &tap->header, &tap->frame) != 1)
            tap->header = NULL;
        if (tap->header && (!earliest || tap_time(tap) < tap_time(earliest)))
            earliest = tap;
    }
    return earliest;
}

static void stop_writing(struct recorder *recorder, const char *cause)
{
    __fpurge(recorder->output);
    fclose(recorder->output);
    recorder->output = NULL;
    unlink("reserve");
    if (truncate("frames.pcapng", (off_t)recorder->length) < 0)
        helper_fail("cannot cut the recording at its last whole frame");
    fprintf(stderr, "the recording stopped at %s: %s\n", clock_text(clock_time_of_day()).string,
            cause);
}

static void flush(struct recorder *recorder)
{
    if (!recorder->output)
        return;

    bool failed = fflush(recorder->output) != 0 || ferror(recorder->output);
    int cause = errno;

    if (recorder->output == stdout) {
        if (failed)
            helper_fail("cannot write the capture");
    } else if (failed) {
        stop_writing(recorder,
                     text_format("cannot write to the lab's folder: %s", strerror(cause)).string);
    } else {
        recorder->length = (uint64_t)ftello(recorder->output);
        if (recorder->length >= FILE_LIMIT)
            stop_writing(recorder, "it has reached the limit of 1 GiB");
    }
    for (struct tap *tap = recorder->taps; tap < recorder->taps + recorder->count; tap++) {
        tap->missed += failed ? tap->unflushed : 0;
        tap->unflushed = 0;
    }
    recorder->unflushed = 0;
}

static void write_statistics(const struct recorder *recorder, const struct tap *tap)
{
    if (recorder->output)
        pcapng_write_statistics(recorder->output, (uint32_t)(tap - recorder->taps),
                                (uint64_t)clock_time_of_day(), tap->missed);
}

/*
 * Asks each busy link's ring what it has lost, and marks the start of the gap. pcap_stats would
 * also read two files in /sys at each call.
 */
static void find_overruns(struct recorder *recorder)
{
    for (struct tap *tap = recorder->taps; tap < recorder->taps + recorder->count; tap++) {
        struct tpacket_stats since_last;
        socklen_t size = sizeof(since_last);

        if (!tap->header ||
            getsockopt(pcap_fileno(tap->handle), SOL_PACKET, PACKET_STATISTICS, &since_last,
                       &size) < 0 ||
            since_last.tp_drops == 0)
            continue;
        write_statistics(recorder, tap);
        tap->missed += since_last.tp_drops;
        tap->overrun = true;
    }
}

static void write_frame(struct recorder *recorder, struct tap *tap)
{
    struct pcapng_packet packet = {
        .interface = (uint32_t)(tap - recorder->taps),
        .time_high = (uint32_t)(tap_time(tap) >> 32),
        .time_low = (uint32_t)tap_time(tap),
        .captured_length = tap->header->caplen,
        .original_length = tap->header->len,
    };

    if (recorder->output) {
        pcapng_write_packet(recorder->output, &packet, tap->frame, NULL);
        tap->unflushed++;
        recorder->unflushed += packet.captured_length;
    } else {
        tap->missed++;
    }
    tap->header = NULL;
    if (recorder->unflushed >= FLUSH_SIZE)
        flush(recorder);
}

/* Writes the frames seen up to now. Returns whether later ones are already waiting. */
static bool drain(struct recorder *recorder)
{
    uint64_t until = (uint64_t)clock_time_of_day();
    struct tap *next = earliest_tap(recorder);

    find_overruns(recorder);
    for (; next && tap_time(next) <= until; next = earliest_tap(recorder))
        write_frame(recorder, next);
    for (struct tap *tap = recorder->taps; tap < recorder->taps + recorder->count; tap++) {
        if (tap->overrun)
            write_statistics(recorder, tap);
        tap->overrun = false;
    }
    flush(recorder);
    return next != NULL;
}

static FILE *open_file(void)
{
    int reserve = open("reserve", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

    if (reserve >= 0) {
        if (posix_fallocate(reserve, 0, RESERVE_SIZE) != 0)
            unlink("reserve");
        close(reserve);
    }
    signal(SIGXFSZ, SIG_IGN);
    return fopen("frames.pcapng", "w");
}

static int listen_for_savers(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "progress"};
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);

    unlink(address.sun_path);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        listen(listener, SOMAXCONN) < 0)
        helper_fail("cannot open the capture's socket");
    return listener;
}

static void answer_saver(struct recorder *recorder)
{
    int saver = accept(recorder->watched[WATCH_PROGRESS].fd, NULL, NULL);

    if (saver < 0)
        return;
    drain(recorder);

    struct record_progress progress = {recorder->length};
    send(saver, &progress, sizeof(progress), MSG_NOSIGNAL);
    for (size_t i = 0; i < recorder->count; i++)
        send(saver, &recorder->taps[i].missed, sizeof(uint64_t), MSG_NOSIGNAL);
    close(saver);
}

static void open_recorder(struct recorder *recorder, char **links, size_t count, bool to_file)
{
    recorder->count = count;
    recorder->taps = calloc(count, sizeof(*recorder->taps));
    recorder->watched = calloc(WATCH_LINKS + count, sizeof(*recorder->watched));
    recorder->output = to_file ? open_file() : stdout;
    if (!recorder->taps || !recorder->watched || !recorder->output)
        helper_fail("cannot start the capture");

    recorder->watched[WATCH_STOP].fd = helper_open_stop_signals();
    recorder->watched[WATCH_PROGRESS].fd = to_file ? listen_for_savers() : -1;
    pcapng_write_section(recorder->output);
    for (size_t i = 0; i < count; i++) {
        recorder->taps[i].handle = open_link(links[i], count);
        recorder->watched[WATCH_LINKS + i].fd = pcap_get_selectable_fd(recorder->taps[i].handle);
        pcapng_write_interface(recorder->output, links[i]);
    }
    for (size_t i = 0; i < WATCH_LINKS + count; i++)
        recorder->watched[i].events = POLLIN;
}

int main(int count, char **arguments)
{
    static struct recorder recorder;

    if (count < 3)
        helper_usage("--file|--stream LINK...");

    bool to_file = strcmp(arguments[1], "--file") == 0;
    open_recorder(&recorder, arguments + 2, (size_t)count - 2, to_file);
    if (to_file)
        helper_report_ready();
    else
        names_write(stdin, stdout);

    while (!recorder.watched[WATCH_STOP].revents) {
        poll(recorder.watched, WATCH_LINKS + recorder.count, drain(&recorder) ? 0 : -1);
        if (recorder.watched[WATCH_PROGRESS].revents)
            answer_saver(&recorder);
    }
    drain(&recorder);
    for (size_t i = 0; i < recorder.count; i++)
        write_statistics(&recorder, &recorder.taps[i]);
    flush(&recorder);
    return 0;
}
