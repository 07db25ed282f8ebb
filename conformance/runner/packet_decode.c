/* From a frame to its fields. */
#include <stdlib.h>

#include "conformance/audit/datagram.h"
#include "conformance/audit/dialect.h"
#include "conformance/runner/advertisement.h"
#include "conformance/runner/sealing.h"
#include "conformance/runner/signing.h"
#include "wire/arp.h"

static struct bytes signal_bytes(const struct packet *packet)
{
    return packet->protocol == IPPROTO_UDP ? packet->udp_body : packet->payload;
}

static enum packet_kind read_signal(struct packet *packet)
{
    struct bytes bytes = signal_bytes(packet);
    struct reader header = reader_on(bytes);

    read_bytes(&header, MH_CHECKSUM_OFFSET);
    packet->flaws.mobility_checksum = packet->protocol == IPPROTO_UDP && read_u16(&header);

    signing_read(packet, bytes);

    struct mh_result result = mh_read_as(dialect_of(bytes), bytes, &packet->message);

    /* A short Header Len is the audit's to report. It would hide an option from every case. */
    packet->fault =
        dialect_read_overlong(bytes, result, &packet->message) ? MH_FAULT_NONE : result.fault;
    return PACKET_SIGNAL;
}

static enum packet_kind read_udp(struct packet *packet, const struct layer *layer)
{
    struct reader reader = reader_on(packet->payload);
    bool ipv4 = layer_is_ipv4(&packet->ip);

    packet->data_source_port = read_u16(&reader);
    packet->data_port = read_u16(&reader);
    read_u16(&reader);
    packet->flaws.no_checksum = read_u16(&reader) == 0 && ipv4;
    packet->udp_body = read_rest(&reader);
    if (layer_uses_port(layer, UDP_PORT_SIGNALLING))
        return read_signal(packet);

    struct reader body = reader_on(packet->udp_body);

    packet->tag = read_u32(&body) == PACKET_DATA_MAGIC ? read_u32(&body) : 0;
    packet->size = layer_header_size(&packet->ip) + packet->ip.payload_size;
    return packet->tag ? PACKET_DATA : ipv4 && !reader.truncated ? PACKET_UDP4 : PACKET_OTHER;
}

static enum packet_kind read_icmp(struct packet *packet, enum packet_kind kind)
{
    struct reader reader = reader_on(packet->payload);

    packet->icmp.type = read_u8(&reader);
    packet->icmp.code = read_u8(&reader);
    read_u16(&reader);
    packet->icmp.parameter = read_u32(&reader);
    packet->icmp.body = read_rest(&reader);
    return reader.truncated ? PACKET_OTHER : kind;
}

static enum packet_kind read_upper_layer(struct packet *packet, const struct layer *layer)
{
    if (packet->protocol == IPPROTO_UDP)
        return read_udp(packet, layer);
    if (layer_is_ipv4(&packet->ip))
        return packet->protocol == IPPROTO_ICMP ? read_icmp(packet, PACKET_ICMP4) : PACKET_OTHER;
    if (packet->protocol == IPPROTO_MH)
        return read_signal(packet);
    if (packet->protocol != IPPROTO_ICMPV6)
        return PACKET_OTHER;
    return advertisement_read(packet->payload, &packet->advertisement)
               ? PACKET_ADVERTISEMENT
               : read_icmp(packet, PACKET_ICMP);
}

static void read_innermost(struct packet *packet, struct layer *layer)
{
    sealing_open(packet, layer);
    packet->ip = layer->header;
    packet->fragmentation = layer->fragmentation;
    packet->extensions = layer->extensions;
    packet->protocol = layer->protocol;
    packet->payload = layer->payload;
    packet->kind = read_upper_layer(packet, layer);
    packet->flaws.checksum = packet->kind != PACKET_OTHER && !packet->flaws.no_checksum &&
                             packet_checksum(packet, packet->protocol, packet->payload) != 0;
}

static bool read_ip(struct bytes bytes, struct packet *packet)
{
    struct layer outer, inner;

    if (!layer_read(bytes, &outer))
        return false;
    packet->format = (struct tunnel_format){0};
    packet->tunnelled = layer_unwrap(&outer, &packet->format, &inner);
    if (!packet->tunnelled)
        inner = outer;
    packet->outer = outer.header;
    packet->outer_fragmentation = outer.fragmentation;
    read_innermost(packet, &inner);
    return true;
}

