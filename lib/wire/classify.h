/* What a traffic selector can see of a packet (RFC 6088 3), and whether it matches. */
#pragma once

#include "wire/selector.h"

/* A field that the packet lacks is zero. */
struct packet_key {
    enum selector_format format;
    struct in6_addr source, destination; /* mapped, in an IPv4 packet */
    uint32_t spi;                        /* of the first AH or ESP header */
    uint32_t flow_label;
    uint16_t source_port, destination_port;
    uint8_t traffic_class;
    uint8_t protocol; /* what follows the extension headers and AH */
    bool has_protocol, has_ports, has_spi;
    bool authenticated; /* it has an AH, so protocol 51 matches as well */
};

enum {
    FRAGMENT_MEMORY_SIZE = 256
};

/* The keys of the last FRAGMENT_MEMORY_SIZE first fragments. Zeroed, it is empty. */
struct fragment_memory {
    size_t newest;
    struct fragment_record {
        uint32_t identification;
        uint8_t ipv4_protocol; /* RFC 791 numbers each protocol's datagrams apart */
        struct packet_key key;
    } records[FRAGMENT_MEMORY_SIZE];
};

/*
 * False unless the packet starts with a whole IPv6 or IPv4 header. A later fragment gets the key
 * of its first; if that has not been seen, it has no ports and no SPI.
 */
bool packet_classify(struct fragment_memory *memory, struct bytes packet, struct packet_key *key);

/* Swaps addresses and ports, so that an uplink packet looks like its flow's downlink. */
void packet_key_reverse(struct packet_key *key);
/* The hash's step: each bit of the result depends on every bit of the number. */
uint64_t packet_hash_mix(uint64_t number);
/* A hash of the addresses, ports and protocol. It is the same in both directions. */
uint32_t packet_key_hash(const struct packet_key *key);

/* A selector matches only packets of its own IP version that have every field that it names. */
bool selector_matches(const struct selector *selector, const struct packet_key *key);
/*
 * The selector for exactly these addresses, and for the protocol and ports if the packet has them.
 */
struct selector selector_of_flow(const struct packet_key *key);
