#include "conformance/peers/neighbour/neighbour.h"

void mag_omits_hi(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        shim_drop();
}

void mag_omits_hi_retransmissions(struct packet *packet)
{
    static unsigned seen;

    if (is_hi_from_mag(packet) && seen++)
        shim_drop();
}

void mag_refuses_handover(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        packet->message.status = MH_HACK_UNSPECIFIED;
}

void mag_refuses_first_hi(struct packet *packet)
{
    static unsigned seen;

    if (is_hack_from_mag(packet) && seen++ == 0)
        packet->message.status = MH_HACK_UNSPECIFIED;
}

void mag_accepts_handover(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        packet->message.status = MH_HACK_ACCEPTED;
}

static bool transfers(const struct packet *packet, uint8_t type)
{
    return (is_hi_from_mag(packet) || is_hack_from_mag(packet)) && count_options(packet, type);
}

/* Of a node with one prefix, it transfers none. */
void mag_transfers_first_prefix_only(struct packet *packet)
{
    if (!transfers(packet, MH_OPTION_HOME_PREFIX))
        return;
    remove_option(packet, MH_OPTION_HOME_PREFIX);
    if (main_mobile()->prefix_count > 1)
        option(packet, MH_OPTION_HOME_PREFIX)->prefix = main_mobile()->prefixes[0];
}

void mag_transfers_further_prefix(struct packet *packet)
{
    if (transfers(packet, MH_OPTION_HOME_PREFIX))
        mh_add(&packet->message, MH_OPTION_HOME_PREFIX)->prefix = witness_mobile()->prefixes[0];
}

void mag_transfers_no_lma(struct packet *packet)
{
    if (transfers(packet, MH_OPTION_LMA_ADDRESS))
        remove_option(packet, MH_OPTION_LMA_ADDRESS);
}

/* The first LMA in place of the second, or else a host that is none. */
static const struct in6_addr *other_lma(void)
{
    return peer(has_second_lma() ? "lma" : "router");
}

void mag_transfers_other_lma(struct packet *packet)
{
    if (transfers(packet, MH_OPTION_LMA_ADDRESS))
        option(packet, MH_OPTION_LMA_ADDRESS)->address = *other_lma();
}

void mag_transfers_no_link_layer(struct packet *packet)
{
    if (transfers(packet, MH_OPTION_LINK_LAYER))
        remove_option(packet, MH_OPTION_LINK_LAYER);
}

void mag_registers_elsewhere(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile())
        packet->ip.destination = *other_lma();
}

void mag_claims_other_interface(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_OTHER_INTERFACE;
}

void mag_forgets_context(struct packet *packet)
{
    if (!is_pbu_from_mag(packet) || mobile_of(packet) != main_mobile())
        return;
    if (count_options(packet, MH_OPTION_IPV4_REQUEST))
        option(packet, MH_OPTION_IPV4_REQUEST)->prefix.address.s6_addr[15] ^= 1;
    else
        option(packet, MH_OPTION_HOME_PREFIX)->prefix.address.s6_addr[5] ^= 1;
}

static bool is_main_datagram(const struct packet *packet)
{
    return packet->kind == PACKET_DATA && mobile_of(packet) == main_mobile();
}

static bool is_of_prefix(const struct packet *packet, size_t index)
{
    const struct prefix *prefix = &main_mobile()->prefixes[index];

    return prefix_contains(prefix, &packet->ip.source) ||
           prefix_contains(prefix, &packet->ip.destination);
}

static bool is_of_last_address(const struct packet *packet)
{
    return is_main_datagram(packet) &&
           (handover_mode()->ipv4 ? layer_is_ipv4(&packet->ip)
                                  : is_of_prefix(packet, main_mobile()->prefix_count - 1));
}

void mag_loses_first_address(struct packet *packet)
{
    if (packet->from_device && is_main_datagram(packet) &&
        (handover_mode()->ipv4_only || is_of_prefix(packet, 0)))
        shim_drop();
}

void mag_loses_last_address(struct packet *packet)
{
    if (packet->from_device && is_of_last_address(packet))
        shim_drop();
}

void mag_loses_large_datagrams(struct packet *packet)
{
    if (packet->from_device && is_main_datagram(packet) && packet->size > IPV6_MINIMUM_MTU)
        shim_drop();
}

void mag_loses_marked_datagrams(struct packet *packet)
{
    if (packet->from_device && is_main_datagram(packet) && packet->ip.traffic_class)
        shim_drop();
}

void mag_confuses_tunnels(struct packet *packet)
{
    const char *lma = main_mobile()->anchor;

    if (packet->from_device && is_main_datagram(packet) && packet->tunnelled)
        packet->outer.destination =
            *peer(address_equal(&packet->outer.destination, peer(lma)) ? "neighbour" : lma);
}

void mag_keeps_outer_header(struct packet *packet)
{
    if (packet->from_device && is_main_datagram(packet) && packet->port != PORT_CORE)
        packet_tunnel(packet, peer("neighbour"), &device()->address);
}

void mag_tunnels_last_address_to(const char *name, const struct packet *packet)
{
    if (packet->from_device || !is_of_last_address(packet))
        return;

    struct packet *copy = packet_tunnel(packet_copy(packet), &device()->address, peer(name));

    copy->port = PORT_CORE;
    shim_forge(copy);
}

void mag_forwards_last_address(struct packet *packet)
{
    mag_tunnels_last_address_to("neighbour", packet);
}

void mag_omits_last_advertised_prefix(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT && packet->port == main_mobile()->port &&
        packet->advertisement.prefix_count)
        packet->advertisement.prefix_count--;
}
