#include "daemons/radius/client.h"

#include <stdlib.h>

#include <openssl/crypto.h>

struct radius_request {
    struct list_link in_waiting;
    struct radius_client *client;
    enum radius_kind kind;
    radius_callback *answered;
    void *context;
    struct timer retransmission, deadline;
    bool is_under_way;
    /* The attempt with one server. */
    struct radius_server *server;
    struct radius_header header;
    struct bytes packet; /* owned */
    nanoseconds first_sent;
    unsigned transmissions;
    unsigned tried; /* a bit for each server that it has been to in this round */
    size_t size;
    uint8_t attributes[];
};

static struct timers *timers_of(const struct radius_client *client)
{
    return &client->platform->timers;
}

static uint16_t port_of(const struct radius_server *server, enum radius_kind kind)
{
    return (uint16_t)(kind == RADIUS_ACCESS ? server->parameters.port
                                            : server->parameters.accounting_port);
}

static void announce(struct radius_request *request, const char *news)
{
    const struct radius_server *server = request->server;

    journal_record(
        &request->client->platform->journal,
        &(struct journal_event){.kind = "radius",
                                .peer = &server->parameters.address,
                                .text = text_format("port %u of server \"%s\" %s",
                                                    port_of(server, request->kind),
                                                    text_printable(server->name).string, news)
                                            .string});
}

/* RFC 2865 2.5: a retransmission to the same server is the same packet. */
static void transmit(struct radius_request *request)
{
    struct radius_client *client = request->client;
    struct radius_server *server = request->server;

    if (request->transmissions++)
        journal_count(&client->platform->journal, COUNT_RADIUS_RETRANSMITTED);
    if (request->packet.size)
        client->send(client, &server->parameters.address, port_of(server, request->kind),
                     request->packet);
    else
        journal_drop(&client->platform->journal, DROP_SEND_FAILED,
                     "a RADIUS request cannot be signed: does libcrypto allow MD5?");
    timer_set(timers_of(client), &request->retransmission,
              timers_of(client)->now + server->parameters.timeout);
}

/* The first server that the request has not been to, but a live one before any dead one. */
static struct radius_server *choose_server(struct radius_request *request)
{
    struct radius_client *client = request->client;
    struct radius_server *dead = NULL;

    if (request->tried == (1U << client->server_count) - 1)
        request->tried = 0;
    for (size_t i = 0; i < client->server_count; i++) {
        if (request->tried & 1U << i)
            continue;
        if (client->servers[i].ports[request->kind].dead_until <= timers_of(client)->now)
            return &client->servers[i];
        if (!dead)
            dead = &client->servers[i];
    }
    return dead;
}

/* After a reload that leaves no server, the request only waits for its deadline. */
static void try_next_server(struct radius_request *request)
{
    struct radius_client *client = request->client;
    uint8_t buffer[RADIUS_MAX_SIZE];

    timer_stop(timers_of(client), &request->retransmission);
    request->server = choose_server(request);
    if (!request->server)
        return;

    struct bytes packet = radius_write_request(&WRITER_ON(buffer), &request->header,
                                               (struct bytes){request->attributes, request->size},
                                               &request->server->parameters.secret);

    free((void *)request->packet.data);
    request->packet = packet.size ? (struct bytes){memory_copy(buffer, packet.size), packet.size}
                                  : (struct bytes){0};
    request->tried |= 1U << (request->server - client->servers);
    request->first_sent = timers_of(client)->now;
    request->transmissions = 0;
    request->server->ports[request->kind].requests++;
    transmit(request);
}

/* Identifiers are used in turn, so that a late response seldom meets another request. */
static void start_waiting(struct radius_queue *queue)
{
    while (queue->waiting.count && queue->under_way_count < RADIUS_IDENTIFIERS) {
        struct radius_request *request =
            LIST_ITEM(queue->waiting.first, struct radius_request, in_waiting);

        while (queue->under_way[queue->next_identifier])
            queue->next_identifier++;
        list_remove(&queue->waiting, &request->in_waiting);
        request->is_under_way = true;
        request->header.identifier = queue->next_identifier++;
        queue->under_way[request->header.identifier] = request;
        queue->under_way_count++;
        try_next_server(request);
    }
}

