#include "wire/classify.h"

#include <netinet/ip.h>

#include "wire/ipv6.h"

enum {
    IPV4_HEADER_SIZE = 20,
    IPV6_FRAGMENT_OFFSET = 0xfff8,
    IPV6_MORE_FRAGMENTS = 1,
};

struct fragment {
    bool is_later, has_more;
    uint32_t identification;
    uint8_t ipv4_protocol;
};

/* Whatever follows the stated length is the link's padding. */
static struct reader read_payload(struct reader *reader, size_t size)
{
    return reader_on(size < reader_left(reader) ? read_bytes(reader, size) : read_rest(reader));
}

static void read_spi(struct reader *reader, struct packet_key *key)
{
    uint32_t spi = read_u32(reader);

    if (!reader->truncated && !key->has_spi) {
        key->spi = spi;
        key->has_spi = true;
    }
}

static void read_ports(struct reader *reader, struct packet_key *key)
{
    uint32_t ports = read_u32(reader);

    key->source_port = (uint16_t)(ports >> 16);
    key->destination_port = (uint16_t)ports;
    key->has_ports = !reader->truncated;
}

static bool has_ports(uint8_t protocol)
{
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP ||
           protocol == IPPROTO_DCCP || protocol == IPPROTO_UDPLITE;
}

static bool is_extension(const struct packet_key *key, uint8_t protocol)
{
    return protocol == IPPROTO_AH ||
           (key->format == SELECTOR_IPV6 &&
            (protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
             protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS));
}

/* RFC 8200 4 and RFC 4302 2. Returns the next header. */
static uint8_t read_extension(struct reader *reader, uint8_t kind, struct packet_key *key,
                              struct fragment *fragment)
{
    uint8_t next_header = read_u8(reader);
    size_t length = read_u8(reader);
    size_t unit = kind == IPPROTO_FRAGMENT ? 0 : kind == IPPROTO_AH ? 4 : 8;
    struct reader body = reader_on(read_bytes(reader, 6 + length * unit));
    uint16_t offset_and_flags = read_u16(&body);

    if (kind == IPPROTO_FRAGMENT) {
        fragment->is_later = offset_and_flags & IPV6_FRAGMENT_OFFSET;
        fragment->has_more = offset_and_flags & IPV6_MORE_FRAGMENTS;
        fragment->identification = read_u32(&body);
    } else if (kind == IPPROTO_AH) {
        key->authenticated = true;
        read_spi(&body, key);
    }
    return next_header;
}

static void read_upper_layer(struct reader *reader, uint8_t protocol, struct packet_key *key,
                             struct fragment *fragment)
{
    while (is_extension(key, protocol)) {
        if (fragment->is_later)
            return;
        protocol = read_extension(reader, protocol, key, fragment);
        if (reader->truncated)
            return;
    }
    key->protocol = protocol;
    key->has_protocol = true;
    if (fragment->is_later)
        return;
    if (has_ports(protocol))
        read_ports(reader, key);
    else if (protocol == IPPROTO_ESP)
        read_spi(reader, key);
}

static bool read_ipv6(struct reader *reader, struct packet_key *key, struct fragment *fragment)
{
    struct ipv6_header header;

    if (!ipv6_read_header(reader, &header))
        return false;
    key->format = SELECTOR_IPV6;
    key->source = header.source;
    key->destination = header.destination;
    key->flow_label = header.flow_label;
    key->traffic_class = header.traffic_class;

    struct reader payload = read_payload(reader, header.payload_size);

    read_upper_layer(&payload, header.next_header, key, fragment);
    return true;
}

/* RFC 791 3.1 */
static bool read_ipv4(struct reader *reader, struct packet_key *key, struct fragment *fragment)
{
    size_t header_size = (size_t)(read_u8(reader) & 0xf) * 4;

    key->format = SELECTOR_IPV4;
    key->traffic_class = read_u8(reader);

    size_t total_size = read_u16(reader);

    fragment->identification = read_u16(reader);

    uint16_t flags_and_offset = read_u16(reader);

    fragment->is_later = flags_and_offset & IP_OFFMASK;
    fragment->has_more = flags_and_offset & IP_MF;
    read_u8(reader); /* time to live */
    fragment->ipv4_protocol = read_u8(reader);
    read_u16(reader); /* checksum */
    key->source = read_ipv4_address(reader);
    key->destination = read_ipv4_address(reader);
    if (header_size < IPV4_HEADER_SIZE || total_size < header_size)
        return false;
    read_bytes(reader, header_size - IPV4_HEADER_SIZE);
    if (reader->truncated)
        return false;

    struct reader payload = read_payload(reader, total_size - header_size);

    read_upper_layer(&payload, fragment->ipv4_protocol, key, fragment);
    return true;
}

