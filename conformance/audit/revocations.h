/* The recent BRIs, and which of them a BRA answers (RFC 5846 5). */
#pragma once

#include "conformance/audit/message.h"

enum {
    REVOCATIONS_REMEMBERED = 1024
};

struct revocation {
    uint64_t frame;
    struct in6_addr source, destination;
    uint16_t sequence, flags;
    unsigned answers;
    bool bad_checksum;
};

/* Zeroed, it is empty. */
struct revocations {
    struct revocation ring[REVOCATIONS_REMEMBERED];
    uint64_t count;
};

/*
 * Remembers a BRI, and returns NULL. For a BRA, returns the newest BRI that went the other way with
 * its sequence number, and counts the answer; or NULL.
 */
const struct revocation *revocations_take(struct revocations *revocations, uint64_t frame,
                                          const struct message *message);
