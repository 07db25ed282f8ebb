#include "conformance/runner/packet.h"

#include "conformance/audit/dialect.h"
#include "conformance/runner/advertisement.h"
#include "conformance/runner/sealing.h"
#include "conformance/runner/signing.h"
#include "wire/arp.h"
#include "wire/icmp.h"

enum {
    MAX_FRAME = 9216,
    UDP_CHECKSUM_OFFSET = 6,
    UPA_RESERVED_OFFSET = 9,
    BINDING_OPTIONS_OFFSET = 12,
    DISCARD_PORT = 9,
    LONGEST_QUOTE = IPV6_MINIMUM_MTU - IPV6_HEADER_SIZE - 8,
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

struct packet *packet_in_format(struct packet *packet, struct tunnel_format format)
{
    packet->format = format;
    return packet;
}

struct bytes packet_ip_bytes(const struct packet *packet)
{
    return (struct bytes){packet->bytes.data + ETHERNET_HEADER_SIZE,
                          packet->bytes.size - ETHERNET_HEADER_SIZE};
}

struct packet *packet_tunnel_error(const struct packet *tunnelled, const struct in6_addr *router,
                                   uint8_t type, uint8_t code, uint32_t parameter)
{
    struct packet *error =
        packet_new(tunnelled->port, PACKET_ICMP, router, &tunnelled->outer.source);
    struct bytes quote = packet_ip_bytes(tunnelled);

    quote.size = quote.size < LONGEST_QUOTE ? quote.size : LONGEST_QUOTE;
    error->icmp = (struct icmp_message){type, code, parameter, quote};
    return error;
}

static void set_option_reserved(struct writer *writer)
{
    struct reader options = {.bytes = written(writer), .offset = BINDING_OPTIONS_OFFSET};

    for (struct mh_tlv tlv; mh_read_tlv(&options, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == MH_OPTION_GRE_KEY)
            write_number_at(writer, (size_t)(tlv.data.data - writer->data), UINT16_MAX, 2);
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
    if (flaws->option_reserved)
        set_option_reserved(writer);
    if (flaws->size && flaws->size <= writer->size) {
        writer->size = flaws->size;
        write_number_at(writer, MH_LENGTH_OFFSET, flaws->size / 8 - 1, 1);
    }
    signing_write(writer, packet);
}

static void write_udp(struct writer *writer, const struct packet *packet, uint16_t usual_port,
                      struct bytes body)
{
    write_u16(writer, packet->data_source_port ? packet->data_source_port : usual_port);
    write_u16(writer, packet->data_port ? packet->data_port : usual_port);
    write_u16(writer, (uint16_t)(UDP_HEADER_SIZE + body.size));
    write_u16(writer, 0);
    write_bytes(writer, body);
}

/* RFC 5844 4.2.2.1 */
static void write_signal_in_udp(struct writer *writer, const struct packet *packet)
{
    uint8_t buffer[MAX_FRAME];
    struct writer signal = WRITER_ON(buffer);

    write_signal(&signal, packet);
    write_number_at(&signal, MH_CHECKSUM_OFFSET, packet->flaws.mobility_checksum ? 0x5555 : 0, 2);
    write_udp(writer, packet, UDP_PORT_SIGNALLING, written(&signal));
    writer->overflowed |= signal.overflowed;
}

static void write_datagram(struct writer *writer, const struct packet *packet)
{
    size_t before = layer_header_size(&packet->ip) + packet->extensions.size;

    write_udp(writer, packet, DISCARD_PORT, (struct bytes){0});
    write_u32(writer, PACKET_DATA_MAGIC);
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

/* The ffff of a mapped address adds nothing to the sum, so IPv6's pseudo-header serves for both. */
uint16_t packet_checksum(const struct packet *packet, uint8_t protocol, struct bytes payload)
{
    if (protocol == IPPROTO_MH)
        protocol = signing_checksum_protocol();
    return protocol == IPPROTO_ICMP
               ? internet_checksum(payload)
               : ipv6_checksum(&packet->ip.source, &packet->ip.destination, protocol, payload);
}

static uint8_t seal(struct writer *writer, const struct packet *packet, uint8_t protocol,
                    size_t offset)
{
    uint16_t checksum = packet_checksum(packet, protocol, written(writer));

    if (checksum == 0 && protocol == IPPROTO_UDP)
        checksum = UINT16_MAX;
    if (packet->flaws.checksum)
        checksum ^= checksum == 0x5555 ? 0x3333 : 0x5555; /* zero would mean none */
    write_number_at(writer, offset, packet->flaws.no_checksum ? 0 : checksum, 2);
    return protocol;
}

/* Returns the protocol. */
static uint8_t write_upper_layer(struct writer *writer, const struct packet *packet)
{
    switch (packet->kind) {
    case PACKET_SIGNAL:
        if (layer_is_ipv4(&packet->ip)) {
            write_signal_in_udp(writer, packet);
            return seal(writer, packet, IPPROTO_UDP, UDP_CHECKSUM_OFFSET);
        }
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
    case PACKET_ICMP4:
        write_icmp(writer, &packet->icmp);
        return seal(writer, packet, IPPROTO_ICMP, ICMP_CHECKSUM_OFFSET);
    case PACKET_UDP4:
        write_udp(writer, packet, DISCARD_PORT, packet->udp_body);
        return seal(writer, packet, IPPROTO_UDP, UDP_CHECKSUM_OFFSET);
    case PACKET_ANY:
    case PACKET_ARP:
    case PACKET_OTHER:
        break;
    }
    write_bytes(writer, packet->payload);
    return packet->protocol;
}

static void write_arp(struct writer *frame, const struct packet *packet)
{
    struct arp_message arp = {.request = !packet->arp.reply,
                              .sender = {packet->arp.sender, packet->ip.source},
                              .target = {packet->arp.target, packet->ip.destination}};

    if (link_address_is_zero(&arp.sender.link_address))
        arp.sender.link_address = packet->link_source;
    write_u16(frame, ETHERTYPE_ARP);

    /* The protocol type follows the two bytes of the hardware type. */
    struct writer protocol = {.data = frame->data + frame->size + 2, .capacity = 2};

    arp_write(frame, &arp);
    if (packet->flaws.arp_protocol)
        write_u16(&protocol, packet->flaws.arp_protocol);
}

static void write_tunnel(struct writer *frame, struct packet *packet, struct bytes inner)
{
    uint8_t buffer[MAX_FRAME];
    struct writer payload = WRITER_ON(buffer);

    packet->outer.next_header = layer_wrap(&payload, &packet->format, inner);
    packet->outer.payload_size = (uint16_t)payload.size;
    layer_write_header(frame, &packet->outer, &packet->outer_fragmentation);
    write_bytes(frame, written(&payload));
    frame->overflowed |= payload.overflowed;
}

/* All that follows the innermost IP header. */
static void write_ip_payload(struct writer *writer, struct packet *packet)
{
    uint8_t buffer[MAX_FRAME];
    struct writer upper = WRITER_ON(buffer);

    packet->protocol = write_upper_layer(&upper, packet);
    packet->payload = written(&upper);
    if (!packet->extensions.size && !packet->fragmentation.offset)
        packet->ip.next_header = packet->protocol;
    if (sealing_applies(packet)) {
        sealing_write(writer, packet, packet->payload);
        packet->payload.data = memory_copy(buffer, upper.size);
    } else {
        packet->spi = 0;
        write_bytes(writer, packet->extensions);
        write_bytes(writer, packet->payload);
        packet->payload.data = NULL; /* until the frame stands */
    }
    writer->overflowed |= upper.overflowed;
}

static void write_ip(struct writer *frame, struct packet *packet)
{
    uint8_t payload_buffer[MAX_FRAME], inner_buffer[MAX_FRAME];
    struct writer payload = WRITER_ON(payload_buffer), inner = WRITER_ON(inner_buffer);

    write_ip_payload(&payload, packet);
    packet->ip.payload_size = (uint16_t)payload.size;
    layer_write_header(&inner, &packet->ip, &packet->fragmentation);
    write_bytes(&inner, written(&payload));
    write_u16(frame, layer_is_ipv4(packet_outermost(packet)) ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    if (packet->tunnelled)
        write_tunnel(frame, packet, written(&inner));
    else
        write_bytes(frame, written(&inner));
    frame->overflowed |= payload.overflowed || inner.overflowed;
}

bool packet_encode(struct packet *packet)
{
    uint8_t buffer[MAX_FRAME];
    struct writer frame = WRITER_ON(buffer);

    write_bytes(&frame, link_address_bytes(&packet->link_destination));
    write_bytes(&frame, link_address_bytes(&packet->link_source));
    if (packet->kind == PACKET_ARP)
        write_arp(&frame, packet);
    else
        write_ip(&frame, packet);
    packet->bytes = (struct bytes){memory_copy(buffer, frame.size), frame.size};
    /* Outside ESP, the upper layer ends the frame. */
    if (packet->kind != PACKET_ARP && !packet->spi && !frame.overflowed)
        packet->payload.data = packet->bytes.data + frame.size - packet->payload.size;
    return !frame.overflowed;
}
