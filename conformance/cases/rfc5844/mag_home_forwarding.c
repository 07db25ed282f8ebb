/* RFC 5844 3.2.4: IPv4 and ARP on a MAG's access link. */
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"

CASE(tunnel, "rfc5844/3.2.3.2/tunnel", "An IPv4-only node's packets go into the tunnel",
     &against_mag, {{"rfc5844/3.2.3.2/tunnel", misroute_ipv4}}, .mode = "ipv4-only")
{
    mobile_attach_ipv4(main_mobile());
    judge();
    expect_mag_tunnels(mobile_ipv4_uplink(main_mobile()));
}

CASE(uplink, "rfc5844/3.2.4/uplink", "A node's IPv4 packet goes in IPv6 from the MAG to the LMA",
     &against_mag, {{"rfc5844/3.2.4/uplink", tunnel_from_other_address}}, .mode = "ipv4-home")
{
    mobile_register_ipv4(main_mobile());

    struct packet *data = mobile_ipv4_uplink(main_mobile());

    judge();
    expect_ipv4_in_tunnel(expect_mag_tunnels(data), data, "lma");
}

CASE(downlink, "rfc5844/3.2.4/downlink", "An IPv4 packet out of the tunnel reaches its node",
     &against_mag, {{"rfc5844/3.2.4/downlink", misroute_ipv4}}, .mode = "ipv4-home")
{
    const struct mobile *mobile = main_mobile();

    mobile_register_ipv4(main_mobile());
    judge();

    const struct packet *carried = expect_mag_delivers(mobile_ipv4_downlink(mobile), mobile);

    expect_address(carried, "the destination", &carried->ip.destination, &mobile->ipv4.address);
}

static void deliver_to_first_link(struct packet *packet)
{
    if (packet->from_device && is_ipv4_data(packet) && port_is_access(packet->port))
        packet->port = PORT_FIRST_ACCESS;
}

CASE(two_nodes, "rfc5844/3.2.4/two-nodes",
     "Each of two nodes gets its own IPv4 packets, and sends to its own LMA", &against_mag,
     {{"rfc5844/3.2.4/uplink", misroute_ipv4}, {"rfc5844/3.2.4/downlink", deliver_to_first_link}},
     .mode = "ipv4-home", .also = {&beside_second_lma})
{
    struct mobile *both[] = {main_mobile(), witness_mobile()};

    access_link(PORT_SECOND_ACCESS);
    for (size_t i = 0; i < ARRAY_LENGTH(both); i++)
        mobile_register_ipv4(both[i]);
    for (size_t i = 0; i < ARRAY_LENGTH(both); i++) {
        judge();
        expect_mag_tunnels(mobile_ipv4_uplink(both[i]));
        judge_by("rfc5844/3.2.4/downlink");
        expect_mag_delivers(mobile_ipv4_downlink(both[i]), both[i]);
    }
}

CASE(new_address, "rfc5844/3.2.4/new-address",
     "A node that returns and gets another address is served with that one alone", &against_mag,
     {{"rfc5844/3.2.4/check-source", mag_forwards_anyway}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    mobile_register_ipv4(mobile);

    const struct mobile before = *mobile;

    mobile_leave(mobile);
    mobile->ipv4.address = ipv4_beside(&mobile->ipv4, &mobile->ipv4_router);
    mobile_register_ipv4(mobile);
    judge();
    expect_ipv4_ends(&before);
}

CASE(no_local_routing, "rfc5844/3.2.4/no-local-routing",
     "A packet for another node of the MAG, in the same subnet, goes to the LMA", &against_mag,
     {{"rfc5844/3.2.4/local-routing", misroute_ipv4}}, .mode = "ipv4-home")
{
    access_link(PORT_SECOND_ACCESS);
    mobile_register_ipv4(main_mobile());
    mobile_register_ipv4(witness_mobile());

    struct packet *data = mobile_ipv4_uplink(main_mobile());

    data->ip.destination = witness_mobile()->ipv4.address;
    judge();
    expect_mag_tunnels(data);
}

CASE(local_routing, "rfc5844/3.2.4/local-routing-on",
     "With local routing on, a packet for another node of the MAG goes straight there",
     &against_mag, {{"rfc5213/6.10.5/local-routing", mag_forwards_anyway}},
     .mode = "ipv4-local-routing")
{
    access_link(PORT_SECOND_ACCESS);
    mobile_register_ipv4(main_mobile());
    mobile_register_ipv4(witness_mobile());

    struct packet *data = mobile_ipv4_uplink(main_mobile());

    data->ip.destination = witness_mobile()->ipv4.address;
    judge();

    const struct packet *carried = expect_mag_delivers(data, witness_mobile());

    expect_that(carried, carried->ip.hop_limit < data->ip.hop_limit, "a lowered TTL", "TTL %u",
                carried->ip.hop_limit);
}

static void tunnel_to_receivers_lma(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->outer.destination = *peer("lma2");
    else if (packet->from_device && is_ipv4_data(packet))
        packet_tunnel(packet, &device()->address, peer("lma2"))->port = PORT_CORE;
}

static void expect_ipv4_in_own_tunnel(const struct packet *carried, const struct mobile *sender)
{
    expect_format(carried, with_key(sender->uplink_key, sender->downlink_format));
    expect_address(carried, "the outer destination", &carried->outer.destination,
                   peer(sender->anchor));
}

static const struct variant with_gre_keys = {"gre-keys", "with GRE keys",
                                             .mode = "local-routing-gre-key"};

/*
 * RFC 5213 6.10.3 permits the direct way. A MAG may decline it here, since another LMA or another
 * key may stand for another address space (RFC 5845 3.1).
 */
CASE(local_routing_two_lmas, "rfc5844/3.2.4/local-routing-two-lmas",
     "A packet for a node of another LMA goes straight there, or into its sender's own tunnel",
     &against_mag, {{"rfc5844/3.2.4/uplink", tunnel_to_receivers_lma}},
     .mode = "ipv4-local-routing", .second_lma = true, .also = {&with_gre_keys})
{
    struct mobile *both[] = {main_mobile(), witness_mobile()};

    access_link(PORT_SECOND_ACCESS);
    for (size_t i = 0; i < ARRAY_LENGTH(both); i++)
        mobile_register_ipv4(both[i]);
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(both); i++) {
        const struct mobile *sender = both[i], *receiver = both[1 - i];
        struct packet *data = mobile_ipv4_uplink(sender);

        data->ip.destination = receiver->ipv4.address;

        const struct packet *carried = mag_carry(data);

        if (!carried)
            unmet(NULL, "the packet to be forwarded", "it is not");
        if (carried->port != receiver->port || carried->tunnelled)
            expect_ipv4_in_own_tunnel(carried, sender);
    }
}

