/* RFC 5844 4.2: a MAG's signalling over IPv4. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/both/tunnel.h"

static void send_pbu_to_data_port(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->data_port = UDP_PORT_DATA;
}

static void send_pbu_to_router(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->ip.destination = *peer("router");
}

static void expect_in_udp_to_lma(const struct packet *pbu)
{
    expect_address(pbu, "the source", &pbu->ip.source, &device()->address);
    expect_address(pbu, "the destination", &pbu->ip.destination, peer("lma"));
    expect_number(pbu, "the destination port", pbu->data_port, UDP_PORT_SIGNALLING);
}

CASE(pbu_in_udp, "rfc5844/4.2.2/update-in-udp",
     "A PBU with the usual options goes to port 5436 of the LMA's IPv4 address", &against_mag,
     {{"rfc5844/4.2.2/update-in-udp", send_pbu_to_data_port},
      {"rfc5844/4.1.2/lma-address", send_pbu_to_router}},
     OVER_IPV4)
{
    judge();

    const struct packet *pbu = mobile_attach(main_mobile());

    judge_by("rfc5844/4.1.2/lma-address");
    expect_address(pbu, "the destination", &pbu->ip.destination, peer("lma"));
    judge();
    expect_in_udp_to_lma(pbu);
    expect_option(pbu, MH_OPTION_NODE_IDENTIFIER);
    expect_option(pbu, MH_OPTION_HOME_PREFIX);
    expect_option(pbu, MH_OPTION_HANDOFF);
    expect_option(pbu, MH_OPTION_TECHNOLOGY);
}

CASE(second_lma, "rfc5844/4.1.2/second-lma",
     "Each node's PBU and packets go to the IPv4 address of its own LMA", &against_mag,
     {{"rfc5844/4.1.2/lma-address", send_pbu_to_router}}, OVER_IPV4, .second_lma = true)
{
    mobile_register(main_mobile());
    judge();

    const struct packet *pbu = mobile_attach(witness_mobile());

    expect_address(pbu, "the destination", &pbu->ip.destination, peer("lma2"));
    expect_mobile_kept(witness_mobile());
    expect_mobile_kept(main_mobile());
}

CASE(checksums, "rfc5844/4.2.2.1/checksums", "A PBU has the UDP checksum alone", &against_mag,
     {{"rfc5844/4.2.2.1/checksums", add_mobility_checksum}}, OVER_IPV4)
{
    judge();
    expect_udp_checksum_alone(mobile_attach(main_mobile()));
}

CASE(later_pbus, "rfc5844/4.2.2/later-updates",
     "A refresh and a deregistration travel as the first PBU did", &against_mag,
     {{"rfc5844/4.2.2/later-updates", send_pbu_to_data_port}}, OVER_IPV4)
{
    mobile_register_briefly(main_mobile());
    judge();
    expect_in_udp_to_lma(mobile_next_refresh(main_mobile()));
    expect_in_udp_to_lma(mobile_deregistration(main_mobile()));
}

static void set_mobility_checksum(struct packet *pba)
{
    pba->flaws.mobility_checksum = true;
}

CASE(ignore_checksum, "rfc5844/4.2.2/ignore-checksum",
     "A Mobility Header checksum in UDP is ignored", &against_mag,
     {{"rfc5844/4.2.2/ignore-checksum", mag_skips_tunnel}}, OVER_IPV4)
{
    mobile_register(main_mobile());
    mobile_leave(main_mobile());
    main_mobile()->lma.amend = set_mobility_checksum;
    mobile_attach(main_mobile());
    judge();
    expect_mag_tunnels(mobile_uplink(main_mobile()));
}

CASE(refusal, "rfc5844/4.2.2/refusal", "A refusal in UDP leaves the node unserved", &against_mag,
     {{"rfc5844/4.2.2/base-checks", mag_advertises_anyway}}, OVER_IPV4)
{
    main_mobile()->lma.status = MH_STATUS_PROHIBITED;
    mobile_attach(main_mobile());
    judge();
    expect_mobile_unserved(main_mobile());
}

static void flip_force_flag(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->message.flags ^= MH_UPDATE_FORCE_UDP;
}

CASE(force_udp, "rfc5844/4.2.2.1/force-udp", "A setting makes the MAG set the F flag", &against_mag,
     {{"rfc5844/4.2.2.1/force-udp", flip_force_flag}}, .mode = "forced-udp", OVER_IPV4,
     .also = {&mag_on_refresh})
{
    expect_signal_flag(judge_pbu_of_state(), "F", MH_UPDATE_FORCE_UDP, true);
}

CASE(udp_not_forced, "rfc5844/5.2/udp-not-forced",
     "Without that setting, the MAG does not set the F flag", &against_mag,
     {{"rfc5844/5.2/force-udp", flip_force_flag}}, .needs = "forced-udp", OVER_IPV4)
{
    expect_signal_flag(judge_pbu_of_state(), "F", MH_UPDATE_FORCE_UDP, false);
}

static void omit_nat_detection(struct packet *pba)
{
    remove_option(pba, MH_OPTION_NAT_DETECTION);
}

static void clear_nat_force_flag(struct packet *pba)
{
    option(pba, MH_OPTION_NAT_DETECTION)->flags = 0;
}

static const struct variant without_force_flag = {.name = "no-f-flag",
                                                  .title = "or with one whose F flag is clear"};

CASE(udp_not_granted, "rfc5844/4.2.2/udp-not-granted",
     "Without a NAT Detection option in the answer, the tunnel is plain IPv4", &against_mag,
     {{"rfc5844/4.1.3.1/ipv4-tunnel", wrap_in_udp}}, .mode = "forced-udp", OVER_IPV4,
     .also = {&without_force_flag})
{
    main_mobile()->lma.amend = variant() ? clear_nat_force_flag : omit_nat_detection;
    mobile_attach(main_mobile());
    judge();
    expect_tunnel_works(tunnel_of(NULL, in_ip, in_ip));
}

static void route_locally(struct packet *packet)
{
    if (is_wrapped_by_device(packet)) {
        packet->tunnelled = false;
        packet->port = PORT_SECOND_ACCESS;
    }
}

CASE(no_local_routing, "rfc5844/4.2.2.2/no-local-routing",
     "A packet for another of the MAG's nodes enters the IPv4 tunnel", &against_mag,
     {{"rfc5844/4.2.2.2/local-routing", route_locally}}, OVER_IPV4)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);
    struct packet *datagram = entering(tunnel);

    mobile_register(witness_mobile());
    datagram->ip.destination = mobile_address(witness_mobile(), 0);
    judge();
    expect_wrapped(tunnel, datagram);
}

BRA_DISTORTION(answer_from_data_port, bra->data_source_port = UDP_PORT_DATA)

CASE(revocation_ports, "rfc5846/4/mag-same-udp-ports",
     "A BRA uses the addresses and ports of the PBUs", &against_mag,
     {{"rfc5846/4/same-udp-ports", answer_from_data_port}}, .mode = "revocation", OVER_IPV4)
{
    struct packet *bri = bind_main();
    uint16_t port = main_mobile()->last_pbu->data_source_port;

    bri->data_port = port;
    judge();

    const struct packet *bra = ask_to_revoke(bri);

    expect_in_udp_to_lma(bra);
    expect_number(bra, "the source port", bra->data_source_port, port);
}
