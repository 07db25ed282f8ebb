/* The IPv6 header, its extension headers and the upper-layer checksum (RFC 8200). */
#pragma once

#include "wire/cursor.h"

enum {
    IPV6_HEADER_SIZE = 40,
    IPV6_MINIMUM_MTU = 1280,
    IPV6_MAX_PAYLOAD = 65535,
    IPV6_HOP_LIMIT_OFFSET = 7,
    IPV6_DEFAULT_HOP_LIMIT = 64,
};

struct ipv6_header {
    uint8_t traffic_class;
    uint32_t flow_label;
    uint16_t payload_size;
    uint8_t next_header;
    uint8_t hop_limit;
    struct in6_addr source, destination;
};

/* False if the header is cut short or of another version. The payload may still be cut short. */
bool ipv6_read_header(struct reader *reader, struct ipv6_header *header);
void ipv6_write_header(struct writer *writer, const struct ipv6_header *header);

/*
 * If `*protocol` names an extension header, reads it, gives its bytes after the first two, and
 * sets `*protocol` to what follows. A later fragment is followed by IPPROTO_NONE.
 */
bool ipv6_read_extension(struct reader *reader, uint8_t *protocol, struct bytes *body);
/* Leaves the reader at the upper layer and returns its protocol. */
uint8_t ipv6_skip_extensions(struct reader *reader, uint8_t next_header);

/* What belongs in a zeroed checksum field. Over a payload with a right checksum, it gives 0. */
uint16_t ipv6_checksum(const struct in6_addr *source, const struct in6_addr *destination,
                       uint8_t protocol, struct bytes payload);
/* The same without a pseudo-header (RFC 1071). */
uint16_t internet_checksum(struct bytes bytes);
