/* RFC 2473 7.1 and 8, by way of RFC 5213 5.6.2: packets that do not fit, or do not arrive. */
#include <netinet/icmp6.h>

#include "conformance/peers/mag/mag.h"

enum {
    LINK_MTU = 1500,
    LARGE_SIZE = 1340,
};

static struct packet *data_of_size(const struct session *session, size_t size)
{
    struct packet *data = data_for(session);

    data->size = size;
    return data;
}

/* A packet of this size, as the LMA has sent it into the tunnel. */
static const struct packet *in_tunnel(const struct session *session, size_t size)
{
    const struct packet *packet = forwarded_by_lma(data_of_size(session, size));

    expect_that(packet, packet->tunnelled && !packet->flaws.checksum,
                "the packet whole in the tunnel", "%s", packet_label(packet).string);
    return packet;
}

/* More than the outer header if the LMA adds an encapsulation limit. */
static size_t overhead_of(const struct packet *tunnelled)
{
    return packet_ip_bytes(tunnelled).size - tunnelled->size;
}

/* As a router inside the tunnel would. */
static void report(const struct packet *tunnelled, uint8_t type, uint8_t code, uint32_t parameter)
{
    transmit(packet_tunnel_error(tunnelled, peer("router"), type, code, parameter));
}

#define ERROR_TO_CORRESPONDENT(icmp_type) \
    MATCH(.kind = PACKET_ICMP, .type = (icmp_type), .to = &device()->correspondent)

static bool is_tagged_or_too_big(const struct packet *packet, const void *data)
{
    return packet->tag == ((const struct packet *)data)->tag ||
           (packet->kind == PACKET_ICMP && packet->icmp.type == ICMP6_PACKET_TOO_BIG);
}

/* The size of a packet that the tunnel takes. It is above 1280 octets if the tunnel allows. */
static size_t large_size(const struct session *session)
{
    const struct packet *data = transmit(data_of_size(session, LARGE_SIZE));
    const struct packet *outcome =
        expect_packet(MATCH(.test = is_tagged_or_too_big, .argument = data),
                      "the packet in the tunnel, or a Packet Too Big");

    if (outcome->kind != PACKET_ICMP)
        return LARGE_SIZE;
    expect_that(outcome,
                outcome->icmp.parameter >= IPV6_MINIMUM_MTU && outcome->icmp.parameter < LARGE_SIZE,
                "an MTU from 1280 to the packet's size", "MTU %u", outcome->icmp.parameter);
    return outcome->icmp.parameter;
}

/* For a rule about packets above 1280 octets. Returns one, as the LMA has tunnelled it. */
static const struct packet *large_in_tunnel(const struct session *session)
{
    size_t size = large_size(session);

    if (size == IPV6_MINIMUM_MTU)
        unsupported("the tunnel's MTU is 1280, so no larger packet enters it");
    return in_tunnel(session, size);
}

/* A path that the packet does not fit, but one of 1280 octets does. */
static uint32_t narrow_mtu_for(const struct packet *tunnelled)
{
    return (uint32_t)((IPV6_MINIMUM_MTU + tunnelled->size) / 2 + overhead_of(tunnelled));
}

/* Returns once the LMA has had time to hear of the path's MTU. */
static void narrow_the_path(const struct packet *tunnelled, uint32_t mtu)
{
    report(tunnelled, ICMP6_PACKET_TOO_BIG, 0, mtu);
    /* The relayed error, which another case judges, is the sign that the LMA has heard. */
    if (tunnelled->size > IPV6_MINIMUM_MTU)
        await(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG), patience());
    let_traffic_drain();
    disregard(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG));
}

/* Returns the Packet Too Big. */
static const struct packet *expect_too_big(const struct session *session, size_t size)
{
    const struct packet *data = transmit(data_of_size(session, size));

    let_traffic_drain();
    expect_none(MATCH(.tag = data->tag), "packet in the tunnel that is too big for it");
    return expect_packet(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG), "a Packet Too Big");
}

/* What follows the outer packet's Fragment header, which an encapsulation limit may precede. */
static size_t fragment_size(const struct packet *packet)
{
    struct reader reader = reader_on(packet_ip_bytes(packet));
    struct ipv6_header header;
    struct bytes body;

    ipv6_read_header(&reader, &header);
    for (uint8_t next = header.next_header, type = next; ipv6_read_extension(&reader, &next, &body);
         type = next)
        if (type == IPPROTO_FRAGMENT)
            return reader_left(&reader);
    return 0;
}

static bool is_fragment_or(const struct packet *packet, const void *data)
{
    return fragment_size(packet) || packet->tag == ((const struct packet *)data)->tag;
}

static void narrow_to_minimum(const struct session *session)
{
    const struct packet *data = transmit(data_of_size(session, large_size(session)));
    const struct packet *first =
        expect_packet(MATCH(.to = peer("mag1"), .test = is_fragment_or, .argument = data),
                      "the packet in the tunnel");

    /* An LMA that fragments already has a path as narrow as this. */
    if (!fragment_size(first))
        narrow_the_path(first, IPV6_MINIMUM_MTU);
    expect_too_big(session, LARGE_SIZE);
    disregard(MATCH(.to = peer("mag1"), .test = is_fragment_or, .argument = data));
}

static void expect_mtu_up_to(const struct packet *error, size_t most)
{
    expect_that(error, error->icmp.parameter >= IPV6_MINIMUM_MTU && error->icmp.parameter <= most,
                text_format("an MTU from %d to %zu", IPV6_MINIMUM_MTU, most).string, "MTU %u",
                error->icmp.parameter);
}

static void forget_tunnel_header(struct packet *packet)
{
    if (is_icmp_from_lma(packet, ICMP6_PACKET_TOO_BIG))
        packet->icmp.parameter += IPV6_HEADER_SIZE;
}

