/* Binary traffic selectors (RFC 6088 3). They describe packets on their way to the node. */
#pragma once

#include "base/address.h"
#include "wire/cursor.h"

enum selector_format {
    SELECTOR_IPV4 = 1,
    SELECTOR_IPV6 = 2,
};

/* In wire order. */
enum selector_field {
    SELECTOR_SOURCE,
    SELECTOR_DESTINATION,
    SELECTOR_SPI,
    SELECTOR_FLOW_LABEL, /* IPv6 only */
    SELECTOR_SOURCE_PORT,
    SELECTOR_DESTINATION_PORT,
    SELECTOR_TRAFFIC_CLASS, /* the whole byte, of which the two ECN bits do not count */
    SELECTOR_PROTOCOL,
    SELECTOR_FIELD_COUNT,
};

union selector_value {
    struct in6_addr address; /* mapped, in an IPv4 selector */
    uint32_t number;
};

/* Inclusive. Without an end it is one value, and without a start every value. */
struct selector_range {
    bool has_start, has_end;
    union selector_value start, end;
};

struct selector {
    enum selector_format format;
    struct selector_range ranges[SELECTOR_FIELD_COUNT];
};

/* `bytes` start at the flags. False if they disagree with the length, or an end has no start. */
bool selector_read(enum selector_format format, struct bytes bytes, struct selector *selector);
void selector_write(struct writer *writer, const struct selector *selector);
/* The alignment of the sub-option that carries the selector: 8, 4, 2 or 1. */
unsigned selector_alignment(const struct selector *selector);
/* Whether they describe the same packets, field by field. Bits that are ignored do not count. */
bool selector_equal(const struct selector *a, const struct selector *b);

/* Whether it can match a packet to the prefix. */
bool selector_reaches(const struct selector *selector, const struct prefix *prefix);
/* Cuts its destinations down to those in a prefix that it reaches. */
void selector_narrow(struct selector *selector, const struct prefix *prefix);
/* The longest prefix that holds all its destinations. */
struct prefix selector_destinations(const struct selector *selector);

/* "udp dport 5000-5010", "ipv4 tcp src 192.0.2.1", "any" */
struct text selector_text(const struct selector *selector);
/*
 * Reads what selector_text writes, in any order, and prefixes too: "dst 2001:db8::/64". A selector
 * is for IPv6 unless it has the word "ipv4" or an IPv4 address.
 */
bool selector_parse(const char *words, struct selector *selector, struct error *error);
const char *selector_field_name(enum selector_field field);
/* "udp", or NULL for a protocol that is written as a number. */
const char *selector_protocol_name(uint8_t protocol);

static inline bool selector_field_is_address(enum selector_field field)
{
    return field == SELECTOR_SOURCE || field == SELECTOR_DESTINATION;
}

static inline const union selector_value *selector_range_end(const struct selector_range *range)
{
    return range->has_end ? &range->end : &range->start;
}

/* Without the bits that comparisons ignore (RFC 6088 3.2 G and M). */
static inline uint32_t selector_significant(enum selector_field field, uint32_t number)
{
    if (field == SELECTOR_TRAFFIC_CLASS)
        return number >> 2;
    return field == SELECTOR_FLOW_LABEL ? number & 0xffffff : number;
}

/* Negative, zero or positive, as memcmp. */
static inline int selector_compare(enum selector_field field, const union selector_value *a,
                                   const union selector_value *b)
{
    if (selector_field_is_address(field))
        return memcmp(&a->address, &b->address, sizeof(a->address));

    uint32_t left = selector_significant(field, a->number);
    uint32_t right = selector_significant(field, b->number);

    return (left > right) - (left < right);
}
