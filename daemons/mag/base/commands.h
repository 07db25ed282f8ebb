/* What an extension adds to the control socket. */
#pragma once

#include "daemons/mag/base/extension.h"
#include "daemons/os/control/control.h"

/* An extension defines one in its commands.c. Either member may be NULL. */
struct mag_control {
    const struct control_command *commands;
    /* Adds columns to the session's row in `show bindings`. */
    void (*show)(const struct mag_session *session, json_t *row);
};

/* The MAG that the request is for. daemons/mag/commands.c defines it. */
struct mag *mag_of_request(const struct control_request *request);
