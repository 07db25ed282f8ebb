#include "conformance/runner/packet.h"

#include <net/ethernet.h>
#include <netinet/icmp6.h>

#include "conformance/audit/dialect.h"
#include "conformance/runner/advertisement.h"

enum {
    MAX_FRAME = 9216,
    UDP_CHECKSUM_OFFSET = 6,
    ICMP_CHECKSUM_OFFSET = 2,
    UPA_RESERVED_OFFSET = 9,
    DISCARD_PORT = 9,
    DATA_MAGIC = 0x706d6970, /* "pmip" */
};

struct packet *packet_new(enum port port, enum packet_kind kind, const struct in6_addr *source,
                          const struct in6_addr *destination)
{
    static uint32_t last_tag;
    struct packet *packet = memory_new(sizeof(*packet));

    packet->port = port;
    packet->kind = kind;
    packet->ip = (struct ipv6_header){
        .hop_limit = IPV6_DEFAULT_HOP_LIMIT, .source = *source, .destination = *destination};
    packet->tag = kind == PACKET_DATA ? ++last_tag : 0;
    return packet;
}

struct packet *packet_copy(const struct packet *packet)
{
    struct packet *copy = memory_copy(packet, sizeof(*packet));

    copy->frame = 0;
    copy->taken = false;
    return copy;
}

struct packet *packet_tunnel(struct packet *packet, const struct in6_addr *source,
                             const struct in6_addr *destination)
{
    packet->tunnelled = true;
    packet->outer = (struct ipv6_header){
        .hop_limit = IPV6_DEFAULT_HOP_LIMIT, .source = *source, .destination = *destination};
    return packet;
}

struct bytes packet_ip_bytes(const struct packet *packet)
{
    return (struct bytes){packet->bytes.data + ETHERNET_HEADER_SIZE,
                          packet->bytes.size - ETHERNET_HEADER_SIZE};
}

static void write_signal(struct writer *writer, const struct packet *packet)
{
    const struct flaws *flaws = &packet->flaws;

    mh_write(writer, &packet->message);
    if (packet->message.draft)
        write_number_at(writer, MH_TYPE_OFFSET, dialect_draft_type(), 1);
    if (flaws->payload_protocol)
        write_number_at(writer, MH_PAYLOAD_PROTOCOL_OFFSET, flaws->payload_protocol, 1);
    write_number_at(writer, MH_TYPE_OFFSET + 1, flaws->reserved, 1);
    if (flaws->after_status)
        write_number_at(writer, UPA_RESERVED_OFFSET, 0xffffff, 3);
    if (flaws->size && flaws->size <= writer->size) {
        writer->size = flaws->size;
        write_number_at(writer, MH_LENGTH_OFFSET, flaws->size / 8 - 1, 1);
    }
}

static void write_datagram(struct writer *writer, const struct packet *packet)
{
    size_t before = IPV6_HEADER_SIZE + packet->extensions.size;

    write_u16(writer, packet->data_source_port ? packet->data_source_port : DISCARD_PORT);
    write_u16(writer, packet->data_port ? packet->data_port : DISCARD_PORT);
    write_zeros(writer, 4);
    write_u32(writer, DATA_MAGIC);
    write_u32(writer, packet->tag);
    if (packet->size > before + writer->size)
        write_zeros(writer, packet->size - before - writer->size);
    write_number_at(writer, 4, writer->size, 2);
}

static void write_icmp(struct writer *writer, const struct icmp_message *icmp)
{
    write_u8(writer, icmp->type);
    write_u8(writer, icmp->code);
    write_zeros(writer, 2);
    write_u32(writer, icmp->parameter);
    write_bytes(writer, icmp->body);
}

static uint8_t seal(struct writer *writer, const struct packet *packet, uint8_t protocol,
                    size_t offset)
{
    uint16_t checksum =
        ipv6_checksum(&packet->ip.source, &packet->ip.destination, protocol, written(writer));

    if (checksum == 0 && protocol == IPPROTO_UDP)
        checksum = UINT16_MAX;
    write_number_at(writer, offset, packet->flaws.checksum ? checksum ^ 0x5555 : checksum, 2);
    return protocol;
}

/* Returns the protocol. */
static uint8_t write_upper_layer(struct writer *writer, const struct packet *packet)
{
    switch (packet->kind) {
    case PACKET_SIGNAL:
        write_signal(writer, packet);
        return seal(writer, packet, IPPROTO_MH, MH_CHECKSUM_OFFSET);
    case PACKET_DATA:
        write_datagram(writer, packet);
        return seal(writer, packet, IPPROTO_UDP, UDP_CHECKSUM_OFFSET);
    case PACKET_ADVERTISEMENT:
        advertisement_write(writer, &packet->advertisement);
        return seal(writer, packet, IPPROTO_ICMPV6, ICMP_CHECKSUM_OFFSET);
    case PACKET_ICMP:
        write_icmp(writer, &packet->icmp);
        return seal(writer, packet, IPPROTO_ICMPV6, ICMP_CHECKSUM_OFFSET);
    case PACKET_ANY:
    case PACKET_OTHER:
        break;
    }
    write_bytes(writer, packet->payload);
    return packet->protocol;
}

