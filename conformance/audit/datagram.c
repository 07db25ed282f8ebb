#include "conformance/audit/engine.h"
#include "wire/ipv6.h"

enum {
    HOME_ADDRESS_OPTION = 201, /* RFC 6275 6.3 */
    SIGNALLING_PORT = 5436,    /* RFC 5844 4 */
};

static void note_ipv4_signalling(struct audit *audit, struct bytes bytes)
{
    struct reader reader = reader_on(bytes);
    uint8_t first = read_u8(&reader);

    read_bytes(&reader, 8);
    if (first >> 4 != 4 || read_u8(&reader) != IPPROTO_UDP)
        return;
    read_bytes(&reader, 4 * (size_t)(first & 0xf) - reader.offset);

    uint16_t source = read_u16(&reader), destination = read_u16(&reader);

    if (source == SIGNALLING_PORT || destination == SIGNALLING_PORT)
        audit_note_once(audit, "signalling over IPv4 (UDP port 5436) is not audited");
}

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
    return protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_AH;
}

/* Reads a Fragment header. If the packet is now whole, the reader goes on with its payload. */
static bool reassemble(struct audit *audit, struct reader *reader, uint8_t *protocol,
                       const struct datagram *datagram)
{
    struct fragment fragment = {.key = {datagram->source, datagram->destination, 0}};

    *protocol = read_u8(reader);
    read_u8(reader);

    uint16_t position = read_u16(reader);

    fragment.key.identification = read_u32(reader);
    fragment.offset = position & 0xfff8;
    fragment.more = position & 1;
    if (reader->truncated || (*protocol != IPPROTO_MH && !may_precede_message(*protocol)))
        return false;
    if (!fragment.offset && !fragment.more)
        return true;
    if (datagram->cut) {
        audit_note_once(audit, "a fragment is cut short by the capture, and cannot be used");
        audit_lose_sight(audit);
        return false;
    }
    fragment.bytes = read_rest(reader);
    *reader = reader_on(fragments_add(audit, &fragment));
    return reader_left(reader) > 0;
}

static bool find_mobility_header(struct audit *audit, struct reader *reader, uint8_t protocol,
                                 struct datagram *datagram)
{
    bool fragmented = false;

    while (protocol != IPPROTO_MH) {
        uint8_t kind = protocol;
        struct bytes body;

        if (kind == IPPROTO_ESP)
            audit_note_once(audit,
                            "ESP hides what it carries: any signalling in it is not audited");
        if (kind == IPPROTO_FRAGMENT) {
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

bool datagram_read(struct audit *audit, const struct audit_packet *packet,
                   struct datagram *datagram)
{
    struct reader reader = reader_on(packet->bytes);
    struct ipv6_header header;

    if (!ipv6_read_header(&reader, &header)) {
        if (packet->bytes.size < IPV6_HEADER_SIZE && packet->wire_size > packet->bytes.size)
            audit_note_once(audit, "the snap length cuts off even the IP header");
        note_ipv4_signalling(audit, packet->bytes);
        return false;
    }
    *datagram = (struct datagram){
        .source = header.source,
        .origin = header.source,
        .destination = header.destination,
        .target = header.destination,
        .cut = header.payload_size > reader_left(&reader),
    };
    if (!datagram->cut) /* a link may add padding or a check sequence */
        reader = reader_on(read_bytes(&reader, header.payload_size));
    return find_mobility_header(audit, &reader, header.next_header, datagram);
}
