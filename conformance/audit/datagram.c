#include "conformance/audit/engine.h"
#include "conformance/audit/layers.h"

enum {
    HOME_ADDRESS_OPTION = 201, /* RFC 6275 6.3 */
};

/* Destination options are laid out as mobility options are. */
static void read_destination_options(struct bytes body, struct datagram *datagram)
{
    struct reader reader = reader_on(body);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        if (tlv.type == HOME_ADDRESS_OPTION && tlv.data.size == sizeof(datagram->origin)) {
            memcpy(&datagram->origin, tlv.data.data, tlv.data.size);
            datagram->home_address_option = true;
        }
    }
}

/* The checksum covers the final destination (RFC 8200 8.1). */
static void read_routing(struct bytes body, struct datagram *datagram)
{
    const size_t address_size = sizeof(datagram->target);
    struct reader reader = reader_on(body);
    uint8_t type = read_u8(&reader), segments_left = read_u8(&reader);

    datagram->type_2_routing |= type == 2;
    read_u32(&reader);
    if (!segments_left || reader_left(&reader) < address_size)
        return;
    /* Segment routing, type 4, lists the final destination first. */
    if (type != 4)
        read_bytes(&reader, reader_left(&reader) - address_size);
    datagram->target = read_address(&reader);
}

static bool may_precede_message(uint8_t protocol)
{
    return protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_AH || protocol == IPPROTO_ESP;
}

/* If the packet is now whole, the reader goes on with its payload. */
static bool add_fragment(struct audit *audit, struct reader *reader, struct fragment *fragment,
                         const struct datagram *datagram)
{
    if (datagram->cut) {
        audit_note_once(audit, "a fragment is cut short by the capture, and cannot be used");
        audit->cut_frames++;
        audit_lose_sight(audit);
        return false;
    }
    fragment->bytes = read_rest(reader);
    *reader = reader_on(fragments_add(&audit->fragments, fragment, audit->time, audit));
    return reader_left(reader) > 0;
}

/* Reads a Fragment header. */
static bool reassemble(struct audit *audit, struct reader *reader, uint8_t *protocol,
                       const struct datagram *datagram)
{
    struct fragment fragment = {.key = {datagram->source, datagram->destination, 0}};

    *protocol = fragment_read_header(reader, &fragment);
    if (reader->truncated || (*protocol != IPPROTO_MH && !may_precede_message(*protocol)))
        return false;
    return (!fragment.offset && !fragment.more) || add_fragment(audit, reader, &fragment, datagram);
}

/* If the packet opens, the reader goes on with its payload. */
static bool read_esp(struct audit *audit, const struct audit_packet *packet, struct reader *reader,
                     uint8_t *protocol, struct datagram *datagram)
{
    struct esp_payload payload;

    if (datagram->in_esp || !protection_open(audit, packet, read_rest(reader), datagram, &payload))
        return false;
    *reader = reader_on(payload.bytes);
    *protocol = payload.protocol;
    return true;
}

static bool find_mobility_header(struct audit *audit, const struct audit_packet *packet,
                                 struct reader *reader, uint8_t protocol, struct datagram *datagram)
{
    bool fragmented = false;

    while (protocol != IPPROTO_MH) {
        uint8_t kind = protocol;
        struct bytes body;

        if (kind == IPPROTO_ESP) {
            if (!read_esp(audit, packet, reader, &protocol, datagram))
                return false;
        } else if (kind == IPPROTO_FRAGMENT) {
            if (fragmented || !reassemble(audit, reader, &protocol, datagram))
                return false;
            fragmented = true;
        } else if (!ipv6_read_extension(reader, &protocol, &body)) {
            return false;
        } else if (kind == IPPROTO_DSTOPTS) {
            read_destination_options(body, datagram);
        } else if (kind == IPPROTO_ROUTING) {
            read_routing(body, datagram);
        }
    }
    datagram->bytes = read_rest(reader);
    return true;
}

/* RFC 5844 4.3 */
static bool find_udp_in_esp(struct audit *audit, const struct audit_packet *packet,
                            struct layer opened, struct reader *reader, struct datagram *datagram)
{
    if (!read_esp(audit, packet, reader, &opened.protocol, datagram))
        return false;
    opened.payload = reader->bytes;
    return layer_is_signalling_in_udp(&opened);
}

/* Only the first fragment has the ports, so the others count once it has been seen. */
static bool find_udp(struct audit *audit, const struct audit_packet *packet,
                     const struct layer *layer, struct reader *reader, struct datagram *datagram)
{
    const struct fragmentation *place = &layer->fragmentation;
    struct fragment fragment = {{datagram->source, datagram->destination, place->identification},
                                .offset = place->offset,
                                .more = place->more};
    bool whole = !place->offset && !place->more;

    if (layer->header.next_header == IPPROTO_ESP)
        return (whole || add_fragment(audit, reader, &fragment, datagram)) &&
               find_udp_in_esp(audit, packet, *layer, reader, datagram);
    if (place->offset ? layer->header.next_header != IPPROTO_UDP ||
                            !fragments_begun(&audit->fragments, &fragment.key)
                      : !layer_is_signalling_in_udp(layer))
        return false;
    return whole || add_fragment(audit, reader, &fragment, datagram);
}

/* RFC 5844 4. Offloading leaves the UDP checksum unfinished in captures, so it is not verified. */
static bool read_udp(struct audit *audit, const struct audit_packet *packet,
                     const struct layer *layer, struct datagram *datagram)
{
    struct reader reader = reader_on(layer->payload);

    datagram->cut = layer->header.payload_size > layer->payload.size;
    if (!find_udp(audit, packet, layer, &reader, datagram))
        return false;
    datagram->in_udp = true;
    datagram->source_port = read_u16(&reader);
    datagram->destination_port = read_u16(&reader);

    size_t size = read_u16(&reader);

    datagram->no_udp_checksum = read_u16(&reader) == 0;
    datagram->bytes = read_rest(&reader);
    if (size >= UDP_HEADER_SIZE && size - UDP_HEADER_SIZE < datagram->bytes.size)
        datagram->bytes.size = size - UDP_HEADER_SIZE;
    return !reader.truncated;
}

bool datagram_read(struct audit *audit, const struct audit_packet *packet,
                   struct datagram *datagram)
{
    struct reader reader = reader_on(packet->bytes);
    struct layer layer;
    bool ipv6 = packet->bytes.size && packet->bytes.data[0] >> 4 == 6;

    /* Of IPv6 only the fixed header is read here, since the search below walks the others. */
    if (ipv6 ? !ipv6_read_header(&reader, &layer.header) : !layer_read(packet->bytes, &layer)) {
        if (packet->bytes.size < IPV6_HEADER_SIZE && packet->wire_size > packet->bytes.size)
            audit_note_once(audit, "the snap length cuts off even the IP header");
        return false;
    }
    *datagram = (struct datagram){
        .source = layer.header.source,
        .origin = layer.header.source,
        .destination = layer.header.destination,
        .target = layer.header.destination,
        .hop_limit = layer.header.hop_limit,
    };
    if (!ipv6)
        return read_udp(audit, packet, &layer, datagram);
    datagram->cut = layer.header.payload_size > reader_left(&reader);
    if (!datagram->cut) /* a link may add padding or a check sequence */
        reader = reader_on(read_bytes(&reader, layer.header.payload_size));
    return find_mobility_header(audit, packet, &reader, layer.header.next_header, datagram);
}
