/* pmip-traffic receive */
#include <err.h>
#include <inttypes.h>
#include <stdlib.h>

#include "traffic/command.h"
#include "traffic/listener.h"
#include "traffic/report.h"

#define MAX_PORTS 16
/* More than a socket holds, so one turn empties it, yet a flood cannot hold off a deadline. */
#define READS_PER_TURN 65536

struct receiver {
    uint16_t ports[MAX_PORTS];
    size_t port_count, streams;
    nanoseconds settle, idle, timeout;
    const char *ready_path, *log_path;
    bool strict, echo, json;

    struct listener listeners[MAX_PORTS];
    struct tally tally;
    nanoseconds last_heard;
    uint64_t unechoed;
    FILE *log;
};

static void read_options(struct receiver *receiver, int argc, char **argv)
{
    static const struct option options[] = {
        {"port", required_argument, NULL, 'p'},
        {"streams", required_argument, NULL, 'n'},
        {"ready", required_argument, NULL, 'r'},
        {"settle", required_argument, NULL, 's'},
        {"idle", required_argument, NULL, 'i'},
        {"timeout", required_argument, NULL, 't'},
        {"log", required_argument, NULL, 'l'},
        {"strict", no_argument, NULL, 'x'},
        {"echo", no_argument, NULL, 'e'},
        {"json", no_argument, NULL, 'j'},
        COMMAND_COMMON_OPTIONS,
    };

    for (int option; (option = command_next_option(argc, argv, options)) != -1;) {
        switch (option) {
        case 'p':
            if (receiver->port_count == MAX_PORTS)
                command_usage_error("at most %d ports", MAX_PORTS);
            receiver->ports[receiver->port_count++] = (uint16_t)command_number(1, UINT16_MAX);
            break;
        case 'n':
            receiver->streams = command_number(1, DATAGRAM_MAX_STREAMS);
            break;
        case 'r':
            receiver->ready_path = optarg;
            break;
        case 's':
            receiver->settle = command_duration();
            break;
        case 'i':
            receiver->idle = command_duration();
            break;
        case 't':
            receiver->timeout = command_duration();
            break;
        case 'l':
            receiver->log_path = optarg;
            break;
        case 'x':
            receiver->strict = true;
            break;
        case 'e':
            receiver->echo = true;
            break;
        case 'j':
            receiver->json = true;
            break;
        }
    }
    if (optind < argc)
        command_usage_error("unexpected argument '%s'", argv[optind]);
    if (!receiver->port_count)
        receiver->ports[receiver->port_count++] = DATAGRAM_DEFAULT_PORT;
}

static bool finish_file(FILE *file, const char *path)
{
    bool failed = ferror(file);

    if (fclose(file) == 0 && !failed)
        return true;
    warn("cannot write %s", path);
    return false;
}

static void start(struct receiver *receiver)
{
    for (size_t i = 0; i < receiver->port_count; i++)
        listener_open(&receiver->listeners[i], receiver->ports[i]);
    if (receiver->log_path) {
        receiver->log = command_create_file(receiver->log_path);
        report_log_heading(receiver->log);
    }

    /* Opening a FIFO waits for its reader, and must stay interruptible. */
    FILE *ready = receiver->ready_path ? command_create_file(receiver->ready_path) : NULL;

    command_catch_signals();
    if (ready) {
        fputs("ready\n", ready);
        if (!finish_file(ready, receiver->ready_path))
            exit(EXIT_FAILURE);
    }
}

static bool receive_one(struct receiver *receiver, struct listener *listener)
{
    static uint8_t buffer[UINT16_MAX];
    struct writer payload = {.data = buffer,
                             .capacity = receiver->echo ? sizeof(buffer) : DATAGRAM_HEADER_SIZE};
    struct datagram datagram;
    struct arrival arrival;

    if (!listener_read(listener, &payload, &arrival))
        return false;
    if (!datagram_read(written(&payload), &datagram)) {
        receiver->tally.ignored++;
    } else if (tally_add(&receiver->tally, &datagram, &arrival)) {
        receiver->last_heard = clock_monotonic();
        if (receiver->echo && !listener_reply(listener, written(&payload)))
            receiver->unechoed++;
        if (receiver->log && !datagram.is_end_mark)
            report_log_packet(receiver->log, &datagram, &arrival);
    }
    return true;
}

static nanoseconds next_deadline(const struct receiver *receiver, nanoseconds latest)
{
    const struct tally *tally = &receiver->tally;
    bool all_ended =
        tally->ended_count >= receiver->streams && tally->ended_count == tally->stream_count;
    nanoseconds deadline = receiver->last_heard + (all_ended ? receiver->settle : receiver->idle);

    return tally->stream_count && deadline < latest ? deadline : latest;
}

static void receive_streams(struct receiver *receiver)
{
    nanoseconds latest = receiver->timeout == NEVER ? NEVER : clock_monotonic() + receiver->timeout;
    struct pollfd descriptors[MAX_PORTS];
    bool running;

    for (size_t i = 0; i < receiver->port_count; i++)
        descriptors[i] = (struct pollfd){.fd = receiver->listeners[i].socket, .events = POLLIN};
    do {
        running = command_wait(descriptors, receiver->port_count, next_deadline(receiver, latest));
        for (size_t i = 0; i < receiver->port_count; i++)
            for (int reads = 0; reads < READS_PER_TURN; reads++)
                if (!receive_one(receiver, &receiver->listeners[i]))
                    break;
    } while (running && clock_monotonic() < next_deadline(receiver, latest));
}

static bool finish(struct receiver *receiver)
{
    struct tally *tally = &receiver->tally;
    bool good = !receiver->log || finish_file(receiver->log, receiver->log_path);

    for (size_t i = 0; i < receiver->port_count; i++)
        tally->socket_drops += listener_close(&receiver->listeners[i]);
    (receiver->json ? report_json : report_text)(stdout, tally);
    if (receiver->unechoed)
        warnx("%" PRIu64 " packets could not be sent back", receiver->unechoed);
    if (tally->stream_count < receiver->streams) {
        warnx("heard %zu of %zu streams", tally->stream_count, receiver->streams);
        good = false;
    }
    if (receiver->strict && !tally_is_flawless(tally)) {
        warnx("packets were lost, duplicated or reordered");
        good = false;
    }
    tally_free(tally);
    return good;
}

int command_receive(int argc, char **argv)
{
    struct receiver receiver = {
        .streams = 1,
        .settle = 100 * MILLISECOND,
        .idle = 5 * SECOND,
        .timeout = NEVER,
    };

    read_options(&receiver, argc, argv);
    start(&receiver);
    receive_streams(&receiver);
    return finish(&receiver) ? EXIT_SUCCESS : EXIT_FAILURE;
}
