#include "topologies/play/request.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "net/local.h"
#include "topologies/play/wait.h"

#define RETRY_INTERVAL MILLISECOND

struct reception {
    int connection;
    nanoseconds deadline;
    char buffer[4096];
    size_t start, end;
    int failure; /* the errno that has ended it, or 0 */
};

static void fail_request(struct request *request, enum request_state state, const char *cause)
{
    request->state = state;
    fail(&request->error, "%s: %s", request->daemon->name, cause);
}

static void connect_and_send(struct request *request)
{
    struct error error;

    request->connection = local_connect(request->path, &error);
    if (request->connection < 0)
        fail_request(request, REQUEST_FAILED, error.text);
    else if (send(request->connection, request->line, strlen(request->line), MSG_NOSIGNAL) < 0) {
        close(request->connection);
        request->connection = -1;
    }
}

void request_send(struct request *request, const struct lab *lab, const struct lab_node *daemon,
                  json_t *words)
{
    char *text = json_dumps(words, JSON_COMPACT);

    *request = (struct request){
        .daemon = daemon,
        .path = memory_format("%s/nodes/%s/control.sock", lab->folder, daemon->name),
        .line = memory_format("%s\n", text),
    };
    free(text);
    json_decref(words);
    fail_request(request, REQUEST_PENDING, "the daemon has not answered");
    connect_and_send(request);
}

/* Gives jansson one line, a byte at a time. */
static size_t receive_byte(void *byte, size_t room, void *context)
{
    struct reception *reception = context;

    (void)room;
    if (reception->start == reception->end) {
        wait_for_input(reception->connection, reception->deadline);

        ssize_t size =
            recv(reception->connection, reception->buffer, sizeof(reception->buffer), MSG_DONTWAIT);

        if (size <= 0) {
            reception->failure = size < 0 ? errno : 0;
            return 0;
        }
        reception->start = 0;
        reception->end = (size_t)size;
    }
    *(char *)byte = reception->buffer[reception->start++];
    return *(char *)byte != '\n';
}

/*
 * A daemon whose clients all stay for long refuses further ones. It has then not read the request.
 * Neither has it after a reset, which a local socket gives only for unread data. So the request can
 * be sent again, even if it is not idempotent.
 */
static void receive_answer(struct request *request, nanoseconds deadline)
{
    struct reception reception = {.connection = request->connection, .deadline = deadline};
    json_t *rows = json_array(), *line;

    while (json_object_get(line = json_load_callback(receive_byte, &reception, 0, NULL), "row")) {
        json_array_append(rows, json_object_get(line, "row"));
        json_decref(line);
    }

    const char *refusal = json_string_value(json_object_get(line, "error"));

    if (reception.failure == ECONNRESET || (refusal && strstr(refusal, "clients at most"))) {
        close(request->connection);
        request->connection = -1;
    } else if (refusal) {
        fail_request(request, REQUEST_FAILED, refusal);
    } else if (line) {
        request->state = REQUEST_DONE;
        request->result =
            json_incref(json_object_get(line, "rows") ? rows : json_object_get(line, "result"));
    } else if (reception.failure != EAGAIN) {
        fail_request(request, REQUEST_FAILED, "the daemon has closed the connection");
    }
    json_decref(line);
    json_decref(rows);
}

void request_await(struct request *request, nanoseconds deadline)
{
    while (request->state == REQUEST_PENDING) {
        if (request->connection >= 0)
            receive_answer(request, deadline);

        nanoseconds retry = clock_monotonic() + RETRY_INTERVAL;

        if (request->connection >= 0 || retry > deadline || !wait_until(retry))
            return;
        connect_and_send(request);
    }
}

void request_free(struct request *request)
{
    if (request->connection >= 0)
        close(request->connection);
    json_decref(request->result);
    free(request->path);
    free(request->line);
}
