#include "conformance/audit/layers.h"

#include <net/ethernet.h>

#include "wire/gre.h"

enum {
    TLV_HEADER_SIZE = 4,
    GRE_FIELD_SIZE = 4,
};

static bool read_ipv4_header(struct reader *reader, struct layer *layer)
{
    struct ipv4_header header;

    if (!ipv4_read_header(reader, &header))
        return false;
    layer->header = (struct ipv6_header){.traffic_class = header.traffic_class,
                                         .payload_size = header.payload_size,
                                         .next_header = header.protocol,
                                         .hop_limit = header.ttl,
                                         .source = header.source,
                                         .destination = header.destination};
    layer->fragmentation = (struct fragmentation){header.dont_fragment, header.more_fragments,
                                                  header.identification, header.fragment_offset};
    return true;
}

static unsigned first_nibble(struct bytes bytes)
{
    return bytes.size ? bytes.data[0] >> 4 : 0;
}

bool layer_read(struct bytes bytes, struct layer *layer)
{
    struct reader reader = reader_on(bytes);
    bool ipv4 = first_nibble(bytes) == 4;

    *layer = (struct layer){0};
    if (ipv4 ? !read_ipv4_header(&reader, layer) : !ipv6_read_header(&reader, &layer->header))
        return false;

    size_t declared = layer->header.payload_size, left = reader_left(&reader);
    struct reader payload = reader_on(read_bytes(&reader, declared < left ? declared : left));

    if (ipv4)
        layer->protocol = layer->fragmentation.offset ? IPPROTO_NONE : layer->header.next_header;
    else
        layer->protocol = ipv6_skip_extensions(&payload, layer->header.next_header);
    layer->extensions = (struct bytes){payload.bytes.data, payload.offset};
    layer->payload = read_rest(&payload);
    return true;
}

void layer_write_header(struct writer *writer, const struct ipv6_header *header,
                        const struct fragmentation *fragmentation)
{
    if (!layer_is_ipv4(header)) {
        ipv6_write_header(writer, header);
        return;
    }
    ipv4_write_header(writer, &(struct ipv4_header){.traffic_class = header->traffic_class,
                                                    .ttl = header->hop_limit,
                                                    .protocol = header->next_header,
                                                    .identification = fragmentation->identification,
                                                    .payload_size = header->payload_size,
                                                    .dont_fragment = fragmentation->forbidden,
                                                    .more_fragments = fragmentation->more,
                                                    .fragment_offset = fragmentation->offset,
                                                    .source = header->source,
                                                    .destination = header->destination});
}

bool layer_uses_port(const struct layer *layer, uint16_t port)
{
    struct reader reader = reader_on(layer->payload);
    uint16_t source = read_u16(&reader), destination = read_u16(&reader);

    return layer_is_ipv4(&layer->header) && layer->protocol == IPPROTO_UDP &&
           (source == port || destination == port);
}

/* Any program may happen to send from the port, so one port alone does not decide. */
bool layer_is_signalling_in_udp(const struct layer *layer)
{
    struct reader reader = reader_on(layer->payload);
    uint16_t source = read_u16(&reader), destination = read_u16(&reader);

    read_u32(&reader);
    return layer_uses_port(layer, UDP_PORT_SIGNALLING) &&
           (source == destination || read_u8(&reader) == IPPROTO_NONE);
}

static uint8_t protocol_of_version(unsigned version)
{
    return version == 4 ? IPPROTO_IPIP : version == 6 ? IPPROTO_IPV6 : IPPROTO_NONE;
}

/* These two return the protocol of what follows. */
static uint8_t read_udp(struct reader *reader, struct tunnel_format *format)
{
    read_u16(reader);
    if (read_u16(reader) != UDP_PORT_DATA)
        return IPPROTO_NONE;

    int size = read_u16(reader) - UDP_HEADER_SIZE;

    read_u16(reader);
    format->udp = true;

    struct reader ahead = *reader;
    unsigned version = first_nibble(read_rest(&ahead));

    if (version)
        return protocol_of_version(version);
    format->tlv = true;
    format->tlv_reserved = read_u8(reader);

    uint8_t protocol = read_u8(reader);

    format->tlv_excess = read_u16(reader) - (size - TLV_HEADER_SIZE);
    return protocol;
}

