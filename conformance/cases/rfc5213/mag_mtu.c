/* RFC 5213 6.9.2 step 3 and 6.9.5, RFC 2473 7.1 and 8: a MAG's MTUs and its tunnel's errors. */
#include "conformance/peers/lma/lma.h"

#define RETRY_INTERVAL (100 * MILLISECOND)
enum {
    LARGE_PACKET = 1400,
    NARROW_PATH = 1360,
    NARROWER_PATH = 1344,
    NARROWEST_PATH = 1335,
};

static struct packet *uplink_of(const struct mobile *mobile, size_t size)
{
    struct packet *packet = mobile_uplink(mobile);

    packet->size = size;
    return packet;
}

/* It may have a Tunnel Encapsulation Limit beside the outer header. */
static uint32_t tunnel_mtu(const struct packet *tunnelled, uint32_t path_mtu)
{
    return path_mtu - (uint32_t)(packet_ip_bytes(tunnelled).size - tunnelled->size);
}

static void report_from_path(const struct packet *tunnelled, uint8_t type, uint32_t parameter)
{
    transmit(packet_tunnel_error(tunnelled, peer("router"), type, 0, parameter));
}

static bool is_too_big(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_ICMP &&
           packet->icmp.type == ICMP6_PACKET_TOO_BIG;
}

/* The datagram itself, or an error that quotes it. */
static bool is_fate_of(const struct packet *packet, const void *argument)
{
    const struct packet *sent = argument;
    struct reader quote = reader_on(packet->icmp.body);
    struct bytes start = {sent->payload.data, 16};

    read_bytes(&quote, IPV6_HEADER_SIZE);
    return packet->tag == sent->tag ||
           (is_too_big(packet) && bytes_equal(read_bytes(&quote, start.size), start));
}

static struct packet *fate_of(struct packet *datagram, nanoseconds duration)
{
    return await(MATCH(.test = is_fate_of, .argument = transmit(datagram)), duration);
}

/* Registers the node. Returns one of its large packets, as it is in the tunnel. */
static struct packet *large_tunnelled(struct mobile *mobile)
{
    mobile_register(mobile);
    expect_mag_tunnels(mobile_probe(mobile, true));

    struct packet *fate = fate_of(uplink_of(mobile, LARGE_PACKET), patience());

    if (fate && is_too_big(fate))
        unsupported("the tunnel's MTU is %u, which leaves no room to narrow it",
                    fate->icmp.parameter);
    return expect_mag_tunnels(uplink_of(mobile, LARGE_PACKET));
}

/* Tells the MAG of a narrow path, and waits until it sends nothing larger. */
static void narrow_path(const struct mobile *mobile, const struct packet *tunnelled, uint32_t mtu)
{
    uint32_t fitting = tunnel_mtu(tunnelled, mtu);
    size_t too_large = (fitting > IPV6_MINIMUM_MTU ? fitting : IPV6_MINIMUM_MTU) + 1;
    struct packet *fate = NULL;

    report_from_path(tunnelled, ICMP6_PACKET_TOO_BIG, mtu);
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        pass_time(RETRY_INTERVAL);
        fate = fate_of(uplink_of(mobile, too_large), patience());
        if (!fate || packet_ip_bytes(fate).size <= mtu)
            return;
    }
    unmet(fate, text_format("no tunnel packet above the reported %u bytes", mtu).string,
          "they are still sent");
}

static void omit_mtu(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.mtu = 0;
}

CASE(mtu_option, "rfc5213/6.9.2/mtu-option", "The advertisement has an MTU option", &against_mag,
     {{"rfc5213/6.9.2/mtu-option", omit_mtu}})
{
    judge();
    mobile_register(main_mobile());

    struct packet *sent = mobile_advertisement(main_mobile());

    expect_that(sent, sent->advertisement.mtu, "an MTU option", "none");
}

static struct packet *advertisement_with_mtu(const struct mobile *mobile)
{
    struct packet *sent = mobile_advertisement(mobile);

    return mobile_presume(sent->advertisement.mtu ? sent : NULL, "an MTU option");
}

