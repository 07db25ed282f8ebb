/* RFC 5844 4.1: an LMA's signalling over IPv4. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/mag/notification.h"

CASE(accept_in_udp, "rfc5844/4.1.3.1/accept",
     "A valid PBU in UDP is accepted with the usual options", &against_lma,
     {{"rfc5844/4.1.3.1/accept", refuse_anyway}}, OVER_IPV4)
{
    struct packet *pbu = valid_pbu();

    judge();

    const struct packet *pba = establish(pbu)->pba;

    expect_status(pba, MH_STATUS_ACCEPTED);
    expect_echo(pba, pbu, MH_OPTION_NODE_IDENTIFIER);
    expect_echo(pba, pbu, MH_OPTION_HANDOFF);
    expect_echo(pba, pbu, MH_OPTION_TECHNOLOGY);
}

CASE(base_checks, "rfc5844/4.1.3.1/base-checks", "A faulty PBU in UDP gets the usual status",
     &against_lma, {{"rfc5844/4.1.3.1/base-checks", refuse_vaguely}}, OVER_IPV4)
{
    judge();
    expect_status(exchange(without(MH_OPTION_NODE_IDENTIFIER, valid_pbu())),
                  MH_STATUS_MISSING_IDENTIFIER);
    expect_status(exchange(without(MH_OPTION_HANDOFF, valid_pbu())), MH_STATUS_MISSING_HANDOFF);
}

CASE(stranger, "rfc5844/4.1.3.1/unauthorized-mag",
     "An IPv4 sender that is no MAG registers nothing", &against_lma,
     {{"rfc5844/4.1.3.1/base-checks", accept_anyway}}, OVER_IPV4)
{
    struct packet *pbu = sent_by("stranger", valid_pbu());

    judge();
    expect_not_accepted(send_pbu(pbu));
}

CASE(ignore_checksum, "rfc5844/4.1.3.1/ignore-checksum",
     "A Mobility Header checksum in UDP is ignored", &against_lma,
     {{"rfc5844/4.1.3.1/ignore-checksum", refuse_anyway}}, OVER_IPV4)
{
    struct packet *pbu = valid_pbu();

    witness_session();
    pbu->flaws.mobility_checksum = true;
    judge();
    expect_accepted(exchange(pbu));
}

CASE(checksums, "rfc5844/4.1.3.2/checksums", "The PBA has the UDP checksum alone", &against_lma,
     {{"rfc5844/4.1.3.2/checksums", add_mobility_checksum}}, OVER_IPV4)
{
    FOR_EACH_STATE(state, valid_pbu()) {
        judge();
        state.pba = exchange(state.pbu);
        expect_udp_checksum_alone(state.pba);
    }
}

PBA_DISTORTION(answer_as_router, pba->ip.source = *peer("router"))

CASE(source, "rfc5844/4.1.3.2/source-address",
     "The PBA comes from the address that the PBU went to", &against_lma,
     {{"rfc5844/4.1.3.2/source-address", answer_as_router}}, OVER_IPV4)
{
    judge();

    const struct packet *pba = exchange(valid_pbu());

    expect_address(pba, "the source", &pba->ip.source, &device()->address);
}

static void use_usual_port(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        packet->data_port = UDP_PORT_SIGNALLING;
}

static void expect_back_to_sender(const struct packet *message, const struct packet *pbu)
{
    expect_address(message, "the destination", &message->ip.destination, &pbu->ip.source);
    expect_number(message, "the source port", message->data_source_port, UDP_PORT_SIGNALLING);
    expect_number(message, "the destination port", message->data_port, pbu->data_source_port);
}

CASE(ports, "rfc5844/4.1.3.2/ports", "Each PBA goes to the source port of its PBU", &against_lma,
     {{"rfc5844/4.1.3.2/ports", use_usual_port}}, OVER_IPV4)
{
    FOR_EACH_STATE(state, valid_pbu()) {
        state.pbu->data_source_port = (uint16_t)(UNUSUAL_PORT + state.steps);
        judge();
        state.pba = exchange(state.pbu);
        expect_back_to_sender(state.pba, state.pbu);
    }
}

CASE(revocation_ports, "rfc5846/4/lma-same-udp-ports",
     "A BRI uses the addresses and ports of the latest PBU", &against_lma,
     {{"rfc5846/4/same-udp-ports", use_usual_port}}, .mode = "revocation", OVER_IPV4)
{
    struct packet *pbu = refresh_of(establish(valid_pbu()));

    pbu->data_source_port = UNUSUAL_PORT;
    expect_accepted(exchange(pbu));

    const struct packet *bri = make_device_revoke("revoke", node("main")->identifier);

    judge();
    expect_address(bri, "the source", &bri->ip.source, &device()->address);
    expect_back_to_sender(bri, pbu);
}

UPN_DISTORTION(notify_data_port, upn->data_port = UDP_PORT_DATA)

CASE(upn, "rfc7077/5.1/ipv4-addresses", "Over IPv4, a UPN goes to port 5436 of the MAG's address",
     &against_notifying_lma, {{"rfc7077/5.1/ipv4-addresses", notify_data_port}},
     .mode = "update-notifications", OVER_IPV4)
{
    establish(valid_pbu());
    judge();

    const struct packet *sent = upn_for("reregister");

    expect_address(sent, "the source", &sent->ip.source, &device()->address);
    expect_address(sent, "the destination", &sent->ip.destination, peer("mag1"));
    expect_number(sent, "the destination port", sent->data_port, UDP_PORT_SIGNALLING);
}

CASE(care_of, "rfc5844/4.1.1/care-of-address", "A handoff over IPv4 moves the tunnel to its sender",
     &against_lma, {{"rfc5844/4.1.1/care-of-address", tunnel_to_first_mag}}, OVER_IPV4)
{
    struct tunnel *tunnel = open_tunnel(in_ip);

    expect_accepted(exchange(handoff_of(tunnel->session, MH_HANDOFF_SAME_INTERFACE)));
    tunnel->peer = "mag2";
    judge();
    expect_tunnel_works(tunnel);
}

/* RFC 5844 has no use for the option over IPv4, so the LMA may also refuse or drop the PBU. */
CASE(alternate_care_of, "rfc5844/4.1.1/alternate-care-of-address",
     "Over IPv4, the tunnel goes to the PBU's source whatever Alternate Care-of Address it has",
     &against_lma, {{"rfc5844/4.1.1/care-of-address", tunnel_to_second_mag}}, .needs = "forwarding",
     OVER_IPV4)
{
    struct packet *pbu = valid_pbu();

    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer("mag2");
    witness_session();
    send_pbu(pbu);

    const struct packet *pba =
        await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK), patience());

    if (!pba || !mh_status_accepts(pba->message.status))
        unsupported("the LMA does not accept an Alternate Care-of Address option over IPv4");

    const struct session *session = session_from(pbu, pba);

    judge();
    expect_tunnel_to("mag1", session);
}

