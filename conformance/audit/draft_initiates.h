/* The recent FMIs of the 2010 flow mobility draft, and which of them an FMA answers. */
#pragma once

#include "conformance/audit/initiates.h"

enum {
    DRAFT_STATUS_STALE_BY_7_1 = 127 /* where 5.2 has 130 */
};

struct draft_initiate {
    uint64_t frame;
    struct in6_addr source, destination;
    uint64_t identifier; /* as initiates_identifier gives it */
    uint64_t flows;      /* as draft_flows_digest gives it */
    uint16_t sequence, flags, lifetime;
    bool sound, answered;
    bool invalid; /* 7.1 has a MAG ignore it */
};

/* Zeroed, it is empty. */
struct draft_initiates {
    struct draft_initiate ring[INITIATES_REMEMBERED];
    uint64_t count;
};

static inline bool draft_status_is_stale(uint8_t status)
{
    return status == MH_FMA_SEQUENCE_OUT_OF_WINDOW || status == DRAFT_STATUS_STALE_BY_7_1;
}

/* Of the Flow Identification options, whatever their order, padding and status; 0 without any. */
uint64_t draft_flows_digest(const struct mh_message *message);
/* Counts options on the wire, also those after a fault. */
size_t draft_count_options(const struct message *message, uint8_t type);

/* Remembers an FMI, and returns NULL. For an FMA, returns the FMI that it answers, or NULL. */
const struct draft_initiate *draft_initiates_take(struct draft_initiates *initiates, uint64_t frame,
                                                  const struct message *message);