void radius_cancel(struct radius_request *request)
{
    struct radius_queue *queue = &request->client->queues[request->kind];

    if (request->is_under_way) {
        queue->under_way[request->header.identifier] = NULL;
        queue->under_way_count--;
    } else {
        list_remove(&queue->waiting, &request->in_waiting);
    }
    timer_stop(timers_of(request->client), &request->retransmission);
    timer_stop(timers_of(request->client), &request->deadline);
    free((void *)request->packet.data);
    free(request);
    start_waiting(queue);
}

static void finish(struct radius_request *request, const struct radius_response *response)
{
    radius_callback *answered = request->answered;
    void *context = request->context;

    radius_cancel(request);
    answered(context, response);
}

/* A server that has answered other requests meanwhile is not dead. */
static void note_timeout(struct radius_request *request)
{
    struct radius_port *port = &request->server->ports[request->kind];

    port->timeouts++;
    if (port->responses && port->answered_at > request->first_sent)
        return;
    if (!port->silent)
        announce(request, "does not answer");
    port->silent = true;
    port->dead_until = timers_of(request->client)->now + request->server->parameters.dead_time;
}

/* A look-up goes to each server once, and an accounting record goes round until its deadline. */
static void timed_out(struct timer *timer)
{
    struct radius_request *request = CONTAINER_OF(timer, struct radius_request, retransmission);

    if (request->transmissions <= request->server->parameters.retries) {
        transmit(request);
        return;
    }
    note_timeout(request);
    if (request->kind == RADIUS_ACCESS &&
        request->tried == (1U << request->client->server_count) - 1)
        finish(request, NULL);
    else
        try_next_server(request);
}

static void deadline_passed(struct timer *timer)
{
    finish(CONTAINER_OF(timer, struct radius_request, deadline), NULL);
}

/* The time to try every server, and a second in which the request may wait for an identifier. */
static nanoseconds longest_lookup(const struct radius_client *client)
{
    nanoseconds sum = SECOND;

    for (size_t i = 0; i < client->server_count; i++)
        sum += client->servers[i].parameters.timeout * (client->servers[i].parameters.retries + 1);
    return sum;
}

struct radius_request *radius_send(struct radius_client *client, enum radius_kind kind,
                                   struct bytes attributes, radius_callback *answered,
                                   void *context)
{
    uint8_t buffer[RADIUS_MAX_SIZE];
    struct writer all = WRITER_ON(buffer);

    write_bytes(&all, attributes);
    radius_add(&all, RADIUS_NAS_IDENTIFIER, bytes_of_string(address_text(&client->address).string));

    struct radius_request *request = memory_new(sizeof(*request) + all.size);

    *request = (struct radius_request){
        .client = client,
        .kind = kind,
        .answered = answered,
        .context = context,
        .retransmission.expired = timed_out,
        .deadline.expired = deadline_passed,
        .header.code = kind == RADIUS_ACCESS ? RADIUS_ACCESS_REQUEST : RADIUS_ACCOUNTING_REQUEST,
        .size = all.size,
    };
    memcpy(request->attributes, buffer, all.size);
    timer_set(timers_of(client), &request->deadline,
              timers_of(client)->now +
                  (kind == RADIUS_ACCESS ? longest_lookup(client) : RADIUS_RECORD_LIFETIME));
    list_append(&client->queues[kind].waiting, &request->in_waiting);
    start_waiting(&client->queues[kind]);
    return request;
}

static struct radius_request *find_request(const struct radius_client *client,
                                           const struct in6_addr *source, uint16_t port,
                                           struct bytes packet)
{
    struct reader header = reader_on(packet);
    enum radius_kind kind =
        read_u8(&header) == RADIUS_ACCOUNTING_RESPONSE ? RADIUS_ACCOUNTING : RADIUS_ACCESS;
    struct radius_request *request = client->queues[kind].under_way[read_u8(&header)];