static void advertise_link_mtu(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.mtu = CORE_LINK_MTU;
}

static const struct variant in_gre_tunnel = {"gre-key", "in GRE with keys", .mode = "gre-key"};
static const struct variant in_udp_tunnel = {"forced-udp", "in UDP over IPv4", .mode = "forced-udp",
                                             .over_ipv4 = true};
static const struct variant in_gre_in_udp = {"tlv-gre-key", "in GRE in UDP over IPv4",
                                             .mode = "tlv-gre-key", .over_ipv4 = true};

CASE(advertised_mtu, "rfc5213/6.9.2/tunnel-mtu", "A packet of the advertised MTU fits the tunnel",
     &against_mag, {{"rfc5213/6.9.2/tunnel-mtu", advertise_link_mtu}},
     .also = {&in_gre_tunnel, &in_udp_tunnel, &in_gre_in_udp})
{
    struct mobile *mobile = main_mobile();

    judge();
    mobile_register(mobile);

    struct packet *sent = advertisement_with_mtu(mobile);
    uint32_t mtu = sent->advertisement.mtu;
    uint32_t most =
        CORE_LINK_MTU - (address_is_ipv4(peer("lma")) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE);

    expect_that(sent, mtu >= IPV6_MINIMUM_MTU && mtu <= most,
                text_format("an MTU of %d to %u", IPV6_MINIMUM_MTU, most).string, "%u", mtu);
    expect_mag_tunnels(uplink_of(mobile, mtu));
}

CASE(access_link_mtu, "rfc5213/6.9.5/access-link-mtu",
     "The access link's MTU is advertised where it is the smaller", &against_mag,
     {{"rfc5213/6.9.5/access-link-mtu", advertise_link_mtu}}, .mode = "narrow-access")
{
    judge();
    mobile_register(main_mobile());

    struct packet *sent = advertisement_with_mtu(main_mobile());

    expect_number(sent, "MTU", sent->advertisement.mtu, IPV6_MINIMUM_MTU);
}

static void forget_tunnel_headers(struct packet *packet)
{
    if (is_too_big(packet))
        packet->icmp.parameter += IPV6_HEADER_SIZE;
}

static struct packet *expect_too_big(const struct mobile *mobile, size_t size)
{
    struct packet *fate = fate_of(uplink_of(mobile, size), patience());

    if (!fate || !is_too_big(fate))
        unmet(fate, "a Packet Too Big", fate ? packet_label(fate).string : "none");
    return fate;
}

CASE(packet_too_big, "rfc2473/7.1/mag-packet-too-big",
     "A packet too large for the tunnel is refused with an MTU that fits", &against_mag,
     {{"rfc2473/7.1/packet-too-big", forget_tunnel_headers},
      {"rfc5213/6.9.5/default-mtu", mag_loses_large_packets}})
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);

    uint32_t most = tunnel_mtu(expect_mag_tunnels(mobile_probe(mobile, true)), CORE_LINK_MTU);

    judge();

    struct packet *error = expect_too_big(mobile, most + 1);
    uint32_t mtu = error->icmp.parameter;

    expect_that(error, mtu >= IPV6_MINIMUM_MTU && mtu <= most,
                text_format("an MTU of %d to %u", IPV6_MINIMUM_MTU, most).string, "%u", mtu);
    judge_by("rfc5213/6.9.5/default-mtu");
    expect_mag_tunnels(uplink_of(mobile, mtu));
}

static void ignore_path_errors(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_ICMP && packet->port == PORT_CORE &&
        !(packet->icmp.type & ICMP6_INFOMSG_MASK))
        shim_drop();
}

static void ignore_second_error(struct packet *packet)
{
    if (packet->icmp.parameter == NARROWER_PATH)
        ignore_path_errors(packet);
}

static void ignore_third_error(struct packet *packet)
{
    if (packet->icmp.parameter == NARROWEST_PATH)
        ignore_path_errors(packet);
}

