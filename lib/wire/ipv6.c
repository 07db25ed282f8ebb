#include "wire/ipv6.h"

enum {
    FRAGMENT_BODY_SIZE = 6,
    FRAGMENT_OFFSET_MASK = 0xfff8,
};

bool ipv6_read_header(struct reader *reader, struct ipv6_header *header)
{
    uint32_t first = read_u32(reader);

    header->traffic_class = (uint8_t)(first >> 20);
    header->flow_label = first & 0xfffff;
    header->payload_size = read_u16(reader);
    header->next_header = read_u8(reader);
    header->hop_limit = read_u8(reader);
    header->source = read_address(reader);
    header->destination = read_address(reader);
    return !reader->truncated && first >> 28 == 6;
}

void ipv6_write_header(struct writer *writer, const struct ipv6_header *header)
{
    write_u32(writer, 6U << 28 | (uint32_t)header->traffic_class << 20 | header->flow_label);
    write_u16(writer, header->payload_size);
    write_u8(writer, header->next_header);
    write_u8(writer, header->hop_limit);
    write_address(writer, &header->source);
    write_address(writer, &header->destination);
}

bool ipv6_read_extension(struct reader *reader, uint8_t *protocol, struct bytes *body)
{
    uint8_t kind = *protocol;

    if (kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING && kind != IPPROTO_DSTOPTS &&
        kind != IPPROTO_FRAGMENT && kind != IPPROTO_AH)
        return false;
    *protocol = read_u8(reader);

    size_t length = read_u8(reader);

    if (kind == IPPROTO_FRAGMENT) {
        struct reader fragment = reader_on(*body = read_bytes(reader, FRAGMENT_BODY_SIZE));

        if (read_u16(&fragment) & FRAGMENT_OFFSET_MASK)
            *protocol = IPPROTO_NONE;
    } else {
        *body = read_bytes(reader, length * (kind == IPPROTO_AH ? 4 : 8) + 6);
    }
    if (reader->truncated)
        *protocol = IPPROTO_NONE;
    return !reader->truncated;
}

uint8_t ipv6_skip_extensions(struct reader *reader, uint8_t next_header)
{
    struct bytes body;

    while (ipv6_read_extension(reader, &next_header, &body))
        continue;
    return next_header;
}

/* RFC 1071 2: the sum may be taken in wider words, and in the machine's own byte order. */
static inline uint64_t sum_words(const uint8_t *data, size_t size)
{
    uint64_t sum = 0, word;

#pragma GCC unroll 2
    for (; size >= sizeof(word); data += sizeof(word), size -= sizeof(word)) {
        memcpy(&word, data, sizeof(word));
        sum += word;
        sum += sum < word; /* the carry goes round */
    }
    sum = (sum >> 32) + (uint32_t)sum;
    for (size_t i = 0; i < size; i++)
        sum += htons(i % 2 ? data[i] : (uint16_t)(data[i] << 8));
    return sum;
}

static uint16_t fold(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return ntohs((uint16_t)~sum);
}

uint16_t internet_checksum(struct bytes bytes)
{
    return fold(sum_words(bytes.data, bytes.size));
}

uint16_t ipv6_checksum(const struct in6_addr *source, const struct in6_addr *destination,
                       uint8_t protocol, struct bytes payload)
{
    uint64_t sum = sum_words(source->s6_addr, sizeof(*source)) +
                   sum_words(destination->s6_addr, sizeof(*destination)) +
                   htonl((uint32_t)payload.size) + htons(protocol) +
                   sum_words(payload.data, payload.size);

    return fold(sum);
}
