/*
 * The runner's side of a running script. The script sends requests over a socket, one JSON object
 * in each message, and waits for each reply. A request that ends the case gets none. The other side
 * is traffic/scapy/pmiplab/script.py.
 */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "conformance/peers/lma/lma.h"
#include "conformance/report/document.h"
#include "conformance/requirements/catalogue.h"
#include "conformance/runner/device.h"
#include "conformance/runner/lab.h"
#include "conformance/runner/profile_json.h"
#include "conformance/runner/trial.h"
#include "conformance/script/script.h"

#define POLL_INTERVAL (3 * MILLISECOND)
enum {
    MAX_REQUEST = 1 << 16,
    CANNOT_RUN = 127,
};

/* The layers of this build or installation come before any others. */
static const char bootstrap[] = "import glob, sys\n"
                                "sys.path[:1] = glob.glob(glob.escape(sys.argv.pop(1)) + "
                                "'/../lib/python3*/site-packages')\n"
                                "from pmiplab.script import main\n"
                                "main()\n";

static struct {
    pid_t process;
    int socket;
    nanoseconds limit, deadline;
    const struct list_link *handed_over; /* the last frame that the script has had its chance at */
    bool loaded, finished;
} running;

static const struct script *script(void)
{
    return trial.description->argument;
}

static const char *interpreter(void)
{
    const char *chosen = getenv("PMIP_PYTHON");

    return chosen && *chosen ? chosen : "/usr/bin/python3";
}

static void start_process(void)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        inconclusive("cannot start the script: %m");

    struct text folder = program_folder(); /* /proc/self may be unknown in the child's namespace */

    running.process = fork();
    if (running.process < 0)
        inconclusive("cannot start the script: %m");
    if (running.process > 0) {
        close(ends[1]);
        running.socket = ends[0];
        return;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    device_redirect_output();
    execlp(interpreter(), interpreter(), "-B", "-u", "-c", bootstrap, folder.string,
           text_format("%d", dup(ends[1])).string, script()->path, NULL);
    perror(interpreter());
    _exit(CANNOT_RUN);
}

static void set_limit(nanoseconds limit)
{
    running.limit = trial_scaled(limit);
    running.deadline = clock_monotonic() + running.limit;
}

/* Every wait of a script passes through here, so the peers answer and the time limit holds. */
static void play_peers(void)
{
    if (clock_monotonic() > running.deadline) {
        kill(-running.process, SIGKILL);
        inconclusive(running.loaded ? "the script has not ended within its limit of %.3g s"
                                    : "Python has not loaded scapy within %.3g s",
                     (double)running.limit / SECOND);
    }
    pass_time(POLL_INTERVAL);
}

static json_t *next_request(void)
{
    static char buffer[MAX_REQUEST];
    ssize_t size;

    do
        play_peers();
    while ((size = recv(running.socket, buffer, sizeof(buffer), MSG_DONTWAIT)) < 0 &&
           errno == EAGAIN);
    if (size <= 0 && !running.loaded)
        inconclusive("%s cannot load scapy and the pmiplab layers; the log says why",
                     interpreter());
    if (size <= 0)
        inconclusive("the script's process has ended without a verdict");

    json_t *request = json_loadb(buffer, (size_t)size, 0, NULL);

    if (!request)
        inconclusive("a request of the script is not JSON of at most %d bytes", MAX_REQUEST);
    return request;
}

static json_t *serve_hello(const json_t *request)
{
    (void)request;
    running.loaded = trial.judging_began = true;
    set_limit(script()->time_limit);
    return json_pack("{so ss sf sf}", "profile", profile_json(device()), "role",
                     profile_role_name(device()->role), "response-time",
                     (double)patience() / SECOND, "settle-time", (double)settle_time() / SECOND);
}

static enum port port_of(const char *link)
{
    for (enum port port = PORT_CORE; !port_is_uplink(port); port++)
        if (strcmp(lab_interface(port), link) == 0) {
            if (port_is_access(port))
                access_link(port);
            return port;
        }
    inconclusive("the script names the link \"%s\", which is not core, first or second", link);
}

/* Only a MAG's nodes are played by the runner. */
static struct mobile *mobile_named(const char *name)
{
    if (device()->role != DEVICE_MAG)
        unsupported("the script attaches a node, which needs a MAG");
    if (strcmp(name, "main") == 0)
        return main_mobile();
    if (strcmp(name, "witness") != 0)
        inconclusive("the script names the node \"%s\", which is not main or witness", name);
    access_link(PORT_SECOND_ACCESS);
    return witness_mobile();
}