static void remember(struct fragment_memory *memory, const struct fragment *fragment,
                     const struct packet_key *key)
{
    memory->newest = (memory->newest + 1) % FRAGMENT_MEMORY_SIZE;
    memory->records[memory->newest] =
        (struct fragment_record){fragment->identification, fragment->ipv4_protocol, *key};
}

/*
 * Searches from the newest entry, which is nearly always the match and overrides older uses of the
 * same identification.
 */
static void recall(const struct fragment_memory *memory, const struct fragment *fragment,
                   struct packet_key *key)
{
    for (size_t age = 0; age < FRAGMENT_MEMORY_SIZE; age++) {
        const struct fragment_record *record =
            &memory->records[(memory->newest + FRAGMENT_MEMORY_SIZE - age) % FRAGMENT_MEMORY_SIZE];

        if (record->identification == fragment->identification &&
            record->ipv4_protocol == fragment->ipv4_protocol && record->key.format == key->format &&
            address_equal(&record->key.source, &key->source) &&
            address_equal(&record->key.destination, &key->destination)) {
            *key = record->key;
            return;
        }
    }
}

bool packet_classify(struct fragment_memory *memory, struct bytes packet, struct packet_key *key)
{
    struct reader reader = reader_on(packet);
    struct fragment fragment = {0};
    bool is_ipv4 = packet.size && packet.data[0] >> 4 == IPVERSION;

    *key = (struct packet_key){0};
    if (!(is_ipv4 ? read_ipv4 : read_ipv6)(&reader, key, &fragment))
        return false;
    if (fragment.is_later)
        recall(memory, &fragment, key);
    else if (fragment.has_more)
        remember(memory, &fragment, key);
    return true;
}

void packet_key_reverse(struct packet_key *key)
{
    struct in6_addr source = key->source;
    uint16_t source_port = key->source_port;

    key->source = key->destination;
    key->source_port = key->destination_port;
    key->destination = source;
    key->destination_port = source_port;
}

/* The odd multiplier is 2^64 over the golden ratio. */
uint64_t packet_hash_mix(uint64_t number)
{
    for (int round = 0; round < 2; round++)
        number = (number ^ number >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return number ^ number >> 32;
}

static uint64_t hash_endpoint(const struct in6_addr *address, uint16_t port)
{
    uint64_t halves[2];

    memcpy(halves, address, sizeof(halves));
    return packet_hash_mix(packet_hash_mix(packet_hash_mix(halves[0]) + halves[1]) + port);
}

uint32_t packet_key_hash(const struct packet_key *key)
{
    return (uint32_t)packet_hash_mix(hash_endpoint(&key->source, key->source_port) +
                                     hash_endpoint(&key->destination, key->destination_port) +
                                     key->protocol);
}

static inline bool in_range(const struct selector *selector, enum selector_field field,
                            bool present, union selector_value value)
{
    const struct selector_range *range = &selector->ranges[field];

    return !range->has_start || (present && selector_compare(field, &range->start, &value) <= 0 &&
                                 selector_compare(field, &value, selector_range_end(range)) <= 0);
}

static inline union selector_value number(uint32_t value)
{
    return (union selector_value){.number = value};
}

static inline union selector_value address(struct in6_addr value)
{
    return (union selector_value){.address = value};
}

bool selector_matches(const struct selector *selector, const struct packet_key *key)
{
    return selector->format == key->format &&
           in_range(selector, SELECTOR_DESTINATION_PORT, key->has_ports,
                    number(key->destination_port)) &&
           in_range(selector, SELECTOR_SOURCE_PORT, key->has_ports, number(key->source_port)) &&
           (in_range(selector, SELECTOR_PROTOCOL, key->has_protocol, number(key->protocol)) ||
            in_range(selector, SELECTOR_PROTOCOL, key->authenticated, number(IPPROTO_AH))) &&
           in_range(selector, SELECTOR_SOURCE, true, address(key->source)) &&
           in_range(selector, SELECTOR_DESTINATION, true, address(key->destination)) &&
           in_range(selector, SELECTOR_SPI, key->has_spi, number(key->spi)) &&
           in_range(selector, SELECTOR_FLOW_LABEL, true, number(key->flow_label)) &&
           in_range(selector, SELECTOR_TRAFFIC_CLASS, true, number(key->traffic_class));
}

static struct selector_range exactly(bool present, union selector_value value)
{
    return (struct selector_range){.has_start = present, .start = value};
}

struct selector selector_of_flow(const struct packet_key *key)
{
    return (struct selector){
        .format = key->format,
        .ranges[SELECTOR_SOURCE] = exactly(true, address(key->source)),
        .ranges[SELECTOR_DESTINATION] = exactly(true, address(key->destination)),
        .ranges[SELECTOR_SOURCE_PORT] = exactly(key->has_ports, number(key->source_port)),
        .ranges[SELECTOR_DESTINATION_PORT] = exactly(key->has_ports, number(key->destination_port)),
        .ranges[SELECTOR_PROTOCOL] = exactly(key->has_protocol, number(key->protocol)),
    };
}
