/* pmip-traffic send */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/random.h"
#include "traffic/command.h"
#include "traffic/datagram.h"
#include "traffic/echo.h"
#include "traffic/endpoint.h"
#include "traffic/report.h"

#define END_MARKS 5
#define END_MARK_INTERVAL (10 * MILLISECOND)

struct sender {
    struct endpoint source, destination;
    const char *interface;
    uint64_t rate, count, size, streams, first_id, port, source_port, traffic_class;
    nanoseconds duration, start;
    bool dont_fragment, echo, json;

    int sockets[DATAGRAM_MAX_STREAMS];
    uint64_t run, sent, unsent;
    nanoseconds began;
    int last_error;
    struct echoes echoes; /* without --echo, it has no socket and only waits */
};

static void read_options(struct sender *sender, int argc, char **argv)
{
    static const struct option options[] = {
        {"port", required_argument, NULL, 'p'},
        {"rate", required_argument, NULL, 'r'},
        {"count", required_argument, NULL, 'c'},
        {"duration", required_argument, NULL, 'd'},
        {"start", required_argument, NULL, 'b'},
        {"size", required_argument, NULL, 's'},
        {"streams", required_argument, NULL, 'n'},
        {"id", required_argument, NULL, 'i'},
        {"source", required_argument, NULL, 'S'},
        {"source-port", required_argument, NULL, 'P'},
        {"interface", required_argument, NULL, 'I'},
        {"traffic-class", required_argument, NULL, 't'},
        {"dont-fragment", no_argument, NULL, 'f'},
        {"echo", no_argument, NULL, 'e'},
        {"json", no_argument, NULL, 'j'},
        COMMAND_COMMON_OPTIONS,
    };

    for (int option; (option = command_next_option(argc, argv, options)) != -1;) {
        switch (option) {
        case 'p':
            sender->port = command_number(1, UINT16_MAX);
            break;
        case 'r':
            sender->rate = command_number(1, DATAGRAM_MAX_RATE);
            break;
        case 'c':
            sender->count = command_number(1, DATAGRAM_MAX_COUNT);
            break;
        case 'd':
            sender->duration = command_duration();
            break;
        case 'b':
            sender->start = command_time_of_day();
            break;
        case 's':
            sender->size = command_number(DATAGRAM_HEADER_SIZE, DATAGRAM_MAX_SIZE);
            break;
        case 'n':
            sender->streams = command_number(1, DATAGRAM_MAX_STREAMS);
            break;
        case 'i':
            sender->first_id = command_number(0, INT32_MAX);
            break;
        case 'S':
            sender->source = endpoint_parse(optarg);
            break;
        case 'P':
            sender->source_port = command_number(1, UINT16_MAX);
            break;
        case 'I':
            sender->interface = optarg;
            break;
        case 't':
            sender->traffic_class = command_number(0, UINT8_MAX);
            break;
        case 'f':
            sender->dont_fragment = true;
            break;
        case 'e':
            sender->echo = true;
            break;
        case 'j':
            sender->json = true;
            break;
        }
    }
}

static void choose_count(struct sender *sender)
{
    if (sender->duration == NEVER) {
        sender->count = sender->count ? sender->count : 1000;
        return;
    }

    double count = (double)sender->duration * (double)sender->rate / (double)SECOND;

    if (sender->count)
        command_usage_error("give --count or --duration, not both");
    if (count < 1 || count > DATAGRAM_MAX_COUNT)
        command_usage_error("--duration and --rate make %.0f packets; a stream has 1 to %d", count,
                            DATAGRAM_MAX_COUNT);
    sender->count = (uint64_t)count;
}

static void choose_endpoints(struct sender *sender, const char *destination)
{
    sender->destination = endpoint_parse(destination);
    endpoint_set_port(&sender->destination, sender->port);
    if (!sender->source.size) {
        sender->source.any.sa_family = sender->destination.any.sa_family;
        sender->source.size = sender->destination.size;
    }
    if (sender->source.any.sa_family != sender->destination.any.sa_family)
        command_usage_error("source and destination are of different address families");
    if (sender->source_port + sender->streams - 1 > UINT16_MAX)
        command_usage_error("--source-port leaves too few ports for the streams");
}