static json_t *serve_send(const json_t *request)
{
    const json_t *octets = json_object_get(request, "octets");
    enum port port = port_of(report_string(request, "link"));
    uint8_t *ip = memory_new(json_array_size(octets) + 1);
    struct link_address source = {0};

    for (size_t i = 0; i < json_array_size(octets); i++)
        ip[i] = (uint8_t)json_integer_value(json_array_get(octets, i));
    if (port_is_access(port))
        source = node(port == PORT_FIRST_ACCESS ? "main" : "witness")->link_layer;
    return json_integer(
        script_send(port, (struct bytes){ip, json_array_size(octets)}, &source)->frame);
}

static const struct packet *next_from_device(void)
{
    for (struct list_link *next; (next = running.handed_over->next);) {
        const struct packet *packet = LIST_ITEM(next, struct packet, in_trial);

        running.handed_over = next;
        if (packet->from_device && packet->kind != PACKET_ARP)
            return packet;
    }
    return NULL;
}

static json_t *serve_receive(const json_t *request)
{
    double seconds = report_seconds(request, "timeout");
    nanoseconds began = clock_monotonic();
    const struct packet *packet;

    /* The clock is read before the links, so that our own lateness does not count as a silence. */
    for (bool late = false; !(packet = next_from_device()) && !late; play_peers())
        late = (double)(clock_monotonic() - began) / SECOND >= seconds;
    return packet ? script_packet_json(packet) : json_null();
}

static json_t *serve_expect(const json_t *request)
{
    const char *id = report_string(request, "requirement");
    const struct requirement *requirement = requirement_find(id);
    const struct packet *evidence = NULL;

    if (*id && !requirement)
        inconclusive("the script names the requirement %s, which is not in the catalogue", id);
    trial.has_judged = true;
    if (json_is_true(json_object_get(request, "holds")))
        return json_null();
    LIST_EACH(struct packet, packet, &trial.packets, in_trial)
        if (packet->frame == report_integer(request, "frame"))
            evidence = packet;
    trial_fail(requirement ? requirement->id : NULL, evidence, report_string(request, "expected"),
               report_string(request, "observed"));
}

static json_t *serve_attach(const json_t *request)
{
    struct mobile *mobile = mobile_named(report_string(request, "node"));

    mobile->lma.silent = !json_is_true(json_object_get(request, "accept"));
    mobile_arrive(mobile, patience());
    return json_null();
}

static json_t *serve_detach(const json_t *request)
{
    mobile_detach(mobile_named(report_string(request, "node")));
    return json_null();
}

static json_t *serve_command(const json_t *request)
{
    const char *name = report_string(request, "name"), *variable;
    const char *command = profile_command(device(), name);
    json_t *value;

    if (!command)
        unsupported("the profile has no command \"%s\"", name);
    json_object_foreach(json_object_get(request, "variables"), variable, value)
        setenv(variable, json_is_string(value) ? json_string_value(value) : "", 1);
    device_start_trigger(command);
    return json_null();
}

static json_t *serve_unsupported(const json_t *request)
{
    unsupported("%s", report_string(request, "reason"));
}

static json_t *serve_inconclusive(const json_t *request)
{
    inconclusive("%s", report_string(request, "reason"));
}

static json_t *serve_finish(const json_t *request)
{
    (void)request;
    if (!trial.has_judged)
        inconclusive("the script has ended without expecting anything");
    running.finished = true;
    return json_null();
}

static json_t *serve(const json_t *request)
{
    static const struct {
        const char *name;
        json_t *(*serve)(const json_t *request);
    } kinds[] = {
        {"hello", serve_hello},
        {"send", serve_send},
        {"receive", serve_receive},
        {"expect", serve_expect},
        {"attach", serve_attach},
        {"detach", serve_detach},
        {"command", serve_command},
        {"unsupported", serve_unsupported},
        {"inconclusive", serve_inconclusive},
        {"finish", serve_finish},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++)
        if (strcmp(kinds[i].name, report_string(request, "request")) == 0)
            return kinds[i].serve(request);
    inconclusive("the script's pmiplab layers are of another version than the runner");
}

void script_run(void)
{
    running.handed_over = trial.packets.last;
    set_limit(device()->start_time);
    start_process();
    while (!running.finished) {
        json_t *request = next_request(), *reply = serve(request);
        char *text = json_dumps(reply, JSON_COMPACT | JSON_ENCODE_ANY);

        if (!text || send(running.socket, text, strlen(text), MSG_NOSIGNAL) < 0)
            inconclusive("cannot answer the script: %m");
        free(text);
        json_decref(reply);
        json_decref(request);
    }
}
