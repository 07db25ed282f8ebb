/* ESP as an observer sees it: what can be opened, and which peers have an association. */
#pragma once

#include "conformance/audit/datagram.h"

enum {
    PROTECTION_MAX_PAIRS = 4096, /* remembered as having signalled in ESP */
};

/* Zeroed, it has no keys and has seen nothing. */
struct protection {
    struct key_file *keys;
    uint64_t unread;
    uint8_t *plaintext;
    struct table by_ends;
    struct protected_pair *pairs;
    size_t pair_count;
};

/*
 * `sealed` is a whole ESP packet of the datagram, which learns of its association. The payload is
 * valid until the next call. False if it stays hidden, which is counted and noted.
 */
bool protection_open(struct audit *audit, const struct audit_packet *packet, struct bytes sealed,
                     struct datagram *datagram, struct esp_payload *payload);

/* Whether the keys or earlier frames could show that two ends have an association. */
static inline bool protection_knows_any(const struct protection *protection)
{
    return protection->keys || protection->by_ends.count;
}

/* The keys' association for the datagram's two ends, or NULL. */
const struct key_entry *protection_due(struct protection *protection,
                                       const struct datagram *datagram);
void protection_remember(struct audit *audit, const struct datagram *datagram);
/* The last frame with a protected message between its two ends, in either direction; or 0. */
uint64_t protection_last_seen(const struct protection *protection, const struct datagram *datagram);
void protection_free(struct protection *protection);
