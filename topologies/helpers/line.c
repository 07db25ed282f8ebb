/*
 * Carries the frames of an impaired link, in place of its bridge. A frame read from one port goes
 * through that sender's channel (line/channel.h), and then to all other ports. It does the job of
 * netem, which not every kernel has. line/control.h says how to give it its settings.
 */
#include "helper.h"
#include "ports.h"
#include "topologies/line/control.h"
#include "wire/ipv6.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    READS_IN_A_ROW = 64,
    NOBODY = -1,
};

enum {
    WATCH_STOP,
    WATCH_LISTENER,
    WATCH_CLIENTS,
    WATCH_PORTS = WATCH_CLIENTS + LINE_MAX_CLIENTS
};

struct sender {
    struct line *line;
    const char *node;
    struct channel channel;
    struct trace trace; /* mapped */
    uint64_t overruns, undelivered;
};

struct line {
    struct port *ports;
    struct sender *senders; /* one for each port */
    size_t count;
    struct pollfd *watched;
    struct timers timers;
    int retiring_for; /* the client that waits for the line's end, or NOBODY */
};

/*
 * Inverts a bit, after finishing the checksum that lets the receiver notice. False for a buffer of
 * many segments, whose checksums do not exist yet: it is dropped, as the receiver would drop it.
 */
static bool corrupt(struct channel_frame *frame)
{
    struct virtio_net_hdr header;
    uint8_t *bytes = frame->bytes + PORT_HEADER_SIZE;

    memcpy(&header, frame->bytes, sizeof(header));
    if (header.gso_type != VIRTIO_NET_HDR_GSO_NONE)
        return false;

    size_t start = header.csum_start, field = start + header.csum_offset;

    if (header.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM && field + 2 <= frame->size) {
        uint16_t sum = internet_checksum((struct bytes){bytes + start, frame->size - start});

        sum = sum ? sum : UINT16_MAX; /* to UDP, zero means that there is none */
        bytes[field] = (uint8_t)(sum >> 8);
        bytes[field + 1] = (uint8_t)sum;
    }
    memset(frame->bytes, 0, PORT_HEADER_SIZE);
    bytes[frame->wrong_bit / 8] ^= 1U << frame->wrong_bit % 8;
    return true;
}

static void deliver(struct channel *channel, struct channel_frame *frame)
{
    struct sender *sender = CONTAINER_OF(channel, struct sender, channel);
    const struct line *line = sender->line;
    bool taken = false;

    if (frame->wrong_bit == FRAME_INTACT || corrupt(frame))
        for (size_t to = 0; to < line->count; to++)
            if (to != channel->number)
                taken |= port_send(&line->ports[to],
                                   (struct bytes){frame->bytes, PORT_HEADER_SIZE + frame->size});
    sender->undelivered += !taken;
}

static void catch_up(struct line *line)
{
    line->timers.now = clock_monotonic();
    while (timers_fire_one(&line->timers))
        continue;
}

static void read_port(struct line *line, size_t number)
{
    struct channel *channel = &line->senders[number].channel;
    struct bytes frame;
    enum port_event event = PORT_FRAME;

    for (int i = 0; i < READS_IN_A_ROW && event != PORT_EMPTY; i++) {
        event = port_receive(&line->ports[number], &frame);
        if (event == PORT_FRAME) {
            catch_up(line);
            channel_send(channel, frame);
        } else if (event == PORT_DOWN) {
            /* What was in the air when a radio went down must not turn up at the next MAG. */
            channel_flush(channel);
            while (port_receive(&line->ports[number], &frame) == PORT_FRAME) {
                channel->counters.received++;
                channel->counters.flushed++;
            }
        }
    }
}

static void follow_trace(struct sender *sender, int file, size_t count)
{
    struct trace trace = {NULL, count};

    if (count)
        trace.steps = mmap(NULL, count * sizeof(*trace.steps), PROT_READ, MAP_SHARED, file, 0);
    if (trace.steps == MAP_FAILED)
        helper_fail("cannot read a trace");
    channel_follow(&sender->channel, trace);
    if (sender->trace.count)
        munmap(sender->trace.steps, sender->trace.count * sizeof(*trace.steps));
    sender->trace = trace;
}

static bool is_meant(const struct sender *sender, const struct line_request *request)
{
    return !*request->node || strncmp(request->node, sender->node, sizeof(request->node)) == 0;
}

/* NULL if the change can be made. */
static const char *check_change(const struct line *line, const struct line_request *request)
{
    bool found = false;

    for (const struct sender *sender = line->senders; sender < line->senders + line->count;
         sender++) {
        struct impairment result = sender->channel.impairment;

        if (!is_meant(sender, request))
            continue;
        found = true;
        impairment_apply(&result, &request->change);
        if (request->change.values.reorder && !result.delay && !result.jitter &&
            !request->trace_steps && !sender->channel.trace.count)
            return "reorder needs a delay, which the reordered frames skip";
    }
    return found ? NULL : "that node is not on the link";
}

static void change(struct line *line, const struct line_request *request, int file,
                   struct line_reply *reply)
{
    const char *refusal = check_change(line, request);

    if (refusal) {
        snprintf(reply->refusal, sizeof(reply->refusal), "%s", refusal);
        return;
    }
    for (struct sender *sender = line->senders; sender < line->senders + line->count; sender++) {
        if (!is_meant(sender, request))
            continue;
        channel_change(&sender->channel, &request->change);
        if (request->has_trace)
            follow_trace(sender, file, request->trace_steps);
    }
}

