/*
 * A RADIUS client that owns no socket and never waits: it queues requests, retransmits them, and
 * turns to the next server when one stays silent.
 */
#pragma once

#include "daemons/core/platform.h"
#include "daemons/radius/config.h"

enum {
    RADIUS_IDENTIFIERS = 256, /* so many requests of a kind can be under way at once */
    RADIUS_MAX_LOOKUPS = 4096,
    RADIUS_MAX_RECORDS = 16384,
};

/* How long an accounting record is offered to the servers. */
#define RADIUS_RECORD_LIFETIME (3600 * SECOND)

enum radius_kind {
    RADIUS_ACCESS,
    RADIUS_ACCOUNTING,
    RADIUS_KINDS,
};

struct radius_server {
    char *name;
    struct radius_parameters parameters;
    struct radius_port {
        nanoseconds answered_at, dead_until;
        bool silent; /* it has left a request unanswered, and answered none since */
        uint64_t requests, responses, timeouts, invalid;
        nanoseconds round_trip;
    } ports[RADIUS_KINDS];
};

struct radius_response {
    const struct radius_server *server;
    enum radius_code code;
    struct bytes attributes;
};

/* `response` is NULL if no server has answered. The request is gone by then. */
typedef void radius_callback(void *context, const struct radius_response *response);

struct radius_client {
    struct platform *platform;
    void (*send)(struct radius_client *client, const struct in6_addr *server, uint16_t port,
                 struct bytes packet);
    struct in6_addr address; /* the daemon's, whose text is the NAS-Identifier */
    struct radius_server servers[RADIUS_MAX_SERVERS];
    size_t server_count;
    struct radius_queue {
        struct radius_request *under_way[RADIUS_IDENTIFIERS];
        size_t under_way_count;
        struct list waiting; /* for an identifier, oldest first */
        uint8_t next_identifier;
    } queues[RADIUS_KINDS];
    bool is_stopping; /* the sessions that are freed now go on in the next run */
    /* For the policy back end (policy.h). */
    const struct radius_role *role;
    void *core;
};

/* At the start and at each reload. Requests that are under way go on, with the new servers. */
void radius_configure(struct radius_client *client, const struct daemon_config *config);
/* Drops all requests, without calling back. */
void radius_close(struct radius_client *client);

static inline size_t radius_backlog(const struct radius_client *client, enum radius_kind kind)
{
    return client->queues[kind].under_way_count + client->queues[kind].waiting.count;
}

/*
 * Sends the attributes and our NAS-Identifier. The caller keeps to the limits above. `answered` is
 * never called before this function has returned.
 */
struct radius_request *radius_send(struct radius_client *client, enum radius_kind kind,
                                   struct bytes attributes, radius_callback *answered,
                                   void *context);
/* Frees the request without calling back. */
void radius_cancel(struct radius_request *request);
/* Takes any datagram that has come to the client's port. */
void radius_receive(struct radius_client *client, const struct in6_addr *source, uint16_t port,
                    struct bytes packet);
