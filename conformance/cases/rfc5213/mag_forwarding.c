/* RFC 5213 6.10.5 and 5.6.3: what a MAG forwards, and which way. */
#include "conformance/peers/lma/lma.h"

enum ecn {
    NOT_ECT,
    ECT_1,
    ECT_0,
    CE,
    ECN_MASK = 3,
};

static struct mobile *registered(struct mobile *mobile)
{
    mobile_register(mobile);
    return mobile;
}

CASE(uplink, "rfc5213/6.10.5/uplink", "A node's packet is tunnelled to its LMA", &against_mag,
     {{"rfc5213/6.10.5/uplink", mag_skips_tunnel}})
{
    struct mobile *mobile = registered(main_mobile());

    judge();
    expect_mag_tunnels(mobile_uplink(mobile));
}

CASE(every_prefix, "rfc5213/6.9.1.2/tunnel-and-route", "Each assigned prefix is routed both ways",
     &against_mag, {{"rfc5213/6.9.1.2/tunnel-and-route", mag_skips_tunnel}})
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    mobile_register(mobile);
    judge();
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        struct packet *up = mobile_uplink(mobile), *down = mobile_downlink(mobile);

        up->ip.source = down->ip.destination = mobile_address(mobile, i);
        expect_mag_tunnels(up);
        expect_mag_delivers(down, mobile);
    }
}

static void expect_intact(const struct packet *carried, struct packet *sent)
{
    packet_encode(sent);
    expect_address(carried, "source", &carried->ip.source, &sent->ip.source);
    expect_address(carried, "destination", &carried->ip.destination, &sent->ip.destination);
    expect_that(carried, bytes_equal(carried->payload, sent->payload), "the payload as it was sent",
                "another");
}

static void tunnel_from_home_address(struct packet *packet)
{
    if (packet->from_device && packet->tunnelled)
        packet->outer.source = packet->ip.source;
}

CASE(encapsulation, "rfc5213/6.10.5/encapsulation",
     "The tunnel starts at the care-of address and leaves the packet intact", &against_mag,
     {{"rfc5213/6.10.5/encapsulation", tunnel_from_home_address}, {"rfc5213/5.6.1/tunnel", NULL}})
{
    struct mobile *mobile = main_mobile();
    const struct packet *pbu = mobile_register(mobile);
    const struct mh_option *alternate = mh_find(&pbu->message, MH_OPTION_ALTERNATE_CARE_OF);
    struct packet *sent = mobile_uplink(mobile);

    expect_mag_tunnels(mobile_uplink(mobile));
    judge();

    struct packet *carried = expect_mag_tunnels(sent);

    expect_address(carried, "outer source", &carried->outer.source,
                   alternate ? &alternate->address : &pbu->ip.source);
    expect_intact(carried, sent);
}

static void keep_outer_header(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port != PORT_CORE)
        packet_tunnel(packet, peer("lma"), &device()->address);
}

CASE(downlink, "rfc5213/6.10.5/downlink", "A packet from the tunnel reaches the node's link",
     &against_mag, {{"rfc5213/6.10.5/downlink", keep_outer_header}})
{
    struct mobile *mobile = registered(main_mobile());
    struct packet *sent = mobile_downlink(mobile);

    judge();
    expect_intact(expect_mag_delivers(sent, mobile), sent);
}

CASE(unknown_destination, "rfc5213/6.10.5/unknown-destination",
     "A tunnelled packet for a prefix that is not hosted is dropped", &against_mag,
     {{"rfc5213/6.10.5/unknown-destination", mag_forwards_anyway}})
{
    struct packet *stray = mobile_downlink(registered(main_mobile()));

    stray->ip.destination.s6_addr[4] ^= 0x80;
    judge();
    expect_mag_drops(stray, "a packet for no node of this MAG");
}

CASE(binding_required, "rfc5213/6.10.5/binding-required",
     "A node's packets are not forwarded before the LMA has answered", &against_mag,
     {{"rfc5213/6.10.5/binding-required", mag_forwards_anyway}})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.silent = true;
    mobile_attach(mobile);
    mag_settle();
    judge();
    expect_mag_drops(mobile_uplink(mobile), "the packet of a node with no binding");
}

CASE(borrowed_address, "rfc5213/6.10.5/borrowed-address",
     "A node with no binding gains nothing by its neighbour's address", &against_mag,
     {{"rfc5213/6.10.5/binding-required", mag_forwards_anyway}})
{
    struct mobile *mobile = main_mobile(), *witness = registered(witness_mobile());

    mobile->lma.silent = true;
    mobile_attach(mobile);
    mag_settle();

    struct packet *borrowed = mobile_uplink(mobile);

    borrowed->ip.source = mobile_address(witness, 0);
    judge();
    expect_mag_drops(borrowed, "the packet of a node with no binding");
}

CASE(link_local_source, "rfc5213/6.10.5/link-local-source",
     "A packet from a link-local address is not forwarded", &against_mag,
     {{"rfc5213/6.10.5/link-local-source", mag_forwards_anyway}})
{
    struct mobile *mobile = registered(main_mobile());
    struct packet *local = mobile_uplink(mobile);

    expect_mag_tunnels(mobile_uplink(mobile));
    local->ip.source = mobile->link_local;
    judge();
    expect_mag_drops(local, "a packet from a link-local address");
}

