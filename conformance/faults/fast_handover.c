#include "conformance/peers/neighbour/neighbour.h"

void mag_omits_hi(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        shim_drop();
}

void mag_refuses_handover(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        packet->message.status = MH_HACK_UNSPECIFIED;
}

void mag_accepts_handover(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        packet->message.status = MH_HACK_ACCEPTED;
}

static void withhold(struct packet *packet, uint8_t type)
{
    if (is_hi_from_mag(packet) || is_hack_from_mag(packet))
        remove_option(packet, type);
}

void mag_transfers_no_prefix(struct packet *packet)
{
    withhold(packet, MH_OPTION_HOME_PREFIX);
}

void mag_transfers_no_lma(struct packet *packet)
{
    withhold(packet, MH_OPTION_LMA_ADDRESS);
}

void mag_transfers_no_link_layer(struct packet *packet)
{
    withhold(packet, MH_OPTION_LINK_LAYER);
}

static bool is_main_datagram(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_DATA && mobile_of(packet) == main_mobile();
}

void mag_confuses_tunnels(struct packet *packet)
{
    if (is_main_datagram(packet) && packet->tunnelled)
        packet->outer.destination =
            *peer(address_equal(&packet->outer.destination, peer("lma")) ? "neighbour" : "lma");
}

void mag_keeps_outer_header(struct packet *packet)
{
    if (is_main_datagram(packet) && packet->port != PORT_CORE)
        packet_tunnel(packet, peer("neighbour"), &device()->address);
}

void mag_loses_first_datagram(struct packet *packet)
{
    static unsigned seen;

    if (is_main_datagram(packet) && seen++ == 0)
        shim_drop();
}

void mag_forgets_context(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile())
        option(packet, MH_OPTION_HOME_PREFIX)->prefix.address.s6_addr[5] ^= 1;
}
