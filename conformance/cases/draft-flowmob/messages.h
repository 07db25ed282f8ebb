/* The messages of the 2010 flow mobility draft, for the cases of both roles. */
#pragma once

#include "conformance/runner/expect.h"
#include "conformance/runner/shim.h"

/* Gives the runner and its audit the profile's message type. */
void draft_prepare(void);

/* From either side. */
bool is_draft_fmi(const struct packet *packet);
bool is_draft_fma(const struct packet *packet);
/* The C and R flags of an FMI: 0 for an addition. */
uint16_t draft_operation(const struct packet *fmi);

/* The FMA that accepts an FMI as it is. */
struct packet *draft_fma_for(const struct packet *fmi);
/* Returns the FMA. */
const struct packet *expect_draft_status(const struct packet *fma, uint8_t status);

/* Defines a distortion that does `change` to each FMI or FMA, which it knows as `message`. */
#define DRAFT_DISTORTION(name, is_chosen, change)      \
    static void name(struct packet *packet)            \
    {                                                  \
        struct mh_message *message = &packet->message; \
                                                       \
        if (is_chosen(packet))                         \
            (change);                                  \
    }
