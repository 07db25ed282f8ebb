#include "topologies/play/stream.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <inttypes.h>
#include <linux/if_addr.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "topologies/play/wait.h"

/* How long a receiver waits for packets under way, if the stream's end marks do not reach it. */
#define DRAIN_TIME (3 * SECOND)
#define ADDRESS_POLL_INTERVAL (10 * MILLISECOND)
#define SOURCE_PORT_OFFSET 10000

struct process {
    char *arguments[24];
    size_t count;
    pid_t id;
    int output, complaints; /* a pipe from standard output, and a file with standard error */
};

static bool enter_node(const struct stage *stage, const struct lab_node *node, struct error *error)
{
    struct text path = lab_namespace(stage->lab, node);
    int namespace = open(path.string, O_RDONLY | O_CLOEXEC);
    bool entered = (namespace >= 0 && setns(namespace, CLONE_NEWNET) == 0) ||
                   fail(error, "cannot enter %s: %m", node->name);

    if (namespace >= 0)
        close(namespace);
    return entered;
}

/*
 * The lowest one, because the order of if_inet6 differs from lab to lab. A line there has the
 * address, index, prefix length, scope and flags.
 */
static struct text own_ipv6_address(void)
{
    FILE *table = fopen("/proc/thread-self/net/if_inet6", "re");
    struct text found = {0};
    char digits[33], lowest[33] = "", scope[3], flags[9];

    while (table && fscanf(table, "%32s %*s %*s %2s %8s %*s", digits, scope, flags) == 3)
        if (strcmp(scope, "00") == 0 && (!*lowest || strcmp(digits, lowest) < 0) &&
            !(strtoul(flags, NULL, 16) & (IFA_F_TENTATIVE | IFA_F_DEPRECATED | IFA_F_TEMPORARY)))
            memcpy(lowest, digits, sizeof(lowest));
    for (int i = 0; *lowest && i < 32; i += 4)
        text_append(&found, "%s%.4s", i ? ":" : "", lowest + i);
    if (table)
        fclose(table);
    return found;
}

static struct text own_ipv4_address(void)
{
    struct ifaddrs *all;
    struct text found = {0};
    struct sockaddr_in address;

    if (getifaddrs(&all) < 0)
        return found;
    for (struct ifaddrs *one = all; one && !*found.string; one = one->ifa_next) {
        if (!one->ifa_addr || one->ifa_addr->sa_family != AF_INET || one->ifa_flags & IFF_LOOPBACK)
            continue;
        memcpy(&address, one->ifa_addr, sizeof(address));
        inet_ntop(AF_INET, &address.sin_addr, found.string, sizeof(found.string));
    }
    freeifaddrs(all);
    return found;
}

/* Enters the node, and waits until it has a usable address: it may only just have attached. */
static bool await_address(const struct stage *stage, const struct event *event,
                          const struct lab_node *node, struct text *address, struct error *error)
{
    nanoseconds duration = event->stream.duration;
    nanoseconds deadline =
        stage->start + event->time + (duration < stage->patience ? duration : stage->patience);

    if (!enter_node(stage, node, error))
        return false;
    do {
        *address = event->stream.ipv4 ? own_ipv4_address() : own_ipv6_address();
        if (*address->string)
            return true;
    } while (clock_monotonic() < deadline && wait_until(clock_monotonic() + ADDRESS_POLL_INTERVAL));
    return fail(error, "%s has no usable IPv%d address", node->name, event->stream.ipv4 ? 4 : 6);
}

#define ADD_ARGUMENT(process, ...) \
    ((process)->arguments[(process)->count++] = memory_format(__VA_ARGS__))

/* lab-enter takes the lab's namespaces from this process, and chooses the node's processor. */
static void process_prepare(struct process *process, const struct stage *stage,
                            const struct lab_node *node)
{
    ADD_ARGUMENT(process, "%s/lab-enter", stage->helpers);
    ADD_ARGUMENT(process, "%d", getpid());
    ADD_ARGUMENT(process, "%s", lab_namespace(stage->lab, node).string);
    ADD_ARGUMENT(process, "pmip-traffic");
}

/* The process gets a group of its own, so that Ctrl-C ends the sender before the receiver. */
static bool process_start(struct process *process, struct error *error)
{
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t none;
    int ends[2], failure;

    process->complaints = memfd_create("complaints", MFD_CLOEXEC);
    if (process->complaints >= 0 && pipe2(ends, O_CLOEXEC) == 0) {
        sigemptyset(&none);
        posix_spawnattr_init(&attributes);
        posix_spawnattr_setsigmask(&attributes, &none);
        posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETPGROUP);
        posix_spawn_file_actions_init(&files);
        posix_spawn_file_actions_adddup2(&files, ends[1], STDOUT_FILENO);
        posix_spawn_file_actions_adddup2(&files, process->complaints, STDERR_FILENO);
        failure = posix_spawn(&process->id, process->arguments[0], &files, &attributes,
                              process->arguments, environ);
        posix_spawn_file_actions_destroy(&files);
        posix_spawnattr_destroy(&attributes);
        close(ends[1]);
        process->output = ends[0];
    } else {
        failure = errno;
    }
    while (process->count)
        free(process->arguments[--process->count]);
    errno = failure;
    return !failure || fail(error, "cannot start pmip-traffic: %m");
}

static void explain_failure(const struct process *process, int status, struct error *error)
{
    struct text said = {0};

    if (pread(process->complaints, said.string, sizeof(said.string) - 1, 0) > 0)
        fail(error, "%.*s", (int)strcspn(said.string, "\n"), said.string);
    else
        fail(error, "pmip-traffic has ended with status %d", WEXITSTATUS(status));
}

/*
 * Gives the process that long to end by itself, and returns its report or NULL. If it has failed,
 * that becomes the error, unless there is one.
 */
