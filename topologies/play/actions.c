#include "topologies/play/actions.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "topologies/line/control.h"
#include "topologies/play/request.h"
#include "topologies/play/wait.h"

bool action_ctl(const struct stage *stage, struct event *event, struct error *error)
{
    json_t *words = json_array();
    struct request request;

    for (size_t i = 2; i < json_array_size(event->words); i++)
        json_array_append(words, json_array_get(event->words, i));
    request_send(&request, stage->lab, event->node, words);
    request_await(&request, clock_monotonic() + stage->patience);
    event->result = json_incref(request.result);
    *error = request.error;
    request_free(&request);
    return request.state == REQUEST_DONE;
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
    bool has_lead = move->lead != NEVER;
    nanoseconds leaving = stage->start + event->time + (has_lead ? move->lead : 0);
    const struct lab_end *told = move->mode == MODE_PREDICTIVE ? move->from : move->to;
    struct request request = {.state = REQUEST_DONE, .connection = -1};

    if (move->mode != MODE_PLAIN)
        request_send(&request, stage->lab, told->node, handover_command(event));
    request_await(&request, has_lead ? leaving : clock_monotonic() + stage->patience);

    bool moved = (wait_until(leaving) || fail(error, "interrupted before the node left")) &&
                 switch_radio(stage, event, error);

    request_await(&request, 0);

    /* A MAG that is still at work after a short lead has not failed. */
    bool prepared = request.state == REQUEST_DONE ||
                    (request.state == REQUEST_PENDING && has_lead && request.connection >= 0);

    request_free(&request);
    return moved && (prepared || fail(error, "%s", request.error.text));
}

/* udhcpc drops its address if it is told to renew while it renews. Its hook removes "renewing". */
static void request_renewal(const struct lab_link *radio)
{
    char *path = memory_format("%s/renewing", radio->dhcp_folder);
    int marker = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);

    free(path);
    if (marker < 0)
        return;
    close(marker);
    kill(radio->dhcp_client, SIGUSR1);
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
        request_renewal(radio);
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
