/*
 * RFC 4285 in a daemon: signs what leaves, and decides whether what arrives is authentic and fresh.
 * It does no I/O. docs/authentication.md has the rules for each message.
 */
#pragma once

#include "daemons/core/platform.h"
#include "esp/authentication.h"

enum {
    AUTHENTICATOR_MAX_RECORDS = 1 << 21, /* of recent messages, in each of its two tables */
};

/* What is remembered of recent messages. The oldest record is the first in the list. */
struct replay_records {
    struct table by_digest;
    struct list by_age;
};

/* The caller fills in the first two members. */
struct authenticator {
    struct platform *platform;
    nanoseconds started; /* what was sent before this may have been received by an earlier run */
    struct replay_records received, sent_pbus;
};

enum authenticator_verdict {
    AUTHENTICATOR_ACCEPT,
    AUTHENTICATOR_DROP,
    AUTHENTICATOR_REFUSE, /* a PBU, which gets the PBA in `refusal` */
};

struct authenticator_refusal {
    struct mh_message pba;
    struct key_entry *key; /* the PBU's */
};

/*
 * Signs `message`, which the writer holds. Without a `key` it takes the first for the two
 * addresses. A failure is counted.
 */
bool authenticator_sign(struct authenticator *authenticator, struct key_file *keys,
                        struct key_entry *key, const struct in6_addr *local,
                        const struct in6_addr *peer, const struct mh_message *message,
                        struct writer *writer);
/*
 * Judges `message`, which was read from `bytes`. Unless it is accepted, it is counted. An unsigned
 * heartbeat that is accepted loses its Restart Counter. A MAG gives no `refusal`.
 */
enum authenticator_verdict authenticator_check(struct authenticator *authenticator,
                                               struct key_file *keys, const struct in6_addr *peer,
                                               const struct in6_addr *local, struct bytes bytes,
                                               struct mh_message *message,
                                               struct authenticator_refusal *refusal);
void authenticator_free(struct authenticator *authenticator);