static uint8_t read_gre(struct reader *reader, struct tunnel_format *format)
{
    uint16_t flags = read_u16(reader), type = read_u16(reader);

    format->gre = true;
    format->keyed = flags & GRE_HAS_KEY;
    if (flags & GRE_HAS_CHECKSUM)
        read_u32(reader);
    if (format->keyed)
        format->key = read_u32(reader);
    format->numbered = flags & GRE_HAS_SEQUENCE;
    if (format->numbered)
        format->sequence = read_u32(reader);
    if (flags & GRE_MUST_BE_ZERO)
        return IPPROTO_NONE;
    return protocol_of_version(type == ETHERTYPE_IP ? 4 : type == ETHERTYPE_IPV6 ? 6 : 0);
}

bool layer_unwrap(const struct layer *outer, struct tunnel_format *format, struct layer *inner)
{
    struct reader reader = reader_on(outer->payload);
    struct tunnel_format found = {0};
    uint8_t protocol = outer->protocol;

    if (layer_uses_port(outer, UDP_PORT_DATA))
        protocol = read_udp(&reader, &found);
    if (protocol == IPPROTO_GRE)
        protocol = read_gre(&reader, &found);

    struct bytes rest = read_rest(&reader);

    if (protocol == IPPROTO_NONE || protocol != protocol_of_version(first_nibble(rest)) ||
        !layer_read(rest, inner))
        return false;
    *format = found;
    return true;
}

static void write_gre(struct writer *writer, const struct tunnel_format *format, struct bytes inner)
{
    size_t start = writer->size;
    bool has_checksum = format->gre_flags & GRE_HAS_CHECKSUM;

    write_u16(writer, format->gre_flags | (format->keyed ? GRE_HAS_KEY : 0) |
                          (format->numbered ? GRE_HAS_SEQUENCE : 0));
    write_u16(writer, first_nibble(inner) == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    if (has_checksum)
        write_u32(writer, 0);
    if (format->keyed)
        write_u32(writer, format->key);
    if (format->numbered)
        write_u32(writer, format->sequence);
    write_bytes(writer, inner);
    if (!has_checksum)
        return;

    uint16_t sum = internet_checksum((struct bytes){writer->data + start, writer->size - start});

    write_number_at(writer, start + GRE_FIELD_SIZE, sum ^ format->wrong_gre_checksum, 2);
}

uint8_t layer_wrap(struct writer *writer, const struct tunnel_format *format, struct bytes inner)
{
    uint8_t payload = protocol_of_version(first_nibble(inner));
    uint8_t protocol = format->gre ? IPPROTO_GRE : payload;
    size_t gre_fields =
        1U + format->keyed + format->numbered + !!(format->gre_flags & GRE_HAS_CHECKSUM);
    size_t size = inner.size + (format->gre ? GRE_FIELD_SIZE * gre_fields : 0);

    if (format->udp) {
        write_u16(writer, UDP_PORT_DATA);
        write_u16(writer, UDP_PORT_DATA);
        write_u16(writer, (uint16_t)(UDP_HEADER_SIZE + (format->tlv ? TLV_HEADER_SIZE : 0) + size));
        write_u16(writer, 0);
    }
    if (format->tlv) {
        write_u8(writer, format->tlv_reserved);
        write_u8(writer, protocol);
        write_u16(writer, (uint16_t)((int)size + format->tlv_excess));
    }
    if (format->gre)
        write_gre(writer, format, inner);
    else
        write_bytes(writer, inner);
    return format->udp ? IPPROTO_UDP : protocol;
}

struct text layer_format_text(const struct tunnel_format *format)
{
    struct text text = text_format("%s", format->udp ? "UDP" : format->gre ? "" : "plain IP");

    if (format->tlv)
        text_append(&text, ", TLV");
    if (format->tlv_excess)
        text_append(&text, " with a length that is off by %d", format->tlv_excess);
    if (format->tlv_reserved)
        text_append(&text, " with reserved bits");
    if (format->gre)
        text_append(&text, "%sGRE", format->udp ? ", " : "");
    if (format->gre && format->keyed)
        text_append(&text, " key %u", format->key);
    return text;
}