static struct packet *packet_to_neighbour(void)
{
    struct mobile *witness = registered(witness_mobile()), *mobile = registered(main_mobile());
    struct packet *packet = mobile_uplink(mobile);

    expect_mag_tunnels(mobile_uplink(mobile));
    expect_mag_delivers(mobile_downlink(witness), witness);
    packet->ip.destination = mobile_address(witness, 0);
    return packet;
}

static void take_short_cut(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA) {
        packet->port = PORT_SECOND_ACCESS;
        packet->tunnelled = false;
    }
}

CASE(no_local_routing, "rfc5213/6.10.5/no-local-routing",
     "With local routing off, neighbours talk through the LMA", &against_mag,
     {{"rfc5213/6.10.5/no-local-routing", take_short_cut}})
{
    struct packet *packet = packet_to_neighbour();

    judge();
    expect_mag_tunnels(packet);
}

CASE(local_routing, "rfc5213/6.10.5/local-routing",
     "With local routing on, neighbours talk directly", &against_mag,
     {{"rfc5213/6.10.5/local-routing", mag_forwards_anyway}}, .mode = "local-routing")
{
    struct packet *packet = packet_to_neighbour();

    judge();
    expect_mag_delivers(packet, witness_mobile());
}

CASE(local_correspondent, "rfc5213/6.10.5/local-correspondent",
     "With local routing off, a host next to the MAG reaches a node by way of the LMA",
     &against_mag, {{"rfc5213/6.10.5/local-correspondent", take_short_cut}})
{
    const struct in6_addr *host = peer("local-host");
    struct mobile *mobile = registered(main_mobile());
    struct in6_addr home = mobile_address(mobile, 0);

    expect_mag_delivers(mobile_downlink(mobile), mobile);
    judge();

    /* Plain routing leads to the LMA as well as the tunnel does. */
    struct packet *carried = mag_carry(packet_new(PORT_CORE, PACKET_DATA, host, &home));

    expect_that(carried, carried && carried->port == PORT_CORE, "the packet to go towards the LMA",
                carried ? "it is delivered directly" : "it is not forwarded");
}

static void clear_outer_ecn(struct packet *packet)
{
    if (packet->tunnelled)
        packet->outer.traffic_class &= (uint8_t)~ECN_MASK;
}

CASE(ecn_encapsulation, "rfc5213/5.6.3/mag-ecn-encapsulation", "ECT is copied to the outer header",
     &against_mag, {{"rfc5213/5.6.3/ecn-encapsulation", clear_outer_ecn}})
{
    struct mobile *mobile = registered(main_mobile());

    expect_mag_tunnels(mobile_uplink(mobile));
    judge();
    for (unsigned ecn = ECT_1; ecn <= ECT_0; ecn++) {
        struct packet *sent = mobile_uplink(mobile);

        sent->ip.traffic_class = (uint8_t)ecn;

        struct packet *carried = expect_mag_tunnels(sent);

        expect_number(carried, "outer ECN", carried->outer.traffic_class & ECN_MASK, ecn);
    }
}

static struct mobile *reachable_node(void)
{
    struct mobile *mobile = registered(main_mobile());

    expect_mag_delivers(mobile_downlink(mobile), mobile);
    return mobile;
}

static struct packet *marked(const struct mobile *mobile, enum ecn outer, enum ecn inner)
{
    struct packet *packet = mobile_downlink(mobile);

    packet->outer.traffic_class = outer;
    packet->ip.traffic_class = inner;
    return packet;
}

static void expect_ecn(const struct packet *delivered, enum ecn ecn)
{
    expect_number(delivered, "ECN", delivered->ip.traffic_class & ECN_MASK, ecn);
}

CASE(ecn_congestion, "rfc5213/5.6.3/mag-ecn-congestion",
     "Congestion in the tunnel marks an ECN-capable packet", &against_mag,
     {{"rfc5213/5.6.3/ecn-congestion", clear_outer_ecn}})
{
    struct mobile *mobile = reachable_node();

    judge();
    expect_ecn(expect_mag_delivers(marked(mobile, CE, ECT_0), mobile), CE);
    expect_ecn(expect_mag_delivers(marked(mobile, CE, ECT_1), mobile), CE);
}

static void copy_outer_ecn(struct packet *packet)
{
    if (packet->tunnelled)
        packet->ip.traffic_class = packet->outer.traffic_class;
}

/* RFC 3168 9.1.1 lets it drop a packet that cannot take the mark; RFC 6040 lets ECT(1) through. */
CASE(ecn_unchanged, "rfc5213/5.6.3/mag-ecn-unchanged",
     "Otherwise the inner ECN field is left as it is", &against_mag,
     {{"rfc5213/5.6.3/ecn-unchanged", copy_outer_ecn}})
{
    struct mobile *mobile = reachable_node();

    judge();

    uint32_t incapable = transmit(marked(mobile, CE, NOT_ECT))->tag;

    expect_ecn(expect_mag_delivers(marked(mobile, NOT_ECT, ECT_0), mobile), ECT_0);
    expect_ecn(expect_mag_delivers(marked(mobile, ECT_0, ECT_1), mobile), ECT_1);
    expect_ecn(expect_mag_delivers(marked(mobile, ECT_0, CE), mobile), CE);
    for (struct packet *delivered; (delivered = await(MATCH(.tag = incapable), 0));)
        expect_ecn(delivered, NOT_ECT);
}
