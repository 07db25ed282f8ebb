#include "daemons/os/control/control.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "net/local.h"

enum {
    MAX_CLIENTS = 32,
    MAX_WORDS = 64,
    MAX_MONITOR_BACKLOG = 1 << 20,
    IDLE_SECONDS = 30,
    GRACE_SECONDS = 1, /* for a new client to send its request, and for a place to become free */
    SLICE_SIZE = 32 << 10, /* of a listing: about a millisecond of work */
};

#define CONCLUDED UINT64_MAX /* a value that no open ticket has */

struct control_client {
    struct list_link link;
    struct control *control;
    struct bufferevent *connection;
    nanoseconds accepted;
    bool has_asked, monitoring;
    uint64_t ticket; /* of the answer that it waits for */

    /* While it is being sent a listing. */
    struct control_listing listing;
    struct list_cursor cursor;
    size_t items_left;
    void *context;
};

static void end_listing(struct control_client *client)
{
    if (client->listing.items)
        list_remove(client->listing.cursors, &client->cursor.link);
    client->listing.items = NULL;
}

static void resume_accepting(struct control *control)
{
    evtimer_del(control->pause);
    evconnlistener_enable(control->listener);
}

static void dismiss(struct control_client *client)
{
    resume_accepting(client->control);
    end_listing(client);
    list_remove(&client->control->clients, &client->link);
    bufferevent_free(client->connection);
    free(client);
}

/* Most lines fit the buffer, and one write is much cheaper than one for each token. */
static void send_line(struct control_client *client, json_t *line)
{
    char buffer[4096];
    size_t size = json_dumpb(line, buffer, sizeof(buffer), JSON_COMPACT);
    char *longer = size > sizeof(buffer) ? json_dumps(line, JSON_COMPACT) : NULL;

    bufferevent_write(client->connection, longer ? longer : buffer, size);
    bufferevent_write(client->connection, "\n", 1);
    free(longer);
    json_decref(line);
}

void control_send_row(struct control_request *request, json_t *row)
{
    send_line(request->client, json_pack("{so}", "row", row));
}

/* An error may quote a file or a request, which may hold any bytes. */
static json_t *json_any_text(const char *text)
{
    return text ? json_string(text_printable(text).string) : json_null();
}

static void send_event(struct control_client *client, const struct journal_event *event)
{
    send_line(client,
              json_pack("{s{sf ss so ss? so so}}", "event", "time",
                        (double)timers_time_of_day(client->control->loop->timers) / SECOND, "event",
                        event->kind, "node", json_wire_text(event->node), "state", event->state,
                        "peer", json_address(event->peer), "text", json_any_text(event->text)));
}

bool control_monitor(struct control_request *request)
{
    request->client->monitoring = true;
    bufferevent_set_timeouts(request->client->connection, NULL, NULL);
    send_event(request->client, &(struct journal_event){.kind = "monitoring"});
    return true;
}

bool control_has_monitor(void *context)
{
    LIST_EACH(struct control_client, client, &((struct control *)context)->clients, link)
        if (client->monitoring)
            return true;
    return false;
}

void control_publish(void *context, const struct journal_event *event)
{
    struct control *control = context;

    LIST_EACH(struct control_client, client, &control->clients, link) {
        if (!client->monitoring)
            continue;
        send_event(client, event);
        if (evbuffer_get_length(bufferevent_get_output(client->connection)) > MAX_MONITOR_BACKLOG) {
            log_warning("disconnecting a monitor that does not keep up");
            dismiss(client);
        }
    }
}

/* The number of leading words that spell the command's name, or 0 if they do not match. */
static size_t name_length(const char *name, const char **words, size_t count)
{
    if (count >= 2 && strcmp(name, text_format("%s %s", words[0], words[1]).string) == 0)
        return 2;
    return count >= 1 && strcmp(name, words[0]) == 0 ? 1 : 0;
}

bool control_is_option(const struct control_request *request, size_t index)
{
    return request->typed[index][0] == '-';
}

/* Reads the arguments as names are printed, into `buffer`, which is as large as a request. */
static bool unescape_arguments(struct control_request *request, char *buffer)
{
    for (size_t i = 0; i < request->count; i++) {
        size_t size = text_unescape(request->typed[i], buffer);

        if (size != strlen(buffer))
            return fail(&request->error, "\"%s\" holds a zero byte, as no name here can",
                        request->typed[i]);
        request->arguments[i] = buffer;
        buffer += size + 1;
    }
    return true;
}