/* Discovery goes on for as long as the path reports narrower links. */
CASE(learn_mtu, "rfc2473/8.1/mag-learn-mtu", "A Packet Too Big from the path narrows the tunnel",
     &against_mag,
     {{"rfc2473/8.1/learn-mtu", ignore_path_errors},
      {"rfc5213/6.9.5/path-mtu-discovery", ignore_second_error},
      {"rfc5213/6.9.5/use-path-mtu-discovery", ignore_third_error}})
{
    struct packet *tunnelled = large_tunnelled(main_mobile());

    judge();
    narrow_path(main_mobile(), tunnelled, NARROW_PATH);
    presume();
    tunnelled =
        expect_mag_tunnels(uplink_of(main_mobile(), tunnel_mtu(tunnelled, NARROWER_PATH) + 1));
    judge_by("rfc5213/6.9.5/path-mtu-discovery");
    narrow_path(main_mobile(), tunnelled, NARROWER_PATH);
    presume();
    tunnelled =
        expect_mag_tunnels(uplink_of(main_mobile(), tunnel_mtu(tunnelled, NARROWEST_PATH) + 1));
    judge_by("rfc5213/6.9.5/use-path-mtu-discovery");
    narrow_path(main_mobile(), tunnelled, NARROWEST_PATH);
}

CASE(own_path, "rfc5213/6.9.5/mtu-of-each-lma",
     "A narrow path to one LMA leaves the tunnel to another as it is", &against_mag,
     {{"rfc5213/6.9.5/tunnel-mtu", mag_loses_large_packets}}, .second_lma = true)
{
    large_tunnelled(witness_mobile());
    narrow_path(main_mobile(), large_tunnelled(main_mobile()), NARROW_PATH);
    mag_settle();
    judge();
    expect_mag_tunnels(uplink_of(witness_mobile(), LARGE_PACKET));
}

CASE(computed_mtu, "rfc5213/6.9.5/mag-tunnel-mtu",
     "The tunnel's MTU is the path's less the tunnel's headers", &against_mag,
     {{"rfc5213/6.9.5/tunnel-mtu", forget_tunnel_headers}})
{
    struct mobile *mobile = main_mobile();
    struct packet *tunnelled = large_tunnelled(mobile);
    uint32_t mtu = tunnel_mtu(tunnelled, NARROW_PATH);

    narrow_path(mobile, tunnelled, NARROW_PATH);
    judge();
    expect_mag_tunnels(uplink_of(mobile, mtu));

    struct packet *error = expect_too_big(mobile, mtu + 1);

    expect_number(error, "MTU", error->icmp.parameter, mtu);
}

CASE(relay_too_big, "rfc2473/8.2/mag-relay-packet-too-big",
     "A Packet Too Big from the path is passed on to the node", &against_mag,
     {{"rfc2473/8.2/relay-packet-too-big", forget_tunnel_headers}})
{
    struct mobile *mobile = main_mobile();
    struct packet *tunnelled = large_tunnelled(mobile);

    judge();
    report_from_path(tunnelled, ICMP6_PACKET_TOO_BIG, NARROW_PATH);

    struct packet *error = expect_packet(
        MATCH(.kind = PACKET_ICMP, .type = ICMP6_PACKET_TOO_BIG, .to = &tunnelled->ip.source),
        "a Packet Too Big for the node");

    expect_number(error, "MTU", error->icmp.parameter, tunnel_mtu(tunnelled, NARROW_PATH));
}

static void report_no_route(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ICMP &&
        packet->icmp.type == ICMP6_DST_UNREACH)
        packet->icmp.code = ICMP6_DST_UNREACH_NOROUTE;
}

CASE(relay_unreachable, "rfc2473/8.2/mag-relay-unreachable",
     "A broken tunnel is reported to the node as an unreachable address", &against_mag,
     {{"rfc2473/8.2/relay-unreachable", report_no_route}})
{
    static const uint8_t types[] = {ICMP6_TIME_EXCEEDED, ICMP6_DST_UNREACH};
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);

    expect_mag_tunnels(mobile_probe(mobile, true));
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        presume();

        struct packet *tunnelled =
            expect_mag_tunnels(mobile_uplink_from(mobile, i % mobile->prefix_count));

        judge();
        report_from_path(tunnelled, types[i], 0);

        struct packet *error = expect_packet(
            MATCH(.kind = PACKET_ICMP, .type = ICMP6_DST_UNREACH, .to = &tunnelled->ip.source),
            "a Destination Unreachable for the node");

        expect_number(error, "code", error->icmp.code, ICMP6_DST_UNREACH_ADDR);
    }
}

