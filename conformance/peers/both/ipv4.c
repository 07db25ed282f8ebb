#include "conformance/peers/both/ipv4.h"

enum {
    SMALLEST_SIZE = IPV4_HEADER_SIZE + UDP_HEADER_SIZE + 8,
    LARGEST_SIZE = 1160, /* an ICMPv6 error can quote it whole, with the tunnel's header */
};

struct prefix ipv4_in_subnet(const char *address, uint8_t length)
{
    struct prefix prefix = {.length = length};

    if (!address_parse(address, &prefix.address))
        inconclusive("the case has a wrong address: %s", address);
    return prefix;
}

struct prefix any_ipv4_address(void)
{
    return ipv4_in_subnet("0.0.0.0", 0);
}

struct prefix foreign_ipv4_address(void)
{
    return ipv4_in_subnet("203.0.113.222", 27);
}

struct in6_addr ipv4_beside(const struct prefix *home, const struct in6_addr *router)
{
    struct prefix subnet = prefix_of(&home->address, IPV4_MAPPED_BITS + home->length);
    struct in6_addr other = subnet.address;

    do
        other.s6_addr[15]++;
    while (address_equal(&other, &home->address) || address_equal(&other, router));
    if (!prefix_contains(&subnet, &other))
        unsupported("the node's subnet has no room for another host");
    return other;
}

struct packet *with_varied_size(struct packet *datagram)
{
    datagram->size = varied(SMALLEST_SIZE, LARGEST_SIZE);
    return datagram;
}

struct packet *asking_for_ipv4(struct prefix address, struct packet *message)
{
    option(message, MH_OPTION_IPV4_REQUEST)->prefix = address;
    return message;
}

struct packet *revoking_ipv4(struct prefix address, struct packet *bri)
{
    bri->message.flags |= MH_REVOCATION_IPV4_ONLY;
    return asking_for_ipv4(address, bri);
}

struct packet *with_reserved_bits(uint8_t option_type, struct packet *message)
{
    enum {
        LONGEST = 6
    };
    static const uint8_t reserved[UINT8_MAX + 1][2] = {
        [MH_OPTION_IPV4_REQUEST] = {0x03, 0xff},
        [MH_OPTION_IPV4_REPLY] = {0x00, 0x03},
        [MH_OPTION_IPV4_ROUTER] = {0xff, 0xff},
        [MH_OPTION_DHCP_MODE] = {0xff, 0xfe},
    };
    struct mh_option *changed = option(message, option_type);
    struct writer data = {.data = memory_new(LONGEST), .capacity = LONGEST};

    mh_option_format(option_type)->write(&data, changed);
    data.data[0] |= reserved[option_type][0];
    data.data[1] |= reserved[option_type][1];
    changed->raw = true;
    changed->bytes = written(&data);
    return message;
}

const struct mh_option *expect_one_ipv4_request(const struct packet *message)
{
    expect_number(message, "the number of IPv4 Home Address Request options",
                  count_options(message, MH_OPTION_IPV4_REQUEST), 1);
    return mh_find(&message->message, MH_OPTION_IPV4_REQUEST);
}

void expect_ipv4_request(const struct packet *message, struct prefix address)
{
    expect_one_ipv4_request(message);
    expect_same_option(message,
                       &(struct mh_option){.type = MH_OPTION_IPV4_REQUEST, .prefix = address});
}

void expect_ipv4_in_tunnel(const struct packet *carried, const struct packet *sent,
                           const char *far_end)
{
    expect_that(carried, carried->tunnelled && !carried->format.gre && !carried->flaws.checksum,
                "the IPv4 packet intact, directly inside IPv6", "%s", packet_label(carried).string);
    expect_address(carried, "the outer source", &carried->outer.source, &device()->address);
    expect_address(carried, "the outer destination", &carried->outer.destination, peer(far_end));
    expect_address(carried, "the inner source", &carried->ip.source, &sent->ip.source);
    expect_address(carried, "the inner destination", &carried->ip.destination,
                   &sent->ip.destination);
}

bool is_ipv4_data(const struct packet *packet)
{
    return packet->kind == PACKET_DATA && layer_is_ipv4(&packet->ip);
}

/* What should enter the tunnel leaves bare, and what should leave it goes back in. */
void misroute_ipv4(struct packet *packet)
{
    if (!packet->from_device || !is_ipv4_data(packet))
        return;
    if (packet->tunnelled)
        packet->tunnelled = false;
    else
        packet_tunnel(packet, &device()->address, peer("router"));
}

void keep_ipv4_wrapped(struct packet *packet)
{
    if (!packet->tunnelled)
        misroute_ipv4(packet);
}

void tunnel_from_other_address(struct packet *packet)
{
    if (packet->from_device && is_ipv4_data(packet))
        packet->outer.source.s6_addr[14] ^= 1;
}
