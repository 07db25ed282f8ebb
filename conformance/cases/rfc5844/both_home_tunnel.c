/* RFC 5844 3.1.4: ECN, size and errors, where an IPv4 packet enters or leaves an IPv6 tunnel. */
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>

#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/mag/ipv4.h"

enum {
    LARGE_PACKET = 1400,
    NARROW_PATH = 1360,
    PIECE_SIZE = 24,
    EXPERIMENTAL_PROTOCOL = 253, /* RFC 3692 */
};

static const struct session *session; /* at an LMA */

static struct packet *ipv4_entering(void)
{
    return session ? ipv4_data_for(session) : mobile_ipv4_uplink(main_mobile());
}

static struct packet *ipv4_leaving(void)
{
    return session ? ipv4_data_from(session) : mobile_ipv4_downlink(main_mobile());
}

static const struct packet *expect_carried(struct packet *data)
{
    if (session)
        return forwarded_by_lma(data);
    return data->tunnelled ? expect_mag_delivers(data, main_mobile()) : expect_mag_tunnels(data);
}

static void open_ipv4_tunnel(void)
{
    if (device()->role == DEVICE_MAG) {
        mobile_register_ipv4(main_mobile());
    } else {
        require_feature("forwarding");
        peer_ipv4("router");
        session = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));
    }
    expect_carried(ipv4_leaving()); /* so that the device has resolved the sender's next hop */
}

static bool has_payload_of(const struct packet *packet, const void *argument)
{
    const struct packet *sent = argument;

    return address_equal(&packet->ip.destination, &sent->ip.destination) &&
           bytes_equal(packet->payload, sent->payload);
}

static void expect_payload_carried(struct packet *packet)
{
    transmit(packet);

    const struct packet *carried =
        expect_packet(MATCH(.test = has_payload_of, .argument = packet),
                      text_format("the packet of protocol %u, unchanged", packet->protocol).string);

    expect_that(carried, carried->tunnelled != packet->tunnelled,
                packet->tunnelled ? "no outer header" : "the packet in the tunnel", "%s",
                packet_label(carried).string);
}

/*
 * Read as IPv6, a packet without fragmentation flags names a Hop-by-Hop header at offset 40. This
 * one has such a header there, and then a Tunnel Encapsulation Limit of 0 (RFC 2473 4.1.1).
 */
static struct packet *resembling_limited_ipv6(struct packet *packet)
{
    /* clang-format off */
    static const uint8_t payload[] = {
        [IPV6_HEADER_SIZE - sizeof(struct ip)] =
        IPPROTO_DSTOPTS, 0, IP6OPT_PADN, 4, 0, 0, 0, 0,
        IPPROTO_NONE, 0, IP6OPT_TUNNEL_LIMIT, 1, 0, IP6OPT_PADN, 1, 0,
    };
    /* clang-format on */

    packet->kind = PACKET_OTHER;
    packet->protocol = EXPERIMENTAL_PROTOCOL;
    packet->fragmentation.forbidden = false;
    packet->payload = (struct bytes){payload, sizeof(payload)};
    return packet;
}

/*
 * A sender with checksum offload leaves the sum of the pseudo-header where UDP has its checksum.
 * This writes that sum into octets which are no checksum, and which nobody may complete.
 */
static void imitate_offload(const struct packet *packet, uint8_t protocol, uint8_t *payload)
{
    static const uint8_t zeros[PIECE_SIZE];
    uint16_t sum = (uint16_t)~packet_checksum(packet, protocol, (struct bytes){zeros, PIECE_SIZE});

    payload[offsetof(struct udphdr, uh_sum)] = (uint8_t)(sum >> 8);
    payload[offsetof(struct udphdr, uh_sum) + 1] = (uint8_t)sum;
}

static struct packet *resembling_offload(struct packet *packet)
{
    uint8_t payload[PIECE_SIZE] = "no checksum here";

    imitate_offload(packet, EXPERIMENTAL_PROTOCOL, payload);
    packet->kind = PACKET_OTHER;
    packet->protocol = EXPERIMENTAL_PROTOCOL;
    packet->payload = (struct bytes){memory_copy(payload, PIECE_SIZE), PIECE_SIZE};
    return packet;
}

