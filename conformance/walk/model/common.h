/* What the reference models of both roles share. They own no socket and no clock. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "base/text.h"

/* The walk numbers the prefixes that it meets, and bit N stands for the Nth. */
typedef uint64_t prefix_set;

enum {
    MODEL_MAX_PREFIXES = 64,
    MODEL_MAX_NODES = 3,
};

#define MODEL_BIT(number) ((uint64_t)1 << (number))
/* How early a device's timer may run out, if it ticks coarsely or its clock is a little fast. */
#define MODEL_TIMER_SLACK (100 * MILLISECOND)

/* Times of day between which something happens in the device. The wire tells no more than that. */
struct span {
    nanoseconds from, until;
};

/* Where a packet can go. Each is a bit, and each role numbers its tunnels from WAY_TUNNEL on. */
enum {
    WAY_DROPPED = 1,
    WAY_ASTRAY = 2,    /* never lawful */
    WAY_DELIVERED = 4, /* out of the tunnel, towards its destination */
    WAY_TUNNEL = 8,
};

/* The lawful ways of a packet, and the requirement that any other way breaks. */
struct ways {
    unsigned lawful;
    const char *requirement;
};

/* A model's opinion of something that the device has done. */
struct ruling {
    bool lawful;
    const char *requirement; /* that it has kept or broken; NULL if none applies */
    struct text expected;    /* if it is not lawful */
};
