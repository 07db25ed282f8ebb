/* RFC 5213 6.11: the DHCPv6 relay. The messages are those of RFC 3315 6 and 7. */
#include "conformance/peers/dhcp/dhcpv6.h"

/* clang-format off */
static const uint8_t solicit[] = {
    1, 0x52, 0x13, 0x01,                             /* the type and the transaction */
    0, 1, 0, 10, 0, 3, 0, 1, 2, 0, 0, 0, 0, 1,       /* Client Identifier */
    0, 8, 0, 2, 0, 0,                                /* Elapsed Time */
    0, 3, 0, 12, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, /* a request for addresses */
};
/* clang-format on */

static struct packet *solicitation_of(const struct mobile *mobile)
{
    return dhcp6_from_mobile(mobile, (struct bytes){solicit, sizeof(solicit)});
}

static struct packet *expect_relayed(struct packet *request)
{
    return expect_dhcp6(request, dhcp6_relayed(request), "a Relay-forward message");
}

static const struct variant of_second_node = {"second-node", "for the second of two nodes",
                                              .value = 0};

static struct mobile *registered_client(void)
{
    mobile_register(main_mobile());
    if (!variant())
        return main_mobile();
    mobile_register(witness_mobile());
    return witness_mobile();
}

static void omit_link_address(struct packet *packet)
{
    struct in6_addr link = dhcp6_read(packet).envelope.link;

    if (dhcp6_is_from_mag(packet, DHCP6_RELAY_FORWARD))
        dhcp6_overwrite(packet, (struct bytes){link.s6_addr, sizeof(link)},
                        (struct bytes){in6addr_any.s6_addr, sizeof(link)});
}

static void expect_link_at_home(const struct packet *forward, const struct mobile *mobile)
{
    struct in6_addr link = dhcp6_read(forward).envelope.link;

    expect_that(forward, mobile_owns(mobile, &link), "a link address in a home prefix", "%s",
                address_text(&link).string);
}

CASE(relay, "rfc5213/6.11/dhcp-relay", "A DHCPv6 request is relayed with a home prefix as its link",
     &against_mag, {{"rfc5213/6.11/dhcp-relay", omit_link_address}}, .also = {&of_second_node},
     .mode = "dhcp-relay")
{
    struct mobile *mobile = registered_client();

    judge();

    struct packet *forward = expect_relayed(solicitation_of(mobile));
    struct dhcp_envelope envelope = dhcp6_read(forward).envelope;

    expect_link_at_home(forward, mobile);
    expect_address(forward, "peer address", &envelope.client, &mobile->link_local);
    expect_that(forward, bytes_equal(envelope.message, (struct bytes){solicit, sizeof(solicit)}),
                "the client's message as it was sent", "another");
}

/* The MAG may drop the early request, or keep it until it knows the prefixes. */
CASE(early_request, "rfc5213/6.11/dhcp-before-binding",
     "A DHCPv6 request that comes before the PBA is not relayed without a home prefix",
     &against_mag, {{"rfc5213/6.11/dhcp-relay", omit_link_address}}, .mode = "dhcp-relay")
{
    struct mobile *mobile = main_mobile();
    struct packet *request = solicitation_of(mobile);

    mobile->lma.silent = true;
    mobile_attach(mobile);
    judge();
    transmit(request);
    mag_settle();
    mobile_answer(mobile);
    expect_link_at_home(expect_relayed(request), mobile);
}

/* What becomes of the odd messages is left open. */
CASE(odd_messages, "rfc5213/6.11/dhcp-after-odd-messages",
     "A DHCPv6 request is relayed after one from a global address, and after malformed ones",
     &against_mag, {{"rfc5213/6.11/dhcp-relay", omit_link_address}}, .mode = "dhcp-relay")
{
    static const uint8_t inform[] = {11, 0x52, 0x13, 0x02};
    static const uint8_t overrun[] = {DHCP6_SOLICIT, 0x52, 0x13, 0x03, 0, 25, 0, 200, 0};
    static const uint8_t short_relay_reply[] = {DHCP6_RELAY_REPLY, 0, 0x20, 0x01};
    const struct bytes odd[] = {
        {inform, 1}, {overrun, sizeof(overrun)}, {short_relay_reply, sizeof(short_relay_reply)}};
    struct mobile *mobile = registered_client(), from_home = *mobile;

    expect_relayed(solicitation_of(mobile));
    from_home.link_local = mobile_address(mobile, 0);
    judge();
    transmit(dhcp6_from_mobile(&from_home, (struct bytes){inform, sizeof(inform)}));
    for (size_t i = 0; i < ARRAY_LENGTH(odd); i++)
        transmit(dhcp6_from_mobile(mobile, odd[i]));
    expect_link_at_home(expect_relayed(dhcp6_router_message(mobile, DHCP6_SOLICIT, NULL)), mobile);
}

static void deliver_to_other_link(struct packet *packet)
{
    if (dhcp6_is_from_mag(packet, DHCP6_ADVERTISE))
        packet->port = packet->port == PORT_FIRST_ACCESS ? PORT_SECOND_ACCESS : PORT_FIRST_ACCESS;
}

/* As for a node that has left meanwhile. It belongs to another transaction. */
static struct packet *answer_for_foreign_link(const struct packet *forward)
{
    struct packet *other = packet_copy(forward);
    struct in6_addr link = dhcp6_read(forward).envelope.link, foreign = link;

    foreign.s6_addr[4] ^= 0x80;
    dhcp6_overwrite(other, (struct bytes){link.s6_addr, sizeof(link)},
                    (struct bytes){foreign.s6_addr, sizeof(foreign)});
    dhcp6_overwrite(other, (struct bytes){solicit, sizeof(solicit)}, bytes_of_string("\1old"));
    return dhcp6_server_answer(other, NULL, 0);
}