static bool read_arp(struct reader *reader, struct packet *packet)
{
    struct arp_message arp;

    if (!arp_read(reader, &arp))
        return false;
    packet->kind = PACKET_ARP;
    packet->arp =
        (struct arp_fields){!arp.request, arp.sender.link_address, arp.target.link_address};
    packet->ip.source = arp.sender.address;
    packet->ip.destination = arp.target.address;
    packet->outer = packet->ip;
    return true;
}

bool packet_decode(struct packet *packet)
{
    struct reader reader = reader_on(packet->bytes);
    struct ethernet_header header;

    ethernet_read_header(&reader, &header);
    packet->link_destination = header.destination;
    packet->link_source = header.source;
    if (header.type == ETHERTYPE_ARP)
        return read_arp(&reader, packet);
    return (header.type == ETHERTYPE_IPV6 || header.type == ETHERTYPE_IP) &&
           read_ip(read_rest(&reader), packet);
}

/* Returns the protocol of the whole payload, or IPPROTO_NONE if the packet is not a fragment. */
static uint8_t read_fragment(const struct packet *packet, struct fragment *fragment)
{
    struct layer layer;

    if (packet->kind == PACKET_ARP || !layer_read(packet_ip_bytes(packet), &layer))
        return IPPROTO_NONE;

    const struct fragmentation *place = &layer.fragmentation;
    struct reader reader = reader_on(
        (struct bytes){layer.extensions.data, layer.extensions.size + layer.payload.size});
    uint8_t protocol = layer.header.next_header;
    struct bytes body;

    *fragment =
        (struct fragment){{layer.header.source, layer.header.destination, place->identification},
                          .offset = place->offset,
                          .more = place->more};
    if (!layer_is_ipv4(&layer.header)) {
        while (protocol != IPPROTO_FRAGMENT)
            if (!ipv6_read_extension(&reader, &protocol, &body))
                return IPPROTO_NONE;
        protocol = fragment_read_header(&reader, fragment);
    }
    fragment->bytes = read_rest(&reader);
    return fragment->offset || fragment->more ? protocol : IPPROTO_NONE;
}

void packet_reassemble(struct packet *packet)
{
    static struct fragments fragments;
    struct fragment fragment;
    uint8_t protocol = read_fragment(packet, &fragment);

    if (protocol == IPPROTO_NONE)
        return;
    if (packet->kind == PACKET_SIGNAL && !packet->tunnelled)
        packet->kind = PACKET_OTHER;

    struct bytes payload = fragments_add(&fragments, &fragment, packet->time, NULL);

    if (!payload.size)
        return;

    struct reader reader =
        reader_on((struct bytes){memory_copy(payload.data, payload.size), payload.size});
    struct layer layer = {.header = packet->outer, .protocol = protocol};
    struct packet whole = *packet;

    layer.header.next_header = protocol;
    layer.header.payload_size = (uint16_t)payload.size;
    if (!layer_is_ipv4(&layer.header))
        layer.protocol = ipv6_skip_extensions(&reader, protocol);
    layer.extensions = (struct bytes){reader.bytes.data, reader.offset};
    layer.payload = read_rest(&reader);
    whole.tunnelled = false;
    read_innermost(&whole, &layer);

    /* The cases about tunnels judge the fragments of other packets one by one. */
    if (whole.kind == PACKET_SIGNAL)
        *packet = whole;
    else
        free((void *)reader.bytes.data);
}

void packet_read_all_options(struct packet *packet)
{
    packet->fault = mh_read(signal_bytes(packet), &packet->message).fault;
    /* A reply that copies the options is signed anew. */
    mh_remove(&packet->message, MH_OPTION_AUTHENTICATION);
    mh_remove(&packet->message, MH_OPTION_REPLAY_PROTECTION);
    /* As in the first reading, an interface identifier after a prefix is ignored. */
    for (size_t i = 0; i < packet->message.option_count; i++) {
        struct mh_option *each = &packet->message.options[i];

        if (each->type == MH_OPTION_HOME_PREFIX)
            each->prefix = prefix_of(&each->prefix.address, each->prefix.length);
    }
}
