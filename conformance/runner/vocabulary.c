/* The templates in conformance/devices explain each of these names. */
#include "conformance/runner/profile.h"

#define BOTH (DEVICE_LMA | DEVICE_MAG)

const struct term vocabulary[] = {
    {"peer", "router", BOTH, true},
    {"peer", "stranger", BOTH, false},
    {"node", "main", BOTH, true},
    {"node", "witness", BOTH, true},
    {"feature", "revocation", BOTH, false},
    {"feature", "revocation-timers", BOTH, false},
    {"feature", "flow-draft", BOTH, false},

    /* An LMA */
    {"feature", "prefix-assignment", DEVICE_LMA, false},
    {"feature", "multihoming", DEVICE_LMA, false},
    {"feature", "forwarding", DEVICE_LMA, false},
    {"feature", "alternate-care-of", DEVICE_LMA, false},
    {"feature", "node-generated-timestamps", DEVICE_LMA, false},
    {"feature", "flow-draft-shared", DEVICE_LMA, false},
    {"feature", "flow-draft-timers", DEVICE_LMA, false},
    {"peer", "mag1", DEVICE_LMA, true},
    {"peer", "mag2", DEVICE_LMA, false},
    {"node", "unknown", DEVICE_LMA, false},
    {"node", "disabled", DEVICE_LMA, false},
    {"node", "restricted", DEVICE_LMA, false},
    {"node", "starved", DEVICE_LMA, false},
    {"node", "several", DEVICE_LMA, false},

    /* A MAG */
    {"feature", "timestamps", DEVICE_MAG, false},
    {"feature", "link-layer-identifier", DEVICE_MAG, false},
    {"feature", "unknown-handoff", DEVICE_MAG, false},
    {"feature", "renumbering", DEVICE_MAG, false},
    {"feature", "sequence-numbers", DEVICE_MAG, false},
    {"feature", "new-interface", DEVICE_MAG, false},
    {"feature", "other-interface", DEVICE_MAG, false},
    {"feature", "same-interface", DEVICE_MAG, false},
    {"feature", "assigned-link-local", DEVICE_MAG, false},
    {"feature", "presence-probes", DEVICE_MAG, false},
    {"feature", "local-routing", DEVICE_MAG, false},
    {"feature", "narrow-access", DEVICE_MAG, false},
    {"feature", "main-barred", DEVICE_MAG, false},
    {"feature", "dhcp-relay", DEVICE_MAG, false},
    {"feature", "fast-handover", DEVICE_MAG, false},
    {"feature", "fast-handover-context-only", DEVICE_MAG, false},
    {"feature", "fast-handover-late-forwarding", DEVICE_MAG, false},
    {"feature", "fast-handover-local-routing", DEVICE_MAG, false},
    {"feature", "flow-draft-partial", DEVICE_MAG, false},
    {"peer", "lma", DEVICE_MAG, true},
    {"peer", "neighbour", DEVICE_MAG, false},
    {"peer", "local-host", DEVICE_MAG, false},
    {"peer", "dhcp-server", DEVICE_MAG, false},
    {"access", "first", DEVICE_MAG, true},
    {"access", "second", DEVICE_MAG, false},
    {0},
};
