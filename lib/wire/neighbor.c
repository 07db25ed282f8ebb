#include "wire/neighbor.h"

#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <netinet/ip6.h>

#include "wire/ipv6.h"

enum {
    ND_HOP_LIMIT = 255,
    ND_OPTION_UNIT = 8,
    ICMP_CHECKSUM_OFFSET = 2,
    QUERY_RESPONSE_MILLISECONDS = 10,
};

static const struct nd_station all_nodes = {
    .link_address = {{0x33, 0x33, 0, 0, 0, 1}},
    .address.s6_addr = {0xff, 0x02, [15] = 1},
};

/* RFC 4861 6.1.1; the reader stands after the code. */
static bool solicitation_valid(struct reader *reader, const struct ipv6_header *header)
{
    read_bytes(reader, 6);
    while (!reader->truncated && reader_left(reader)) {
        uint8_t type = read_u8(reader);
        size_t length = read_u8(reader);

        if (length == 0 || (type == ND_OPT_SOURCE_LINKADDR && address_is_zero(&header->source)))
            return false;
        read_bytes(reader, length * ND_OPTION_UNIT - 2);
    }
    return !reader->truncated;
}

static void read_icmp(struct bytes icmp, const struct ipv6_header *header, struct nd_frame *frame)
{
    struct reader reader = reader_on(icmp);
    uint8_t type = read_u8(&reader);

    if (header->hop_limit != ND_HOP_LIMIT || read_u8(&reader) != 0 ||
        ipv6_checksum(&header->source, &header->destination, IPPROTO_ICMPV6, icmp) != 0)
        return;
    if (type == ND_ROUTER_SOLICIT)
        frame->solicits_router = solicitation_valid(&reader, header);
    if (type == ND_NEIGHBOR_SOLICIT && address_is_zero(&header->source)) {
        read_bytes(&reader, 6);
        frame->address = read_address(&reader);
        frame->tentative = true;
    }
}

bool nd_read_frame(struct bytes bytes, struct nd_frame *frame)
{
    struct reader reader = reader_on(bytes);
    struct ipv6_header header;

    *frame = (struct nd_frame){0};
    read_bytes(&reader, ETHER_ADDR_LEN);
    read_into(&reader, &frame->sender, ETHER_ADDR_LEN);

    uint16_t ether_type = read_u16(&reader);

    if (reader.truncated || frame->sender.octets[0] & 1 || link_address_is_zero(&frame->sender))
        return false;
    if (ether_type != ETHERTYPE_IPV6 || !ipv6_read_header(&reader, &header))
        return true;
    frame->address = header.source;

    struct reader payload = reader_on(read_bytes(&reader, header.payload_size));

    if (ipv6_skip_extensions(&payload, header.next_header) == IPPROTO_ICMPV6)
        read_icmp(read_rest(&payload), &header, frame);
    return true;
}

/* Listener queries alone have a hop limit of 1 and a Router Alert option. */
static struct bytes write_frame(struct writer *writer, const struct nd_station *from,
                                const struct nd_station *to, struct writer *icmp)
{
    static const uint8_t router_alert[] = {IPPROTO_ICMPV6, 0, IP6OPT_ROUTER_ALERT, 2, 0, 0,
                                           IP6OPT_PADN,    0};
    bool query = icmp->data[0] == MLD_LISTENER_QUERY;
    size_t extension_size = query ? sizeof(router_alert) : 0;

    if (address_is_zero(&to->address))
        to = &all_nodes;
    write_number_at(icmp, ICMP_CHECKSUM_OFFSET,
                    ipv6_checksum(&from->address, &to->address, IPPROTO_ICMPV6, written(icmp)), 2);
    write_bytes(writer, link_address_bytes(&to->link_address));
    write_bytes(writer, link_address_bytes(&from->link_address));
    write_u16(writer, ETHERTYPE_IPV6);
    ipv6_write_header(writer, &(struct ipv6_header){
                                  .payload_size = (uint16_t)(extension_size + icmp->size),
                                  .next_header = query ? IPPROTO_HOPOPTS : IPPROTO_ICMPV6,
                                  .hop_limit = query ? 1 : ND_HOP_LIMIT,
                                  .source = from->address,
                                  .destination = to->address,
                              });
    write_data(writer, router_alert, extension_size);
    write_bytes(writer, written(icmp));
    return written(writer);
}

