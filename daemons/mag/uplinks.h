/* Follows the WAN interfaces in the kernel, and keeps sockets open on their addresses. */
#pragma once

#include "daemons/lifecycle/daemon.h"
#include "daemons/mag/base/mag.h"

struct mag_uplinks {
    struct daemon *daemon;
    struct mag *core;
    size_t count;
    struct mag_uplink {
        struct in6_addr address;
        unsigned interface;
    } open[2 * MAX_WANS];
};

/* Looks at every WAN interface anew, and tells the core. */
void mag_uplinks_review(struct mag_uplinks *uplinks);
