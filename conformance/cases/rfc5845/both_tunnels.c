/* RFC 5845 7: the packets of each format, at either end. */
#include "conformance/peers/both/tunnel.h"
#include "wire/gre.h"

enum {
    GRE_ROUTING_PRESENT = 0x4000,
    GRE_STRICT_SOURCE_ROUTE = 0x0800,
    GRE_RESERVED_BITS = 0x03f8,
};

static void judge_format(struct tunnel_format format)
{
    const struct tunnel *tunnel = open_tunnel(format);

    judge();
    expect_tunnel_works(tunnel);
}

CASE_FOR_BOTH(keyless, "rfc5845/4.2/lma-keyless-tunnel", "rfc5845/4.2/mag-keyless-tunnel",
              "Packets go both ways in GRE without a key",
              {{"rfc5845/4.2/keyless-tunnel", wrap_plainly}}, .mode = "gre-only")
{
    judge_format(in_gre);
}

CASE_FOR_BOTH(keyless_over_ipv4, "rfc5845/4.2/lma-keyless-tunnel-over-ipv4",
              "rfc5845/4.2/mag-keyless-tunnel-over-ipv4",
              "Packets go both ways in GRE without a key, over IPv4",
              {{"rfc5845/4.2/keyless-tunnel", leave_wrapped}}, .mode = "gre-only", OVER_IPV4)
{
    judge_format(in_gre);
}

CASE_FOR_BOTH(keyed, "rfc5845/4.2/lma-keyed-tunnel", "rfc5845/4.2/mag-keyed-tunnel",
              "Packets go both ways with the key that their receiver chose",
              {{"rfc5845/4.2/keyed-tunnel", wrap_with_other_key}}, .mode = "gre-key")
{
    judge_format(in_keyed_gre);
}

CASE_FOR_BOTH(keyed_over_ipv4, "rfc5845/4.2/lma-keyed-tunnel-over-ipv4",
              "rfc5845/4.2/mag-keyed-tunnel-over-ipv4",
              "Packets go both ways in GRE with keys, over IPv4",
              {{"rfc5845/4.2/keyed-tunnel", wrap_in_gre}}, .mode = "gre-key", OVER_IPV4)
{
    judge_format(in_keyed_gre);
}

CASE_FOR_BOTH(keyed_after_refresh, "rfc5845/4.2/lma-keyed-tunnel-after-refresh",
              "rfc5845/4.2/mag-keyed-tunnel-after-refresh", "The keys outlast a refresh",
              {{"rfc5845/4.2/keyed-tunnel", wrap_with_other_key}}, .mode = "gre-key")
{
    struct tunnel *tunnel = open_tunnel_briefly(in_keyed_gre);

    refresh_tunnel(tunnel);
    judge();
    expect_tunnel_works(tunnel);
}

static struct tunnel_format right_format;

/* The device then seems to take any key or length. */
static void overlook_fault(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled)
        packet->format = right_format;
}

static const struct tunnel *working_tunnel(struct tunnel_format format)
{
    const struct tunnel *tunnel = open_tunnel(format);

    right_format = tunnel->inbound;
    expect_unwrapped(leaving(tunnel));
    return tunnel;
}

static void expect_dropped(const struct tunnel *tunnel, struct packet *datagram)
{
    const struct packet *carried = try_leaving(tunnel, datagram);

    expect_that(carried, !carried, "the packet to be dropped", "it is passed on");
}

CASE_FOR_BOTH(foreign_key, "rfc5845/4.2/lma-foreign-key", "rfc5845/4.2/mag-foreign-key",
              "A packet whose key differs in one bit is not taken for the node's",
              {{"rfc5845/4.2/session-by-key", overlook_fault}}, .mode = "gre-key")
{
    static const unsigned bits[] = {0, 15, 16, 31};
    const struct tunnel *tunnel = working_tunnel(in_keyed_gre);

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(bits); i++) {
        struct packet *datagram = leaving(tunnel);

        datagram->format.key ^= 1U << bits[i];
        expect_dropped(tunnel, datagram);
    }
}

CASE_FOR_BOTH(key_without_session, "rfc5845/4.2/lma-key-of-no-session",
              "rfc5845/4.2/mag-key-of-no-session",
              "A packet with a key is not taken for a session that has none",
              {{"rfc5845/4.2/session-by-key", overlook_fault}}, .mode = "gre-only")
{
    const struct tunnel *tunnel = working_tunnel(in_gre);

    judge();
    expect_dropped(tunnel, packet_in_format(leaving(tunnel), in_keyed_gre));
}

static struct packet *with_gre_flags(uint16_t flags, struct packet *datagram)
{
    datagram->format.gre_flags = flags;
    return datagram;
}

static void drop_for_checksum(struct packet *packet)
{
    if (!packet->from_device && packet->format.gre_flags == GRE_HAS_CHECKSUM)
        shim_drop();
}

static void drop_for_gre_flags(struct packet *packet)
{
    if (!packet->from_device && packet->format.gre_flags == GRE_RESERVED_BITS)
        shim_drop();
}

