#include "daemons/forward/tunnel.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>

#include "wire/ipv4.h"

enum {
    IPV4_MINIMUM_MTU = 68
};

uint8_t tunnel_outer_class(uint8_t inner_class)
{
    uint8_t ecn = IPTOS_ECN(inner_class);

    return ecn == IPTOS_ECN_CE ? IPTOS_ECN_ECT0 : ecn;
}

void tunnel_inherit_congestion(uint8_t *packet, uint8_t outer_class)
{
    bool ipv4 = packet[0] >> 4 == 4;
    uint8_t ecn_bits = ipv4 ? IPTOS_ECN_MASK : IPTOS_ECN_MASK << 4; /* in the second byte */

    if (IPTOS_ECN(outer_class) != IPTOS_ECN_CE || !(packet[1] & ecn_bits))
        return;
    if (ipv4)
        ipv4_set_byte(packet, 1, packet[1] | ecn_bits);
    else
        packet[1] |= ecn_bits;
}

void tunnel_finish_checksum(uint8_t *packet, size_t size)
{
    bool ipv4 = packet[0] >> 4 == 4;
    size_t start = ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
    uint8_t protocol = packet[ipv4 ? offsetof(struct ip, ip_p) : offsetof(struct ip6_hdr, ip6_nxt)];
    size_t field = start + (protocol == IPPROTO_TCP ? offsetof(struct tcphdr, check)
                                                    : offsetof(struct udphdr, check));

    if ((protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) || size < field + 2 ||
        (ipv4 && (packet[0] != 0x45 || (packet[6] << 8 | packet[7]) & (IP_MF | IP_OFFMASK))))
        return;

    size_t addresses = 2 * (ipv4 ? sizeof(struct in_addr) : sizeof(struct in6_addr));
    size_t sum =
        (uint16_t)~internet_checksum((struct bytes){packet + start - addresses, addresses});

    for (sum += protocol + size - start; sum > UINT16_MAX;)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    if (sum != (size_t)(packet[field] << 8 | packet[field + 1]))
        return;

    uint16_t checksum = internet_checksum((struct bytes){packet + start, size - start});

    if (checksum == 0 && protocol == IPPROTO_UDP)
        checksum = UINT16_MAX; /* RFC 768 */
    packet[field] = (uint8_t)(checksum >> 8);
    packet[field + 1] = (uint8_t)checksum;
}

unsigned tunnel_mtu(const struct tunnel *tunnel, unsigned path_mtu, bool ipv4)
{
    unsigned overhead = encapsulation_overhead(tunnel),
             least = ipv4 ? IPV4_MINIMUM_MTU : IPV6_MINIMUM_MTU;

    return path_mtu > least + overhead ? path_mtu - overhead : least;
}

static const uint8_t *find_limit_option(struct bytes options)
{
    struct reader reader = reader_on(options);

    while (!reader.truncated && reader_left(&reader)) {
        uint8_t type = read_u8(&reader);
        struct bytes value = read_bytes(&reader, type == IP6OPT_PAD1 ? 0 : read_u8(&reader));

        if (type == IP6OPT_TUNNEL_LIMIT && value.size == 1)
            return value.data;
    }
    return NULL;
}

size_t tunnel_find_limit(struct bytes packet)
{
    struct reader reader = reader_on(packet);
    struct ipv6_header header;
    struct bytes body;

    if (!ipv6_read_header(&reader, &header))
        return 0;
    for (uint8_t kind = header.next_header, next = kind; ipv6_read_extension(&reader, &next, &body);
         kind = next) {
        const uint8_t *limit = kind == IPPROTO_DSTOPTS ? find_limit_option(body) : NULL;

        if (limit)
            return (size_t)(limit - packet.data);
    }
    return 0;
}

void tunnel_write_limit(struct writer *writer, uint8_t limit)
{
    const uint8_t header[TUNNEL_LIMIT_HEADER_SIZE] = {
        IPPROTO_IPV6, 0, IP6OPT_TUNNEL_LIMIT, 1, limit, IP6OPT_PADN, 1, 0};

    write_data(writer, header, sizeof(header));
}

bool tunnel_relay_error(const struct tunnel *tunnel, struct icmp_error inside,
                        const struct forward_packet *packet, struct icmp_error *relayed)
{
    if (inside.type == ICMP6_PACKET_TOO_BIG) {
        *relayed = (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0,
                                       tunnel_mtu(tunnel, inside.parameter, packet->ipv4)};
        return !packet->may_fragment && packet->size > relayed->parameter;
    }
    /*
     * A peer's kernel tunnel module sends Port Unreachable even for packets that a raw socket there
     * receives.
     */
    if (inside.type == ICMP6_DST_UNREACH && inside.code == ICMP6_DST_UNREACH_NOPORT &&
        !(tunnel->encapsulation & LAYER_UDP))
        return false;
    *relayed = (struct icmp_error){ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADDR, 0};
    return inside.type == ICMP6_DST_UNREACH || inside.type == ICMP6_TIME_EXCEEDED ||
           inside.type == ICMP6_PARAM_PROB;
}
