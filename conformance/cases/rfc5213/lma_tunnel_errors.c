/* RFC 2473 7.1 and 8, by way of RFC 5213 5.6.2: packets that do not fit, or do not arrive. */
#include <netinet/icmp6.h>

#include "conformance/peers/mag/mag.h"

enum {
    LINK_MTU = 1500,
    NARROW_PATH_MTU = 1350,
    TOO_BIG_FOR_NARROW_PATH = 1340,
    LONGEST_QUOTE = IPV6_MINIMUM_MTU - IPV6_HEADER_SIZE - 8,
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
    struct packet *error =
        packet_new(PORT_CORE, PACKET_ICMP, peer("router"), &tunnelled->outer.source);
    struct bytes quote = packet_ip_bytes(tunnelled);

    quote.size = quote.size < LONGEST_QUOTE ? quote.size : LONGEST_QUOTE;
    error->icmp = (struct icmp_message){type, code, parameter, quote};
    transmit(error);
}

#define ERROR_TO_CORRESPONDENT(icmp_type) \
    MATCH(.kind = PACKET_ICMP, .type = (icmp_type), .to = &device()->correspondent)

/* Returns the tunnel's overhead, once the LMA has had time to hear of the path's MTU. */
static size_t narrow_the_path(const struct session *session, uint32_t mtu)
{
    const struct packet *tunnelled = in_tunnel(session, TOO_BIG_FOR_NARROW_PATH);

    report(tunnelled, ICMP6_PACKET_TOO_BIG, 0, mtu);
    /* The relayed error, which another case judges, is the sign that the LMA has heard. */
    await(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG), patience());
    let_traffic_drain();
    return overhead_of(tunnelled);
}

/* Returns the Packet Too Big. */
static const struct packet *expect_too_big(const struct session *session, size_t size)
{
    const struct packet *data = transmit(data_of_size(session, size));

    let_traffic_drain();
    expect_none(MATCH(.tag = data->tag), "packet in the tunnel that is too big for it");
    return expect_packet(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG), "a Packet Too Big");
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
    forwarded_by_lma(data_of_size(session, error->icmp.parameter));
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

    narrow_the_path(session, IPV6_MINIMUM_MTU);
    expect_too_big(session, TOO_BIG_FOR_NARROW_PATH);
    judge();

    const struct packet *error = expect_too_big(session, IPV6_MINIMUM_MTU + 1);

    expect_number(error, "MTU", error->icmp.parameter, IPV6_MINIMUM_MTU);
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

    narrow_the_path(session, IPV6_MINIMUM_MTU);
    expect_too_big(session, TOO_BIG_FOR_NARROW_PATH);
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

    in_tunnel(session, TOO_BIG_FOR_NARROW_PATH);
    judge();

    size_t overhead = narrow_the_path(session, NARROW_PATH_MTU);

    expect_mtu_up_to(expect_too_big(session, TOO_BIG_FOR_NARROW_PATH), NARROW_PATH_MTU - overhead);
}

CASE(relay_too_big, "rfc2473/8.2/lma-relay-packet-too-big",
     "A Packet Too Big from inside the tunnel reaches the correspondent, less the overhead",
     &against_lma, {{"rfc2473/8.2/relay-packet-too-big", forget_tunnel_header}},
     .needs = "forwarding")
{
    const struct packet *tunnelled = in_tunnel(establish_with_tunnel(), TOO_BIG_FOR_NARROW_PATH);

    judge();
    report(tunnelled, ICMP6_PACKET_TOO_BIG, 0, NARROW_PATH_MTU);

    const struct packet *error =
        expect_packet(ERROR_TO_CORRESPONDENT(ICMP6_PACKET_TOO_BIG), "a Packet Too Big");

    expect_number(error, "MTU", error->icmp.parameter, NARROW_PATH_MTU - overhead_of(tunnelled));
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
