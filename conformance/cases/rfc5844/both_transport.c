/* RFC 5844 4: the IPv4 tunnel, at either end. */
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>

#include "conformance/peers/both/tunnel.h"

enum {
    NARROW_PATH_MTU = 1000,
    FIRST_FRAGMENT_SIZE = 512,
    LONGEST_QUOTE = 548, /* RFC 1812 4.3.2.3 */
};

CASE_FOR_BOTH(encapsulate, "rfc5844/4.1.3.1/lma-ipv4-tunnel", "rfc5844/4.1.3.1/mag-ipv4-tunnel",
              "Packets enter a tunnel of plain IPv4",
              {{"rfc5844/4.1.3.1/ipv4-tunnel", wrap_in_udp}}, OVER_IPV4)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);

    judge();
    expect_wrapped(tunnel, entering(tunnel));
}

CASE_FOR_BOTH(decapsulate, "rfc5844/4.1.4.1/lma-decapsulate", "rfc5844/4.1.4.1/mag-decapsulate",
              "Packets leave the IPv4 tunnel without its header",
              {{"rfc5844/4.1.4.1/decapsulate", leave_wrapped}}, OVER_IPV4)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);

    judge();
    expect_unwrapped(leaving(tunnel));
}

CASE_FOR_BOTH(udp, "rfc5844/4.1.3.1/lma-udp-tunnel", "rfc5844/4.1.3.1/mag-udp-tunnel",
              "With the F flag, packets go both ways in UDP",
              {{"rfc5844/4.1.3.1/udp-tunnel", wrap_plainly},
               {"rfc5844/4.1.4.1/decapsulate", leave_wrapped}},
              .mode = "forced-udp", OVER_IPV4)
{
    const struct tunnel *tunnel = open_tunnel(in_udp);

    judge();
    expect_wrapped(tunnel, entering(tunnel));
    judge_by("rfc5844/4.1.4.1/decapsulate");
    expect_unwrapped(leaving(tunnel));
}

static const struct tunnel *working_tunnel(void)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);

    expect_tunnel_works(tunnel);
    return tunnel;
}

static void clear_outer_ecn(struct packet *packet)
{
    if (packet->tunnelled)
        packet->outer.traffic_class &= (uint8_t)~IPTOS_ECN_MASK;
}

CASE_FOR_BOTH(ecn_in, "rfc5844/4.1.4.2/lma-ecn-encapsulation",
              "rfc5844/4.1.4.2/mag-ecn-encapsulation", "ECT is copied to the IPv4 header",
              {{"rfc5844/4.1.4.2/ecn", clear_outer_ecn}}, OVER_IPV4)
{
    const struct tunnel *tunnel = working_tunnel();

    judge();
    for (unsigned mark = IPTOS_ECN_ECT1; mark <= IPTOS_ECN_ECT0; mark++) {
        struct packet *datagram = entering(tunnel);

        datagram->ip.traffic_class = (uint8_t)mark;

        const struct packet *carried = expect_wrapped(tunnel, datagram);

        expect_number(carried, "the outer ECN field", IPTOS_ECN(carried->outer.traffic_class),
                      mark);
    }
}

CASE_FOR_BOTH(ecn_out, "rfc5844/4.1.4.2/lma-ecn-congestion", "rfc5844/4.1.4.2/mag-ecn-congestion",
              "Congestion in the IPv4 tunnel marks an ECN-capable packet",
              {{"rfc5844/4.1.4.2/ecn", clear_outer_ecn}}, OVER_IPV4)
{
    struct packet *datagram = leaving(working_tunnel());

    datagram->outer.traffic_class = IPTOS_ECN_CE;
    datagram->ip.traffic_class = IPTOS_ECN_ECT0;
    judge();

    const struct packet *carried = expect_unwrapped(datagram);

    expect_number(carried, "the ECN field", IPTOS_ECN(carried->ip.traffic_class), IPTOS_ECN_CE);
}

static bool is_too_big(const struct packet *packet)
{
    return packet->kind == PACKET_ICMP && packet->icmp.type == ICMP6_PACKET_TOO_BIG;
}

static bool shows_fate_of(const struct packet *packet, const void *datagram)
{
    return is_too_big(packet) || packet->tag == ((const struct packet *)datagram)->tag;
}

/* Returns the packet in the tunnel, its first fragment, or the error. */
static const struct packet *fate_at_size(const struct tunnel *tunnel, size_t size)
{
    struct packet *datagram = entering(tunnel);

    datagram->size = size;
    transmit(datagram);
    return expect_packet(MATCH(.test = shows_fate_of, .argument = datagram),
                         "the packet in the tunnel, or Packet Too Big");
}

