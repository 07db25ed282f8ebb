/*
 * Records links into one pcapng stream, in order of time. tcpdump cannot do it: it takes one
 * interface, and fails in a user namespace when it drops privileges.
 *
 * With --file it writes "frames.pcapng" in the working folder and listens on the socket
 * "progress" there, for lab-save. With --stream it writes to standard output.
 */
#include "base/pcapng.h"
#include "helper.h"
#include "net/sniffer.h"
#include "progress.h"

#include <poll.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum {
    MEBIBYTE = 1 << 20,
    RING_BUDGET = 96 * MEBIBYTE, /* shared among the links */
    RING_MOST = 32 * MEBIBYTE,
    FILE_LIMIT = 1024 * MEBIBYTE,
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
};

struct recorder {
    struct tap *taps;
    struct pollfd *watched;
    size_t count;
    FILE *output;
    uint64_t written;
    uint64_t over_limit;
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

static void write_frame(struct recorder *recorder, struct tap *tap)
{
    struct pcapng_packet packet = {
        .interface = (uint32_t)(tap - recorder->taps),
        .time_high = (uint32_t)(tap_time(tap) >> 32),
        .time_low = (uint32_t)tap_time(tap),
        .captured_length = tap->header->caplen,
        .original_length = tap->header->len,
    };

    if (recorder->output != stdout && recorder->written >= FILE_LIMIT)
        recorder->over_limit++;
    else
        pcapng_write_packet(recorder->output, &packet, tap->frame, NULL);
    recorder->written += packet.captured_length;
    tap->header = NULL;
}

/* Writes the frames seen up to now. Returns whether later ones are already waiting. */
static bool drain(struct recorder *recorder)
{
    struct timespec now;
    struct tap *tap;

    clock_gettime(CLOCK_REALTIME, &now);

    uint64_t until = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
    while ((tap = earliest_tap(recorder)) && tap_time(tap) <= until)
        write_frame(recorder, tap);
    if (fflush(recorder->output) != 0 || ferror(recorder->output))
        helper_fail("cannot write the capture");
    return tap != NULL;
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
    struct pcap_stat statistics;

    if (saver < 0)
        return;
    drain(recorder);

    struct record_progress progress = {(uint64_t)ftello(recorder->output), recorder->over_limit};
    for (size_t i = 0; i < recorder->count; i++)
        if (pcap_stats(recorder->taps[i].handle, &statistics) == 0)
            progress.missed += statistics.ps_drop;
    send(saver, &progress, sizeof(progress), MSG_NOSIGNAL);
    close(saver);
}

static void open_recorder(struct recorder *recorder, char **links, size_t count, bool to_file)
{
    recorder->count = count;
    recorder->taps = calloc(count, sizeof(*recorder->taps));
    recorder->watched = calloc(WATCH_LINKS + count, sizeof(*recorder->watched));
    recorder->output = to_file ? fopen("frames.pcapng", "w") : stdout;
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

    while (!recorder.watched[WATCH_STOP].revents) {
        poll(recorder.watched, WATCH_LINKS + recorder.count, drain(&recorder) ? 0 : -1);
        if (recorder.watched[WATCH_PROGRESS].revents)
            answer_saver(&recorder);
    }
    drain(&recorder);
    return 0;
}