/* Not connected, so that an ICMP error about one packet cannot make the next one fail. */
static int open_socket(const struct sender *sender, size_t stream)
{
    struct endpoint source = sender->source;
    bool ipv4 = source.any.sa_family == AF_INET;
    int level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
    int descriptor = socket(source.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK, 0);

    if (descriptor < 0)
        err(EXIT_FAILURE, "cannot open a UDP socket");
    command_set_socket_option(descriptor, level, ipv4 ? IP_TOS : IPV6_TCLASS,
                              (int)sender->traffic_class);
    if (sender->dont_fragment && ipv4)
        command_set_socket_option(descriptor, level, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
    else if (sender->dont_fragment)
        command_set_socket_option(descriptor, level, IPV6_DONTFRAG, 1);
    if (sender->interface && setsockopt(descriptor, SOL_SOCKET, SO_BINDTODEVICE, sender->interface,
                                        (socklen_t)strlen(sender->interface)) < 0)
        err(EXIT_FAILURE, "cannot send on %s", sender->interface);
    endpoint_set_port(&source, sender->source_port ? sender->source_port + stream : 0);
    if (bind(descriptor, &source.any, source.size) < 0)
        err(EXIT_FAILURE, "cannot use the source address and port");
    return descriptor;
}

static bool transmit(const struct sender *sender, size_t stream, struct datagram datagram)
{
    static uint8_t payload[DATAGRAM_MAX_SIZE];
    struct writer writer = WRITER_ON(payload);

    datagram.stream = (uint32_t)(sender->first_id + stream);
    datagram.run = sender->run;
    datagram.sent_at = clock_time_of_day();
    datagram_write(&writer, &datagram);
    return sendto(sender->sockets[stream], payload,
                  datagram.is_end_mark ? writer.size : sender->size, 0, &sender->destination.any,
                  sender->destination.size) >= 0;
}

/* Returns how many packets each stream numbered. */
static uint32_t send_packets(struct sender *sender)
{
    struct datagram datagram = {.count = (uint32_t)sender->count};
    nanoseconds start = clock_monotonic();

    sender->began = clock_time_of_day();
    for (; datagram.sequence < datagram.count; datagram.sequence++) {
        if (!echoes_wait(&sender->echoes,
                         start + datagram.sequence * SECOND / (int64_t)sender->rate))
            break;
        for (size_t stream = 0; stream < sender->streams; stream++) {
            if (transmit(sender, stream, datagram)) {
                sender->sent++;
            } else {
                sender->unsent++;
                sender->last_error = errno;
            }
        }
    }
    return datagram.sequence;
}

static void send_end_marks(struct sender *sender, uint32_t count)
{
    for (int i = 0; i < END_MARKS; i++) {
        echoes_wait(&sender->echoes, clock_monotonic() + END_MARK_INTERVAL);
        for (size_t stream = 0; stream < sender->streams; stream++)
            transmit(sender, stream, (struct datagram){.is_end_mark = true, .count = count});
    }
}

static void print_summary(const struct sender *sender)
{
    if (sender->echo)
        (sender->json ? report_json : report_text)(stdout, &sender->echoes.tally);
    else if (sender->json)
        printf("{\"streams\": %" PRIu64 ", \"sent\": %" PRIu64 ", \"unsent\": %" PRIu64 "%s}\n",
               sender->streams, sender->sent, sender->unsent,
               sender->start ? text_format(", \"began\": %.6f", (double)sender->began / 1e9).string
                             : "");
    else
        printf("sent %" PRIu64 " packets in %" PRIu64 " stream%s\n", sender->sent, sender->streams,
               sender->streams == 1 ? "" : "s");
    if (sender->unsent)
        warnx("%" PRIu64 " packets could not be sent: %s", sender->unsent,
              strerror(sender->last_error));
}

int command_send(int argc, char **argv)
{
    struct sender sender = {
        .rate = 1000,
        .size = 64,
        .streams = 1,
        .first_id = 1,
        .port = DATAGRAM_DEFAULT_PORT,
        .duration = NEVER,
        .run = random_entropy(),
    };

    read_options(&sender, argc, argv);
    if (argc - optind != 1)
        command_usage_error("send takes one destination address");
    choose_count(&sender);
    choose_endpoints(&sender, argv[optind]);
    command_catch_signals();
    for (size_t stream = 0; stream < sender.streams; stream++)
        sender.sockets[stream] = open_socket(&sender, stream);
    if (!command_await_time_of_day(sender.start))
        return EXIT_FAILURE;
    if (sender.echo)
        echoes_open(&sender.echoes, sender.sockets, sender.streams);
    send_end_marks(&sender, send_packets(&sender));

    bool answered = !sender.echo || echoes_finish(&sender.echoes);

    for (size_t stream = 0; !sender.echo && stream < sender.streams; stream++)
        close(sender.sockets[stream]);
    print_summary(&sender);
    tally_free(&sender.echoes.tally);
    return sender.sent && answered ? EXIT_SUCCESS : EXIT_FAILURE;
}
