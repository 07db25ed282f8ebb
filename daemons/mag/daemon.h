/* pmip-mag: the protocol core inside the shared daemon, and its state in the kernel. */
#pragma once

#include "daemons/mag/kernel.h"

struct mag_daemon {
    struct daemon daemon;
    struct mag core;
    struct mag_kernel kernel;
};

/* The commands of the base protocol and of every extension, as one table. */
const struct control_command *mag_commands(void);
