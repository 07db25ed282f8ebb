/* Mobility Header messages (RFC 6275 6.1, RFC 5213 8, and the extensions). */
#pragma once

#include "wire/features.h"
#include "wire/option.h"

enum {
    MH_PAYLOAD_PROTOCOL_OFFSET = 0,
    MH_LENGTH_OFFSET = 1,
    MH_TYPE_OFFSET = 2,
    MH_CHECKSUM_OFFSET = 4,
    MH_HEADER_SIZE = 6,
    MH_RFC3775_NEXT_HEADER = 2, /* RFC 3775 6.1.1 has it in the pseudo-header, in place of 135 */
    MH_MAX_SIZE = 2048,
    MH_MAX_OPTIONS = 112, /* more than the prefixes that fit in the largest message */
};

#define MH_LIFETIME_UNIT (4 * SECOND)

enum {
    MH_UPDATE_ACKNOWLEDGE = 0x8000,
    MH_UPDATE_HOME = 0x4000,
    MH_UPDATE_LINK_LOCAL = 0x2000,
    MH_UPDATE_KEY_MANAGEMENT = 0x1000,
    MH_UPDATE_MAP = 0x0800,
    MH_UPDATE_MOBILE_ROUTER = 0x0400,
    MH_UPDATE_PROXY = 0x0200,
    MH_UPDATE_FORCE_UDP = 0x0100,   /* RFC 5555 3.1.3 */
    MH_UPDATE_TLV_HEADER = 0x0080,  /* RFC 5845 6.2 */
    MH_UPDATE_BULK = 0x0040,        /* RFC 6602 4.1 */
    MH_UPDATE_MULTICAST = 0x0020,   /* RFC 7161 */
    MH_UPDATE_DISTRIBUTED = 0x0010, /* RFC 8885 */
    MH_ACK_KEY_MANAGEMENT = 0x80,
    MH_ACK_MOBILE_ROUTER = 0x40,
    MH_ACK_PROXY = 0x20,
    MH_ACK_TLV_HEADER = 0x10,
    MH_ACK_BULK = 0x08,
    MH_ACK_MULTICAST = 0x04,
    MH_ACK_DISTRIBUTED = 0x02,

    MH_HI_ASSIGN = 0x80, /* RFC 5949 6.1 */
    MH_HI_BUFFER = 0x40,
    MH_HI_PROXY = 0x20,
    MH_HI_FORWARD = 0x10,
    MH_HACK_BUFFER = 0x80,
    MH_HACK_PROXY = 0x40,
    MH_HACK_FORWARD = 0x20,

    MH_HEARTBEAT_UNSOLICITED = 0x0002,
    MH_HEARTBEAT_RESPONSE = 0x0001,

    MH_REVOCATION_PROXY = 0x8000,
    MH_REVOCATION_IPV4_ONLY = 0x4000,
    MH_REVOCATION_GLOBAL = 0x2000,

    MH_LRA_UNSOLICITED = 0x80, /* RFC 6705 10.2 */

    MH_UPN_ACKNOWLEDGE = 0x8000,
    MH_UPN_RETRANSMISSION = 0x4000,

    MH_DRAFT_INITIATE = 0x8000, /* clear in an FMA */
    MH_DRAFT_CANCEL = 0x4000,
    MH_DRAFT_REFRESH = 0x2000,
};

/* Each type uses those fixed fields that it has. */
struct mh_message {
    uint8_t type;
    uint8_t status; /* or code, or revocation trigger */
    uint16_t flags;
    uint16_t sequence;
    uint16_t lifetime; /* in MH_LIFETIME_UNIT; in seconds in an LRI, LRA, FMI or FMA */
    uint16_t reason;   /* of a notification */
    uint8_t revocation_type;
    bool draft; /* an experimental message is an FMI or FMA, and has no `body` */
    uint32_t heartbeat_sequence;
    struct in6_addr home_address;
    struct bytes body; /* the fixed part of a type that is not decoded further */
    bool overflowed;
    size_t option_count;
    uint64_t types_read; /* a bit for each type of option below 64 that was met, even if skipped */
    struct mh_option options[MH_MAX_OPTIONS]; /* in wire order; reading skips unknown types */
};

