/* A message as the rules see it: read as far as it can be, however wrong it is. */
#pragma once

#include "conformance/audit/datagram.h"
#include "conformance/audit/dialect.h"

/* RFC 6602: such a message may stand for a group of nodes, and lack the options of one. */
enum {
    MESSAGE_BULK_UPDATE = 0x0040,
    MESSAGE_BULK_ACK = 0x08,
};

struct message {
    struct datagram datagram;
    struct mh_result result; /* the codec's */
    size_t declared_size;    /* by Header Len */
    const char *damage;      /* why some of it is unread, or NULL */
    bool overlong;           /* its options go on past Header Len, and were read all the same */
    bool bad_checksum;
    bool has_fields; /* the fixed part of its type was read */
    bool proxy;      /* the P flag, of the types that have one */
    bool extended;   /* by another RFC, in a way that changes the rules for prefixes and bindings */
    /* So that the rules need not search. Positions in `content` count from 1, and 0 is none. */
    uint64_t on_wire; /* a bit for each type of option below 64, read or not */
    uint8_t first[UINT8_MAX + 1];
    uint8_t next[MH_MAX_OPTIONS]; /* of the same type */
    struct mh_message content;
};

void message_read(const struct datagram *datagram, struct message *message);

/* Whether its options can be taken as what the sender meant. */
static inline bool message_is_sound(const struct message *message)
{
    return !message->damage && !message->bad_checksum;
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
/* RFC 5213 6.9.1.5 */
const struct in6_addr *message_care_of(const struct message *pbu);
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
