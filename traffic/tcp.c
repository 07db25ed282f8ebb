/* pmip-traffic send-tcp and receive-tcp: one bulk transfer, with its goodput and its stalls. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "traffic/command.h"
#include "traffic/datagram.h"
#include "traffic/endpoint.h"
#include "traffic/goodput.h"

struct transfer {
    uint64_t port, source_port;
    nanoseconds start, duration, timeout;
    const char *congestion, *ready_path, *log_path;
    bool json;
    struct goodput goodput;
};

static char block[1 << 17];

static void read_options(struct transfer *transfer, int argc, char **argv,
                         const struct option *options)
{
    for (int option; (option = command_next_option(argc, argv, options)) != -1;) {
        switch (option) {
        case 'p':
            transfer->port = command_number(1, UINT16_MAX);
            break;
        case 'P':
            transfer->source_port = command_number(1, UINT16_MAX);
            break;
        case 'd':
            transfer->duration = command_duration();
            break;
        case 'b':
            transfer->start = command_time_of_day();
            break;
        case 'c':
            transfer->congestion = optarg;
            break;
        case 's':
            transfer->goodput.least_stall = command_duration();
            break;
        case 't':
            transfer->timeout = command_duration();
            break;
        case 'r':
            transfer->ready_path = optarg;
            break;
        case 'l':
            transfer->log_path = optarg;
            break;
        case 'j':
            transfer->json = true;
            break;
        }
    }
}

/* Closing resets the connection. That drops what is still unsent, and frees the ports at once. */
static int open_socket(struct endpoint local, uint64_t port)
{
    int descriptor = socket(local.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    struct linger reset = {.l_onoff = 1};

    if (descriptor < 0 || setsockopt(descriptor, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset)) < 0)
        err(EXIT_FAILURE, "cannot open a TCP socket");
    command_set_socket_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    if (local.any.sa_family == AF_INET6)
        command_set_socket_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    endpoint_set_port(&local, port);
    if (bind(descriptor, &local.any, local.size) < 0)
        err(EXIT_FAILURE, "cannot use port %" PRIu64, port);
    return descriptor;
}

static bool await_socket(int descriptor, short events, nanoseconds deadline)
{
    struct pollfd watched = {.fd = descriptor, .events = events};

    return command_wait(&watched, 1, deadline) && clock_monotonic() < deadline;
}

static nanoseconds deadline_after(nanoseconds duration)
{
    return duration == NEVER ? NEVER : clock_monotonic() + duration;
}

/* Returns the bytes that the kernel has taken. With none, errno says why. */
static uint64_t send_until(int connection, const struct endpoint *destination, nanoseconds deadline)
{
    uint64_t total = 0;

    if (connect(connection, &destination->any, destination->size) < 0 && errno != EINPROGRESS)
        return 0;
    while (await_socket(connection, POLLOUT, deadline)) {
        ssize_t size = send(connection, block, sizeof(block), MSG_NOSIGNAL);

        if (size < 0 && errno != EAGAIN)
            return total;
        total += size > 0 ? (uint64_t)size : 0;
    }
    errno = ETIMEDOUT;
    return total;
}

int command_send_tcp(int argc, char **argv)
{
    static const struct option options[] = {
        {"port", required_argument, NULL, 'p'},
        {"source-port", required_argument, NULL, 'P'},
        {"duration", required_argument, NULL, 'd'},
        {"start", required_argument, NULL, 'b'},
        {"congestion", required_argument, NULL, 'c'},
        {"json", no_argument, NULL, 'j'},
        COMMAND_COMMON_OPTIONS,
    };
    struct transfer transfer = {.port = DATAGRAM_DEFAULT_PORT, .duration = SECOND};

    read_options(&transfer, argc, argv, options);
    if (argc - optind != 1)
        command_usage_error("send-tcp takes one destination address");

    struct endpoint destination = endpoint_parse(argv[optind]);
    struct endpoint source = {.any.sa_family = destination.any.sa_family, .size = destination.size};
    int connection = open_socket(source, transfer.source_port);

    if (transfer.congestion &&
        setsockopt(connection, IPPROTO_TCP, TCP_CONGESTION, transfer.congestion,
                   (socklen_t)strlen(transfer.congestion)) < 0)
        command_usage_error("this kernel offers no congestion control '%s'", transfer.congestion);
    endpoint_set_port(&destination, transfer.port);
    command_catch_signals();
    if (!command_await_time_of_day(transfer.start))
        return EXIT_FAILURE;

    nanoseconds began = clock_time_of_day();
    uint64_t written = send_until(connection, &destination, deadline_after(transfer.duration));

    if (!written)
        err(EXIT_FAILURE, "cannot connect to %s", argv[optind]);
    close(connection);
    if (transfer.json)
        printf("{\"written\": %" PRIu64 ", \"began\": %.6f}\n", written, (double)began / 1e9);
    else
        printf("wrote %" PRIu64 " bytes\n", written);
    return EXIT_SUCCESS;
}

static void receive_until(int connection, struct goodput *goodput, nanoseconds deadline)
{
    goodput_start(goodput, clock_time_of_day());
    while (await_socket(connection, POLLIN, deadline)) {
        ssize_t size = recv(connection, block, sizeof(block), MSG_DONTWAIT | MSG_TRUNC);

        if (size > 0)
            goodput_add(goodput, clock_time_of_day(), (uint64_t)size);
        else if (size == 0 || errno != EAGAIN)
            break;
    }
    goodput_end(goodput, clock_time_of_day());
}

int command_receive_tcp(int argc, char **argv)
{
    static const struct option options[] = {
        {"port", required_argument, NULL, 'p'},    {"duration", required_argument, NULL, 'd'},
        {"timeout", required_argument, NULL, 't'}, {"stall", required_argument, NULL, 's'},
        {"ready", required_argument, NULL, 'r'},   {"log", required_argument, NULL, 'l'},
        {"json", no_argument, NULL, 'j'},          COMMAND_COMMON_OPTIONS,
    };
    struct transfer transfer = {.port = DATAGRAM_DEFAULT_PORT,
                                .duration = NEVER,
                                .timeout = NEVER,
                                .goodput.least_stall = 100 * MILLISECOND};
    struct goodput *goodput = &transfer.goodput;

    read_options(&transfer, argc, argv, options);
    if (optind < argc)
        command_usage_error("unexpected argument '%s'", argv[optind]);

    int listener = open_socket(endpoint_parse("::"), transfer.port);

    if (listen(listener, 1) < 0)
        err(EXIT_FAILURE, "cannot listen on port %" PRIu64, transfer.port);
    if (transfer.log_path && !(goodput->log = fopen(transfer.log_path, "w")))
        err(EXIT_FAILURE, "cannot write %s", transfer.log_path);
    command_announce_ready(transfer.ready_path);
    command_catch_signals();

    nanoseconds latest = deadline_after(transfer.timeout);
    int connection = await_socket(listener, POLLIN, latest) ? accept(listener, NULL, NULL) : -1;

    if (connection < 0)
        errx(EXIT_FAILURE, "nobody has connected");

    nanoseconds end = deadline_after(transfer.duration);

    receive_until(connection, goodput, end < latest ? end : latest);
    close(connection);
    goodput_print(stdout, goodput, transfer.json);
    if (goodput->log && (ferror(goodput->log) || fclose(goodput->log) != 0))
        err(EXIT_FAILURE, "cannot write %s", transfer.log_path);
    return goodput->bytes ? EXIT_SUCCESS : EXIT_FAILURE;
}