/* The first three resemble an ICMP Redirect or a DHCP request, which would stay on their link. */
static void expect_any_payload_carried(struct packet *(*make)(void), bool for_node)
{
    struct packet *echo = make(), *datagram = make(), *segment = make();
    uint8_t syn[20] = {0xc0, 0, 0, BOOTP_SERVER_PORT, [12] = 5 << 4, TH_SYN, 0xff};

    echo->kind = PACKET_ICMP4;
    echo->icmp = (struct icmp_message){.type = ICMP_ECHO, .parameter = BOOTP_SERVER_PORT};
    expect_payload_carried(echo);
    datagram->data_source_port = ICMP_REDIRECT << 8;
    datagram->data_port = for_node ? BOOTP_SERVER_PORT : 0;
    expect_payload_carried(datagram);

    uint16_t checksum = packet_checksum(segment, IPPROTO_TCP, (struct bytes){syn, sizeof(syn)});

    syn[offsetof(struct tcphdr, th_sum)] = (uint8_t)(checksum >> 8);
    syn[offsetof(struct tcphdr, th_sum) + 1] = (uint8_t)checksum;
    segment->kind = PACKET_OTHER;
    segment->protocol = IPPROTO_TCP;
    segment->payload = (struct bytes){syn, sizeof(syn)};
    expect_payload_carried(segment);
    expect_payload_carried(resembling_limited_ipv6(make()));
    expect_payload_carried(resembling_offload(make()));
}

static void lose_tcp_entering(struct packet *packet)
{
    if (packet->from_device && packet->protocol == IPPROTO_TCP && packet->tunnelled)
        shim_drop();
}

static void lose_tcp_leaving(struct packet *packet)
{
    if (packet->from_device && packet->protocol == IPPROTO_TCP && !packet->tunnelled)
        shim_drop();
}

CASE(lma_payloads, "rfc5844/3.1.3/any-payload", "ICMP, UDP and TCP go both ways unchanged",
     &against_lma,
     {{"rfc5844/3.1.3/downlink", lose_tcp_entering}, {"rfc5844/3.1.3/uplink", lose_tcp_leaving}},
     .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();
    expect_any_payload_carried(ipv4_entering, true);
    judge_by("rfc5844/3.1.3/uplink");
    expect_any_payload_carried(ipv4_leaving, false);
}

CASE(mag_payloads, "rfc5844/3.2.4/any-payload", "ICMP, UDP and TCP go both ways unchanged",
     &against_mag,
     {{"rfc5844/3.2.4/uplink", lose_tcp_entering}, {"rfc5844/3.2.4/downlink", lose_tcp_leaving}},
     .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();
    expect_any_payload_carried(ipv4_entering, false);
    judge_by("rfc5844/3.2.4/downlink");
    expect_any_payload_carried(ipv4_leaving, false);
}

static bool ends_datagram(const struct packet *packet, const void *argument)
{
    const struct packet *sent = argument;

    return !packet->tunnelled && address_equal(&packet->ip.source, &sent->ip.source) &&
           packet->fragmentation.identification == sent->fragmentation.identification &&
           !packet->fragmentation.more && packet->ip.payload_size >= PIECE_SIZE;
}

/* The device may reassemble the datagram, so only its last octets are compared. */
static void expect_fragments_unwrapped(void)
{
    struct packet *piece = ipv4_leaving();
    /* From and to the discard port, without a checksum. */
    uint8_t datagram[2 * PIECE_SIZE] = {0, 9, 0, 9, 0, sizeof(datagram), [PIECE_SIZE] = 1};

    imitate_offload(piece, IPPROTO_UDP, datagram + PIECE_SIZE);
    piece->kind = PACKET_OTHER;
    piece->ip.next_header = piece->protocol = IPPROTO_UDP;
    for (size_t offset = 0; offset < sizeof(datagram); offset += PIECE_SIZE) {
        piece = packet_copy(piece);
        piece->fragmentation = (struct fragmentation){
            .more = !offset, .identification = 0x5844, .offset = (uint16_t)offset};
        piece->payload = (struct bytes){datagram + offset, PIECE_SIZE};
        transmit(piece);
    }

    const struct packet *last = expect_packet(MATCH(.test = ends_datagram, .argument = piece),
                                              "the end of the fragmented datagram");
    const uint8_t *end = packet_ip_bytes(last).data + IPV4_HEADER_SIZE + last->ip.payload_size;

    expect_that(last, memcmp(end - PIECE_SIZE, datagram + PIECE_SIZE, PIECE_SIZE) == 0,
                "the data as it was sent", "other data");
}

static void damage_later_fragment(struct packet *packet)
{
    static const uint8_t other[PIECE_SIZE];

    if (!packet->from_device && packet->fragmentation.offset)
        packet->payload = (struct bytes){other, sizeof(other)};
}

