/* RFC 7148 5.1.2 and 5.1.4, for a router whose prefixes are in its policy profile (3.2.3). */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/lma/ipv4.h"

/* More than can cross the first refusal, however late that is. */
enum {
    TOO_MANY_REFUSALS = 5
};

static struct prefix static_network(void)
{
    return listed_delegated_prefixes()->items[0];
}

CASE(named, "rfc7148/5.1.2/static-prefixes", "The first PBU names each static prefix once",
     &against_mag,
     {{"rfc7148/5.1.2/one-option-each", repeat_delegated_prefix}, {"rfc7148/5.1.2/request", NULL}},
     .mode = "delegation-static")
{
    const prefix_list *listed = listed_delegated_prefixes();

    presume_but_distort();

    const struct packet *pbu = mobile_attach(mobile_router(MH_STATUS_ACCEPTED));

    judge_by("rfc7148/5.1.2/request");
    expect_option(pbu, MH_OPTION_DELEGATED_PREFIX);
    judge();
    for (size_t i = 0; i < listed->count; i++)
        expect_delegated_once(pbu, listed->items[i]);
}

CASE(ipv4, "rfc7148/5.1.2/ipv4-prefix",
     "An IPv4 prefix is asked for with one zero option, and is then served", &against_mag,
     {{"rfc7148/5.1.2/one-zero-ipv4", omit_delegated_prefixes},
      {"rfc7148/5.1.2/uplink-route", NULL},
      {"rfc7148/5.1.4/downlink", NULL}},
     .mode = "ipv4-delegation")
{
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    presume_but_distort();
    mobile_register_ipv4(router);
    judge();
    expect_delegated_once(expect_delegation_request(), prefix_everything(true));
    judge_by("rfc7148/5.1.2/uplink-route");
    expect_mag_tunnels(network_uplink(assigned_network(true)));
    judge_by("rfc7148/5.1.4/downlink");
    expect_mag_delivers(network_downlink(assigned_network(true)), router);
}

CASE(uplink, "rfc7148/5.1.2/uplink", "Packets from each delegated prefix are tunnelled",
     &against_mag, {{"rfc7148/5.1.2/uplink-route", mag_skips_tunnel}}, .mode = "delegation-static")
{
    const prefix_list *listed = listed_delegated_prefixes();

    mobile_register(mobile_router(MH_STATUS_ACCEPTED));
    judge();
    for (size_t i = 0; i < listed->count; i++)
        expect_mag_tunnels(network_uplink(listed->items[i]));
}

static void deliver_elsewhere(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port == main_mobile()->port)
        packet->link_destination.octets[3] ^= 1;
}

CASE(downlink, "rfc7148/5.1.4/downlink", "A packet for a delegated prefix is handed to the router",
     &against_mag, {{"rfc7148/5.1.4/downlink", deliver_elsewhere}}, .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    mobile_register(router);
    judge();

    const struct packet *delivered = expect_mag_delivers(network_downlink(network), router);

    expect_that(delivered,
                link_address_equal(&delivered->link_destination, &router->node->link_layer),
                "a frame for the router's link-layer address", "one for %s",
                text_hex(link_address_bytes(&delivered->link_destination)).string);
}

CASE(source_check, "rfc7148/5.1.4/source-check",
     "Nothing is tunnelled before the acceptance, nor after it from a prefix that is not delegated",
     &against_mag,
     {{"rfc7148/5.1.4/source-check", NULL}, {"rfc7148/5.1.4/binding-first", mag_forwards_anyway}},
     .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    router->lma.silent = true;
    mobile_attach(router);
    judge_by("rfc7148/5.1.4/binding-first");
    expect_mag_drops(network_uplink(network), "a packet from a router without a binding");
    presume();
    mobile_answer(router);
    expect_mag_tunnels(network_uplink(network));
    judge();
    expect_mag_drops(network_uplink(foreign_prefix()), "a packet from a foreign prefix");
}

/* The MAG may go on to register the router in another way, or give it up. */
static void attach_and_be_refused(uint8_t status)
{
    struct mobile *router = mobile_router(status);

    expect_option(mobile_attach(router), MH_OPTION_DELEGATED_PREFIX);
    mobile_served(router);
}

CASE(not_authorized, "rfc7148/5.1.2/not-authorized",
     "After status 177 the network is not served, and the MAG stops asking", &against_mag,
     {{"rfc7148/5.1.2/not-authorized", mag_forwards_anyway}}, .mode = "delegation-static")
{
    struct prefix network = static_network();

    attach_and_be_refused(MH_STATUS_DELEGATION_NOT_AUTHORIZED);
    judge();
    expect_mag_drops(network_uplink(network), "a packet from a refused prefix");
    expect_that(main_mobile()->last_pbu, mobile_router_refusals() < TOO_MANY_REFUSALS,
                "no more requests for delegation", "%u of them", mobile_router_refusals());
}

CASE(in_use, "rfc7148/5.1.2/in-use", "After status 178 the named prefix is not served",
     &against_mag, {{"rfc7148/5.1.2/in-use", mag_forwards_anyway}}, .mode = "delegation-static")
{
    struct prefix network = static_network();

    attach_and_be_refused(MH_STATUS_DELEGATION_IN_USE);
    judge();
    expect_mag_drops(network_uplink(network), "a packet from a refused prefix");
}

CASE(deregistration, "rfc7148/5.1.2/deregistration",
     "A later binding does not inherit the delegated prefixes", &against_mag,
     {{"rfc7148/5.1.2/deregistration", mag_forwards_anyway}}, .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    mobile_register(router);
    expect_mag_tunnels(network_uplink(network));
    mobile_deregistration(router);
    router->lma.amend = NULL;
    mobile_attach(router);
    expect_mag_tunnels(mobile_uplink(router));
    judge();
    expect_mag_drops(network_uplink(network), "a packet from a prefix that has ended");
}

static void grant_with_reserved_bits(struct packet *pba)
{
    soil_delegated_options(delegating(static_network(), pba));
}

static void overlook_option(struct packet *packet)
{
    if (is_pba_to_mag(packet))
        remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
}

CASE(reserved, "rfc7148/4.1/mag-reserved-ignored", "The option's reserved bits are ignored",
     &against_mag, {{"rfc7148/4.1/reserved-ignored", overlook_option}}, .mode = "delegation-static")
{
    struct prefix network = static_network();

    main_mobile()->lma.amend = grant_with_reserved_bits;
    presume_but_distort();
    expect_option(mobile_attach(main_mobile()), MH_OPTION_DELEGATED_PREFIX);
    judge();
    expect_mag_tunnels(network_uplink(network));
}
