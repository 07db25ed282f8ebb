#include "daemons/forward/packet.h"

#include <netinet/ip_icmp.h>

#include "wire/dhcp4.h"
#include "wire/ipv6.h"

static bool read_ipv4(struct reader *reader, struct forward_packet *packet)
{
    struct ipv4_header header;

    if (!ipv4_read_header(reader, &header))
        return false;
    packet->ipv4 = true;
    packet->size = reader->offset + header.payload_size;
    packet->source = header.source;
    packet->destination = header.destination;
    packet->traffic_class = header.traffic_class;
    packet->may_fragment = !header.dont_fragment;

    uint32_t first_word = header.fragment_offset ? 0 : read_u32(reader);

    packet->stays_on_link = header.destination.s6_addr[12] >= 224 ||
                            (header.protocol == IPPROTO_ICMP && first_word >> 24 == ICMP_REDIRECT);
    packet->for_dhcp_server =
        header.protocol == IPPROTO_UDP && (first_word & 0xffff) == DHCP4_SERVER_PORT;
    return true;
}

static bool read_ipv6(struct reader *reader, struct forward_packet *packet)
{
    struct ipv6_header header;

    if (!ipv6_read_header(reader, &header))
        return false;
    packet->size = IPV6_HEADER_SIZE + (size_t)header.payload_size;
    packet->source = header.source;
    packet->destination = header.destination;
    packet->traffic_class = header.traffic_class;
    packet->may_fragment = packet->size <= IPV6_MINIMUM_MTU;
    packet->stays_on_link = IN6_IS_ADDR_MULTICAST(&header.destination);
    return true;
}

bool forward_packet_read(struct bytes bytes, uint32_t vrf, struct forward_packet *packet)
{
    struct reader reader = reader_on(bytes);

    *packet = (struct forward_packet){.bytes = bytes};
    if (!bytes.size || !(bytes.data[0] >> 4 == 4 ? read_ipv4 : read_ipv6)(&reader, packet))
        return false;
    forward_packet_set_vrf(packet, vrf);
    return true;
}

void forward_packet_set_vrf(struct forward_packet *packet, uint32_t vrf)
{
    packet->source = address_in_vrf(packet->source, vrf);
    packet->destination = address_in_vrf(packet->destination, vrf);
}

bool forward_packet_is_routable(const struct forward_packet *packet)
{
    bool (*fit)(const struct in6_addr *) = packet->ipv4 ? address_is_usable : address_is_routable;

    return fit(&packet->source) && fit(&packet->destination);
}

void forward_packet_refund_hop(uint8_t *bytes)
{
    if (bytes[0] >> 4 == 4)
        ipv4_set_byte(bytes, IPV4_TTL_OFFSET, bytes[IPV4_TTL_OFFSET] + 1);
    else
        bytes[IPV6_HOP_LIMIT_OFFSET]++;
}