static bool run(const struct control_command *command, struct control_request *request)
{
    request->wrong_usage = request->count && !command->usage;
    if (request->wrong_usage)
        return fail(&request->error, "'%s' takes no arguments", command->name);
    if (command->run(request))
        return true;
    if (request->wrong_usage)
        fail(&request->error, "%s; usage: %s %s", request->error.text, command->name,
             command->usage);
    return false;
}

static bool find_and_run(struct control_request *request, const char **words, size_t count,
                         char *buffer)
{
    struct control *control = request->client->control;
    struct text known = {""};

    for (size_t i = 0; i < ARRAY_LENGTH(control->tables); i++) {
        for (const struct control_command *at = control->tables[i].commands; at->name; at++) {
            size_t length = name_length(at->name, words, count);

            text_append(&known, "%s%s", *known.string ? ", " : "", at->name);
            if (!length)
                continue;
            request->context = control->tables[i].context;
            request->typed = words + length;
            request->count = count - length;
            return unescape_arguments(request, buffer) && run(at, request);
        }
    }
    request->wrong_usage = true;
    return fail(&request->error, "unknown command '%.40s%s%.40s'; this daemon has: %s", words[0],
                count > 1 ? " " : "", count > 1 ? words[1] : "", known.string);
}

static void send_error(struct control_client *client, const char *text, bool wrong_usage)
{
    send_line(client, json_pack("{so sb}", "error", json_any_text(text), "usage", wrong_usage));
}

static void refuse(struct control_request *request)
{
    request->client->ticket = 0;
    send_error(request->client, request->error.text, request->wrong_usage);
}

static void answer(struct control_client *client, const json_t *list)
{
    const char *words[MAX_WORDS], *arguments[MAX_WORDS];
    char buffer[CONTROL_MAX_REQUEST];
    struct control_request request = {.client = client, .arguments = arguments};
    size_t count = 0;

    while (count < MAX_WORDS && (words[count] = json_string_value(json_array_get(list, count))))
        count++;
    if (count == 0 || count != json_array_size(list))
        send_error(client, "a request is a JSON list of 1 to 64 strings", true);
    else if (!find_and_run(&request, words, count, buffer))
        refuse(&request);
    else if (client->listing.items)
        return;
    else if (!request.result && strncmp(words[0], "show", 4) == 0)
        send_line(client, json_pack("{sb}", "rows", true));
    else if (!client->monitoring && !client->ticket)
        send_line(client, json_pack("{so?}", "result", request.result));
}

static void all_written(struct bufferevent *connection, void *client)
{
    (void)connection;
    dismiss(client);
}

static void connection_ended(struct bufferevent *connection, short what, void *client)
{
    (void)connection;
    (void)what;
    dismiss(client);
}

static void dismiss_when_written(struct control_client *client)
{
    bufferevent_disable(client->connection, EV_READ);
    bufferevent_setcb(client->connection, NULL, all_written, connection_ended, client);
}

static void send_slice(struct bufferevent *connection, void *argument)
{
    struct control_client *client = argument;
    struct control_request request = {.client = client, .context = client->context};

    loop_read_clock(client->control->loop);
    for (; client->items_left > 0 && client->cursor.next; client->items_left--) {
        struct list_link *item = client->cursor.next;

        if (evbuffer_get_length(bufferevent_get_output(connection)) >= SLICE_SIZE)
            return;
        client->cursor.next = item->next;
        client->listing.send_rows(&request, item);
    }
    end_listing(client);
    send_line(client, json_pack("{sb}", "rows", true));
    dismiss_when_written(client);
}

bool control_list(struct control_request *request, struct control_listing listing)
{
    struct control_client *client = request->client;

    client->listing = listing;
    client->context = request->context;
    client->cursor.next = listing.items->first;
    client->items_left = listing.items->count;
    list_append(listing.cursors, &client->cursor.link);
    return true;
}

static void start_listing(struct control_client *client)
{
    bufferevent_disable(client->connection, EV_READ);
    bufferevent_setcb(client->connection, NULL, send_slice, connection_ended, client);
    send_slice(client->connection, client);
}

static void request_arriving(struct bufferevent *connection, void *argument)
{
    struct control_client *client = argument;
    struct evbuffer *input = bufferevent_get_input(connection);

    if (client->monitoring || client->ticket) {
        evbuffer_drain(input, CONTROL_MAX_REQUEST);
        return;
    }

    char *line = evbuffer_readln(input, NULL, EVBUFFER_EOL_LF);

    if (!line && evbuffer_get_length(input) < CONTROL_MAX_REQUEST)
        return;
    client->has_asked = true;
    if (line) {
        json_t *list = json_loads(line, 0, NULL);

        loop_read_clock(client->control->loop);
        answer(client, list);
        json_decref(list);
        free(line);
        /* saves the command's changes before its answer is sent */
        loop_end_turn(client->control->loop);
    } else {
        send_error(client, "a request has 4096 bytes at most", true);
    }
    if (client->listing.items)
        start_listing(client);
    else if (!client->monitoring && !client->ticket)
        dismiss_when_written(client);
}

