/* The IPv4 header (RFC 791), and UDP in it. Addresses are mapped. */
#pragma once

#include "wire/cursor.h"

enum {
    IPV4_HEADER_SIZE = 20,
    IPV4_TTL_OFFSET = 8,
    IPV4_DEFAULT_TTL = 64,
    UDP_HEADER_SIZE = 8,
    UDP_PORT_SIGNALLING = 5436, /* RFC 5844 6 */
    UDP_PORT_DATA = 5437,
};

struct ipv4_header {
    uint8_t traffic_class, ttl, protocol;
    uint16_t identification;
    uint16_t payload_size;
    bool dont_fragment, more_fragments;
    uint16_t fragment_offset; /* in bytes */
    struct in6_addr source, destination;
};

struct udp_datagram {
    uint16_t source_port, destination_port;
    struct bytes payload;
};

/* Skips options. False if it is cut short or of another version. The checksum is not looked at. */
bool ipv4_read_header(struct reader *reader, struct ipv4_header *header);
void ipv4_write_header(struct writer *writer, const struct ipv4_header *header);
/* Changes one byte of a whole header, and its checksum with it. */
void ipv4_set_byte(uint8_t header[static IPV4_HEADER_SIZE], size_t offset, uint8_t value);

/* The reader stands after `header`. False for another protocol, a fragment, or one cut short. */
bool ipv4_read_udp(struct reader *reader, const struct ipv4_header *header,
                   struct udp_datagram *datagram);
/* The whole packet. It fills in the header's protocol and size. */
void ipv4_write_udp(struct writer *writer, struct ipv4_header header,
                    const struct udp_datagram *datagram);