static json_t *process_finish(struct process *process, int milliseconds, struct error *error)
{
    json_t *report = NULL;
    int status;

    if (process->id) {
        if (poll(&(struct pollfd){.fd = process->output, .events = POLLIN}, 1, milliseconds) <= 0)
            kill(process->id, SIGTERM);
        report = json_loadfd(process->output, 0, NULL);
        if (waitpid(process->id, &status, 0) > 0 && status && !*error->text)
            explain_failure(process, status, error);
    }
    if (process->output >= 0)
        close(process->output);
    if (process->complaints >= 0)
        close(process->complaints);
    return report;
}

/* Returns false without an error if the receiver has ended: it says why itself. */
static bool start_receiver(const struct stage *stage, const struct event *event,
                           struct process *receiver, struct error *error)
{
    const struct stream *stream = &event->stream;
    /* The receiver ends by itself even if this process is killed. */
    nanoseconds longest = stream->duration + 2 * stage->patience + DRAIN_TIME;
    char ready[sizeof("ready")];

    process_prepare(receiver, stage, stream->to);
    ADD_ARGUMENT(receiver, "%s", event->kind == EVENT_UDP ? "receive" : "receive-tcp");
    ADD_ARGUMENT(receiver, "--json");
    ADD_ARGUMENT(receiver, "--ready=/dev/stdout");
    ADD_ARGUMENT(receiver, "--port=%" PRIu64, stream->port);
    ADD_ARGUMENT(receiver, "--timeout=%" PRId64 "ms", longest / MILLISECOND);
    if (event->kind == EVENT_UDP)
        ADD_ARGUMENT(receiver, "--idle=%" PRId64 "ms", longest / MILLISECOND);
    else
        ADD_ARGUMENT(receiver, "--duration=%" PRId64 "us", stream->duration / MICROSECOND);
    if (stage->output)
        ADD_ARGUMENT(receiver, "--log=%s/%s.csv", stage->output, stream->name);
    return process_start(receiver, error) && read(receiver->output, ready, sizeof(ready)) > 0;
}

/* A stream that starts late still ends on time. */
static bool start_sender(const struct stage *stage, const struct event *event, const char *address,
                         struct process *sender, struct error *error)
{
    const struct stream *stream = &event->stream;
    nanoseconds late = clock_monotonic() - stage->start - event->time;
    nanoseconds duration = stream->duration - (late > 0 ? late : 0);

    if (duration <= 0)
        return fail(error, "the stream could not start before its end");
    process_prepare(sender, stage, stream->from);
    ADD_ARGUMENT(sender, "%s", event->kind == EVENT_UDP ? "send" : "send-tcp");
    ADD_ARGUMENT(sender, "%s", address);
    ADD_ARGUMENT(sender, "--json");
    ADD_ARGUMENT(sender, "--port=%" PRIu64, stream->port);
    ADD_ARGUMENT(sender, "--source-port=%" PRIu64,
                 stream->port + SOURCE_PORT_OFFSET > UINT16_MAX
                     ? stream->port - SOURCE_PORT_OFFSET
                     : stream->port + SOURCE_PORT_OFFSET);
    ADD_ARGUMENT(sender, "--start=%.6f",
                 (double)(stage->start_of_day + event->time) / (double)SECOND);
    ADD_ARGUMENT(sender, "--duration=%" PRId64 "us", duration / MICROSECOND);
    if (event->kind == EVENT_UDP) {
        ADD_ARGUMENT(sender, "--rate=%" PRIu64, stream->rate);
        ADD_ARGUMENT(sender, "--size=%" PRIu64, stream->size);
    } else if (*stream->congestion) {
        ADD_ARGUMENT(sender, "--congestion=%s", stream->congestion);
    }
    return process_start(sender, error);
}

static json_int_t count_of(const json_t *report, const char *key)
{
    return json_integer_value(json_object_get(report, key));
}

/* Takes over the receiver's report. Only the sender knows for sure how much was sent. */
static bool record_figures(struct event *event, const json_t *sent, json_t *received)
{
    event->began = (nanoseconds)(json_number_value(json_object_get(sent, "began")) * 1e9);
    event->result = received;
    if (event->kind == EVENT_TCP)
        return count_of(received, "bytes") > 0;

    json_int_t numbered = count_of(sent, "sent") + count_of(sent, "unsent");

    json_object_del(received, "streams");
    json_object_set_new(received, "sent", json_integer(numbered));
    json_object_set_new(received, "lost", json_integer(numbered - count_of(received, "received")));
    return count_of(received, "received") > 0;
}

bool stream_play(const struct stage *stage, struct event *event, struct error *error)
{
    const struct stream *stream = &event->stream;
    struct process sender = {.output = -1, .complaints = -1}, receiver = sender;
    struct text destination, source;

    *error = (struct error){0};

    bool started =
        await_address(stage, event, stream->to, &destination, error) &&
        start_receiver(stage, event, &receiver, error) &&
        await_address(stage, event, stream->from, &source, error) &&
        start_sender(stage, event, *stream->address ? stream->address : destination.string, &sender,
                     error);

    if (started)
        wait_for_input(sender.output, NEVER);

    json_t *sent = process_finish(&sender, 0, error);
    bool began = json_object_get(sent, "began");
    json_t *received = process_finish(&receiver, began ? DRAIN_TIME / MILLISECOND : 0, error);
    bool arrived = false;

    if (began && received)
        arrived = record_figures(event, sent, received);
    else
        json_decref(received);
    json_decref(sent);
    if (!arrived && (event->result || !*error->text))
        fail(error, "nothing from %s reached %s", stream->from->name, stream->to->name);
    return arrived ? !*error->text : wait_is_interrupted();
}
