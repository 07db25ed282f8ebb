/* A message as the rules see it: read as far as it can be, however wrong it is. */
#pragma once

#include "conformance/audit/datagram.h"
#include "conformance/audit/dialect.h"

/* Why a checksum is wrong. With a known cause, the rest of the message is as it was sent. */
enum checksum_cause {
    CHECKSUM_UNEXPLAINED,
    CHECKSUM_LEFT_ZERO,
    CHECKSUM_RFC3775, /* its 6.1.1 puts the next header 2 into the pseudo-header, not 135 */
};

struct message {
    struct datagram datagram;
    struct mh_result result; /* the codec's */
    size_t declared_size;    /* by Header Len */
    const char *damage;      /* why some of it is unread, or NULL */
    bool overlong;           /* its options go on past Header Len, and were read all the same */
    bool bad_checksum;
    enum checksum_cause checksum_cause;
    bool has_fields;         /* the fixed part of its type was read */
    bool proxy;              /* the P flag, of the types that have one */
    bool for_group;          /* it names a bulk group instead of a node (RFC 6602 5.1.3) */
    uint32_t service;        /* of a PBU or PBA: a digest of the service's name, or 0 */
    struct in6_addr care_of; /* of a PBU */
    /* So that the rules need not search. Positions in `content` count from 1, and 0 is none. */
    uint64_t on_wire; /* a bit for each type of option below 64, read or not */
    uint8_t first[UINT8_MAX + 1];
    uint8_t next[MH_MAX_OPTIONS]; /* of the same type */
    struct mh_message content;    /* with the bits after each prefix's length cleared */
};

void message_read(const struct datagram *datagram, struct message *message);

/* Whether all its options were read, so that the message itself can be judged. */
static inline bool message_is_readable(const struct message *message)
{
    return !message->damage;
}

/* Whether its options are also what the sender meant, so that others can be judged by it. */
static inline bool message_is_sound(const struct message *message)
{
    return !message->damage &&
           (!message->bad_checksum || message->checksum_cause != CHECKSUM_UNEXPLAINED);
}

static inline const struct mh_option *message_option_at(const struct message *message,
                                                        size_t position)
{
    return position ? &message->content.options[position - 1] : NULL;
}

static inline const struct mh_option *message_option(const struct message *message, uint8_t type)
{
    return message_option_at(message, message->first[type]);
}

#define MESSAGE_EACH_OPTION(option, message, type)                               \
    for (const struct mh_option *option = message_option(message, type); option; \
         option =                                                                \
             message_option_at(message, (message)->next[option - (message)->content.options]))

/* Whether message_options meets the type, in a PBU, PBA, HI, HAck, revocation or heartbeat.
 * It is a macro so that the compiler objects to a type above 63. */
#define MESSAGE_CARRIES(message, type) ((bool)((message)->on_wire & UINT64_C(1) << (type)))

/* Of a handoff indicator or an access technology; 0 if the option is absent. */
static inline uint8_t message_value(const struct message *message, uint8_t type)
{
    const struct mh_option *option = message_option(message, type);

    return option ? option->value : 0;
}

/* Empty if the option is absent. */
static inline struct bytes message_identifier(const struct message *message)
{
    const struct mh_option *option = message_option(message, MH_OPTION_NODE_IDENTIFIER);

    return option ? option->identifier.value : bytes_of_string("");
}

size_t message_prefix_count(const struct message *message);
/* The first prefix that is not ALL_ZERO, or NULL. */
const struct prefix *message_named_prefix(const struct message *message);
bool message_has_prefix(const struct message *message, const struct prefix *prefix);
/* Whether a PBU asks for a particular IPv4 home address. */
bool message_names_ipv4(const struct message *pbu);
bool message_has_gre_key(const struct message *message);
/* For an option that the dialect skips: decodes the first of the type, if there is a valid one. */
bool message_decode(const struct message *message, uint8_t type, struct mh_option *option);
/* Gives the identifier of the bulk binding update group that it names, if any (RFC 6602 4.3). */
bool message_bulk_group(const struct message *message, uint32_t *id);
/* To follow a finding that the HNP option is missing: the cause if it shows, or else "". */
const char *message_why_no_prefix(const struct message *message);

/* RFC 5213 6.9.1.5, RFC 6463 4.4 */
static inline const struct in6_addr *message_care_of(const struct message *pbu)
{
    return &pbu->care_of;
}

/* Never 0. */
uint32_t message_digest(struct bytes bytes);
/* The same for a service as text and as an APN's labels, in either case. */
uint32_t message_service_digest(struct bytes identifier);
/* Tells apart the registrations of one interface: one for each service and each path. */
uint32_t message_registration(const struct message *message);
/* A digest of the access technology and the link-layer identifier. */
uint64_t message_interface(const struct message *pbu);
/* A digest of what a PBU asks for, which its retransmissions share. */
uint64_t message_purpose(const struct message *pbu);

static inline bool message_is_deregistration(const struct message *pbu)
{
    return pbu->content.lifetime == 0;
}

static inline bool message_is_refresh(const struct message *pbu)
{
    return !message_is_deregistration(pbu) &&
           message_value(pbu, MH_OPTION_HANDOFF) == MH_HANDOFF_UNCHANGED;
}

/* A reader that stands at the first option and ends with the last. */
static inline struct reader message_options(const struct message *message)
{
    struct bytes bytes = message->datagram.bytes;

    if (!message->overlong)
        bytes.size = message->declared_size;
    /* A PBU and a PBA have six bytes of fixed fields, and an HI and an HAck four. */
    return (struct reader){.bytes = bytes,
                           .offset = MH_HEADER_SIZE +
                                     (dialect_is_handover(message->content.type) ? 4 : 6)};
}