    return request && request->server && port == port_of(request->server, kind) &&
                   address_equal(source, &request->server->parameters.address)
               ? request
               : NULL;
}

/* An invalid response changes nothing, so a forger cannot even end a look-up. */
void radius_receive(struct radius_client *client, const struct in6_addr *source, uint16_t port,
                    struct bytes packet)
{
    struct journal *journal = &client->platform->journal;
    struct radius_request *request = find_request(client, source, port, packet);
    struct bytes attributes;
    struct error error;

    if (!request) {
        journal_drop(journal, DROP_RADIUS_UNMATCHED, "from %s", address_text(source).string);
        return;
    }

    struct radius_server *server = request->server;
    struct radius_port *state = &server->ports[request->kind];

    if (!radius_read_response(packet, &request->header, &server->parameters.secret, &attributes,
                              &error)) {
        state->invalid++;
        journal_drop(journal, DROP_RADIUS_INVALID, "from %s: %s", address_text(source).string,
                     error.text);
        return;
    }
    if (state->silent)
        announce(request, "answers again");
    state->silent = false;
    state->dead_until = 0;
    state->answered_at = timers_of(client)->now;
    state->round_trip = state->answered_at - request->first_sent;
    state->responses++;
    finish(request, &(struct radius_response){server, packet.data[0], attributes});
}

static void forget_server(struct radius_server *server)
{
    free(server->name);
    OPENSSL_cleanse(server, sizeof(*server));
}

static bool is_same(const struct radius_server *server, const struct radius_parameters *next)
{
    const struct radius_parameters *old = &server->parameters;

    return address_equal(&old->address, &next->address) && old->port == next->port &&
           old->accounting_port == next->accounting_port &&
           CRYPTO_memcmp(&old->secret, &next->secret, sizeof(old->secret)) == 0;
}

static void start_anew(struct radius_client *client)
{
    for (enum radius_kind kind = 0; kind < RADIUS_KINDS; kind++) {
        for (size_t i = 0; i < RADIUS_IDENTIFIERS; i++) {
            struct radius_request *request = client->queues[kind].under_way[i];

            if (!request)
                continue;
            request->tried = 0;
            try_next_server(request);
        }
    }
}

void radius_configure(struct radius_client *client, const struct daemon_config *config)
{
    size_t count = config->radius_servers.all.count;
    bool changed = count != client->server_count;

    client->address = config->address;
    CONFIG_EACH(struct radius_server_config, section, &config->radius_servers) {
        struct radius_server *server = &client->servers[section->item.index];

        if (!is_same(server, &section->parameters)) {
            forget_server(server);
            changed = true;
        }
        free(server->name);
        server->name = memory_format("%s", section->item.name);
        server->parameters = section->parameters;
        OPENSSL_cleanse(&section->parameters.secret, sizeof(section->parameters.secret));
    }
    for (size_t i = count; i < client->server_count; i++)
        forget_server(&client->servers[i]);
    client->server_count = count;
    if (changed)
        start_anew(client);
}

void radius_close(struct radius_client *client)
{
    for (enum radius_kind kind = 0; kind < RADIUS_KINDS; kind++) {
        struct radius_queue *queue = &client->queues[kind];
        struct list waiting = queue->waiting;

        /* Cancelling these first would send those that wait. */
        queue->waiting = (struct list){0};
        for (size_t i = 0; i < RADIUS_IDENTIFIERS; i++)
            if (queue->under_way[i])
                radius_cancel(queue->under_way[i]);
        LIST_EACH(struct radius_request, request, &waiting, in_waiting) {
            timer_stop(timers_of(client), &request->deadline);
            free(request);
        }
    }
    while (client->server_count)
        forget_server(&client->servers[--client->server_count]);
}
