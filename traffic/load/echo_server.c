/* pmip-traffic echo: the least that can stand in for an LMA, and so the baseline for one. */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "net/raw.h"
#include "traffic/command.h"
#include "wire/ipv4.h"
#include "wire/message.h"

/* RFC 6275 6.1.7, 6.1.8: the two differ in type, and in the two words after the checksum. */
static bool turn_into_answer(struct writer *message, bool checksummed)
{
    struct reader reader = reader_on(written(message));

    read_bytes(&reader, MH_TYPE_OFFSET);

    uint16_t type = read_u16(&reader), checksum = read_u16(&reader);
    uint16_t sequence = read_u16(&reader), flags = read_u16(&reader);

    if (reader.truncated || type != MH_BINDING_UPDATE << 8)
        return false;

    /* RFC 1624: take out the words that go, and add those that come. */
    uint32_t sum = (uint32_t)checksum + type + flags + (uint16_t) ~(MH_BINDING_ACK << 8) +
                   (uint16_t)~MH_ACK_PROXY;

    sum = (sum & 0xffff) + (sum >> 16);
    write_number_at(message, MH_TYPE_OFFSET, MH_BINDING_ACK, 1);
    write_number_at(message, MH_CHECKSUM_OFFSET, checksummed ? sum + (sum >> 16) : 0, 2);
    write_number_at(message, MH_HEADER_SIZE, (uint32_t)MH_ACK_PROXY << 16 | sequence, 4);
    return true;
}

static _Noreturn void serve(int socket, bool ipv4)
{
    for (;;) {
        uint8_t buffer[MH_MAX_SIZE];
        struct writer message = WRITER_ON(buffer);
        struct sockaddr_in6 peer;
        socklen_t peer_size = sizeof(peer);
        ssize_t size = recvfrom(socket, buffer, sizeof(buffer), 0, (void *)&peer, &peer_size);

        message.size = size < 0 ? 0 : (size_t)size;
        if (turn_into_answer(&message, !ipv4))
            sendto(socket, buffer, message.size, 0, (void *)&peer, peer_size);
    }
}

static void end(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_SUCCESS);
}

static void end_on_signal_or_after(nanoseconds timeout)
{
    struct itimerval timer = {.it_value = {timeout / SECOND, timeout % SECOND / MICROSECOND}};

    signal(SIGINT, end);
    signal(SIGTERM, end);
    signal(SIGALRM, end);
    setitimer(ITIMER_REAL, &timer, NULL);
}

int command_echo(int argc, char **argv)
{
    static const struct option options[] = {
        {"ready", required_argument, NULL, 'r'},
        {"timeout", required_argument, NULL, 't'},
        COMMAND_COMMON_OPTIONS,
    };
    const char *ready_path = NULL;
    nanoseconds timeout = 0;
    struct error error;

    for (int option; (option = command_next_option(argc, argv, options)) != -1;) {
        if (option == 'r')
            ready_path = optarg;
        else
            timeout = command_duration();
    }
    if (argc - optind != 1)
        command_usage_error("echo takes one address, its own");

    struct in6_addr local = command_address(argv[optind]);
    bool ipv4 = address_is_ipv4(&local);
    int socket = ipv4 ? raw_open_udp(UDP_PORT_SIGNALLING, &local, &error)
                      : raw_open(IPPROTO_MH, &local, &error);

    if (socket < 0)
        errx(EXIT_FAILURE, "%s", error.text);
    fcntl(socket, F_SETFL, 0); /* to wait in the receive itself */
    end_on_signal_or_after(timeout);
    command_announce_ready(ready_path);
    serve(socket, ipv4);
}