uint64_t control_defer(struct control_request *request)
{
    return request->client->ticket = ++request->client->control->last_ticket;
}

void control_conclude(struct control *control, uint64_t ticket, const char *failure)
{
    LIST_EACH(struct control_client, client, &control->clients, link) {
        if (client->ticket != ticket)
            continue;
        client->ticket = CONCLUDED;
        if (failure)
            send_error(client, failure, false);
        else
            send_line(client, json_pack("{sn}", "result"));
        dismiss_when_written(client);
    }
}

/* A client that has had its time to send a request, and has none that waits to be read. */
static struct control_client *find_silent_client(const struct control *control)
{
    nanoseconds latest = clock_monotonic() - GRACE_SECONDS * SECOND;
    char byte;

    LIST_EACH(struct control_client, client, &control->clients, link)
        if (!client->has_asked && client->accepted <= latest &&
            recv(bufferevent_getfd(client->connection), &byte, 1, MSG_PEEK | MSG_DONTWAIT) <= 0)
            return client;
    return NULL;
}

/* Clients that connect and say nothing must not lock the operator out. */
static bool make_room(struct control *control)
{
    if (control->clients.count < MAX_CLIENTS)
        return true;

    struct control_client *silent = find_silent_client(control);

    if (silent)
        dismiss(silent);
    return silent;
}

/*
 * Further clients wait in the socket's backlog until one leaves. If none does within the grace
 * period, they are accepted again, to replace silent clients or to be refused.
 */
static void pause_accepting(struct control *control)
{
    evconnlistener_disable(control->listener);
    event_base_update_cache_time(control->loop->base); /* or the pause could end early */
    evtimer_add(control->pause, &(struct timeval){.tv_sec = GRACE_SECONDS});
}

static void pause_expired(evutil_socket_t descriptor, short what, void *control)
{
    (void)descriptor;
    (void)what;
    resume_accepting(control);
}

static void client_arrived(struct evconnlistener *listener, evutil_socket_t socket,
                           struct sockaddr *address, int address_size, void *argument)
{
    static const char busy[] = "{\"error\":\"the daemon serves 32 clients at most\"}\n";
    struct control *control = argument;
    const struct timeval idle = {.tv_sec = IDLE_SECONDS};

    (void)listener;
    (void)address;
    (void)address_size;
    if (!make_room(control)) {
        send(socket, busy, sizeof(busy) - 1, MSG_NOSIGNAL);
        close(socket);
        return;
    }

    struct control_client *client = memory_new(sizeof(*client));

    client->control = control;
    client->accepted = clock_monotonic();
    client->connection = bufferevent_socket_new(control->loop->base, socket, BEV_OPT_CLOSE_ON_FREE);
    bufferevent_setcb(client->connection, request_arriving, NULL, connection_ended, client);
    bufferevent_setwatermark(client->connection, EV_READ, 0, CONTROL_MAX_REQUEST);
    bufferevent_set_timeouts(client->connection, &idle, &idle);
    bufferevent_enable(client->connection, EV_READ);
    list_append(&control->clients, &client->link);
    if (control->clients.count == MAX_CLIENTS && !find_silent_client(control))
        pause_accepting(control);
}

bool control_open(struct control *control, const char *path, struct error *error)
{
    int socket = local_listen(path, error);

    if (socket < 0)
        return false;
    control->path = memory_format("%s", path);
    control->pause = evtimer_new(control->loop->base, pause_expired, control);
    control->listener =
        evconnlistener_new(control->loop->base, client_arrived, control,
                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, socket);
    return true;
}

void control_close(struct control *control)
{
    if (!control->path)
        return;
    LIST_EACH(struct control_client, client, &control->clients, link)
        dismiss(client);
    evconnlistener_free(control->listener);
    event_free(control->pause);
    unlink(control->path);
    free(control->path);
    control->path = NULL;
}

void control_table_append(struct control_table *table, const struct control_command *commands)
{
    for (; commands && commands->name; commands++) {
        table->rows = memory_resize(table->rows, table->count + 2, sizeof(*table->rows));
        table->rows[table->count++] = *commands;
        table->rows[table->count] = (struct control_command){0};
    }
}
