#include "conformance/peers/lma/lma.h"

static bool is_main_pbu(const struct packet *packet)
{
    return is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile();
}

void mag_omits_pbus(struct packet *packet)
{
    if (is_main_pbu(packet))
        shim_drop();
}

void mag_repeats_pbu(struct packet *packet)
{
    static unsigned repeats;
    static struct packet *answered; /* the MAG may have sent another PBU since */

    if (!is_pba_to_mag(packet) || mobile_of(packet) != main_mobile() || repeats++ >= 2)
        return;
    if (!answered)
        answered = main_mobile()->last_pbu;
    shim_forge(answered);
}

void mag_omits_last_prefix(struct packet *packet)
{
    if (!is_main_pbu(packet))
        return;
    remove_option(packet, MH_OPTION_HOME_PREFIX);
    for (size_t i = 0; i + 1 < main_mobile()->prefix_count; i++)
        mh_add(&packet->message, MH_OPTION_HOME_PREFIX)->prefix = main_mobile()->prefixes[i];
}

void mag_omits_technology(struct packet *packet)
{
    if (is_main_pbu(packet))
        remove_option(packet, MH_OPTION_TECHNOLOGY);
}

void mag_mistakes_handoff(struct packet *packet)
{
    if (!is_main_pbu(packet))
        return;

    uint8_t *handoff = &option(packet, MH_OPTION_HANDOFF)->value;

    *handoff =
        *handoff == MH_HANDOFF_SAME_INTERFACE ? MH_HANDOFF_UNKNOWN : MH_HANDOFF_SAME_INTERFACE;
}

void mag_ignores_pba(struct packet *packet)
{
    if (is_pba_to_mag(packet) && mobile_of(packet) == main_mobile())
        shim_drop();
}

void mag_overlooks_amendment(struct packet *packet)
{
    const struct packet *plain = main_mobile()->plain_pba;

    if (!is_pba_to_mag(packet) || mobile_of(packet) != main_mobile() || !plain)
        return;
    packet->message = plain->message;
    packet->ip.source = plain->ip.source;
    packet->flaws = plain->flaws;
}

void mag_advertises_anyway(struct packet *packet)
{
    static const struct in6_addr router = {.s6_addr = {0xfe, 0x80, [15] = 1}};
    const struct mobile *mobile = main_mobile();

    if (packet->from_device || packet->port != mobile->port || packet->kind != PACKET_ICMP ||
        packet->icmp.type != ND_ROUTER_SOLICIT)
        return;

    struct packet *answer =
        packet_new(mobile->port, PACKET_ADVERTISEMENT, &router, &packet->ip.source);

    answer->advertisement.prefix_count = 1;
    answer->advertisement.prefixes[0] =
        (struct advertised_prefix){.prefix = mobile->prefixes[mobile->prefix_count - 1],
                                   .on_link = true,
                                   .valid = 3600,
                                   .preferred = 3600};
    shim_forge(answer);
}

void mag_omits_home_prefixes(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT && packet->port == main_mobile()->port)
        packet->advertisement.prefix_count = 0;
}

void mag_advertises_first_prefix(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT && packet->port == main_mobile()->port &&
        packet->advertisement.prefix_count)
        packet->advertisement.prefix_count = 1;
}

void mag_forwards_anyway(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_DATA || mobile_of(packet) != main_mobile())
        return;

    struct packet *forwarded = packet_copy(packet);

    forwarded->port = packet->port == PORT_CORE ? main_mobile()->port : PORT_CORE;
    forwarded->tunnelled = false;
    if (forwarded->port == PORT_CORE)
        packet_tunnel(forwarded, &device()->address, peer("lma"));
    shim_forge(forwarded);
}

static bool is_of_last_prefix(const struct packet *packet, const struct in6_addr *address)
{
    const struct mobile *mobile = main_mobile();

    return packet->kind == PACKET_DATA &&
           prefix_contains(&mobile->prefixes[mobile->prefix_count - 1], address);
}

void mag_keeps_last_uplink(struct packet *packet)
{
    if (is_of_last_prefix(packet, &packet->ip.source))
        mag_forwards_anyway(packet);
}

void mag_keeps_last_downlink(struct packet *packet)
{
    if (is_of_last_prefix(packet, &packet->ip.destination))
        mag_forwards_anyway(packet);
}

void mag_loses_last_uplink(struct packet *packet)
{
    if (is_of_last_prefix(packet, &packet->ip.source))
        shim_drop();
}

void mag_loses_last_downlink(struct packet *packet)
{
    if (is_of_last_prefix(packet, &packet->ip.destination))
        shim_drop();
}

void mag_loses_large_packets(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->size >= IPV6_MINIMUM_MTU)
        shim_drop();
}

void mag_stops_forwarding(struct packet *packet)
{
    if (packet->kind == PACKET_DATA && mobile_of(packet) == main_mobile())
        shim_drop();
}

void mag_skips_tunnel(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA)
        packet->tunnelled = false;
}

void mag_loses_second_link(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port == PORT_SECOND_ACCESS)
        shim_drop();
}

void mag_delivers_on_first_link(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && port_is_access(packet->port))
        packet->port = PORT_FIRST_ACCESS;
}
