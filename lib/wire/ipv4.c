#include "wire/ipv4.h"

#include <netinet/ip.h>

#include "wire/ipv6.h"

enum {
    CHECKSUM_OFFSET = 10,
    UDP_CHECKSUM_OFFSET = 6,
};

bool ipv4_read_header(struct reader *reader, struct ipv4_header *header)
{
    uint8_t first = read_u8(reader);
    size_t size = 4 * (size_t)(first & 0xf);

    header->traffic_class = read_u8(reader);

    size_t total = read_u16(reader);

    header->identification = read_u16(reader);

    uint16_t fragment = read_u16(reader);

    header->dont_fragment = fragment & IP_DF;
    header->more_fragments = fragment & IP_MF;
    header->fragment_offset = (uint16_t)(8 * (fragment & IP_OFFMASK));
    header->ttl = read_u8(reader);
    header->protocol = read_u8(reader);
    read_u16(reader);
    header->source = read_ipv4_address(reader);
    header->destination = read_ipv4_address(reader);
    if (first >> 4 != 4 || size < IPV4_HEADER_SIZE || total < size)
        return false;
    header->payload_size = (uint16_t)(total - size);
    read_bytes(reader, size - IPV4_HEADER_SIZE);
    return !reader->truncated;
}

static void write_checksum(struct writer *writer, size_t start, size_t size)
{
    write_number_at(writer, start + CHECKSUM_OFFSET, 0, 2);
    if (!writer->overflowed)
        write_number_at(writer, start + CHECKSUM_OFFSET,
                        internet_checksum((struct bytes){writer->data + start, size}), 2);
}

void ipv4_write_header(struct writer *writer, const struct ipv4_header *header)
{
    size_t start = writer->size;

    write_u8(writer, 0x45);
    write_u8(writer, header->traffic_class);
    write_u16(writer, (uint16_t)(IPV4_HEADER_SIZE + header->payload_size));
    write_u16(writer, header->identification);
    write_u16(writer, (header->dont_fragment ? IP_DF : 0) | (header->more_fragments ? IP_MF : 0) |
                          header->fragment_offset / 8);
    write_u8(writer, header->ttl);
    write_u8(writer, header->protocol);
    write_u16(writer, 0);
    write_ipv4_address(writer, &header->source);
    write_ipv4_address(writer, &header->destination);
    write_checksum(writer, start, IPV4_HEADER_SIZE);
}

/* RFC 1624: a checksum that was wrong stays wrong. */
void ipv4_set_byte(uint8_t header[static IPV4_HEADER_SIZE], size_t offset, uint8_t value)
{
    uint8_t *word = header + (offset & ~(size_t)1), *checksum = header + CHECKSUM_OFFSET;
    uint8_t terms[] = {~checksum[0], ~checksum[1], ~word[0], ~word[1], 0, 0};

    header[offset] = value;
    memcpy(terms + 4, word, 2);
    write_u16(&(struct writer){.data = checksum, .capacity = 2},
              internet_checksum((struct bytes){terms, sizeof(terms)}));
}

bool ipv4_read_udp(struct reader *reader, const struct ipv4_header *header,
                   struct udp_datagram *datagram)
{
    datagram->source_port = read_u16(reader);
    datagram->destination_port = read_u16(reader);

    size_t size = read_u16(reader);

    read_u16(reader);
    if (header->protocol != IPPROTO_UDP || header->more_fragments || header->fragment_offset ||
        size < UDP_HEADER_SIZE || size > header->payload_size)
        return false;
    datagram->payload = read_bytes(reader, size - UDP_HEADER_SIZE);
    return !reader->truncated;
}

void ipv4_write_udp(struct writer *writer, struct ipv4_header header,
                    const struct udp_datagram *datagram)
{
    header.protocol = IPPROTO_UDP;
    header.payload_size = (uint16_t)(UDP_HEADER_SIZE + datagram->payload.size);
    ipv4_write_header(writer, &header);

    size_t start = writer->size;

    write_u16(writer, datagram->source_port);
    write_u16(writer, datagram->destination_port);
    write_u16(writer, header.payload_size);
    write_u16(writer, 0);
    write_bytes(writer, datagram->payload);
    if (writer->overflowed)
        return;

    /* The ffff of a mapped address adds nothing to the sum, so IPv6's pseudo-header serves. */
    uint16_t checksum = ipv6_checksum(&header.source, &header.destination, IPPROTO_UDP,
                                      (struct bytes){writer->data + start, header.payload_size});

    write_number_at(writer, start + UDP_CHECKSUM_OFFSET, checksum ? checksum : 0xffff, 2);
}
