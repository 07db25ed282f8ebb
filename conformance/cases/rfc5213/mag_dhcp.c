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

CASE(relay, "rfc5213/6.11/dhcp-relay", "A DHCPv6 request is relayed with a home prefix as its link",
     &against_mag, {{"rfc5213/6.11/dhcp-relay", omit_link_address}}, .also = {&of_second_node},
     .mode = "dhcp-relay")
{
    struct mobile *mobile = registered_client();
    bool at_home = false;

    judge();

    struct packet *forward = expect_relayed(solicitation_of(mobile));
    struct dhcp_envelope envelope = dhcp6_read(forward).envelope;

    for (size_t i = 0; i < mobile->prefix_count; i++)
        at_home |= prefix_contains(&mobile->prefixes[i], &envelope.link);
    expect_that(forward, at_home, "a link address in a home prefix", "%s",
                address_text(&envelope.link).string);
    expect_address(forward, "peer address", &envelope.client, &mobile->link_local);
    expect_that(forward, bytes_equal(envelope.message, (struct bytes){solicit, sizeof(solicit)}),
                "the client's message as it was sent", "another");
}

static void deliver_to_other_link(struct packet *packet)
{
    if (dhcp6_is_from_mag(packet, DHCP6_ADVERTISE))
        packet->port = packet->port == PORT_FIRST_ACCESS ? PORT_SECOND_ACCESS : PORT_FIRST_ACCESS;
}

CASE(reply, "rfc5213/6.11/dhcp-reply", "The DHCPv6 server's answer is relayed to the node",
     &against_mag, {{"rfc5213/6.11/dhcp-relay", deliver_to_other_link}}, .also = {&of_second_node},
     .mode = "dhcp-relay")
{
    struct mobile *mobile = registered_client();
    struct packet *request = solicitation_of(mobile);
    struct packet *reply = dhcp6_server_answer(expect_relayed(request), NULL);

    judge();
    transmit(reply);

    struct packet *answer = expect_packet(dhcp6_answers_to(request), "the server's answer");

    expect_that(answer, answer->port == mobile->port, "the answer on the node's link",
                "on another");
    expect_address(answer, "destination", &answer->ip.destination, &mobile->link_local);
}
