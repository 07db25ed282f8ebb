/*
 * The control socket. A request is one line: a JSON list of words. The answer is a line for each
 * {"row": ...}, if any, and then {"result": ...}, {"rows": true} or {"error": ..., "usage": ...}.
 * After `monitor`, lines of {"event": ...} follow until the client leaves.
 */
#pragma once

#include <jansson.h>

#include "base/address.h"
#include "daemons/core/journal.h"
#include "daemons/os/loop.h"

enum {
    CONTROL_MAX_REQUEST = 4096
};

struct control_request {
    struct control_client *client;
    void *context;      /* the command table's */
    const char **typed; /* the words after the command's name */
    const char *
        *arguments; /* the same with \\ and \xNN undone, so that a printed name is the name */
    size_t count;
    json_t *result; /* left NULL by a command that lists rows or has nothing to say */
    struct error error;
    bool wrong_usage;
};

/* A table of these ends with a zeroed row. */
struct control_command {
    const char *name;  /* one or two words; "show ..." lists rows unless it sets a result */
    const char *usage; /* of its arguments; NULL if it takes none */
    bool (*run)(struct control_request *request);
};

/* Several tables of commands, joined into one. */
struct control_table {
    struct control_command *rows;
    size_t count;
};

/* `commands` may be NULL. */
void control_table_append(struct control_table *table, const struct control_command *commands);

struct control {
    struct loop *loop;
    struct {
        const struct control_command *commands;
        void *context;
    } tables[2];
    char *path;
    struct evconnlistener *listener;
    struct event *pause; /* a timer that runs while no client is accepted */
    struct list clients;
    uint64_t last_ticket;
};

/* The caller fills in `loop` and `tables`. */
bool control_open(struct control *control, const char *path, struct error *error);
void control_close(struct control *control);

/* Whether the argument was typed with a leading '-'. A name that has one is typed with \x2d. */
bool control_is_option(const struct control_request *request, size_t index);

/* If the command succeeds, its answer waits for control_conclude with the ticket returned here. */
uint64_t control_defer(struct control_request *request);
/* `failure` is NULL for success. The client may have left. */
void control_conclude(struct control *control, uint64_t ticket, const char *failure);

/* Fails, and has the command's usage added to the error. */
#define control_misuse(request, ...) \
    ((request)->wrong_usage = true, fail(&(request)->error, __VA_ARGS__))

/* Sends one row of a listing, and releases `row`. */
void control_send_row(struct control_request *request, json_t *row);
/*
 * Answers with the rows of each item in a list that may be long. They are made a few at a time, as
 * the client reads them. An item that is removed before its turn is left out, and one that is added
 * meanwhile may be left out.
 */
struct control_listing {
    const struct list *items;
    struct list *cursors; /* as list_cursors_pass gets them */
    void (*send_rows)(struct control_request *request, struct list_link *item);
};

bool control_list(struct control_request *request, struct control_listing listing);

/* The `monitor` command, and the journal's hook that feeds it, whose context is the control. */
bool control_monitor(struct control_request *request);
void control_publish(void *context, const struct journal_event *event);
bool control_has_monitor(void *context);

/* Values for rows. What is zero or empty becomes null. */
json_t *json_wire_text(struct bytes bytes);
json_t *json_name(const char *name);
json_t *json_address(const struct in6_addr *address);
json_t *json_prefix(const struct prefix *prefix);
json_t *json_hex(struct bytes bytes);
json_t *json_seconds(nanoseconds duration);
/* The sub-options of an Access Network Identifier as an object, or null if there are none. */
json_t *json_access_network(struct bytes suboptions);