static void stay_on_ipv4(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet_tunnel(packet, &device()->ipv4_address, peer_ipv4("mag1"));
}

CASE(back_to_ipv6, "rfc5844/4.1.1/no-care-of-address-over-ipv6",
     "A handoff over IPv6 ends the IPv4 tunnel", &against_lma,
     {{"rfc5844/4.1.1/no-care-of-address-over-ipv6", stay_on_ipv4}}, .needs = "ipv4-transport",
     .mode = "dual-transport")
{
    struct packet *first = valid_pbu();

    first->ip.source = *peer_ipv4("mag1");
    first->ip.destination = device()->ipv4_address;

    struct tunnel *tunnel = tunnel_of(establish(first), in_ip, in_ip);
    struct packet *handoff = handoff_of(tunnel->session, MH_HANDOFF_SAME_INTERFACE);

    handoff->ip.destination = device()->address;
    expect_accepted(exchange(handoff));
    tunnel->peer = "mag2";
    judge();
    expect_tunnel_works(tunnel);
}

CASE(udp_prohibited, "rfc5844/4.1.3.1/udp-prohibited",
     "By default, the F flag gets status 129, in a refresh and a handover too", &against_lma,
     {{"rfc5844/4.1.3.1/udp-prohibited", refuse_vaguely}}, OVER_IPV4)
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (state.purpose == PBU_DEREGISTRATION)
            continue;
        judge();
        expect_status(exchange(asking_for(in_udp, packet_copy(state.pbu))), MH_STATUS_PROHIBITED);
    }
}

CASE(udp_accepted, "rfc5844/5.1/accept-forced-udp", "A setting makes the LMA accept the F flag",
     &against_lma, {{"rfc5844/5.1/accept-forced-udp", refuse_anyway}}, .mode = "forced-udp",
     OVER_IPV4)
{
    judge();
    expect_accepted(exchange(asking_for(in_udp, valid_pbu())));
}

PBA_DISTORTION(omit_confirmation, remove_option(pba, MH_OPTION_NAT_DETECTION))

CASE(udp_confirmed, "rfc5844/4.2.2/confirm-udp", "The F flag is granted in a NAT Detection option",
     &against_lma, {{"rfc5844/4.2.2/confirm-udp", omit_confirmation}}, .mode = "forced-udp",
     OVER_IPV4)
{
    presume_but_distort();

    const struct packet *pba = establish(asking_for(in_udp, valid_pbu()))->pba;

    judge();
    expect_that(pba, expect_option(pba, MH_OPTION_NAT_DETECTION)->flags & MH_NAT_FORCE_UDP,
                "the F flag in the NAT Detection option", "it is clear");
}

CASE(udp_in_each_state, "rfc5844/4.1.3.1/udp-in-each-state",
     "The UDP tunnel outlasts refreshes, and follows handovers", &against_lma,
     {{"rfc5844/4.1.3.1/udp-tunnel", wrap_plainly}}, .needs = "forwarding", .mode = "forced-udp",
     OVER_IPV4)
{
    FOR_EACH_STATE(state, asking_for(in_udp, valid_pbu())) {
        if (!state.session)
            continue;

        struct tunnel *tunnel = tunnel_of(state.session, in_udp, in_udp);

        tunnel->peer = mag_of(state.session->pbu);
        judge();
        expect_tunnel_works(tunnel);
    }
}

CASE(udp_unasked, "rfc5844/4.1.3.1/no-unasked-udp",
     "An LMA that would accept the F flag uses no UDP without it", &against_lma,
     {{"rfc5844/4.1.3.1/ipv4-tunnel", wrap_in_udp}}, .mode = "forced-udp", OVER_IPV4)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);

    judge();
    expect_wrapped(tunnel, entering(tunnel));
}
