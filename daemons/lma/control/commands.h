/* The LMA's side of the control socket, and what an extension adds to it. */
#pragma once

#include "daemons/lifecycle/daemon.h"
#include "daemons/lma/base/cache.h"

/* pmip-lma: the protocol core inside the shared daemon. It is the context of every command. */
struct lma_daemon {
    struct daemon daemon;
    struct lma core;
};

/* An extension defines one in its commands.c. Either member may be NULL. */
struct lma_control {
    const struct control_command *commands;
    /* Adds columns to the session's row in `show bindings`. */
    void (*show)(const struct lma_session *session, json_t *row);
};

/* The commands of the base, and then those of each extension. */
const struct control_command *lma_commands(void);

static inline struct lma *lma_core_of(const struct control_request *request)
{
    return &((struct lma_daemon *)request->context)->core;
}

/* Whether the command's arguments begin with "--mag NAME". */
bool lma_command_names_mag(const struct control_request *request);
/* The MAG of that name. If there is none, it returns NULL and sets the request's error. */
const struct lma_mag *lma_command_mag(struct control_request *request);