CASE(lma_inner_fragments, "rfc5844/3.1.3/inner-fragments",
     "A datagram that leaves the tunnel in fragments keeps its data", &against_lma,
     {{"rfc5844/3.1.3/uplink", damage_later_fragment}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();
    expect_fragments_unwrapped();
}

CASE(mag_inner_fragments, "rfc5844/3.2.4/inner-fragments",
     "A datagram that leaves the tunnel in fragments keeps its data", &against_mag,
     {{"rfc5844/3.2.4/downlink", damage_later_fragment}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();
    expect_fragments_unwrapped();
}

static void clear_outer_ecn(struct packet *packet)
{
    if (is_ipv4_data(packet))
        packet->outer.traffic_class &= ~IPTOS_ECN_MASK;
}

CASE_FOR_BOTH(ecn_entry, "rfc5844/3.1.4/lma-ecn-entry", "rfc5844/3.1.4/mag-ecn-entry",
              "An IPv4 packet's ECT is copied to the outer header",
              {{"rfc5844/3.1.4/ecn", clear_outer_ecn}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();
    for (uint8_t capable = IPTOS_ECN_ECT1; capable <= IPTOS_ECN_ECT0; capable++) {
        struct packet *data = ipv4_entering();

        data->ip.traffic_class = capable;

        const struct packet *carried = expect_carried(data);

        expect_number(carried, "the outer ECN field", IPTOS_ECN(carried->outer.traffic_class),
                      capable);
    }
}

CASE_FOR_BOTH(ecn_exit, "rfc5844/3.1.4/lma-ecn-exit", "rfc5844/3.1.4/mag-ecn-exit",
              "An outer CE marks an IPv4 packet that has ECT",
              {{"rfc5844/3.1.4/ecn", clear_outer_ecn}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();

    struct packet *data = ipv4_leaving();

    data->ip.traffic_class = IPTOS_ECN_ECT0;
    data->outer.traffic_class = IPTOS_ECN_CE;
    judge();

    const struct packet *carried = expect_carried(data);

    expect_number(carried, "the ECN field", IPTOS_ECN(carried->ip.traffic_class), IPTOS_ECN_CE);
}

static struct packet *filling_the_link(bool dont_fragment)
{
    struct packet *data = ipv4_entering();

    data->size = CORE_LINK_MTU;
    data->fragmentation.forbidden = dont_fragment;
    return data;
}

static const struct packet *expect_unreachable(const struct packet *data)
{
    const struct packet *error = expect_packet(MATCH(.kind = PACKET_ICMP4, .to = &data->ip.source),
                                               "an ICMP error for the sender");

    expect_number(error, "the ICMP type", error->icmp.type, ICMP_DEST_UNREACH);
    return error;
}

static void forget_tunnel_header(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ICMP4)
        packet->icmp.parameter = CORE_LINK_MTU;
}

/* RFC 2473 7.2 (a) */
CASE_FOR_BOTH(too_big, "rfc5844/3.1.4/lma-fragmentation-needed",
              "rfc5844/3.1.4/mag-fragmentation-needed",
              "A packet with DF that fills the link gets an error with an MTU that fits",
              {{"rfc5844/3.1.4/fragmentation", forget_tunnel_header}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();

    const struct packet *error = expect_unreachable(transmit(filling_the_link(true)));
    struct packet *smaller = filling_the_link(true);

    expect_number(error, "the ICMP code", error->icmp.code, ICMP_FRAG_NEEDED);
    smaller->size = (uint16_t)error->icmp.parameter;
    expect_that(error, smaller->size && smaller->size <= CORE_LINK_MTU - IPV6_HEADER_SIZE,
                "an MTU that leaves room for the outer header", "MTU %zu", smaller->size);
    expect_carried(smaller);
}

static bool is_later_fragment(const struct packet *packet)
{
    if (packet->tunnelled)
        return packet->fragmentation.offset;
    return packet->port == PORT_CORE && packet->protocol == IPPROTO_NONE && packet->extensions.size;
}

static bool is_fragment_or_error(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->kind == PACKET_ICMP4 || is_later_fragment(packet);
}

static void always_forbid_fragments(struct packet *packet)
{
    if (!packet->from_device && is_ipv4_data(packet))
        packet->fragmentation.forbidden = true;
}

/* RFC 2473 7.2 (b) cuts the outer packet. A router that cuts the inner one first also delivers. */
CASE_FOR_BOTH(fragments, "rfc5844/3.1.4/lma-fragments", "rfc5844/3.1.4/mag-fragments",
              "A packet without DF that fills the link goes on in fragments",
              {{"rfc5844/3.1.4/fragmentation", always_forbid_fragments}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    judge();
    transmit(filling_the_link(false));

    const struct packet *result = expect_packet(MATCH(.test = is_fragment_or_error), "fragments");

    expect_that(result, is_later_fragment(result), "fragments", "%s", packet_label(result).string);
}

static void relay_type_unchanged(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ICMP4)
        packet->icmp.type = ICMP_TIME_EXCEEDED;
}

static void report_from_tunnel(const struct packet *carried, uint8_t type, uint32_t parameter)
{
    transmit(packet_tunnel_error(carried, peer("router"), type, 0, parameter));
}

/* Errors that lead to no sender: about a node that has gone, another tunnel, or too few bytes. */
static void report_strays(const struct packet *carried)
{
    struct packet *gone = packet_copy(carried), *elsewhere = packet_copy(carried);
    struct packet *cut = packet_tunnel_error(carried, peer("router"), ICMP6_TIME_EXCEEDED, 0, 0);

    gone->ip.source = gone->ip.destination = foreign_ipv4_address().address;
    packet_encode(gone);
    report_from_tunnel(gone, ICMP6_TIME_EXCEEDED, 0);
    elsewhere->outer.destination = *peer("router");
    packet_encode(elsewhere);
    report_from_tunnel(elsewhere, ICMP6_TIME_EXCEEDED, 0);
    cut->icmp.body.size = IPV6_HEADER_SIZE + 8;
    transmit(cut);
}

/* RFC 2473 8.3 */
CASE_FOR_BOTH(tunnel_error, "rfc5844/3.1.4/lma-tunnel-error", "rfc5844/3.1.4/mag-tunnel-error",
              "Time Exceeded from inside the tunnel reaches the sender as Unreachable",
              {{"rfc5844/3.1.4/tunnel-errors", relay_type_unchanged}}, .mode = "ipv4-home")
{
    open_ipv4_tunnel();

    const struct packet *carried = expect_carried(ipv4_entering());

    judge();
    report_strays(carried);
    report_from_tunnel(carried, ICMP6_TIME_EXCEEDED, 0);

    const struct packet *error = expect_unreachable(carried);

    expect_number(error, "the ICMP code", error->icmp.code, ICMP_HOST_UNREACH);
}

static struct packet *large_packet(bool dont_fragment)
{
    struct packet *data = filling_the_link(dont_fragment);

    data->size = LARGE_PACKET;
    return data;
}

static bool is_copy_or_error(const struct packet *packet, const void *data)
{
    return packet->kind == PACKET_ICMP4 || packet->tag == ((const struct packet *)data)->tag;
}

static void require_room_for_large_packet(void)
{
    const struct packet *outcome =
        expect_packet(MATCH(.test = is_copy_or_error, .argument = transmit(large_packet(true))),
                      "the packet in the tunnel, or an ICMP error");

    if (outcome->kind == PACKET_ICMP4)
        unsupported("the tunnel's MTU is below %d", LARGE_PACKET);
}

/* RFC 2473 8.3 passes it on to a sender that has set DF. */
CASE_FOR_BOTH(narrow_tunnel, "rfc5844/3.1.4/lma-narrow-tunnel", "rfc5844/3.1.4/mag-narrow-tunnel",
              "Packet Too Big from inside the tunnel is passed on for a packet with DF alone",
              {{"rfc5844/3.1.4/tunnel-errors", forget_tunnel_header},
               {"rfc5844/3.1.4/tunnel-errors", always_forbid_fragments}},
              .mode = "ipv4-home")
{
    open_ipv4_tunnel();
    require_room_for_large_packet();
    presume_but_distort();

    const struct packet *without_df = expect_carried(large_packet(false));
    const struct packet *with_df = expect_carried(large_packet(true));
    size_t overhead = packet_ip_bytes(with_df).size - LARGE_PACKET;

    judge();
    report_from_tunnel(without_df, ICMP6_PACKET_TOO_BIG, NARROW_PATH + 8);
    report_from_tunnel(with_df, ICMP6_PACKET_TOO_BIG, NARROW_PATH);

    const struct packet *error = expect_unreachable(with_df);

    expect_number(error, "the ICMP code", error->icmp.code, ICMP_FRAG_NEEDED);
    expect_number(error, "the MTU", (uint16_t)error->icmp.parameter, NARROW_PATH - overhead);
}
