/* pmip-lma: the core, standing on the daemon runtime. */
#pragma once

#include "daemons/lma/lma.h"
#include "daemons/runtime/daemon.h"

struct lma_daemon {
    struct daemon daemon;
    struct lma core;
};

extern const struct control_command lma_commands[];