static void report_link_mtu(struct packet *packet)
{
    if (is_too_big(packet))
        packet->icmp.parameter = CORE_LINK_MTU;
}

/* A fixed tunnel MTU may be set as high as the link's, and the outer packet is then fragmented. */
CASE_FOR_BOTH(too_big, "rfc5844/4.1.4.2/lma-too-big", "rfc5844/4.1.4.2/mag-too-big",
              "Packet Too Big gives an MTU that fits the IPv4 tunnel",
              {{"rfc5844/4.1.4.2/fragmentation", report_link_mtu}}, OVER_IPV4)
{
    const struct tunnel *tunnel = working_tunnel();

    judge();

    const struct packet *fate = fate_at_size(tunnel, CORE_LINK_MTU);
    uint32_t mtu = fate->icmp.parameter;

    if (is_too_big(fate))
        expect_that(fate, mtu >= IPV6_MINIMUM_MTU && mtu <= CORE_LINK_MTU - IPV4_HEADER_SIZE,
                    "an MTU from 1280 to 1480", "%u", mtu);
}

static void narrow_the_path(const struct packet *tunnelled)
{
    struct packet *error = packet_new(PORT_CORE, PACKET_ICMP4, peer("router"), &device()->address);

    error->icmp = (struct icmp_message){ICMP_DEST_UNREACH,
                                        ICMP_FRAG_NEEDED,
                                        NARROW_PATH_MTU,
                                        {packet_ip_bytes(tunnelled).data, LONGEST_QUOTE}};
    transmit(error);
}

static bool crosses_narrow_path(const struct packet *fate)
{
    return fate->tunnelled && (!fate->outer_fragmentation.forbidden ||
                               IPV4_HEADER_SIZE + fate->outer.payload_size <= NARROW_PATH_MTU);
}

/* Encoding the first fragment anew makes it the whole packet. */
static void forbid_fragments(struct packet *packet)
{
    if (!is_wrapped_by_device(packet))
        return;
    packet->outer_fragmentation = (struct fragmentation){.forbidden = true};
}

CASE_FOR_BOTH(narrow_path, "rfc5844/4.1.4.2/lma-narrow-path", "rfc5844/4.1.4.2/mag-narrow-path",
              "A packet of 1280 bytes crosses a narrower IPv4 path",
              {{"rfc5844/4.1.4.2/fragmentation", forbid_fragments}}, OVER_IPV4)
{
    const struct tunnel *tunnel = working_tunnel();

    judge();

    const struct packet *fate = fate_at_size(tunnel, IPV6_MINIMUM_MTU);

    for (int round = 0; round < 3 && fate->tunnelled; round++) {
        struct packet *probe = entering(tunnel);

        probe->size = 0;
        narrow_the_path(fate);
        expect_wrapped(tunnel, probe);
        settle();
        fate = fate_at_size(tunnel, IPV6_MINIMUM_MTU);
        if (crosses_narrow_path(fate))
            return;
    }
    unmet(fate, "the packet in fragments, or without DF",
          fate->tunnelled ? "it is whole, with DF" : packet_label(fate).string);
}

static void send_fragment(const struct packet *whole, size_t from, size_t to)
{
    struct packet *fragment =
        packet_new(PORT_CORE, PACKET_OTHER, &whole->outer.source, &whole->outer.destination);

    fragment->ip.next_header = fragment->protocol = whole->outer.next_header;
    fragment->fragmentation = (struct fragmentation){.more = to < whole->outer.payload_size,
                                                     .identification = (uint16_t)whole->tag,
                                                     .offset = (uint16_t)from};
    fragment->payload =
        (struct bytes){packet_ip_bytes(whole).data + IPV4_HEADER_SIZE + from, to - from};
    transmit(fragment);
}

CASE_FOR_BOTH(reassembly, "rfc5844/4.1.4.2/lma-reassembly", "rfc5844/4.1.4.2/mag-reassembly",
              "A tunnel packet that comes in IPv4 fragments is put together",
              {{"rfc5844/4.1.4.2/fragmentation", leave_wrapped}}, OVER_IPV4)
{
    struct packet *datagram = leaving(working_tunnel());

    datagram->size = IPV6_MINIMUM_MTU;
    packet_encode(datagram);
    judge();
    send_fragment(datagram, 0, FIRST_FRAGMENT_SIZE);
    send_fragment(datagram, FIRST_FRAGMENT_SIZE, datagram->outer.payload_size);

    const struct packet *carried =
        expect_packet(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), "the packet");

    expect_that(carried, !carried->tunnelled && !carried->flaws.checksum,
                "the packet whole, with no outer header", "%s", packet_label(carried).string);
}
