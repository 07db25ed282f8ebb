#include "wire/neighbor.h"

#include <netinet/ip6.h>

#include "wire/icmp.h"

enum {
    ND_OPTION_UNIT = 8,
    QUERY_RESPONSE_MILLISECONDS = 10,
};

const struct in6_addr nd_all_nodes = {.s6_addr = {0xff, 0x02, [15] = 1}};
const struct in6_addr nd_all_routers = {.s6_addr = {0xff, 0x02, [15] = 2}};

struct in6_addr nd_solicited_node_group(const struct in6_addr *address)
{
    struct in6_addr group = {.s6_addr = {0xff, 0x02, [11] = 1, 0xff}};

    memcpy(&group.s6_addr[13], &address->s6_addr[13], 3);
    return group;
}

bool nd_read_option(struct reader *options, uint8_t *type, struct bytes *body)
{
    if (!reader_left(options))
        return false;
    *type = read_u8(options);

    size_t length = read_u8(options);

    /* RFC 4861 4.6: a length of zero is invalid. Reading past the end marks the reader so. */
    *body = read_bytes(options, length ? length * ND_OPTION_UNIT - 2 : SIZE_MAX);
    return !options->truncated;
}

static bool options_valid(const struct nd_message *message, const struct in6_addr *source)
{
    bool solicits = message->type == ND_ROUTER_SOLICIT || message->type == ND_NEIGHBOR_SOLICIT;
    struct reader reader = reader_on(message->options);
    struct bytes body;
    uint8_t type;

    while (nd_read_option(&reader, &type, &body))
        if (type == ND_OPT_SOURCE_LINKADDR && solicits && address_is_zero(source))
            return false;
    return !reader.truncated;
}

static bool read_icmp(const struct ipv6_header *header, struct nd_message *message)
{
    struct reader reader = reader_on(message->icmp);

    message->type = read_u8(&reader);

    uint8_t code = read_u8(&reader);

    read_bytes(&reader, 6); /* the checksum, and four bytes that each type uses in its own way */
    if (message->type == ND_ROUTER_ADVERT && IN6_IS_ADDR_LINKLOCAL(&header->source))
        read_bytes(&reader, 8); /* Reachable Time and Retrans Timer */
    else if (message->type == ND_NEIGHBOR_SOLICIT || message->type == ND_NEIGHBOR_ADVERT)
        message->target = read_address(&reader);
    else if (message->type != ND_ROUTER_SOLICIT)
        return false;
    message->options = read_rest(&reader);
    return !reader.truncated && code == 0 && options_valid(message, &header->source) &&
           ipv6_checksum(&header->source, &header->destination, IPPROTO_ICMPV6, message->icmp) == 0;
}

bool nd_read_message(struct reader *reader, const struct ipv6_header *header,
                     struct nd_message *message)
{
    struct reader payload = reader_on(read_bytes(reader, header->payload_size));

    *message = (struct nd_message){0};
    if (header->hop_limit != ND_HOP_LIMIT ||
        ipv6_skip_extensions(&payload, header->next_header) != IPPROTO_ICMPV6)
        return false;

    struct nd_message candidate = {.icmp = read_rest(&payload)};

    if (!read_icmp(header, &candidate))
        return false;
    *message = candidate;
    return true;
}

bool nd_read_frame(struct bytes bytes, struct nd_frame *frame)
{
    struct reader reader = reader_on(bytes);
    struct ethernet_header ethernet;
    struct ipv6_header header;
    struct nd_message message;

    *frame = (struct nd_frame){0};
    if (!ethernet_read_header(&reader, &ethernet) || link_address_is_multicast(&ethernet.source) ||
        link_address_is_zero(&ethernet.source))
        return false;
    frame->sender = ethernet.source;
    if (ethernet.type != ETHERTYPE_IPV6 || !ipv6_read_header(&reader, &header))
        return true;
    nd_read_message(&reader, &header, &message);
    frame->solicits_router = message.type == ND_ROUTER_SOLICIT;
    frame->tentative = message.type == ND_NEIGHBOR_SOLICIT && address_is_zero(&header.source);
    frame->address = frame->tentative ? message.target : header.source;
    return true;
}

static struct nd_station group_station(const struct in6_addr *group)
{
    return (struct nd_station){ethernet_group_address(group), *group};
}

/* Fills in the checksum. An MLD query gets a hop limit of 1 and a Router Alert (RFC 3810 5). */
static struct bytes write_frame(struct writer *writer, const struct nd_station *from,
                                const struct nd_station *to, struct writer *icmp)
{
    static const uint8_t router_alert[] = {IPPROTO_ICMPV6, 0, IP6OPT_ROUTER_ALERT, 2, 0, 0,
                                           IP6OPT_PADN,    0};
    bool query = icmp->data[0] == MLD_LISTENER_QUERY;
    size_t extension_size = query ? sizeof(router_alert) : 0;
    const struct nd_station all_nodes = group_station(&nd_all_nodes);

    if (address_is_zero(&to->address))
        to = &all_nodes;
    write_number_at(icmp, ICMP_CHECKSUM_OFFSET,
                    ipv6_checksum(&from->address, &to->address, IPPROTO_ICMPV6, written(icmp)), 2);
    ethernet_write_header(writer, &from->link_address, &to->link_address, ETHERTYPE_IPV6);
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

void nd_write_link_address_option(struct writer *writer, uint8_t type,
                                  const struct link_address *address)
{
    write_u8(writer, type);
    write_u8(writer, 1);
    write_bytes(writer, link_address_bytes(address));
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
    write_zeros(&icmp, 8); /* Reachable Time and Retrans Timer are left to the host */
    nd_write_link_address_option(&icmp, ND_OPT_SOURCE_LINKADDR, &from->link_address);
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
    nd_write_link_address_option(&icmp, ND_OPT_SOURCE_LINKADDR, &from->link_address);
    return write_frame(writer, from, to, &icmp);
}

struct bytes nd_write_router_solicitation(struct writer *writer, const struct link_address *from)
{
    const struct nd_station all_routers = group_station(&nd_all_routers);
    uint8_t buffer[8];
    struct writer icmp = WRITER_ON(buffer);

    write_icmp_header(&icmp, ND_ROUTER_SOLICIT);
    write_zeros(&icmp, 4);
    return write_frame(writer, &(struct nd_station){.link_address = *from}, &all_routers, &icmp);
}

struct bytes nd_write_listener_query(struct writer *writer, const struct nd_station *from)
{
    uint8_t buffer[28];
    struct writer icmp = WRITER_ON(buffer);

    write_icmp_header(&icmp, MLD_LISTENER_QUERY);
    write_u16(&icmp, QUERY_RESPONSE_MILLISECONDS);
    write_zeros(&icmp, sizeof(buffer) - icmp.size); /* every group, default timers, no sources */
    return write_frame(writer, from, &(struct nd_station){0}, &icmp);
}
