/*
 * Carries the frames of an impaired link, in place of its bridge, whose ports pmip-lab isolates.
 * A frame read from one port meets that port's loss, rate and delay, and then goes to all others.
 * It does the job of netem, which not every kernel has.
 */
#include "helper.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <net/if.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <time.h>

enum {
    ARGUMENTS_OF_PORT = 5,
    SECOND = 1000000000,
    BACKLOG_TIME = SECOND / 10,
    BACKLOG_FRAMES = 16,
    HELD_BYTES_MOST = 64 << 20,
    SOCKET_BUFFER = 8 << 20,
    READS_IN_A_ROW = 64,
};

struct frame {
    STAILQ_ENTRY(frame) next;
    int64_t due;
    size_t length;
    uint8_t bytes[]; /* a virtio header, which keeps an unfinished checksum so marked; the frame */
};

struct port {
    int socket;
    double loss;
    int64_t delay;
    int64_t bits_per_second; /* 0 for no limit */
    unsigned short random[3];
    int64_t busy_until;
    size_t held_bytes;
    STAILQ_HEAD(, frame) held;
};

struct line {
    struct port *ports;
    struct pollfd *watched; /* the ports, then the stop signals */
    size_t count;
};

static int64_t now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * SECOND + time.tv_nsec;
}

static bool set_option(int socket, int level, int name, int value)
{
    return setsockopt(socket, level, name, &value, sizeof(value)) == 0;
}

static int open_socket(const char *name)
{
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(ETH_P_ALL),
        .sll_ifindex = (int)if_nametoindex(name),
    };
    int packets = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);

    if (packets < 0 || address.sll_ifindex == 0 ||
        !set_option(packets, SOL_PACKET, PACKET_VNET_HDR, 1) ||
        !set_option(packets, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1) ||
        bind(packets, (struct sockaddr *)&address, sizeof(address)) < 0)
        helper_fail("cannot open %s", name);
    if (!set_option(packets, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER))
        set_option(packets, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER);
    return packets;
}

static void port_open(struct port *port, size_t index, char **arguments)
{
    uint64_t seed = (uint64_t)helper_number(arguments[4]) << 16 | index;

    port->socket = open_socket(arguments[0]);
    port->loss = (double)helper_number(arguments[1]) / 1e6;
    port->delay = helper_number(arguments[2]) * 1000;
    port->bits_per_second = helper_number(arguments[3]);
    seed = (seed + 1) * UINT64_C(0x9e3779b97f4a7c15) >> 16; /* near seeds, unrelated patterns */
    for (int i = 0; i < 3; i++)
        port->random[i] = (unsigned short)(seed >> 16 * i);
    STAILQ_INIT(&port->held);
}

/* Books the frame's time on the wire. Returns when it will have been sent, or -1 to drop it. */
static int64_t port_serialize(struct port *port, size_t length)
{
    int64_t time = now();

    if (port->bits_per_second == 0)
        return time;

    int64_t duration = (int64_t)length * 8 * SECOND / port->bits_per_second;
    int64_t backlog = port->busy_until > time ? port->busy_until - time : 0;
    if (backlog > BACKLOG_TIME && backlog > BACKLOG_FRAMES * duration)
        return -1;
    port->busy_until = time + backlog + duration;
    return port->busy_until;
}

static void port_hold(struct port *port, const uint8_t *bytes, size_t length)
{
    if (erand48(port->random) < port->loss || port->held_bytes + length > HELD_BYTES_MOST)
        return;

    int64_t sent = port_serialize(port, length - sizeof(struct virtio_net_hdr));
    if (sent < 0)
        return;

    struct frame *frame = malloc(sizeof(*frame) + length);
    if (!frame)
        helper_fail("cannot hold a frame");
    frame->due = sent + port->delay;
    frame->length = length;
    memcpy(frame->bytes, bytes, length);
    port->held_bytes += length;
    STAILQ_INSERT_TAIL(&port->held, frame, next);
}

static void port_drop_first(struct port *port)
{
    struct frame *frame = STAILQ_FIRST(&port->held);

    STAILQ_REMOVE_HEAD(&port->held, next);
    port->held_bytes -= frame->length;
    free(frame);
}

/* What was in the air when a radio went down must not turn up at the next MAG. */
static void port_forget(struct port *port)
{
    uint8_t start[sizeof(struct virtio_net_hdr) + ETH_HLEN];

    while (recv(port->socket, start, sizeof(start), 0) >= 0)
        continue;
    while (!STAILQ_EMPTY(&port->held))
        port_drop_first(port);
    port->busy_until = 0;
}

static void port_read(struct port *port)
{
    static uint8_t bytes[1 << 17];

    for (int i = 0; i < READS_IN_A_ROW; i++) {
        ssize_t length = recv(port->socket, bytes, sizeof(bytes), 0);

        if (length < 0 && errno == ENETDOWN)
            port_forget(port);
        if (length <= (ssize_t)sizeof(struct virtio_net_hdr))
            return;
        port_hold(port, bytes, (size_t)length);
    }
}

/* Sends what is due from one port. A port that is down refuses the frame, as it should. */
static void line_release(const struct line *line, struct port *from)
{
    int64_t time = now();

    while (!STAILQ_EMPTY(&from->held) && STAILQ_FIRST(&from->held)->due <= time) {
        const struct frame *frame = STAILQ_FIRST(&from->held);

        for (const struct port *to = line->ports; to < line->ports + line->count; to++)
            if (to != from)
                send(to->socket, frame->bytes, frame->length, 0);
        port_drop_first(from);
    }
}

static void line_wait(const struct line *line)
{
    int64_t due = INT64_MAX;

    for (size_t i = 0; i < line->count; i++) {
        const struct frame *first = STAILQ_FIRST(&line->ports[i].held);

        if (first && first->due < due)
            due = first->due;
    }

    int64_t time = now();
    int64_t left = due > time ? due - time : 0;
    struct timespec timeout = {left / SECOND, left % SECOND};
    ppoll(line->watched, line->count + 1, due == INT64_MAX ? NULL : &timeout, NULL);
}

int main(int count, char **arguments)
{
    static struct line line;

    if (count == 1 || (count - 1) % ARGUMENTS_OF_PORT != 0)
        helper_usage("{PORT LOSS-PER-MILLION DELAY-MICROSECONDS BITS-PER-SECOND SEED}...");
    line.count = (size_t)count / ARGUMENTS_OF_PORT;
    line.ports = calloc(line.count, sizeof(*line.ports));
    line.watched = calloc(line.count + 1, sizeof(*line.watched));
    if (!line.ports || !line.watched)
        helper_fail("cannot start the line");

    for (size_t i = 0; i < line.count; i++) {
        port_open(&line.ports[i], i, arguments + 1 + i * ARGUMENTS_OF_PORT);
        line.watched[i] = (struct pollfd){.fd = line.ports[i].socket, .events = POLLIN};
    }
    line.watched[line.count] = (struct pollfd){.fd = helper_open_stop_signals(), .events = POLLIN};
    prctl(PR_SET_TIMERSLACK, 1);
    helper_report_ready();

    while (!line.watched[line.count].revents) {
        line_wait(&line);
        for (size_t i = 0; i < line.count; i++)
            if (line.watched[i].revents)
                port_read(&line.ports[i]);
        for (size_t i = 0; i < line.count; i++)
            line_release(&line, &line.ports[i]);
    }
    return 0;
}
