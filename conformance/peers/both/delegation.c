#include "conformance/peers/both/delegation.h"

struct packet *delegating(struct prefix prefix, struct packet *packet)
{
    struct mh_option *added = mh_add(&packet->message, MH_OPTION_DELEGATED_PREFIX);

    added->prefix = prefix;
    if (prefix_is_ipv4(&prefix)) {
        added->flags = MH_DELEGATED_IPV4;
        added->prefix.length -= IPV4_MAPPED_BITS;
    }
    return packet;
}

struct packet *delegating_all(const struct prefix *prefixes, size_t count, struct packet *packet)
{
    remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
    for (size_t i = 0; i < count; i++)
        delegating(prefixes[i], packet);
    return packet;
}

struct prefix delegated_prefix(const struct mh_option *option)
{
    bool ipv4 = option->flags & MH_DELEGATED_IPV4;
    struct prefix prefix = option->prefix;

    prefix.length += ipv4 ? IPV4_MAPPED_BITS : 0;
    return address_is_unspecified(&prefix.address) ? prefix_everything(ipv4) : prefix;
}

size_t count_delegated(const struct packet *packet, struct prefix prefix)
{
    size_t count = 0;

    MH_EACH_OPTION(each, &packet->message, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix listed = delegated_prefix(each);

        count += prefix_equal(&listed, &prefix);
    }
    return count;
}

void expect_delegated_once(const struct packet *packet, struct prefix prefix)
{
    size_t count = count_delegated(packet, prefix);

    expect_that(
        packet, count == 1,
        text_format("one option with the delegated prefix %s", prefix_text(&prefix).string).string,
        "%zu", count);
}

void set_delegated_reserved_bits(struct packet *packet)
{
    for (size_t i = 0; i < packet->message.option_count; i++)
        if (packet->message.options[i].type == MH_OPTION_DELEGATED_PREFIX)
            packet->message.options[i].flags = (uint8_t)~MH_DELEGATED_IPV4;
}

const prefix_list *listed_delegated_prefixes(void)
{
    if (!node("main")->delegated_prefixes.count)
        unsupported("the profile gives the node \"main\" no delegated prefixes");
    return &node("main")->delegated_prefixes;
}

struct in6_addr host_in(struct prefix network)
{
    if (network.length < 127)
        network.address.s6_addr[15] |= 2;
    return network.address;
}

static bool is_in_any(const struct in6_addr *host, const struct prefix *networks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (prefix_contains(&networks[i], host))
            return true;
    return false;
}

struct in6_addr host_beside(const struct prefix *networks, size_t count)
{
    for (unsigned bit = networks[0].length; bit-- > 0;) {
        struct in6_addr host = host_in(networks[0]);

        host.s6_addr[bit / 8] ^= (uint8_t)(0x80 >> bit % 8);
        if (!is_in_any(&host, networks, count))
            return host;
    }
    inconclusive("the delegated prefixes cover every address");
}

const struct session *expect_network(const struct session *session, bool ipv4)
{
    struct session *network = memory_copy(session, sizeof(*session));

    network->prefix_count = 0;
    MH_EACH_OPTION(each, &session->pba->message, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix prefix = delegated_prefix(each);

        if (prefix_is_ipv4(&prefix) == ipv4 && address_is_usable(&prefix.address))
            network->prefixes[network->prefix_count++] = prefix;
    }
    expect_that(session->pba, network->prefix_count,
                ipv4 ? "a delegated IPv4 prefix" : "a delegated IPv6 prefix", "none");
    return network;
}

static bool concerns_main(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_SIGNAL && !is_about_witness(packet);
}

void omit_delegated_prefixes(struct packet *packet)
{
    if (concerns_main(packet))
        remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
}

void repeat_delegated_prefix(struct packet *packet)
{
    if (concerns_main(packet) && count_options(packet, MH_OPTION_DELEGATED_PREFIX))
        delegating(delegated_prefix(option(packet, MH_OPTION_DELEGATED_PREFIX)), packet);
}
