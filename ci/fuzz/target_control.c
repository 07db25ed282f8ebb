/* Requests on a real control socket, through the command tables of all three daemons. */
#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "ci/fuzz/domain.h"
#include "ci/fuzz/node.h"
#include "net/local.h"

/* In a step's choice. */
enum {
    DAEMON = 0x03,   /* a host of the domain, or the logical interface */
    AS_WORDS = 0x04, /* the step has spaces between its words, and we make the JSON */
    LEAVE_AT_ONCE = 0x08,
};

enum {
    LIF = DOMAIN_HOSTS,
    MAX_ANSWER = 1 << 16,
};

static struct loop loop;

static struct daemon *daemon_of(unsigned number)
{
    return number == LIF ? &node.daemon : domain_daemon(number);
}

static struct daemon_config *load(const char *path, const char *text, struct error *error)
{
    (void)text;
    fail(error, "%s: no such file", path);
    return NULL;
}

/* The sockets stay open from one input to the next, in $TMPDIR. */
static void open_sockets(void)
{
    static struct daemon_role roles[] = {
        [DOMAIN_LMA] = {.role = ROLE_LMA, .load = load},
        [DOMAIN_MAG1] = {.role = ROLE_MAG, .load = load},
        [DOMAIN_MAG2] = {.role = ROLE_MAG, .load = load},
        [LIF] = {.role = ROLE_LIF, .commands = lif_commands, .load = load},
    };
    static struct timers real_time;
    const char *folder = getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp";
    struct error error;

    roles[DOMAIN_LMA].commands = lma_commands();
    roles[DOMAIN_MAG1].commands = roles[DOMAIN_MAG2].commands = mag_commands();
    signal(SIGPIPE, SIG_IGN);
    loop_open(&loop, &real_time);
    for (unsigned i = 0; i < ARRAY_LENGTH(roles); i++) {
        struct daemon *daemon = daemon_of(i);
        struct text path = text_format("%s/fuzz-%d-%u.sock", folder, getpid(), i);

        daemon->role = &roles[i];
        daemon->control = (struct control){
            .loop = &loop, .tables = {{roles[i].commands, daemon}, {daemon_commands, daemon}}};
        if (!control_open(&daemon->control, path.string, &error))
            fuzz_fail(__FILE__, __LINE__, error.text);
    }
}

/* One turn each to accept, to read and to write. */
static void serve(void)
{
    for (int turn = 0; turn < 3; turn++)
        event_base_loop(loop.base, EVLOOP_NONBLOCK);
}

/* A word that is not UTF-8 is left out. */
static char *request_of_words(struct bytes bytes)
{
    char *words = strndup((const char *)bytes.data, bytes.size), *rest = words;
    json_t *list = json_array();

    for (const char *word; (word = strsep(&rest, " "));)
        json_array_append_new(list, json_string(word));

    char *json = json_dumps(list, JSON_COMPACT), *request = memory_format("%s\n", json);

    json_decref(list);
    free(json);
    free(words);
    return request;
}

/* Whatever was asked, each whole line of the answer is a JSON object with something in it. */
static void check_answer(int client)
{
    static char answer[MAX_ANSWER];
    ssize_t size = recv(client, answer, sizeof(answer), MSG_DONTWAIT);

    for (char *line = answer, *end; size > 0 && (end = memchr(line, '\n', (size_t)size));
         size -= end + 1 - line, line = end + 1) {
        json_t *object = json_loadb(line, (size_t)(end - line), 0, NULL);

        fuzz_require(json_object_size(object) > 0);
        json_decref(object);
    }
}

static void ask(struct daemon *daemon, const struct fuzz_step *step)
{
    struct error error;
    char *words = step->choice & AS_WORDS ? request_of_words(step->bytes) : NULL;
    struct bytes request = words ? bytes_of_string(words) : step->bytes;
    int client = local_connect(daemon->control.path, &error);

    fuzz_require(client >= 0);
    send(client, request.data, request.size, MSG_DONTWAIT);
    free(words);
    if (step->choice & LEAVE_AT_ONCE)
        shutdown(client, SHUT_RDWR);
    serve();
    domain_go_on(step->choice);
    serve();
    check_answer(client);
    close(client);
    do
        serve();
    while (daemon->control.clients.count);
}

void fuzz_one(struct bytes input)
{
    domain_start();
    node_start();
    if (!loop.base)
        open_sockets();
    for (unsigned i = 0; i <= LIF; i++) {
        daemon_of(i)->platform.journal.publish = control_publish;
        daemon_of(i)->platform.journal.context = &daemon_of(i)->control;
    }
    FUZZ_EACH_STEP(step, input)
        ask(daemon_of(step.choice & DAEMON), &step);
    node_finish();
    domain_finish();
}

static void seed_request(unsigned daemon, const char *words)
{
    char *json = request_of_words(bytes_of_string(words));

    fuzz_seed_step((uint8_t)(DOMAIN_PAUSE | daemon), bytes_of_string(json));
    fuzz_seed_end();
    fuzz_seed_step((uint8_t)(DOMAIN_PAUSE | daemon | AS_WORDS), bytes_of_string(words));
    fuzz_seed_step((uint8_t)(daemon | AS_WORDS), bytes_of_string("show flows"));
    fuzz_seed_end();
    free(json);
}

static void seed_table(unsigned daemon, const struct control_command *commands)
{
    for (; commands->name; commands++)
        seed_request(daemon, commands->name);
}

void fuzz_write_seeds(void)
{
    static const struct {
        unsigned daemon;
        const char *words;
    } requests[] = {
        {DOMAIN_LMA, "flow add 1@example.org video udp dport 5000 via mag2,802.11 priority 7"},
        {DOMAIN_LMA, "flow add 1@example.org noise ipv4 src 192.0.2.0/24 drop"},
        {DOMAIN_LMA, "flow move 1@example.org web e-utran"},
        {DOMAIN_LMA, "flow del 1@example.org web"},
        {DOMAIN_LMA, "flow share 1@example.org 2001:db8:1000::/64 2"},
        {DOMAIN_LMA, "revoke 1@example.org 2001:db8:1000::/64"},
        {DOMAIN_LMA, "revoke 1@example.org 198.51.100.2"},
        {DOMAIN_LMA, "revoke --mag mag1 --realm example.org"},
        {DOMAIN_LMA, "notify 4@example.org update"},
        {DOMAIN_LMA, "notify --mag mag1 access-network"},
        {DOMAIN_MAG1, "attach 5@example.org link5 --link-layer 02:00:00:00:00:05 --from mag2"},
        {DOMAIN_MAG1, "attach 9@example.org --handoff same-interface --prefix 2001:db8:1000::/64"},
        {DOMAIN_MAG1, "detach 1@example.org link1 --family ipv4"},
        {DOMAIN_MAG1, "handover 2@example.org mag2"},
        {DOMAIN_MAG1, "revoke --lma home"},
        {LIF, "flow add video udp dport 5000 via wwan0 priority 7"},
        {LIF, "flow move video wlan0"},
    };

    seed_table(DOMAIN_LMA, lma_commands());
    seed_table(DOMAIN_LMA, daemon_commands);
    seed_table(DOMAIN_MAG1, mag_commands());
    seed_table(LIF, lif_commands);
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++)
        seed_request(requests[i].daemon, requests[i].words);
}