CASE(reply, "rfc5213/6.11/dhcp-reply",
     "The DHCPv6 server's answer is relayed to the node, also after one for no node", &against_mag,
     {{"rfc5213/6.11/dhcp-relay", deliver_to_other_link}}, .also = {&of_second_node},
     .mode = "dhcp-relay")
{
    struct mobile *mobile = registered_client();
    struct packet *request = solicitation_of(mobile);
    const struct packet *forward = expect_relayed(request);

    judge();
    transmit(answer_for_foreign_link(forward));
    transmit(dhcp6_server_answer(forward, NULL, 0));

    struct packet *answer = expect_packet(dhcp6_answers_to(request), "the server's answer");

    expect_that(answer, answer->port == mobile->port, "the answer on the node's link",
                "on another");
    expect_address(answer, "destination", &answer->ip.destination, &mobile->link_local);
}

static void relay_for_unserved_node(struct packet *packet)
{
    static struct packet *forward;

    if (dhcp6_is_from_mag(packet, DHCP6_RELAY_FORWARD))
        forward = packet;
    else if (forward && dhcp6_read(packet).type == DHCP6_SOLICIT)
        shim_forge(packet_copy(forward));
}

/* The server would go on giving the node addresses from the prefix that names the link. */
static void expect_not_relayed_for(const struct mobile *former)
{
    struct packet *request = solicitation_of(former);

    mag_settle();
    disregard(dhcp6_relayed(request));
    judge();
    transmit(request);
    mag_settle();
    for (const struct packet *forward; (forward = await(dhcp6_relayed(request), 0));) {
        struct in6_addr link = dhcp6_read(forward).envelope.link;

        expect_that(forward, !mobile_owns(former, &link), "no link address in a former prefix",
                    "%s", address_text(&link).string);
    }
}

CASE(after_refusal, "rfc5213/6.11/dhcp-after-refusal",
     "After status 152 for a refresh, DHCPv6 is no longer relayed with a home prefix as its link",
     &against_mag, {{"rfc5213/6.9.1.2/deny-when-disabled", relay_for_unserved_node}},
     .needs = "prefix-invalidation", .mode = "dhcp-relay")
{
    struct mobile *mobile = main_mobile();

    mobile_register_for_refresh(mobile);
    mobile->lma.status = MH_STATUS_PROXY_NOT_ENABLED;
    presume_but_distort();
    expect_relayed(solicitation_of(mobile));
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    expect_not_relayed_for(mobile);
}

/* RFC 5213 6.14: a node that is not entitled may get ordinary access, and so be relayed. */
CASE(unentitled_client, "rfc5213/6.11/dhcp-of-unentitled-node",
     "A DHCPv6 request is relayed after one from a node that has no mobility session", &against_mag,
     {{"rfc5213/6.11/dhcp-relay", omit_link_address}}, .mode = "dhcp-relay-main-barred")
{
    struct mobile *unentitled = main_mobile(), *mobile = witness_mobile();

    access_link(mobile->port);
    mobile_arrive(unentitled, 0);
    mobile_register(mobile);
    expect_relayed(dhcp6_router_message(mobile, DHCP6_SOLICIT, NULL));
    judge();

    /* The MAG may take a moment to listen on the link. */
    for (unsigned i = 0; i < 3; i++) {
        transmit(solicitation_of(unentitled));
        pass_time(MAX_RA_DELAY_TIME / 5);
    }
    expect_link_at_home(expect_relayed(dhcp6_router_message(mobile, DHCP6_SOLICIT, NULL)), mobile);
}

/* Changes the type of a relay's message, which follows the UDP header. */
static struct packet *with_type(struct packet *packet, enum dhcp6_type type)
{
    struct writer udp = {memory_copy(packet->payload.data, packet->payload.size),
                         packet->payload.size, packet->payload.size, false};
    const size_t checksum_offset = UDP_HEADER_SIZE - 2;

    write_number_at(&udp, UDP_HEADER_SIZE, type, 1);
    write_number_at(&udp, checksum_offset, 0, 2);

    uint16_t checksum = packet_checksum(packet, IPPROTO_UDP, written(&udp));

    write_number_at(&udp, checksum_offset, checksum ? checksum : UINT16_MAX, 2);
    packet->payload = written(&udp);
    return packet;
}

static void take_for_relay_reply(struct packet *packet)
{
    if (!packet->from_device && dhcp6_read(packet).type == DHCP6_RELAY_FORWARD)
        with_type(packet, DHCP6_RELAY_REPLY);
}

CASE(not_a_reply, "rfc5213/6.11/dhcp-only-relay-reply",
     "What a Relay-forward message from the server holds is not passed to the node", &against_mag,
     {{"rfc5213/6.11/dhcp-relay", take_for_relay_reply}}, .mode = "dhcp-relay")
{
    struct mobile *mobile = registered_client();
    struct packet *first = solicitation_of(mobile);
    struct packet *second = dhcp6_router_message(mobile, DHCP6_SOLICIT, NULL);
    struct packet *odd = dhcp6_server_answer(expect_relayed(first), NULL, 0);
    struct packet *plain = dhcp6_server_answer(expect_relayed(second), NULL, 0);

    presume_but_distort();
    transmit(with_type(odd, DHCP6_RELAY_FORWARD));
    transmit(plain);
    expect_packet(dhcp6_answers_to(second), "the server's answer");
    settle();
    judge();
    expect_none(dhcp6_answers_to(first), "message out of a Relay-forward");
}
