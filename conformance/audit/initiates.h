/*
 * The recent HIs, and which of them an HAck answers (RFC 5949 6.1). A second ring does the same for
 * UPNs and UPAs (RFC 7077 4).
 */
#pragma once

#include "conformance/audit/message.h"

enum {
    INITIATES_REMEMBERED = 1024
};

struct initiate {
    uint64_t frame;
    struct in6_addr source, destination;
    uint64_t identifier;     /* as initiates_identifier gives it */
    uint64_t group, content; /* likewise */
    uint64_t requested;      /* by an HI's Context Request: a bit for each option type below 64 */
    uint16_t sequence, reason;
    bool proxy, sound, answered;
};

/* Zeroed, it is empty. */
struct initiates {
    struct initiate ring[INITIATES_REMEMBERED];
    uint64_t count;
};

/* A digest of the Mobile Node Identifier option; 0 without one. */
uint64_t initiates_identifier(const struct message *message);
/* The same of the Mobile Node Group Identifier option. */
uint64_t initiates_group(const struct message *message);
/* A digest of what a UPN shares with its retransmissions. */
uint64_t initiates_content(const struct message *message);
/* The newest with the message's sequence number and addresses, or NULL. */
const struct initiate *initiates_find(const struct initiates *initiates,
                                      const struct message *message);
void initiates_add(struct initiates *initiates, uint64_t frame, const struct message *message);
/*
 * The newest HI with the HAck's sequence number, node and addresses. Failing that, an unanswered
 * one that differs in only one of the four; or NULL. It counts as answered from now on.
 */
const struct initiate *initiates_answer(struct initiates *initiates, const struct message *ack);
