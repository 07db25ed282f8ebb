/* A node's IPv4 packets in the tunnels of RFC 5844 4 and RFC 5845. */
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/mag/ipv4.h"

static void judge_at_lma(struct tunnel_format format)
{
    const struct session *session = establish_ipv4(asking_for(format, dual_stack(valid_pbu())));
    const struct tunnel *tunnel = tunnel_of(
        session, format, with_key(format.keyed ? expect_gre_key(session->pba) : 0, format));

    peer_ipv4("router");
    judge();
    expect_wrapped(tunnel, ipv4_data_for(session));
    expect_unwrapped(packet_in_format(ipv4_data_from(session), tunnel->inbound));
}

static void judge_at_mag(struct tunnel_format format)
{
    struct mobile *mobile = main_mobile();

    mobile_register_ipv4(mobile);

    const struct tunnel *tunnel = tunnel_asked_for(format);

    judge();
    expect_wrapped(tunnel, mobile_ipv4_uplink(mobile));
    expect_unwrapped(mobile_ipv4_downlink(mobile));
}

static void judge_ipv4_in(struct tunnel_format format)
{
    (device()->role == DEVICE_LMA ? judge_at_lma : judge_at_mag)(format);
}

CASE_FOR_BOTH(in_ipv4, "rfc5844/4.1.3.1/lma-ipv4-in-ipv4", "rfc5844/4.1.3.1/mag-ipv4-in-ipv4",
              "IPv4 goes both ways directly in IPv4",
              {{"rfc5844/4.1.3.1/ipv4-tunnel", wrap_in_udp}}, .mode = "ipv4-home", OVER_IPV4)
{
    judge_ipv4_in(in_ip);
}

CASE_FOR_BOTH(in_gre_with_keys, "rfc5845/4.2/lma-ipv4-in-gre", "rfc5845/4.2/mag-ipv4-in-gre",
              "IPv4 goes both ways in GRE with keys", {{"rfc5845/4.2/keyed-tunnel", wrap_in_gre}},
              .mode = "ipv4-gre-key")
{
    judge_ipv4_in(in_keyed_gre);
}

CASE_FOR_BOTH(in_gre_in_udp, "rfc5845/7.1/lma-ipv4-in-gre-in-udp",
              "rfc5845/7.1/mag-ipv4-in-gre-in-udp",
              "IPv4 goes both ways in UDP, the TLV header and GRE",
              {{"rfc5845/7.1/gre-in-udp", wrap_without_tlv}}, .mode = "ipv4-tlv-gre-key", OVER_IPV4)
{
    judge_ipv4_in(in_udp_keyed_gre);
}

static void go_by_address_alone(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled)
        packet->format = main_mobile()->downlink_format;
}

static void report_to_first_link(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ICMP4)
        packet->port = PORT_FIRST_ACCESS;
}

CASE(overlap, "rfc5845/4.2/overlapping-addresses",
     "Two nodes with one IPv4 address are told apart by their keys", &against_mag,
     {{"rfc5845/4.2/session-by-key", go_by_address_alone},
      {"rfc5845/4.2/keyed-tunnel", wrap_with_other_key},
      {"rfc5844/3.1.4/tunnel-errors", report_to_first_link}},
     .mode = "ipv4-gre-key")
{
    struct mobile *both[] = {main_mobile(), witness_mobile()};

    expect_gre_key(mobile_register_ipv4(both[0]));
    both[0]->lma.silent = true; /* so that a second registration cannot hide an eviction */
    both[1]->ipv4 = both[0]->ipv4;
    both[1]->ipv4_router = both[0]->ipv4_router;
    both[1]->ipv4_assigned = true;
    expect_gre_key(mobile_register_ipv4(both[1]));
    for (size_t i = 0; i < ARRAY_LENGTH(both); i++) {
        judge();
        expect_mag_delivers(mobile_ipv4_downlink(both[i]), both[i]);
        judge_by("rfc5845/4.2/keyed-tunnel");
        expect_format(expect_mag_tunnels(mobile_ipv4_uplink(both[i])),
                      with_key(both[i]->uplink_key, in_keyed_gre));
    }

    const struct packet *carried = expect_mag_tunnels(mobile_ipv4_uplink(both[1]));

    judge_by("rfc5844/3.1.4/tunnel-errors");
    transmit(packet_tunnel_error(carried, peer("router"), ICMP6_TIME_EXCEEDED, 0, 0));
    expect_packet(MATCH(.kind = PACKET_ICMP4, .port = both[1]->port, .to = &carried->ip.source),
                  "an ICMP error for the node whose key was quoted");
    presume();
    mobile_deregistration(both[0]);
    settle();
    judge();
    expect_mag_delivers(mobile_ipv4_downlink(both[1]), both[1]);
}
