/* RFC 5213 6.10.5 and 5.6.3: what a MAG forwards, and which way. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/lma/lma.h"

enum ecn {
    NOT_ECT,
    ECT_1,
    ECT_0,
    CE,
    ECN_MASK = 3,
};

enum {
    MARKED_ROUNDS = 3
};

static struct mobile *registered(struct mobile *mobile)
{
    if (!mobile->present)
        mobile_register(mobile);
    return mobile;
}

static const struct variant with_local_routing = {"local-routing", "with local routing on",
                                                  .mode = "local-routing"};

CASE(uplink, "rfc5213/6.10.5/uplink", "A node's packet is tunnelled to its LMA", &against_mag,
     {{"rfc5213/6.10.5/uplink", mag_skips_tunnel}}, .also = {&with_local_routing})
{
    struct mobile *mobile = registered(main_mobile());

    judge();
    expect_mag_tunnels(mobile_uplink(mobile));
}

static struct in6_addr last_address_of(const struct prefix *prefix)
{
    struct in6_addr address = prefix->address;

    for (unsigned bit = prefix->length; bit < 128; bit++)
        address.s6_addr[bit / 8] |= 0x80 >> bit % 8;
    return address;
}

CASE(every_prefix, "rfc5213/6.9.1.2/tunnel-and-route", "Each assigned prefix is routed both ways",
     &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_last_uplink},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_last_downlink},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_large_packets}},
     .also = {&mag_on_refresh, &mag_on_return, &mag_on_early_return, &mag_on_expiry,
              &mag_with_short_prefixes})
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    mobile_approach_state(mobile);
    mobile->lma.silent = true;
    mobile_pbu_of_state(mobile);
    mobile->lma.lifetime = 0;
    mobile_answer(mobile);
    settle();
    judge();
    expect_every_prefix_carried(mobile);
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        struct packet *up = mobile_uplink_from(mobile, i);

        up->ip.source = last_address_of(&mobile->prefixes[i]);
        up->ip.source.s6_addr[14] = 0; /* the very last ones are anycast addresses */
        if (mobile->prefixes[i].length <= 64)
            expect_mag_tunnels(up);
    }
}

CASE(shared_tunnel, "rfc5213/6.9.1.4/other-node-stays",
     "A node's traffic goes on when another node of its LMA is deregistered", &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_last_downlink}})
{
    struct mobile *leaving = registered(witness_mobile()), *mobile = registered(main_mobile());

    rely_on("rfc5213/6.9.1.2/tunnel-and-route");
    expect_every_prefix_carried(mobile);
    rely_on(NULL);
    mobile_deregistration(leaving);
    mobile->lma.silent = true;
    pass_time(MAX_RA_DELAY_TIME + settle_time());
    judge();
    expect_every_prefix_carried(mobile);
}

/* The extremes of each field, and then the node's own values. */
static struct packet *with_marks(struct packet *datagram, unsigned round)
{
    if (round < MARKED_ROUNDS - 1) {
        datagram->ip.traffic_class = round ? (uint8_t)~ECN_MASK : 0;
        datagram->ip.flow_label = round ? 0xfffff : 1;
        datagram->ip.hop_limit = round ? UINT8_MAX : 2;
    }
    return datagram;
}

/*
 * RFC 2473 3.1 has the packet forwarded as by any router: the hop limit is lowered, a diffserv edge
 * may re-mark the DSCP, and a flow label of zero may be set.
 */
static void expect_intact(const struct packet *carried, struct packet *sent)
{
    packet_encode(sent);
    expect_address(carried, "source", &carried->ip.source, &sent->ip.source);
    expect_address(carried, "destination", &carried->ip.destination, &sent->ip.destination);
    expect_number(carried, "hop limit", carried->ip.hop_limit, sent->ip.hop_limit - 1U);
    expect_number(carried, "ECN", carried->ip.traffic_class & ECN_MASK,
                  sent->ip.traffic_class & ECN_MASK);
    if (sent->ip.flow_label)
        expect_number(carried, "flow label", carried->ip.flow_label, sent->ip.flow_label);
    expect_that(carried, bytes_equal(carried->payload, sent->payload), "the payload as it was sent",
                "another");
}

static void keep_hop_limit(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA)
        packet->ip.hop_limit++;
}

static void spill_into_ecn(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA)
        packet->ip.traffic_class >>= 2;
}

static void tunnel_in_gre(struct packet *packet)
{
    if (packet->from_device && packet->tunnelled)
        packet->format.gre = true;
}

static void tunnel_from_home_address(struct packet *packet)
{
    if (packet->from_device && packet->tunnelled)
        packet->outer.source = packet->ip.source;
}

