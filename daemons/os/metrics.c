/*
 * One request for each connection. libevent 2.1's own HTTP server cannot limit its connections, so
 * idle ones could use up the descriptors that the daemon needs for its state and its links.
 */
#include "daemons/os/metrics.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <inttypes.h>
#include <stdlib.h>

enum {
    MAX_CLIENTS = 16,
    MAX_REQUEST = 8192,
};

struct client {
    struct list_link link;
    struct metrics *metrics;
    struct bufferevent *connection;
};

static void write_page(const struct metrics *metrics, struct evbuffer *page)
{
    const struct journal *journal = metrics->read(metrics->context);
    const char *drop = "drop_";

    evbuffer_add_printf(page,
                        "# HELP pmip_build_info The daemon and its version.\n"
                        "# TYPE pmip_build_info gauge\n"
                        "pmip_build_info{program=\"%s\",version=\"%s\"} 1\n"
                        "# HELP pmip_drops_total Messages and packets that were dropped.\n"
                        "# TYPE pmip_drops_total counter\n",
                        metrics->program, PMIPLAB_VERSION);
    for (enum counter counter = FIRST_DROP; counter < COUNTER_KINDS; counter++)
        if (counter_belongs_to(counter, metrics->role))
            evbuffer_add_printf(page, "pmip_drops_total{reason=\"%s\"} %" PRIu64 "\n",
                                counter_name(counter) + strlen(drop), journal->counters[counter]);
    for (enum counter counter = 0; counter < FIRST_DROP; counter++) {
        const char *name = counter_name(counter);

        if (counter_belongs_to(counter, metrics->role))
            evbuffer_add_printf(page,
                                "# HELP pmip_%s_total The counter %s of pmipctl.\n"
                                "# TYPE pmip_%s_total counter\n"
                                "pmip_%s_total %" PRIu64 "\n",
                                name, name, name, name, journal->counters[counter]);
    }
}

static void dismiss(struct client *client)
{
    list_remove(&client->metrics->clients, &client->link);
    bufferevent_free(client->connection);
    free(client);
}

static void answer_sent(struct bufferevent *connection, void *client)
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

/* Returns NULL for a request of the page. `line` is taken apart. */
static const char *refusal_of(char *line)
{
    const char *method = strsep(&line, " ");
    char *target = strsep(&line, " ");

    if (!line || strncmp(line, "HTTP/1.", strlen("HTTP/1.")) != 0)
        return "400 Bad Request";
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return "405 Method Not Allowed";
    return strcmp(strsep(&target, "?"), "/metrics") == 0 ? NULL : "404 Not Found";
}

static void answer(struct client *client, const char *refusal, bool with_body)
{
    struct evbuffer *output = bufferevent_get_output(client->connection), *body = evbuffer_new();

    if (refusal)
        evbuffer_add_printf(body,
                            "%s. Only GET /metrics is served, in a request of up to %d bytes.\n",
                            refusal, MAX_REQUEST);
    else
        write_page(client->metrics, body);
    evbuffer_add_printf(output,
                        "HTTP/1.1 %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                        "Content-Length: %zu\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n",
                        refusal ? refusal : "200 OK", evbuffer_get_length(body));
    if (with_body)
        evbuffer_add_buffer(output, body);
    evbuffer_free(body);
    bufferevent_disable(client->connection, EV_READ);
    bufferevent_setcb(client->connection, NULL, answer_sent, connection_ended, client);
}

static void request_grew(struct bufferevent *connection, void *client)
{
    struct evbuffer *input = bufferevent_get_input(connection);

    if (evbuffer_search(input, "\n\r\n", 3, NULL).pos >= 0 ||
        evbuffer_search(input, "\n\n", 2, NULL).pos >= 0) {
        char *line = evbuffer_readln(input, NULL, EVBUFFER_EOL_CRLF);
        const char *refusal = refusal_of(line);

        answer(client, refusal, strcmp(line, "HEAD") != 0);
        free(line);
    } else if (evbuffer_get_length(input) >= MAX_REQUEST) {
        answer(client, "431 Request Header Fields Too Large", true);
    }
}

static void client_arrived(struct evconnlistener *listener, evutil_socket_t socket,
                           struct sockaddr *peer, int peer_size, void *context)
{
    struct metrics *metrics = context;
    struct client *client = memory_new(sizeof(*client));

    (void)peer;
    (void)peer_size;
    /* A scrape takes only a moment, so the oldest client is idle. It is closed to make room. */
    if (metrics->clients.count == MAX_CLIENTS)
        dismiss(CONTAINER_OF(metrics->clients.first, struct client, link));
    client->metrics = metrics;
    client->connection =
        bufferevent_socket_new(evconnlistener_get_base(listener), socket, BEV_OPT_CLOSE_ON_FREE);
    list_append(&metrics->clients, &client->link);
    bufferevent_setcb(client->connection, request_grew, NULL, connection_ended, client);
    bufferevent_setwatermark(client->connection, EV_READ, 0, MAX_REQUEST);
    bufferevent_enable(client->connection, EV_READ);
}

bool metrics_open(struct metrics *metrics, const struct in6_addr *address, uint16_t port,
                  struct error *error)
{
    struct sockaddr_in6 ipv6 = {AF_INET6, htons(port), .sin6_addr = *address};
    struct sockaddr_in ipv4 = {AF_INET, htons(port), .sin_addr = address_to_ipv4(address)};
    /* An IPv6 socket would take a mapped address only while the host has bindv6only=0. */
    bool is_ipv4 = address_is_ipv4(address);

    metrics->listener = evconnlistener_new_bind(
        metrics->loop->base, client_arrived, metrics,
        LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE, MAX_CLIENTS,
        is_ipv4 ? (struct sockaddr *)&ipv4 : (struct sockaddr *)&ipv6,
        is_ipv4 ? sizeof(ipv4) : sizeof(ipv6));
    return metrics->listener || fail(error, "cannot serve metrics on port %u of %s: %m", port,
                                     address_text(address).string);
}

void metrics_close(struct metrics *metrics)
{
    LIST_EACH(struct client, client, &metrics->clients, link)
        dismiss(client);
    if (metrics->listener)
        evconnlistener_free(metrics->listener);
    metrics->listener = NULL;
}
