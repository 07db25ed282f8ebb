/*
 * The MN-HA authentication option and the replay protection option (RFC 4285 5.1, 6), on the bytes
 * of a Mobility Header. docs/authentication.md says what the MAC covers, and why.
 */
#pragma once

#include "esp/key_file.h"
#include "wire/message.h"

enum {
    AUTHENTICATION_MAC_SIZE = 12,
};

enum authentication_result {
    AUTHENTICATION_ABSENT,      /* the message has no MN-HA option */
    AUTHENTICATION_UNKNOWN_SPI, /* its two ends share no key with that SPI */
    AUTHENTICATION_WRONG_MAC,
    AUTHENTICATION_NOT_LAST,     /* an option that the MAC does not cover follows */
    AUTHENTICATION_AFTER_MN_AAA, /* the two authentication options are in the wrong order */
    AUTHENTICATION_VALID,
};

struct authentication {
    enum authentication_result result;
    uint32_t spi;
    struct key_entry *key; /* NULL with the first two results */
    struct bytes mac;
    bool has_timestamp;
    uint64_t timestamp; /* of the replay protection option, in NTP's format */
};

/*
 * Appends the options to the message in the writer, and corrects its Header Len. Without a
 * `timestamp` it adds no replay protection option. The checksum is written afterwards. False if the
 * message becomes too long.
 */
bool authentication_sign(struct writer *writer, const struct key_entry *key,
                         const struct in6_addr *source, const struct in6_addr *destination,
                         const uint64_t *timestamp);
/* The message may be malformed, or of an unknown type. The MACs are compared in constant time. */
struct authentication authentication_verify(struct key_file *keys, const struct in6_addr *source,
                                            const struct in6_addr *destination,
                                            struct bytes message);

/* As in "with a wrong MAC". */
const char *authentication_text(enum authentication_result result);
