/* RFC 2473 8 and RFC 5213 6.9.5 hold for each of a session's tunnels. */
#include "conformance/peers/both/multipath.h"

enum {
    NARROW_UPLINK_MTU = 1400
};

static const uint16_t ports[] = {FIRST_PATH_PORT, SECOND_PATH_PORT};

static void report_from_path(const struct packet *carried)
{
    const struct in6_addr *router =
        port_is_uplink(carried->port) ? &uplink_at(carried->port)->router : peer("router");

    transmit(packet_tunnel_error(carried, router, ICMP6_TIME_EXCEEDED, 0, 0));
}

static void lose_second_error(struct packet *packet)
{
    static int errors;

    if (packet->from_device && packet->kind == PACKET_ICMP &&
        packet->icmp.type == ICMP6_DST_UNREACH && ++errors == 2)
        shim_drop();
}

CASE_FOR_BOTH(each_path, "rfc2473/8.2/lma-error-on-each-path", "rfc2473/8.2/mag-error-on-each-path",
              "An error from inside either of a session's tunnels reaches the sender",
              {{"rfc2473/8.2/relay-unreachable", lose_second_error}}, MULTIPATH_POLICY,
              .against = &against_multipath_mag)
{
    open_paths();
    for (size_t i = 0; i < ARRAY_LENGTH(ports); i++) {
        presume_but_distort();

        const struct packet *carried = carry_flow(ports[i]);

        judge();
        report_from_path(carried);
        expect_packet(
            MATCH(.kind = PACKET_ICMP, .type = ICMP6_DST_UNREACH, .to = &carried->ip.source),
            "a Destination Unreachable");
    }
}

static void advertise_link_mtu(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.mtu = CORE_LINK_MTU;
}

static void omit_mtu(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.mtu = 0;
}

static const struct variant uplink_down = {.name = "uplink-down",
                                           .title = "also when one of them has gone down"};

CASE(advertised_mtu, "rfc5213/6.9.2/multipath-mtu",
     "With two paths, the advertised MTU leaves room for a tunnel's header", &against_multipath_mag,
     {{"rfc5213/6.9.2/tunnel-mtu", advertise_link_mtu}, {"rfc5213/6.9.2/mtu-option", omit_mtu}},
     .also = {&uplink_down}, MULTIPATH)
{
    presume_but_distort();
    open_paths();
    if (variant()) {
        lose_path(second_path());
        await(deregistrations_of(main_mobile()), detachment_delay());
        mag_settle();
        disregard(advertisements_for(main_mobile()));
    }
    judge();

    const struct packet *sent = mobile_advertisement(main_mobile());
    uint32_t mtu = sent->advertisement.mtu, most = CORE_LINK_MTU - IPV6_HEADER_SIZE;

    expect_that(sent, mtu <= most, text_format("an MTU of at most %u", most).string, "%u", mtu);
    judge_by("rfc5213/6.9.2/mtu-option");
    expect_that(sent, mtu, "an MTU option", "none");
}

static void advertise_wider_path(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.mtu = CORE_LINK_MTU - IPV6_HEADER_SIZE;
}

static const struct variant second_is_narrow = {"second-uplink", "whichever uplink that is",
                                                .mode = "multipath-narrow-second"};

/* A MAG that keeps the node's packets off the narrow path may advertise the other's MTU. */
CASE(narrow_uplink, "rfc5213/6.9.5/mtu-of-each-path",
     "The advertised MTU fits the narrower of two paths that carry the node's packets",
     &against_multipath_mag, {{"rfc5213/6.9.2/tunnel-mtu", advertise_wider_path}},
     .also = {&second_is_narrow}, .mode = "multipath-narrow-first")
{
    const struct path *narrow = variant() ? second_path() : first_path();
    uint32_t most = NARROW_UPLINK_MTU - IPV6_HEADER_SIZE;
    bool used = false;

    open_paths();
    for (unsigned flow = 0; flow < MANY_FLOWS && !used; flow++) {
        struct packet *datagram = flow_datagram(UNRULED_PORT, flow);

        datagram->size = 0;
        used = path_taken(carry_datagram(datagram)) == narrow;
    }
    if (!used)
        unsupported("the MAG sends none of the node's flows over the narrow uplink");
    mag_settle();
    disregard(advertisements_for(main_mobile()));
    judge();

    const struct packet *sent = mobile_advertisement(main_mobile());
    uint32_t mtu = sent->advertisement.mtu;

    if (!mtu)
        unsupported("the MAG advertises no MTU");
    expect_that(sent, mtu <= most, text_format("an MTU of at most %u", most).string, "%u", mtu);
}

static const struct variant on_second_path = {.name = "second-uplink",
                                              .title = "whichever uplink reports it"};

/* RFC 5213 6.9.5 leaves it to the MAG how it learns a tunnel's MTU. */
CASE(discovered_mtu, "rfc5213/6.9.5/discovered-mtu-of-each-path",
     "The advertised MTU follows a Packet Too Big from inside one path", &against_multipath_mag,
     {{"rfc5213/6.9.2/tunnel-mtu", advertise_wider_path}}, .also = {&on_second_path},
     MULTIPATH_POLICY)
{
    const uint32_t most = NARROW_UPLINK_MTU - IPV6_HEADER_SIZE;

    open_paths();

    struct packet *datagram = flow_datagram(ports[variant() != NULL], 0);

    datagram->size = NARROW_UPLINK_MTU;

    const struct packet *carried = carry_datagram(datagram), *sent;

    transmit(packet_tunnel_error(carried, &uplink_at(carried->port)->router, ICMP6_PACKET_TOO_BIG,
                                 0, NARROW_UPLINK_MTU));
    if (!await(MATCH(.kind = PACKET_ICMP, .type = ICMP6_PACKET_TOO_BIG), patience()))
        unsupported("the MAG does not act on a Packet Too Big from inside a tunnel");
    judge();
    for (unsigned attempt = 0; attempt < 3; attempt++) {
        disregard(advertisements_for(main_mobile()));
        sent = mobile_advertisement(main_mobile());
        if (sent->advertisement.mtu <= most)
            return;
    }
    unmet(sent, text_format("an MTU of at most %u", most).string,
          text_format("%u", sent->advertisement.mtu).string);
}