CASE(packet_too_big, "rfc2473/7.1/lma-packet-too-big",
     "A packet that fills the link gets a Packet Too Big with an MTU that fits the tunnel",
     &against_lma, {{"rfc2473/7.1/packet-too-big", forget_tunnel_header}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();
    size_t overhead = overhead_of(in_tunnel(session, 0));

    judge();

    const struct packet *error = expect_too_big(session, LINK_MTU);

    expect_mtu_up_to(error, LINK_MTU - overhead);
    /* A packet of 1280 octets may cross in fragments, which another case judges. */
    if (error->icmp.parameter > IPV6_MINIMUM_MTU)
        forwarded_by_lma(data_of_size(session, error->icmp.parameter));
    expect_too_big(session, error->icmp.parameter + 1);
}

static void go_below_minimum(struct packet *packet)
{
    if (is_icmp_from_lma(packet, ICMP6_PACKET_TOO_BIG))
        packet->icmp.parameter = IPV6_MINIMUM_MTU - IPV6_HEADER_SIZE;
}

CASE(minimum_mtu, "rfc2473/7.1/lma-minimum-mtu",
     "A Packet Too Big offers 1280 octets even if the tunnel carries fewer", &against_lma,
     {{"rfc2473/7.1/packet-too-big", go_below_minimum}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();

    narrow_to_minimum(session);
    judge();

    const struct packet *error = expect_too_big(session, IPV6_MINIMUM_MTU + 1);

    expect_number(error, "MTU", error->icmp.parameter, IPV6_MINIMUM_MTU);
}

/* Encoding the first fragment anew makes it the whole packet. */
static void send_whole(struct packet *packet)
{
    if (is_data_from_lma(packet) && fragment_size(packet))
        packet->outer.next_header = IPPROTO_IPV6;
}

CASE(fragment_small_packet, "rfc2473/7.1/lma-fragment-small-packet",
     "A packet of 1280 octets crosses a narrow tunnel in fragments", &against_lma,
     {{"rfc2473/7.1/fragment-small-packet", send_whole}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();

    narrow_to_minimum(session);
    judge();

    const struct packet *data = transmit(data_of_size(session, IPV6_MINIMUM_MTU));

    for (size_t carried = 0; carried < IPV6_MINIMUM_MTU;) {
        const struct packet *piece =
            expect_packet(MATCH(.to = peer("mag1"), .test = is_fragment_or, .argument = data),
                          "the fragments of the tunnel packet");
        size_t size = packet_ip_bytes(piece).size;

        expect_that(piece, size <= IPV6_MINIMUM_MTU, "at most 1280 octets", "%zu", size);
        carried += fragment_size(piece);
    }
}

static void never_hear_too_big(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_ICMP &&
        packet->icmp.type == ICMP6_PACKET_TOO_BIG)
        shim_drop();
}

CASE(learn_mtu, "rfc2473/8.1/lma-learn-mtu",
     "A Packet Too Big from inside the tunnel lowers the tunnel's MTU", &against_lma,
     {{"rfc2473/8.1/learn-mtu", never_hear_too_big}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();
    const struct packet *tunnelled = large_in_tunnel(session);
    uint32_t mtu = narrow_mtu_for(tunnelled);

    judge();
    narrow_the_path(tunnelled, mtu);
    expect_mtu_up_to(expect_too_big(session, tunnelled->size), mtu - overhead_of(tunnelled));
}

CASE(relay_too_big, "rfc2473/8.2/lma-relay-packet-too-big",
     "A Packet Too Big from inside the tunnel reaches the correspondent, less the overhead",
     &against_lma, {{"rfc2473/8.2/relay-packet-too-big", forget_tunnel_header}},
     .needs = "forwarding")
{
    const struct packet *tunnelled = large_in_tunnel(establish_with_tunnel());

    judge();
    report(tunnelled, ICMP6_PACKET_TOO_BIG, 0, narrow_mtu_for(tunnelled));

    const struct packet *error =
        expect_packet(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG), "a Packet Too Big");

    expect_number(error, "MTU", error->icmp.parameter,
                  narrow_mtu_for(tunnelled) - overhead_of(tunnelled));
}

static void expect_relayed_as_unreachable(uint8_t type, uint8_t code)
{
    const struct packet *tunnelled = in_tunnel(establish_with_tunnel(), 0);

    judge();
    report(tunnelled, type, code, 0);

    const struct packet *error =
        expect_packet(ERROR_TO_CORRESPONDENT(ICMP6_DST_UNREACH), "a Destination Unreachable");

    expect_number(error, "code", error->icmp.code, ICMP6_DST_UNREACH_ADDR);
}

static void report_no_route(struct packet *packet)
{
    if (is_icmp_from_lma(packet, ICMP6_DST_UNREACH))
        packet->icmp.code = ICMP6_DST_UNREACH_NOROUTE;
}

CASE(relay_unreachable, "rfc2473/8.2/lma-relay-unreachable",
     "An unreachable MAG is reported to the correspondent with code 3", &against_lma,
     {{"rfc2473/8.2/relay-unreachable", report_no_route}}, .needs = "forwarding")
{
    expect_relayed_as_unreachable(ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADDR);
}

CASE(relay_hop_limit, "rfc2473/8.2/lma-relay-hop-limit",
     "A hop limit that runs out in the tunnel is reported to the correspondent with code 3",
     &against_lma, {{"rfc2473/8.2/relay-unreachable", report_no_route}}, .needs = "forwarding")
{
    expect_relayed_as_unreachable(ICMP6_TIME_EXCEEDED, ICMP6_TIME_EXCEED_TRANSIT);
}