static void write_icmp_header(struct writer *icmp, uint8_t type)
{
    write_u8(icmp, type);
    write_zeros(icmp, 3);
}

static void write_source_option(struct writer *icmp, const struct nd_station *from)
{
    write_u8(icmp, ND_OPT_SOURCE_LINKADDR);
    write_u8(icmp, 1);
    write_bytes(icmp, link_address_bytes(&from->link_address));
}

static void write_prefix_option(struct writer *icmp, const struct nd_prefix *entry, bool managed)
{
    write_u8(icmp, ND_OPT_PREFIX_INFORMATION);
    write_u8(icmp, 4);
    write_u8(icmp, entry->prefix.length);
    write_u8(icmp, ND_OPT_PI_FLAG_ONLINK | (managed ? 0 : ND_OPT_PI_FLAG_AUTO));
    write_u32(icmp, entry->lifetime);
    write_u32(icmp, entry->lifetime);
    write_zeros(icmp, 4);
    write_address(icmp, &entry->prefix.address);
}

struct bytes nd_write_advertisement(struct writer *writer, const struct nd_station *from,
                                    const struct nd_station *to,
                                    const struct nd_advertisement *advertisement)
{
    uint8_t buffer[ND_MAX_FRAME];
    struct writer icmp = WRITER_ON(buffer);

    write_icmp_header(&icmp, ND_ROUTER_ADVERT);
    write_u8(&icmp, IPV6_DEFAULT_HOP_LIMIT);
    write_u8(&icmp, advertisement->managed ? ND_RA_FLAG_MANAGED : 0);
    write_u16(&icmp, advertisement->router_lifetime);
    write_zeros(&icmp, 8); /* reachable time and retransmission timer: the host's own */
    write_source_option(&icmp, from);
    write_u8(&icmp, ND_OPT_MTU);
    write_u8(&icmp, 1);
    write_zeros(&icmp, 2);
    write_u32(&icmp, advertisement->mtu);
    for (size_t i = 0; i < advertisement->prefix_count; i++)
        write_prefix_option(&icmp, &advertisement->prefixes[i], advertisement->managed);
    return write_frame(writer, from, to, &icmp);
}

struct bytes nd_write_probe(struct writer *writer, const struct nd_station *from,
                            const struct nd_station *to)
{
    uint8_t buffer[32];
    struct writer icmp = WRITER_ON(buffer);

    write_icmp_header(&icmp, ND_NEIGHBOR_SOLICIT);
    write_zeros(&icmp, 4);
    write_address(&icmp, &to->address);
    write_source_option(&icmp, from);
    return write_frame(writer, from, to, &icmp);
}

struct bytes nd_write_listener_query(struct writer *writer, const struct nd_station *from)
{
    uint8_t buffer[28];
    struct writer icmp = WRITER_ON(buffer);

    write_icmp_header(&icmp, MLD_LISTENER_QUERY);
    write_u16(&icmp, QUERY_RESPONSE_MILLISECONDS);
    write_zeros(&icmp, sizeof(buffer) - icmp.size); /* every group, default timers, no sources */
    return write_frame(writer, from, &all_nodes, &icmp);
}

void ethernet_write_header(struct writer *writer, const struct link_address *source,
                           const struct link_address *destination, uint16_t type)
{
    if (link_address_is_zero(destination))
        write_number(writer, UINT64_MAX, ETHER_ADDR_LEN);
    else
        write_bytes(writer, link_address_bytes(destination));
    write_bytes(writer, link_address_bytes(source));
    write_u16(writer, type);
}