static void show(struct line *line, unsigned number, struct line_sender *shown)
{
    struct sender *sender = &line->senders[number];

    sender->overruns += port_count_overruns(&line->ports[number]);
    *shown = (struct line_sender){
        .impairment = sender->channel.impairment,
        .trace_steps = sender->channel.trace.count,
        .counters = sender->channel.counters,
        .overruns = sender->overruns,
        .undelivered = sender->undelivered,
    };
    snprintf(shown->node, sizeof(shown->node), "%s", sender->node);
}

/* `file` gets the descriptor that is attached, if there is one. */
static bool receive_request(int client, struct line_request *request, int *file)
{
    _Alignas(struct cmsghdr) char attachment[CMSG_SPACE(sizeof(*file))];
    struct iovec content = {request, sizeof(*request)};
    struct msghdr message = {
        .msg_iov = &content,
        .msg_iovlen = 1,
        .msg_control = attachment,
        .msg_controllen = sizeof(attachment),
    };

    if (recvmsg(client, &message, MSG_DONTWAIT) != sizeof(*request))
        return false;

    struct cmsghdr *header = CMSG_FIRSTHDR(&message);

    if (header)
        memcpy(file, CMSG_DATA(header), sizeof(*file));
    return true;
}

static void answer(int client, const struct line_reply *reply)
{
    send(client, reply, sizeof(*reply), MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void serve(struct line *line, int *client)
{
    struct line_request request;
    int file = -1;

    if (!receive_request(*client, &request, &file)) {
        if (line->retiring_for == *client)
            line->retiring_for = NOBODY;
        close(*client);
        *client = NOBODY;
        return;
    }
    catch_up(line);

    struct line_reply reply = {.when = line->timers.now};

    if (request.kind == LINE_CHANGE)
        change(line, &request, file, &reply);
    else if (request.kind == LINE_SHOW && request.index < line->count)
        show(line, request.index, &reply.sender);
    if (request.kind == LINE_RETIRE && line->retiring_for == NOBODY)
        line->retiring_for = *client;
    else
        answer(*client, &reply);
    if (file >= 0)
        close(file);
}

/* A client past the limit finds its connection closed. */
static void accept_client(struct line *line)
{
    int client = accept(line->watched[WATCH_LISTENER].fd, NULL, NULL);

    for (int i = WATCH_CLIENTS; i < WATCH_PORTS; i++) {
        if (line->watched[i].fd == NOBODY) {
            line->watched[i].fd = client;
            return;
        }
    }
    if (client >= 0)
        close(client);
}

/* Answers a request to retire as soon as that is decided. True if the bridge has the link again. */
static bool retire(struct line *line)
{
    bool unimpaired = true, empty = true;

    if (line->retiring_for == NOBODY)
        return false;
    for (size_t i = 0; i < line->count; i++) {
        const struct channel *channel = &line->senders[i].channel;

        unimpaired &= !*impairment_text(&channel->impairment).string && !channel->trace.count;
        empty &= !channel->counters.held;
    }
    if (unimpaired && !empty)
        return false;
    if (unimpaired)
        ports_hand_back(line->ports, line->count);
    answer(line->retiring_for, &(struct line_reply){.retired = unimpaired});
    line->retiring_for = NOBODY;
    return unimpaired;
}

static void await_event(const struct line *line)
{
    nanoseconds due = timers_next_deadline(&line->timers), now = clock_monotonic();
    nanoseconds left = due > now ? due - now : 0;
    struct timespec timeout = {left / SECOND, left % SECOND};

    ppoll(line->watched, WATCH_PORTS + line->count, due == NEVER ? NULL : &timeout, NULL);
}

static int listen_for_clients(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "control"};
    int listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0);

    unlink(address.sun_path);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        listen(listener, SOMAXCONN) < 0)
        helper_fail("cannot open the line's socket");
    return listener;
}

/* `arguments` has a node and its port for each sender. */
static void open_line(struct line *line, char **arguments, size_t count)
{
    line->count = count;
    line->ports = memory_new(count * sizeof(*line->ports));
    line->senders = memory_new(count * sizeof(*line->senders));
    line->watched = memory_new((WATCH_PORTS + count) * sizeof(*line->watched));
    line->retiring_for = NOBODY;
    for (size_t i = 0; i < WATCH_PORTS + count; i++)
        line->watched[i] = (struct pollfd){.fd = NOBODY, .events = POLLIN};
    line->watched[WATCH_STOP].fd = helper_open_stop_signals();
    line->watched[WATCH_LISTENER].fd = listen_for_clients();
    for (size_t i = 0; i < count; i++) {
        line->senders[i] = (struct sender){
            .line = line,
            .node = arguments[2 * i],
            .channel = {.timers = &line->timers,
                        .deliver = deliver,
                        .header_size = PORT_HEADER_SIZE,
                        .number = (unsigned)i},
        };
        channel_start(&line->senders[i].channel);
        port_open(&line->ports[i], arguments[2 * i + 1]);
        line->watched[WATCH_PORTS + i].fd = line->ports[i].socket;
    }
}

int main(int count, char **arguments)
{
    static struct line line;

    if (count == 1 || count % 2 == 0)
        helper_usage("{NODE PORT}...");
    open_line(&line, arguments + 1, (size_t)count / 2);
    prctl(PR_SET_TIMERSLACK, 1);
    /* Whatever can fail for a full disk comes before the link depends on this process. */
    helper_report_ready();
    ports_take_over(line.ports, line.count);

    while (!line.watched[WATCH_STOP].revents && !retire(&line)) {
        await_event(&line);
        for (size_t i = 0; i < line.count; i++)
            if (line.watched[WATCH_PORTS + i].revents)
                read_port(&line, i);
        for (int i = WATCH_CLIENTS; i < WATCH_PORTS; i++)
            if (line.watched[i].revents)
                serve(&line, &line.watched[i].fd);
        if (line.watched[WATCH_LISTENER].revents)
            accept_client(&line);
        catch_up(&line);
    }
    return 0;
}