CASE(encapsulation, "rfc5213/6.10.5/encapsulation",
     "The tunnel starts at the care-of address and leaves the packet intact", &against_mag,
     {{"rfc5213/6.10.5/encapsulation", tunnel_from_home_address},
      {"rfc5213/6.10.5/encapsulation", keep_hop_limit},
      {"rfc5213/5.6.1/tunnel", tunnel_in_gre}})
{
    struct mobile *mobile = main_mobile();
    const struct packet *pbu = mobile_register(mobile);
    const struct mh_option *alternate = mh_find(&pbu->message, MH_OPTION_ALTERNATE_CARE_OF);

    expect_mag_tunnels(mobile_probe(mobile, true));
    for (unsigned round = 0; round < MARKED_ROUNDS; round++) {
        struct packet *sent = with_marks(mobile_uplink(mobile), round);

        judge();

        struct packet *carried = expect_mag_tunnels(sent);

        expect_address(carried, "outer source", &carried->outer.source,
                       alternate ? &alternate->address : &pbu->ip.source);
        expect_intact(carried, sent);
        judge_by("rfc5213/5.6.1/tunnel");
        expect_that(carried, !carried->format.gre && !carried->format.udp, "IPv6 in IPv6", "%s",
                    layer_format_text(&carried->format).string);
    }
}

static void keep_outer_header(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port != PORT_CORE)
        packet_tunnel(packet, peer("lma"), &device()->address);
}

CASE(downlink, "rfc5213/6.10.5/downlink", "A packet from the tunnel reaches the node's link",
     &against_mag,
     {{"rfc5213/6.10.5/downlink", keep_outer_header}, {"rfc5213/6.10.5/downlink", spill_into_ecn}})
{
    struct mobile *mobile = registered(main_mobile());

    judge();
    for (unsigned round = 0; round < MARKED_ROUNDS; round++) {
        struct packet *sent = with_marks(mobile_downlink(mobile), round);

        if (round == 0)
            sent->size = mobile_largest_datagram(mobile);
        expect_intact(expect_mag_delivers(sent, mobile), sent);
    }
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
     {{"rfc5213/6.10.5/binding-required", mag_keeps_last_uplink}}, .also = {&with_local_routing})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.silent = true;
    mobile_attach(mobile);
    mag_settle();
    judge();
    expect_no_prefix_tunnelled(mobile, "the packets of a node with no binding");

    struct packet *local = mobile_uplink(mobile);

    local->ip.destination = mobile_address(witness_mobile(), 0);
    expect_mag_drops(local, "a packet to its neighbour from a node with no binding");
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

/* Between the first prefixes of the two nodes, or between their last. */
static struct packet *packet_to_neighbour(bool last)
{
    struct mobile *witness = registered(witness_mobile()), *mobile = registered(main_mobile());
    size_t from = last ? mobile->prefix_count - 1 : 0, to = last ? witness->prefix_count - 1 : 0;
    struct packet *packet = mobile_uplink_from(mobile, from);

    rely_on("rfc5213/6.9.1.2/tunnel-and-route");
    expect_mag_tunnels(mobile_uplink_from(mobile, from));
    expect_mag_delivers(mobile_downlink_to(witness, to), witness);
    rely_on(NULL);
    packet->ip.destination = mobile_address(witness, to);
    return packet;
}

static struct packet *packet_to_local_host(void)
{
    struct packet *packet = mobile_uplink(main_mobile());

    packet->ip.destination = *peer("local-host");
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
    struct packet *first = packet_to_neighbour(false), *last = packet_to_neighbour(true);

    judge();
    expect_mag_tunnels(first);
    expect_mag_tunnels(last);
    if (declared("peer", "local-host"))
        expect_mag_tunnels(packet_to_local_host());
}

static const struct variant with_gre_keys = {"gre-keys", "although their tunnels have GRE keys",
                                             .mode = "local-routing-gre-key"};

CASE(local_routing, "rfc5213/6.10.5/local-routing",
     "With local routing on, neighbours talk directly", &against_mag,
     {{"rfc5213/6.10.5/local-routing", mag_forwards_anyway}}, .mode = "local-routing",
     .also = {&with_gre_keys, &beside_second_lma})
{
    struct packet *first = packet_to_neighbour(false), *last = packet_to_neighbour(true);

    judge();
    expect_intact(expect_mag_delivers(first, witness_mobile()), first);
    expect_intact(expect_mag_delivers(last, witness_mobile()), last);
    if (!declared("peer", "local-host"))
        return;

    struct packet *carried = mag_carry(packet_to_local_host());

    expect_that(carried, carried && carried->port == PORT_CORE && !carried->tunnelled,
                "the packet to go straight to the local host",
                carried ? "it takes another way" : "it is not forwarded");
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

        sent->ip.traffic_class |= (uint8_t)ecn;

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

    packet->outer.traffic_class = (uint8_t)(mobile->traffic_class | outer);
    packet->ip.traffic_class = (uint8_t)(mobile->traffic_class | inner);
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
