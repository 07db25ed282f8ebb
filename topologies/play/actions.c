#include "topologies/play/actions.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <unistd.h>

#include "net/local.h"
#include "topologies/line/control.h"
#include "topologies/play/wait.h"

/* Sends a command as pmipctl does, and takes over `words`. Returns the connection, or -1. */
static int send_command(const struct stage *stage, const struct lab_node *daemon, json_t *words,
                        struct error *error)
{
    struct text path = text_format("%s/nodes/%s/control.sock", stage->lab->folder, daemon->name);
    int connection = local_connect(path.string, error);
    char *request = json_dumps(words, JSON_COMPACT);

    if (connection >= 0) {
        send(connection, request, strlen(request), MSG_NOSIGNAL);
        send(connection, "\n", 1, MSG_NOSIGNAL);
    }
    free(request);
    json_decref(words);
    return connection;
}

struct answer {
    int connection;
    nanoseconds deadline;
    char buffer[4096];
    size_t start, end;
};

/* Gives jansson one line at a time. */
static size_t read_answer(void *byte, size_t room, void *context)
{
    struct answer *answer = context;

    (void)room;
    if (answer->start == answer->end) {
        wait_for_input(answer->connection, answer->deadline);

        ssize_t size =
            recv(answer->connection, answer->buffer, sizeof(answer->buffer), MSG_DONTWAIT);

        if (size <= 0)
            return 0;
        answer->start = 0;
        answer->end = (size_t)size;
    }
    *(char *)byte = answer->buffer[answer->start++];
    return *(char *)byte != '\n';
}

/* Closes the connection. The answer's form is in daemons/os/control/control.h. */
static bool await_answer(int connection, const struct lab_node *daemon, nanoseconds deadline,
                         json_t **result, struct error *error)
{
    struct answer answer = {.connection = connection, .deadline = deadline};
    json_t *rows = json_array(), *line;

    while (json_object_get(line = json_load_callback(read_answer, &answer, 0, NULL), "row")) {
        json_array_append(rows, json_object_get(line, "row"));
        json_decref(line);
    }

    const char *refusal = json_string_value(json_object_get(line, "error"));
    bool done = line && !refusal;

    if (done)
        *result =
            json_incref(json_object_get(line, "rows") ? rows : json_object_get(line, "result"));
    else
        fail(error, "%s: %s", daemon->name, refusal ? refusal : "the daemon has not answered");
    json_decref(line);
    json_decref(rows);
    close(connection);
    return done;
}

bool action_ctl(const struct stage *stage, struct event *event, struct error *error)
{
    json_t *words = json_array();

    for (size_t i = 2; i < json_array_size(event->words); i++)
        json_array_append(words, json_array_get(event->words, i));

    int connection = send_command(stage, event->node, words, error);

    return connection >= 0 &&
           await_answer(connection, event->node, clock_monotonic() + stage->patience,
                        &event->result, error);
}

bool action_impair(const struct stage *stage, struct event *event, struct error *error)
{
    const struct impair *impair = &event->impair;
    int line = line_connect(event->link->folder, error);

    (void)stage;
    if (line < 0)
        return false;

    bool done = line_change(line, event->node ? event->node->name : NULL, &impair->change,
                            impair->has_trace ? &impair->trace : NULL, NULL, error);

    close(line);
    return done;
}

static bool switch_radio(const struct stage *stage, struct event *event, struct error *error)
{
    const struct move *move = &event->move;
    struct text namespace = lab_namespace(stage->lab, event->link->ends->node);
    struct radio_move ports = {
        .namespace = namespace.string,
        .interface = event->link->ends->interface,
        .folder = event->link->folder,
        .own_port = event->link->ends->port,
        .old_port = move->from ? move->from->port : NULL,
        .new_port = move->to ? move->to->port : NULL,
        .new_mag = move->to ? move->to->node->name : NULL,
        .gap = move->gap,
    };

    return radio_move(&ports, &event->move.times, error);
}

/* What the access network says before a fast handover. Its access points bear the MAGs' names. */
static json_t *handover_command(const struct event *event)
{
    const struct lab_link *radio = event->link;

    if (event->move.mode == MODE_PREDICTIVE)
        return json_pack("[sss]", "handover", radio->mac_address, event->move.to->node->name);
    return json_pack("[sssss]", "attach", radio->ends->node->identifier, radio->name, "--from",
                     event->move.from->node->name);
}

/* The node moves whether or not the network is ready for it, and the error says if it was not. */
static bool hand_over(const struct stage *stage, struct event *event, struct error *error)
{
    const struct move *move = &event->move;
    bool has_lead = move->lead != NEVER, prepared = true;
    nanoseconds leaving = stage->start + event->time + (has_lead ? move->lead : 0);
    const struct lab_node *told = (move->mode == MODE_PREDICTIVE ? move->from : move->to)->node;
    int connection = -1;

    if (move->mode != MODE_PLAIN) {
        connection = send_command(stage, told, handover_command(event), error);
        prepared = connection >= 0;
    }
    if (connection >= 0 && !has_lead) {
        prepared = await_answer(connection, told, clock_monotonic() + stage->patience,
                                &event->result, error);
        connection = -1;
    }

    bool moved = (wait_until(leaving) || fail(error, "interrupted before the node left")) &&
                 switch_radio(stage, event, error);

    /* An answer that has not come by now is no failure: the lead was too short, as it may be. */
    if (connection >= 0 && moved && recv(connection, &(char){0}, 1, MSG_PEEK | MSG_DONTWAIT) >= 0)
        prepared = await_answer(connection, told, 0, &event->result, error);
    else if (connection >= 0)
        close(connection);
    return moved && prepared;
}

/* The radio may not be where the schedule has left it, since commands can move it during a play. */
static bool move_from_present(const struct stage *stage, struct event *event, struct error *error)
{
    struct move *move = &event->move;
    const struct lab_link *radio = event->link;
    const struct lab_end *present = lab_end(radio, radio_gateway(radio->folder).string);
    bool possible = event->kind == EVENT_HANDOVER ? present && present != move->to
                    : event->kind == EVENT_ATTACH
                        ? !present || present == move->to
                        : !present || !move->from || present == move->from;

    if (!possible)
        return fail(error, "%s is attached to %s", radio->name,
                    present ? present->node->name : "no MAG");
    move->from = present == move->to ? NULL : present;
    if (event->kind == EVENT_HANDOVER)
        return hand_over(stage, event, error);
    if (present != move->to && !switch_radio(stage, event, error))
        return false;
    /* As a network manager would: the node asks for an IPv4 address, or checks the one it has. */
    if (event->kind == EVENT_ATTACH && radio->dhcp_client)
        kill(radio->dhcp_client, SIGUSR1);
    return true;
}

bool action_move(const struct stage *stage, struct event *event, struct error *error)
{
    nanoseconds deadline = clock_monotonic() + stage->patience;
    int lock = open(event->link->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool locked;

    if (lock < 0)
        return fail(error, "cannot open %s: %m", event->link->folder);
    do
        locked = flock(lock, LOCK_EX | LOCK_NB) == 0;
    while (!locked && clock_monotonic() < deadline && wait_until(clock_monotonic() + MILLISECOND));

    bool moved = locked ? move_from_present(stage, event, error)
                        : fail(error, "another command is moving %s", event->link->name);

    close(lock);
    return moved;
}