CASE_FOR_BOTH(gre_header, "rfc2784/2.2/lma-gre-header", "rfc2784/2.2/mag-gre-header",
              "A GRE checksum is checked, and bits 6 to 12 change nothing",
              {{"rfc2784/2.2/checksum", drop_for_checksum},
               {"rfc2784/2.2/checksum", overlook_fault},
               {"rfc2784/2.3/reserved-ignored", drop_for_gre_flags}},
              .mode = "gre-key")
{
    const struct tunnel *tunnel = working_tunnel(in_keyed_gre);
    struct packet *damaged = with_gre_flags(GRE_HAS_CHECKSUM, leaving(tunnel));

    damaged->format.wrong_gre_checksum = true;
    judge();
    expect_unwrapped(with_gre_flags(GRE_HAS_CHECKSUM, leaving(tunnel)));
    expect_dropped(tunnel, damaged);
    judge_by("rfc2784/2.3/reserved-ignored");
    expect_unwrapped(with_gre_flags(GRE_RESERVED_BITS, leaving(tunnel)));
}

CASE_FOR_BOTH(old_flags, "rfc2784/2.3/lma-old-flags", "rfc2784/2.3/mag-old-flags",
              "A GRE packet with a routing flag of RFC 1701 is dropped",
              {{"rfc2784/2.3/discard-old-flags", overlook_fault}}, .mode = "gre-key",
              .needs = "gre-without-rfc1701")
{
    const struct tunnel *tunnel = working_tunnel(in_keyed_gre);

    judge();
    expect_dropped(tunnel, with_gre_flags(GRE_ROUTING_PRESENT, leaving(tunnel)));
    expect_dropped(tunnel, with_gre_flags(GRE_STRICT_SOURCE_ROUTE, leaving(tunnel)));
}

CASE_FOR_BOTH(tlv, "rfc5845/7.2/lma-tlv-tunnel", "rfc5845/7.2/mag-tlv-tunnel",
              "Packets go both ways in UDP with the TLV header",
              {{"rfc5845/7.2/tlv-tunnel", wrap_without_tlv}}, .mode = "tlv-header", OVER_IPV4)
{
    judge_format(in_udp_tlv);
}

CASE_FOR_BOTH(gre_in_udp, "rfc5845/7.1/lma-gre-in-udp", "rfc5845/7.1/mag-gre-in-udp",
              "Packets go both ways in UDP, the TLV header and GRE",
              {{"rfc5845/7.1/gre-in-udp", wrap_without_tlv}}, .mode = "tlv-gre-key", OVER_IPV4)
{
    judge_format(in_udp_keyed_gre);
}

CASE_FOR_BOTH(wrong_length, "rfc5845/7.1/lma-wrong-tlv-length", "rfc5845/7.1/mag-wrong-tlv-length",
              "A packet whose TLV length is too small or too great is dropped",
              {{"rfc5845/7.1/wrong-length", overlook_fault}}, .mode = "tlv-gre-key", OVER_IPV4)
{
    const struct tunnel *tunnel = working_tunnel(in_udp_keyed_gre);

    judge();
    for (int excess = -1; excess <= 1; excess += 2) {
        struct packet *datagram = leaving(tunnel);

        datagram->format.tlv_excess = excess;
        expect_dropped(tunnel, datagram);
    }
}

static void set_reserved_bits(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.tlv_reserved = 1;
}

CASE_FOR_BOTH(reserved_zero, "rfc5845/7.2/lma-tlv-reserved-zero",
              "rfc5845/7.2/mag-tlv-reserved-zero", "The TLV header's reserved bits are zero",
              {{"rfc5845/7.2/reserved-zero", set_reserved_bits}}, .mode = "tlv-gre-key", OVER_IPV4)
{
    const struct tunnel *tunnel = open_tunnel(in_udp_keyed_gre);

    expect_wrapped(tunnel, entering(tunnel));
    judge();

    const struct packet *carried = expect_wrapped(tunnel, entering(tunnel));

    expect_number(carried, "the reserved bits", carried->format.tlv_reserved, 0);
}

static void drop_for_reserved_bits(struct packet *packet)
{
    if (!packet->from_device && packet->format.tlv_reserved)
        shim_drop();
}

CASE_FOR_BOTH(reserved_ignored, "rfc5845/7.2/lma-tlv-reserved-ignored",
              "rfc5845/7.2/mag-tlv-reserved-ignored",
              "Reserved bits in the TLV header change nothing",
              {{"rfc5845/7.2/reserved-ignored", drop_for_reserved_bits}}, .mode = "tlv-gre-key",
              OVER_IPV4)
{
    const struct tunnel *tunnel = working_tunnel(in_udp_keyed_gre);
    struct packet *datagram = leaving(tunnel);

    datagram->format.tlv_reserved = 0x0f;
    judge();
    expect_that(NULL, try_leaving(tunnel, datagram) != NULL, "the packet to be passed on",
                "only later ones are");
}

CASE_FOR_BOTH(constant_format, "rfc5845/7.2/lma-tlv-after-refresh",
              "rfc5845/7.2/mag-tlv-after-refresh", "The TLV header outlasts a refresh",
              {{"rfc5845/7.2/constant-format", wrap_without_tlv}}, .mode = "tlv-header", OVER_IPV4)
{
    struct tunnel *tunnel = open_tunnel_briefly(in_udp_tlv);

    refresh_tunnel(tunnel);
    judge();
    expect_tunnel_works(tunnel);
}
