/* RFC 5213 4 and 5.3.1, RFC 5844 4.3: an LMA whose signalling IPsec protects. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/both/tunnel.h"

enum {
    EXPERIMENTAL_PROTOCOL = 253
};

static void expect_protected_session(void)
{
    judge_by("rfc5213/4/esp-transport");
    send_pbu(valid_pbu());
    if (!await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK), patience()))
        expect_no_tunnel_mode();
    judge_by("rfc5213/4/ipsec-implemented");

    const struct session *session = establish(valid_pbu());

    expect_accepted(exchange(refresh_of(session)));
    expect_accepted(exchange(deregistration_of(session)));
    judge();
    expect_all_protected(MH_BINDING_ACK);
}

CASE(in_esp, "rfc5213/4/lma-protected-exchange",
     "Registration, refresh and deregistration work in transport-mode ESP", &against_lma,
     {{"rfc5213/4/protected-signalling", send_in_cleartext},
      {"rfc5213/4/ipsec-implemented", refuse_anyway},
      {"rfc5213/4/esp-transport", use_tunnel_mode}},
     IN_ESP)
{
    expect_protected_session();
}

CASE(in_esp_over_ipv4, "rfc5844/4.3/lma-protected-exchange",
     "Over IPv4, signalling works in ESP around UDP", &against_lma,
     {{"rfc5213/4/protected-signalling", send_in_cleartext},
      {"rfc5213/4/ipsec-implemented", refuse_anyway},
      {"rfc5213/4/esp-transport", use_tunnel_mode}},
     IN_ESP, OVER_IPV4)
{
    expect_protected_session();
}

CASE(never_cleartext, "rfc5213/4/lma-never-cleartext",
     "Neither a refusal nor a PBU in cleartext brings a PBA in cleartext", &against_lma,
     {{"rfc5213/4/protected-signalling", send_in_cleartext}}, IN_ESP)
{
    presume_but_distort();
    expect_refused(exchange(without(MH_OPTION_HANDOFF, valid_pbu())));
    send_pbu(spoiled(PROTECTION_CLEARTEXT, valid_pbu()));
    let_lma_catch_up();
    judge();
    expect_all_protected(MH_BINDING_ACK);
}

/* IPsec discards it in silence, but a refusal would do no harm. */
static void expect_powerless(enum protection_flaw flaw)
{
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = declared("peer", "mag2") ? handoff_of(session, MH_HANDOFF_SAME_INTERFACE)
                                                  : refresh_of(session);

    note_tunnel(session);
    judge();
    expect_not_accepted(send_pbu(spoiled(flaw, pbu)));
    expect_not_accepted(send_pbu(spoiled(flaw, deregistration_of(session))));
    expect_tunnel_kept();
    expect_unmoved(session);
}

CASE(cleartext, "rfc5213/5.3.1/cleartext", "A PBU in cleartext changes nothing", &against_lma,
     {{"rfc5213/5.3.1/authenticate", overlook_protection}}, IN_ESP)
{
    expect_powerless(PROTECTION_CLEARTEXT);
}

CASE(cleartext_over_ipv4, "rfc5844/4.3/lma-cleartext", "A PBU in bare UDP changes nothing",
     &against_lma, {{"rfc5213/5.3.1/authenticate", overlook_protection}}, IN_ESP, OVER_IPV4)
{
    expect_powerless(PROTECTION_CLEARTEXT);
}

CASE(wrong_key, "rfc5213/5.3.1/wrong-key", "A PBU under a wrong key changes nothing", &against_lma,
     {{"rfc5213/5.3.1/authenticate", overlook_protection}}, IN_ESP)
{
    expect_powerless(PROTECTION_WRONG_KEY);
}

CASE(bad_icv, "rfc5213/5.3.1/bad-icv", "A PBU whose ICV is wrong in its last bit changes nothing",
     &against_lma, {{"rfc5213/5.3.1/authenticate", overlook_protection}}, IN_ESP)
{
    expect_powerless(PROTECTION_BAD_ICV);
}

CASE(unknown_spi, "rfc5213/5.3.1/unknown-spi", "A PBU with an unknown SPI changes nothing",
     &against_lma, {{"rfc5213/5.3.1/authenticate", overlook_protection}}, IN_ESP)
{
    expect_powerless(PROTECTION_UNKNOWN_SPI);
}