CASE(check_source, "rfc5844/3.2.4/check-source",
     "A packet from another address of the subnet, or from another node's, is dropped",
     &against_mag, {{"rfc5844/3.2.4/check-source", mag_forwards_anyway}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    mobile_register_ipv4(mobile);
    mag_settle();

    struct packet *data = mobile_ipv4_uplink(mobile);

    judge();
    data->ip.source = ipv4_beside(&mobile->ipv4, &mobile->ipv4_router);
    expect_mag_drops(data, "a packet from an address that is not the node's");
    data->ip.source = witness_mobile()->ipv4.address;
    expect_mag_drops(data, "a packet from another node's address");
}

CASE(before_binding, "rfc5844/3.4.3/before-binding",
     "While the LMA is silent, the address that the MAG has asked for is not served", &against_mag,
     {{"rfc5844/3.4.3/no-service-without-binding", mag_forwards_anyway}},
     .mode = "ipv4-named-address")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.silent = true;

    struct prefix asked = expect_one_ipv4_request(mobile_attach_ipv4(mobile))->prefix;

    if (!address_is_unspecified(&asked.address))
        mobile->ipv4 = asked;
    judge();
    expect_no_ipv4(mobile);
}

CASE(expiry, "rfc5844/3.2.3.3/expiry", "IPv4 stops once the binding has run out unrenewed",
     &against_mag, {{"rfc5844/3.2.3.3/expiry", mag_forwards_anyway}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_register_ipv4(mobile);
    mobile->lma.silent = true;
    wait_until_time(mobile->last_pba->time + mobile->lma.lifetime);
    judge();
    expect_ipv4_ends(mobile);
}

static void misstate_link_layer(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ARP && packet->port == main_mobile()->port)
        packet->arp.sender.octets[5] ^= 1;
}

static void expect_arp_leads_to_mag(const struct in6_addr *target)
{
    const struct packet *reply = expect_arp_reply(main_mobile(), target);

    expect_that(reply, link_address_equal(&reply->arp.sender, &reply->link_source),
                "the MAG's own link-layer address", "%s",
                text_hex(link_address_bytes(&reply->arp.sender)).string);
}

static const struct variant off_subnet = {.name = "off-subnet",
                                          .title = "although the node's subnet has 32 bits"};

CASE(router_arp, "rfc5844/3.2.3.2/router-arp", "ARP for the default router leads to the MAG",
     &against_mag, {{"rfc5844/3.2.3.2/router-arp", misstate_link_layer}}, .mode = "ipv4-home",
     .also = {&off_subnet})
{
    if (variant())
        main_mobile()->ipv4.length = 32;
    mobile_register_ipv4(main_mobile());
    judge();
    expect_arp_leads_to_mag(&main_mobile()->ipv4_router);
}

CASE(proxy_arp, "rfc5844/3.2.4/proxy-arp",
     "ARP for the first and the last other host of the subnet leads to the MAG", &against_mag,
     {{"rfc5844/3.2.4/proxy-arp", misstate_link_layer}}, .mode = "ipv4-home")
{
    mobile_register_ipv4(main_mobile());

    struct in6_addr other = ipv4_beside(&main_mobile()->ipv4, &main_mobile()->ipv4_router);

    judge();
    expect_arp_leads_to_mag(&other);
    other = main_mobile()->ipv4.address;
    other.s6_addr32[3] |= htonl(~mobile_subnet_mask(main_mobile()));
    do
        other.s6_addr[15]--;
    while (address_equal(&other, &main_mobile()->ipv4.address) ||
           address_equal(&other, &main_mobile()->ipv4_router));
    expect_arp_leads_to_mag(&other);
}

static struct link_address router_link_layer(struct mobile *mobile)
{
    mobile_register_ipv4(mobile);
    return expect_arp_reply(mobile, &mobile->ipv4_router)->arp.sender;
}

CASE(same_link_layer, "rfc5844/1.1/same-link-layer-address",
     "ARP gives the domain's link-layer address for the router", &against_mag,
     {{"rfc5844/1.1/same-link-layer-address", misstate_link_layer}}, .mode = "ipv4-home")
{
    struct link_address expected = device()->fixed_link_address;

    if (link_address_is_zero(&expected)) {
        access_link(PORT_SECOND_ACCESS);
        expected = router_link_layer(witness_mobile());
    }
    presume_but_distort();

    struct link_address given = router_link_layer(main_mobile());

    judge();
    expect_that(NULL, link_address_equal(&given, &expected),
                text_hex(link_address_bytes(&expected)).string, "%s",
                text_hex(link_address_bytes(&given)).string);
}