/* What is wrong with a message. RFC 6275 9.2 orders the checks and says how to answer each. */
enum mh_fault {
    MH_FAULT_NONE,
    MH_FAULT_TRUNCATED, /* shorter than Header Len says */
    MH_FAULT_UNKNOWN_TYPE,
    MH_FAULT_PAYLOAD_PROTOCOL,
    MH_FAULT_HEADER_LENGTH, /* too small for the type */
    MH_FAULT_OPTION_OVERRUN,
    MH_FAULT_OPTION_INVALID,
    MH_FAULT_OPTION_REPEATED,
    MH_FAULT_TOO_MANY_OPTIONS,
};

struct mh_result {
    enum mh_fault fault;
    size_t offset; /* of the field or option at fault */
};

/*
 * Validates a message whole, all but its checksum. The message then has views into `bytes`.
 * Bytes beyond Header Len are ignored, as after any header whose payload protocol is "none".
 * The experimental type is unknown unless a feature set asks for it.
 */
struct mh_result mh_read(struct bytes bytes, struct mh_message *message);
/* The same, as a receiver that implements no more than the feature set, if there is one. */
struct mh_result mh_read_as(const struct mh_features *features, struct bytes bytes,
                            struct mh_message *message);
const char *mh_fault_name(enum mh_fault fault);
bool mh_checksum_valid(const struct in6_addr *source, const struct in6_addr *destination,
                       struct bytes bytes);

/* Clears all but the unused option slots, which are most of the structure. */
void mh_start(struct mh_message *message, uint8_t type);
/* Returns the new option, zeroed, for the caller to fill. Past MH_MAX_OPTIONS, the message cannot
 * be written. */
struct mh_option *mh_add(struct mh_message *message, uint8_t type);
/* The first option of the type, which is added if there is none. */
struct mh_option *mh_obtain(struct mh_message *message, uint8_t type);
/* Adds the first option of the type that `original` has. Returns the copy, or NULL. */
struct mh_option *mh_copy(struct mh_message *message, const struct mh_message *original,
                          uint8_t type);
/* Adds a Mobile Node Identifier option that holds an NAI. */
void mh_add_nai(struct mh_message *message, struct bytes name);
/* Empty unless the message has such an option. */
struct bytes mh_nai(const struct mh_message *message);
/* Every option of the type. */
void mh_remove(struct mh_message *message, uint8_t type);
/* Into an empty writer, with a zero checksum. Empty if the message cannot be encoded. */
struct bytes mh_write(struct writer *writer, const struct mh_message *message);
void mh_write_checksum(struct writer *writer, const struct in6_addr *source,
                       const struct in6_addr *destination);

/* The first option of the type that stands after `previous`, or from the start without one. */
const struct mh_option *mh_find_next(const struct mh_message *message, uint8_t type,
                                     const struct mh_option *previous);

static inline const struct mh_option *mh_find(const struct mh_message *message, uint8_t type)
{
    return mh_find_next(message, type, NULL);
}

#define MH_EACH_OPTION(option, message, type)                             \
    for (const struct mh_option *option = mh_find(message, type); option; \
         option = mh_find_next(message, type, option))

static inline bool mh_is_localized_routing(uint8_t type)
{
    return type == MH_LOCALIZED_ROUTING || type == MH_LOCALIZED_ROUTING_ACK;
}

static inline bool mh_is_answer(const struct mh_message *message)
{
    uint8_t type = message->type;

    return type == MH_BINDING_ACK || type == MH_BINDING_ERROR || type == MH_HANDOVER_ACK ||
           type == MH_NOTIFICATION_ACK || type == MH_LOCALIZED_ROUTING_ACK ||
           (type == MH_REVOCATION && message->revocation_type == MH_REVOCATION_ACK) ||
           (type == MH_HEARTBEAT && message->flags & MH_HEARTBEAT_RESPONSE) ||
           (message->draft && !(message->flags & MH_DRAFT_INITIATE));
}

/* RFC 6275 9.5.1: modulo 2^16, where the number opposite counts as earlier. */
static inline bool mh_sequence_after(uint16_t sequence, uint16_t last)
{
    return (uint16_t)(sequence - last - 1) < 32767;
}

/* One line for a log: "PBU mn1@example.org seq 7 lifetime 600s ::/0 handoff unknown". */
struct text mh_summary(const struct mh_message *message);

/* An IPv4 prefix is mapped, and its length counts from the start of the mapped address. */
struct prefix mh_delegated_prefix(const struct mh_option *option);
void mh_add_delegated_prefix(struct mh_message *message, const struct prefix *prefix);