CASE(other_association, "rfc5213/5.3.1/other-association",
     "One MAG's association does not serve for a PBU from another's address", &against_lma,
     {{"rfc5213/5.3.1/authenticate", overlook_protection}}, IN_ESP)
{
    expect_powerless(PROTECTION_FOREIGN);
}

/* An authentic packet that holds the PBU's bytes, but announces another protocol. */
static struct packet *disguised(const struct packet *pbu, uint8_t protocol)
{
    struct packet *clear = spoiled(PROTECTION_CLEARTEXT, packet_copy(pbu));
    struct packet *packet =
        packet_new(PORT_CORE, PACKET_OTHER, &pbu->ip.source, &pbu->ip.destination);
    size_t header_size = layer_header_size(&clear->ip);

    packet_encode(clear);

    struct bytes bytes = packet_ip_bytes(clear);

    packet->payload = (struct bytes){bytes.data + header_size, bytes.size - header_size};
    packet->protocol = protocol;
    packet->spi = 1; /* any but zero has it sealed under the right association */
    return packet;
}

static void overlook_next_header(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_OTHER)
        packet->protocol = layer_is_ipv4(&packet->ip) ? IPPROTO_UDP : IPPROTO_MH;
}

static const struct variant over_ipv4 = {"over-ipv4", "over IPv4", OVER_IPV4};

CASE(other_protocol, "rfc4303/2.6/lma-next-header",
     "A PBU's bytes in a dummy packet, or under another protocol, change nothing", &against_lma,
     {{"rfc4303/2.6/next-header", overlook_next_header}}, .also = {&over_ipv4}, IN_ESP)
{
    static const uint8_t protocols[] = {IPPROTO_NONE, EXPERIMENTAL_PROTOCOL};
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = deregistration_of(session);

    /* The number is one that the LMA would accept, and that no probe of this case reaches. */
    pbu->message.sequence = session->pba->message.sequence + INT16_MAX / 2;
    note_tunnel(session);
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(protocols); i++) {
        wait_for_rate_limit(pbu, 1);
        option(pbu, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(clock_time_of_day());
        transmit(disguised(pbu, protocols[i]));
        expect_not_accepted(pbu);
    }
    expect_tunnel_kept();
}

static void overlook_port(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        packet->data_port = UDP_PORT_SIGNALLING;
}

CASE(other_port, "rfc5844/4.3/lma-other-port",
     "A PBU in ESP for another UDP port than 5436 changes nothing", &against_lma,
     {{"rfc5844/4.3.1/signalling-port", overlook_port}}, IN_ESP, OVER_IPV4)
{
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = deregistration_of(session);

    pbu->data_port = UNUSUAL_PORT;
    note_tunnel(session);
    judge();
    expect_not_accepted(send_pbu(pbu));
    expect_tunnel_kept();
}

/* With manual keys ESP need not notice (RFC 4303 3.3.3). The timestamp must. */
CASE(replayed, "rfc5213/5.5/replayed-update",
     "A recorded PBU that is sent again does not take the session back", &against_lma,
     {{"rfc5213/5.5/timestamp-increases", answer_anyway}}, IN_ESP)
{
    const struct session *session = establish(valid_pbu());
    const struct packet *recorded =
        send_pbu(indicating(MH_HANDOFF_SAME_INTERFACE, refresh_of(session)));

    expect_accepted(expect_packet(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK), "a PBA"));

    const struct session *moved = establish(handoff_of(session, MH_HANDOFF_SAME_INTERFACE));

    judge();
    expect_not_accepted(replay(recorded));
    expect_unmoved(moved);
}

/* The RFC leaves it to the operator what a MAG may register. The profile's "care-of" says so. */
CASE(foreign_care_of, "rfc5213/4/other-mags-care-of-address",
     "A MAG cannot register another MAG's address as its alternate care-of address", &against_lma,
     {{"rfc5213/4/authorized-only", answer_anyway}}, .needs = "alternate-care-of", IN_ESP)
{
    struct packet *pbu = valid_pbu();

    peer("care-of");
    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer("mag2");
    judge();
    expect_not_accepted(send_pbu(pbu));
    presume();

    /* Nor can it end or take a session of that MAG in this way. */
    const struct session *session = establish(initial_pbu("mag2", "main"));

    note_tunnel(session);
    judge();
    naming(session->prefixes, session->prefix_count, pbu);
    expect_not_accepted(send_pbu(pbu));
    expect_not_accepted(send_pbu(lasting(0, pbu)));
    expect_tunnel_kept();
}