static bool is_later_fragment(const struct packet *packet, const void *unused)
{
    (void)unused;
    return !packet->tunnelled && packet->extensions.size && packet->protocol == IPPROTO_NONE;
}

CASE(fragment, "rfc2473/7.1/mag-fragment-small-packet",
     "A packet of 1280 bytes crosses a narrow tunnel in fragments", &against_mag,
     {{"rfc2473/7.1/fragment-small-packet", mag_forwards_anyway}})
{
    struct mobile *mobile = main_mobile();

    narrow_path(mobile, large_tunnelled(mobile), IPV6_MINIMUM_MTU);
    judge();

    struct packet *first = expect_mag_tunnels(uplink_of(mobile, IPV6_MINIMUM_MTU));

    expect_that(first, packet_ip_bytes(first).size <= IPV6_MINIMUM_MTU,
                "a fragment of at most 1280 bytes", "%zu bytes", packet_ip_bytes(first).size);
    expect_packet(MATCH(.to = peer("lma"), .test = is_later_fragment), "the rest of the packet");
}

CASE(mtu_change, "rfc5213/6.9.5/mtu-change", "Later advertisements follow a new path MTU",
     &against_mag, {{"rfc5213/6.9.5/mtu-change", advertise_link_mtu}})
{
    struct mobile *mobile = main_mobile();
    struct packet *tunnelled = large_tunnelled(mobile);

    narrow_path(mobile, tunnelled, NARROW_PATH);
    mag_settle();
    disregard(advertisements_for(mobile));
    judge();

    struct packet *sent = advertisement_with_mtu(mobile);

    expect_number(sent, "MTU", sent->advertisement.mtu, tunnel_mtu(tunnelled, NARROW_PATH));
}

static bool has_narrow_mtu(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->advertisement.mtu && packet->advertisement.mtu <= NARROW_PATH;
}

CASE(announce_mtu_change, "rfc5213/6.9.5/announce-mtu-change",
     "A new path MTU is announced unasked", &against_mag,
     {{"rfc5213/6.9.5/announce-mtu-change", advertise_link_mtu}})
{
    struct mobile *mobile = main_mobile();
    struct packet *tunnelled = large_tunnelled(mobile);

    advertisement_with_mtu(mobile);
    mag_settle();
    judge();
    report_from_path(tunnelled, ICMP6_PACKET_TOO_BIG, NARROW_PATH);
    for (enum port port = PORT_FIRST_ACCESS; port_is_access(port); port++)
        if (port == mobile->port || witness_mobile()->present)
            expect_packet_within(
                MATCH(.kind = PACKET_ADVERTISEMENT, .port = port, .test = has_narrow_mtu),
                advertisement_patience(),
                "an advertisement of the new MTU for each node of the LMA");
}

static void shorten_echo(struct packet *packet)
{
    if (packet->kind == PACKET_ICMP && packet->icmp.type == ICMP6_ECHO_REPLY)
        packet->icmp.body.size /= 2;
}

CASE(echo, "rfc5213/6.9.5/mag-echo-probes", "A large echo request from the LMA is answered in full",
     &against_mag, {{"rfc5213/6.9.5/echo-probes", shorten_echo}})
{
    struct packet *request = packet_new(PORT_CORE, PACKET_ICMP, peer("lma"), &device()->address);

    request->icmp = (struct icmp_message){.type = ICMP6_ECHO_REQUEST,
                                          .body = {memory_new(LARGE_PACKET), LARGE_PACKET}};
    judge();
    transmit(request);

    struct packet *reply =
        expect_packet(MATCH(.kind = PACKET_ICMP, .type = ICMP6_ECHO_REPLY), "an echo reply");

    expect_number(reply, "bytes of data:", reply->icmp.body.size, LARGE_PACKET);
}
