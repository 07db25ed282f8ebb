/* pmip-lma: the core, standing on the daemon runtime. */
#pragma once

#include "daemons/lifecycle/daemon.h"
#include "daemons/lma/base/lma.h"

struct lma_daemon {
    struct daemon daemon;
    struct lma core;
};

extern const struct control_command lma_commands[];

static inline struct lma *lma_core_of(const struct control_request *request)
{
    return &((struct lma_daemon *)request->context)->core;
}

bool lma_show_flows(struct control_request *request);
bool lma_command_flow_add(struct control_request *request);
bool lma_command_flow_move(struct control_request *request);
bool lma_command_flow_delete(struct control_request *request);
