/* conformance/devices/template.profile explains each of these names. */
#include "conformance/runner/profile.h"

#define BOTH (DEVICE_LMA | DEVICE_MAG)

const struct term vocabulary[] = {
    {"peer", "router", BOTH, true},
    {"peer", "stranger", BOTH, false},
    {"node", "main", BOTH, true},
    {"node", "witness", BOTH, true},

    /* An LMA */
    {"feature", "prefix-assignment", DEVICE_LMA, false},
    {"peer", "mag1", DEVICE_LMA, true},
    {"peer", "mag2", DEVICE_LMA, false},

    /* A MAG */
    {"peer", "lma", DEVICE_MAG, true},
    {"peer", "neighbour", DEVICE_MAG, false},
    {"access", "first", DEVICE_MAG, true},
    {"access", "second", DEVICE_MAG, false},
    {0},
};
