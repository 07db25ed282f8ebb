/*
 * An example is a story told twice. Told `wrong`, its last frame breaks the requirement and no
 * other. Otherwise that frame is its nearest legal neighbour.
 */
#pragma once

#include "conformance/audit/tests/scene.h"

struct example {
    const char *requirement;
    void (*tell)(bool wrong, uint8_t detail);
    uint8_t detail;  /* for stories that serve several examples: mostly an option's type */
    bool needs_word; /* only a note, unless the capture is declared complete */
};

#define STORY(name) static void name(bool wrong, uint8_t detail __attribute__((unused)))
#define FINDING(requirement, story, detail) \
    {                                       \
        requirement, story, detail, false   \
    }
#define SUSPICION(requirement, story, detail) \
    {                                         \
        requirement, story, detail, true      \
    }

/* Each ends with a zeroed example. */
extern const struct example message_examples[], pba_examples[], history_examples[],
    handover_examples[], revocation_examples[], notification_examples[], draft_examples[],
    ipv4_examples[], tunnel_examples[], session_examples[], multipath_examples[],
    protection_examples[], binding_examples[], signature_examples[];