bool packet_encode(struct packet *packet)
{
    uint8_t upper_buffer[MAX_FRAME], frame_buffer[MAX_FRAME];
    struct writer upper = WRITER_ON(upper_buffer), frame = WRITER_ON(frame_buffer);

    packet->protocol = write_upper_layer(&upper, packet);
    if (!packet->extensions.size)
        packet->ip.next_header = packet->protocol;
    packet->ip.payload_size = (uint16_t)(packet->extensions.size + upper.size);
    packet->outer.next_header = IPPROTO_IPV6;
    packet->outer.payload_size = (uint16_t)(IPV6_HEADER_SIZE + packet->ip.payload_size);
    write_bytes(&frame, link_address_bytes(&packet->link_destination));
    write_bytes(&frame, link_address_bytes(&packet->link_source));
    write_u16(&frame, ETHERTYPE_IPV6);
    if (packet->tunnelled)
        ipv6_write_header(&frame, &packet->outer);
    ipv6_write_header(&frame, &packet->ip);
    write_bytes(&frame, packet->extensions);
    write_bytes(&frame, written(&upper));
    packet->bytes = (struct bytes){memory_copy(frame_buffer, frame.size), frame.size};
    packet->payload = (struct bytes){packet->bytes.data + frame.size - written(&upper).size,
                                     written(&upper).size};
    return !upper.overflowed && !frame.overflowed;
}

/* Reads one IPv6 header and its extensions, and leaves what follows in `payload`. */
static bool read_layer(struct bytes bytes, struct packet *packet)
{
    struct reader reader = reader_on(bytes);
    struct ipv6_header header;

    if (!ipv6_read_header(&reader, &header))
        return false;

    size_t size =
        header.payload_size < reader_left(&reader) ? header.payload_size : reader_left(&reader);
    struct reader payload = reader_on(read_bytes(&reader, size));

    packet->ip = header;
    packet->protocol = ipv6_skip_extensions(&payload, header.next_header);
    packet->extensions = (struct bytes){payload.bytes.data, payload.offset};
    packet->payload = read_rest(&payload);
    return true;
}

static enum packet_kind read_upper_layer(struct packet *packet)
{
    struct reader reader = reader_on(packet->payload);

    if (packet->protocol == IPPROTO_MH) {
        packet->fault =
            mh_read_as(dialect_of(packet->payload), packet->payload, &packet->message).fault;
        return PACKET_SIGNAL;
    }
    if (packet->protocol == IPPROTO_UDP) {
        packet->data_source_port = read_u16(&reader);
        packet->data_port = read_u16(&reader);
        read_u32(&reader); /* length and checksum */
        packet->tag = read_u32(&reader) == DATA_MAGIC ? read_u32(&reader) : 0;
        packet->size = IPV6_HEADER_SIZE + (size_t)packet->ip.payload_size;
        return packet->tag ? PACKET_DATA : PACKET_OTHER;
    }
    if (packet->protocol != IPPROTO_ICMPV6)
        return PACKET_OTHER;
    if (advertisement_read(packet->payload, &packet->advertisement))
        return PACKET_ADVERTISEMENT;
    packet->icmp.type = read_u8(&reader);
    packet->icmp.code = read_u8(&reader);
    read_u16(&reader);
    packet->icmp.parameter = read_u32(&reader);
    packet->icmp.body = read_rest(&reader);
    return reader.truncated ? PACKET_OTHER : PACKET_ICMP;
}

bool packet_decode(struct packet *packet)
{
    struct reader reader = reader_on(packet->bytes);

    read_into(&reader, &packet->link_destination, ETHER_ADDR_LEN);
    read_into(&reader, &packet->link_source, ETHER_ADDR_LEN);
    if (read_u16(&reader) != ETHERTYPE_IPV6 || !read_layer(read_rest(&reader), packet))
        return false;
    packet->outer = packet->ip;
    packet->tunnelled = packet->protocol == IPPROTO_IPV6 && read_layer(packet->payload, packet);
    packet->kind = read_upper_layer(packet);
    packet->flaws.checksum =
        packet->kind != PACKET_OTHER && ipv6_checksum(&packet->ip.source, &packet->ip.destination,
                                                      packet->protocol, packet->payload) != 0;
    return true;
}

void packet_read_all_options(struct packet *packet)
{
    packet->fault = mh_read(packet->payload, &packet->message).fault;
}
