/* Mobility options (RFC 6275 6.2). Each is described once, in its family's table. */
#pragma once

#include "base/address.h"
#include "base/clock.h"
#include "wire/cursor.h"
#include "wire/features.h"

/* The `flags` of the options that have any. */
enum {
    MH_PREFIX_OFF_LINK = 0x80, /* RFC 7864 4.1 */
    MH_IPV4_NETWORK_PREFIX = 0x02,
    MH_BINDING_HOME = 0x80,
    MH_DHCP_SERVER = 0x01,
    MH_NAT_FORCE_UDP = 0x80,
    MH_DELEGATED_IPV4 = 0x80,
    MH_MULTIPATH_BULK = 0x80,
    MH_MULTIPATH_OVERWRITE = 0x40,
};

struct mh_identifier {
    uint8_t subtype;
    struct bytes value;
};

struct mh_vendor {
    uint32_t id; /* a private enterprise number */
    uint8_t subtype;
    struct bytes data;
};

struct mh_group {
    uint8_t subtype;
    uint32_t id;
};

struct mh_gre {
    bool has_key;
    uint32_t key;
};

struct mh_binding {
    uint16_t id;
    uint8_t priority;
    bool has_care_of;
    struct in6_addr care_of;
};

struct mh_flow {
    uint16_t id, priority;
    struct bytes suboptions; /* see flow.h */
};

struct mh_multipath {
    uint8_t technology, label, binding_id;
};

/* The variable parts are views into the packet that was read, or into the sender's own memory. */
struct mh_option {
    uint8_t type;
    uint8_t flags;
    uint8_t status; /* of an IPv4 reply, a binding or a flow */
    /*
     * For making wrong messages: `raw` writes `bytes` as the data, and the next member misaligns
     * the option by so many bytes.
     */
    bool raw;
    uint8_t misalignment;
    uint16_t offset; /* from the start of the header, in a message that was read */
    union {
        struct mh_identifier identifier;
        struct prefix prefix;    /* for IPv4, a mapped address and a length up to 32 */
        uint8_t value;           /* handoff indicator, access technology */
        struct in6_addr address; /* an IPv4 address is mapped: ::ffff:192.0.2.1 */
        struct mh_vendor vendor;
        struct mh_group group;
        struct mh_gre gre;
        struct mh_binding binding;
        struct mh_flow flow;
        struct mh_multipath multipath;
        uint32_t counter; /* of restarts; or the seconds between NAT keepalives */
        uint64_t timestamp;
        struct bytes bytes; /* other identifiers, lists of requests or FIDs, unknown options */
    };
};

struct mh_option_format {
    const char *name;
    uint8_t minimum_size, maximum_size; /* of the data */
    uint8_t multiple, remainder;        /* alignment of the type field: 8n+4 is 8 and 4 */
    bool repeatable;
    /* False if the value is impossible. */
    bool (*read)(struct reader *data, struct mh_option *option);
    void (*write)(struct writer *writer, const struct mh_option *option);
    struct text (*show)(const struct mh_option *option);
};

extern const struct mh_option_format *mh_option_formats[UINT8_MAX + 1];

/* NULL for padding and for unknown types. */
static inline const struct mh_option_format *mh_option_format(uint8_t type)
{
    return mh_option_formats[type];
}

/* An option as it stands on the wire, undecoded. Padding counts too. */
struct mh_tlv {
    uint8_t type;
    size_t offset;
    struct bytes data;
};

enum mh_walk {
    MH_WALK_OPTION,
    MH_WALK_ENDED,
    MH_WALK_TRUNCATED,
};

/* The reader and the writer start at the Mobility Header, from which alignment counts. */
static inline enum mh_walk mh_read_tlv(struct reader *reader, struct mh_tlv *tlv)
{
    if (!reader_left(reader))
        return MH_WALK_ENDED;
    tlv->offset = reader->offset;
    tlv->type = read_u8(reader);
    tlv->data = read_bytes(reader, tlv->type == MH_OPTION_PAD1 ? 0 : read_u8(reader));
    return reader->truncated ? MH_WALK_TRUNCATED : MH_WALK_OPTION;
}

/* The same for the `bytes` of a Context Request option, among which there is no padding. */
enum mh_walk mh_read_request(struct reader *requests, struct mh_tlv *request);
void mh_write_option(struct writer *writer, const struct mh_option *option);
void mh_write_padding(struct writer *writer, unsigned multiple, unsigned remainder);

/* False if the length or the value is one that the option's type does not allow. */
bool mh_decode_option(const struct mh_tlv *tlv, struct mh_option *option);
/* The same, without the flags that the feature set, if there is one, holds to be reserved. */
bool mh_decode_option_as(const struct mh_features *features, const struct mh_tlv *tlv,
                         struct mh_option *option);
/* "Handoff Indicator: 4 (unknown)" */
struct text mh_option_text(const struct mh_option *option);
bool mh_option_equal(const struct mh_option *a, const struct mh_option *b);

/* RFC 5213 8.8: seconds since 1970, with 16 bits of fraction. */
uint64_t mh_timestamp_from_time(nanoseconds time_of_day);
/* Saturates in the 22nd century, so that differences cannot overflow. */
nanoseconds mh_timestamp_to_time(uint64_t timestamp);
