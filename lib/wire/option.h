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
    MH_TRANSIENT_LATE = 0x01,
    MH_OFFLOAD_ALL_BUT = 0x80, /* RFC 6909 3.1 M: the selector names what is not offloaded */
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

struct mh_authentication {
    uint8_t subtype;
    uint32_t spi;
    struct bytes data;
};

struct mh_load {
    uint16_t priority;
    uint32_t sessions, maximum_sessions;
    uint32_t capacity, maximum_capacity; /* in kilobytes a second */
};

struct mh_user_plane {
    bool has_address;
    struct in6_addr address;
};

struct mh_qos {
    uint8_t request_id, dscp, operation;
    struct bytes attributes; /* see qos.h */
};

struct mh_multicast {
    uint8_t code;
    struct bytes report; /* see multicast.h */
};

/* The variable parts are views into the packet that was read, or into the sender's own memory. */
struct mh_option {
    uint8_t type;
    uint8_t flags;
    uint8_t status; /* of an IPv4 reply, a binding, a flow or a multicast acknowledgement */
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
        uint8_t value;           /* handoff indicator, access technology, transient lifetime */
        struct in6_addr address; /* an IPv4 address is mapped: ::ffff:192.0.2.1 */
        struct mh_vendor vendor;
        struct mh_group group;
        struct mh_gre gre;
        struct mh_binding binding;
        struct mh_flow flow;
        struct mh_multipath multipath;
        struct mh_authentication authentication;
        struct mh_load load;
        struct mh_user_plane user_plane;
        struct mh_qos qos;
        struct mh_multicast multicast;
        uint32_t counter;   /* of restarts; or the seconds between NAT keepalives */
        uint64_t timestamp; /* in NTP's format for replay protection */
        struct bytes bytes; /* other identifiers, lists, sub-options, unknown options */
    };
};

struct mh_option_format {
    const char *name;
    uint16_t minimum_size, maximum_size; /* of the data */
    uint8_t multiple, remainder;         /* alignment of the type field: 8n+4 is 8 and 4 */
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

/*
 * RFC 7411 5.3, 5.4: the length of these options counts 32-bit words, and leaves out the first two
 * bytes of the data. A receiver must know that even to skip them.
 */
static inline bool mh_length_counts_words(uint8_t type)
{
    return type == MH_OPTION_MULTICAST || type == MH_OPTION_MULTICAST_ACK;
}

enum {
    MH_MAX_OPTION_DATA = 2 + 4 * UINT8_MAX
};

/* The reader and the writer start at the Mobility Header, from which alignment counts. */
static inline enum mh_walk mh_read_tlv(struct reader *reader, struct mh_tlv *tlv)
{
    if (!reader_left(reader))
        return MH_WALK_ENDED;
    tlv->offset = reader->offset;
    tlv->type = read_u8(reader);
    if (tlv->type == MH_OPTION_PAD1) {
        tlv->data = (struct bytes){0};
    } else {
        size_t length = read_u8(reader);

        if (__builtin_expect(mh_length_counts_words(tlv->type), false))
            length = 2 + 4 * length;
        tlv->data = read_bytes(reader, length);
    }
    return reader->truncated ? MH_WALK_TRUNCATED : MH_WALK_OPTION;
}

/* The same for sub-options and attributes without padding, whose lengths all count bytes. */
enum mh_walk mh_read_element(struct reader *reader, struct mh_tlv *element);
void mh_write_element(struct writer *writer, uint8_t type, struct bytes data);
/* For the sub-options of RFC 6089 4.2.1, among which Pad1 has no length. */
enum mh_walk mh_read_padded_element(struct reader *reader, struct mh_tlv *element);

/* For the `bytes` of a Context Request option. */
static inline enum mh_walk mh_read_request(struct reader *requests, struct mh_tlv *request)
{
    return mh_read_element(requests, request);
}

void mh_write_option(struct writer *writer, const struct mh_option *option);
void mh_write_padding(struct writer *writer, unsigned multiple, unsigned remainder);

/* False if the length or the value is one that the option's type does not allow. */
bool mh_decode_option(const struct mh_tlv *tlv, struct mh_option *option);
/* The same, without the bits that the feature set, if there is one, ignores. */
static inline bool mh_decode_option_as(const struct mh_features *features, const struct mh_tlv *tlv,
                                       struct mh_option *option)
{
    const struct mh_option_format *format = mh_option_format(tlv->type);
    struct reader data = reader_on(tlv->data);

    *option = (struct mh_option){.type = tlv->type, .offset = (uint16_t)tlv->offset};
    if (!format) {
        option->bytes = tlv->data;
        return true;
    }

    bool valid = tlv->data.size >= format->minimum_size && tlv->data.size <= format->maximum_size &&
                 format->read(&data, option) && !data.truncated && !reader_left(&data);

    if (tlv->type == MH_OPTION_HOME_PREFIX && features && !features->off_link)
        option->flags = 0;
    if (tlv->type == MH_OPTION_HOME_PREFIX && features && features->masks_prefixes && valid)
        option->prefix = prefix_of(&option->prefix.address, option->prefix.length);
    return valid;
}

/* "Handoff Indicator: 4 (unknown)" */
struct text mh_option_text(const struct mh_option *option);
bool mh_option_equal(const struct mh_option *a, const struct mh_option *b);
/* An NAI as escaped text, and the identifiers of RFC 8371 in their usual notations. */
struct text mh_identifier_text(const struct mh_identifier *identifier);

/* RFC 5213 8.8: seconds since 1970, with 16 bits of fraction. */
uint64_t mh_timestamp_from_time(nanoseconds time_of_day);
/* Saturates in the 22nd century, so that differences cannot overflow. */
nanoseconds mh_timestamp_to_time(uint64_t timestamp);
/* RFC 4285 6: seconds since 1900, with 32 bits of fraction. They cover 1970 to 2106. */
uint64_t mh_ntp_from_time(nanoseconds time_of_day);
nanoseconds mh_ntp_to_time(uint64_t timestamp);

/* RFC 4285 5: how many of a message's bytes an Authentication option that was read protects. */
static inline size_t mh_authenticated_size(const struct mh_option *option)
{
    return (size_t)option->offset + 7;
}
