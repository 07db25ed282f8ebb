/* Binary traffic selectors (RFC 6088 3). They describe packets on their way to the node. */
#pragma once

#include "wire/cursor.h"
#include "wire/mapped.h"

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
/* Of the sub-option that carries it: 8, 4, 2 or 1. */
unsigned selector_alignment(const struct selector *selector);
/* "udp dport 5000-5010", "ipv4 tcp src 192.0.2.1", "any" */
struct text selector_text(const struct selector *selector);
