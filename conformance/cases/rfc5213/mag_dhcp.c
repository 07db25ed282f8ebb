/* RFC 5213 6.11: the DHCPv6 relay. The messages are those of RFC 3315 6 and 7. */
#include "conformance/cases/against_mag.h"
#include "wire/dhcp.h"

enum {
    DHCP_ADVERTISE = 2,
    DHCP_RELAY_FORWARD = 12,
    DHCP_RELAY_REPLY = 13,
    DHCP_OPTION_RELAY_MESSAGE = 9,
    UDP_CHECKSUM_OFFSET = 6,
};

static const struct in6_addr all_agents = {.s6_addr = {0xff, 0x02, [13] = 1, [15] = 2}};
/* clang-format off */
static const uint8_t solicit[] = {
    1, 0x52, 0x13, 0x01,                             /* the type and the transaction */
    0, 1, 0, 10, 0, 3, 0, 1, 2, 0, 0, 0, 0, 1,       /* Client Identifier */
    0, 8, 0, 2, 0, 0,                                /* Elapsed Time */
    0, 3, 0, 12, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, /* a request for addresses */
};
/* clang-format on */

/* Completes the packet as a datagram to a relay agent. */
static struct packet *to_agent(struct packet *packet, uint16_t source_port, struct bytes message)
{
    size_t size = UDP_HEADER_SIZE + message.size;
    struct writer udp = {.data = memory_new(size), .capacity = size};

    write_u16(&udp, source_port);
    write_u16(&udp, DHCP_AGENT_PORT);
    write_u16(&udp, (uint16_t)size);
    write_u16(&udp, 0);
    write_bytes(&udp, message);

    uint16_t checksum =
        ipv6_checksum(&packet->ip.source, &packet->ip.destination, IPPROTO_UDP, written(&udp));

    write_number_at(&udp, UDP_CHECKSUM_OFFSET, checksum ? checksum : UINT16_MAX, 2);
    packet->protocol = IPPROTO_UDP;
    packet->payload = written(&udp);
    return packet;
}

static struct bytes dhcp_message(const struct packet *packet)
{
    struct reader udp = reader_on(packet->payload);

    read_bytes(&udp, UDP_HEADER_SIZE);
    return packet->protocol == IPPROTO_UDP ? read_rest(&udp) : (struct bytes){0};
}

static bool has_type(const struct packet *packet, const void *type)
{
    struct bytes message = dhcp_message(packet);

    return packet->kind == PACKET_OTHER && message.size &&
           message.data[0] == *(const uint8_t *)type;
}

static struct dhcp_envelope open_envelope(const struct packet *forward)
{
    struct reader reader = reader_on(dhcp_message(forward));
    struct dhcp_envelope envelope = {0};

    read_u16(&reader);
    envelope.link = read_address(&reader);
    envelope.client = read_address(&reader);
    while (!reader.truncated && reader_left(&reader)) {
        uint16_t code = read_u16(&reader);
        struct bytes data = read_bytes(&reader, read_u16(&reader));

        if (code == DHCP_OPTION_RELAY_MESSAGE)
            envelope.message = data;
    }
    return envelope;
}

/* Clients repeat themselves, and the relay may take a moment to open on a new link. */
static struct packet *expect_relayed_solicit(const struct mobile *mobile)
{
    struct packet *request =
        to_agent(mobile_packet(mobile, PACKET_OTHER, &mobile->link_local, &all_agents),
                 DHCP_CLIENT_PORT, (struct bytes){solicit, sizeof(solicit)});
    const struct match *forwards =
        MATCH(.port = PORT_CORE, .test = has_type, .argument = &(uint8_t){DHCP_RELAY_FORWARD});
    struct packet *forward = NULL;

    for (nanoseconds waited = 0; !forward && waited < patience(); waited += SECOND) {
        transmit(request);
        forward = await(forwards, SECOND);
    }
    if (!forward)
        unmet(NULL, "a Relay-forward message", "none");
    return forward;
}

static void omit_link_address(struct packet *packet)
{
    if (!packet->from_device || !has_type(packet, &(uint8_t){DHCP_RELAY_FORWARD}))
        return;

    uint8_t *payload = memory_copy(packet->payload.data, packet->payload.size);

    write_zeros(&(struct writer){payload, packet->payload.size, UDP_HEADER_SIZE + 2, false},
                sizeof(struct in6_addr));
    packet->payload.data = payload;
}

CASE(relay, "rfc5213/6.11/dhcp-relay", "A DHCPv6 request is relayed with a home prefix as its link",
     &against_mag, {"rfc5213/6.11/dhcp-relay"}, .mode = "dhcp-relay", .distort = omit_link_address)
{
    struct mobile *mobile = main_mobile();
    bool at_home = false;

    mobile_register(mobile);
    judge();

    struct packet *forward = expect_relayed_solicit(mobile);
    struct dhcp_envelope envelope = open_envelope(forward);

    for (size_t i = 0; i < mobile->prefix_count; i++)
        at_home |= prefix_contains(&mobile->prefixes[i], &envelope.link);
    expect_that(forward, at_home, "a link address in a home prefix", "%s",
                address_text(&envelope.link).string);
    expect_address(forward, "peer address", &envelope.client, &mobile->link_local);
    expect_that(forward, bytes_equal(envelope.message, (struct bytes){solicit, sizeof(solicit)}),
                "the client's message as it was sent", "another");
}

/* The same envelope, so that it has every option that the relay wants back. */
static struct packet *server_reply(const struct packet *forward)
{
    struct bytes request = dhcp_message(forward), inner = open_envelope(forward).message;
    uint8_t *reply = memory_copy(request.data, request.size);

    expect_that(forward, inner.size, "a Relay Message option", "none");
    reply[0] = DHCP_RELAY_REPLY;
    reply[inner.data - request.data] = DHCP_ADVERTISE;
    return to_agent(packet_new(PORT_CORE, PACKET_OTHER, peer("dhcp-server"), &forward->ip.source),
                    DHCP_AGENT_PORT, (struct bytes){reply, request.size});
}

static void deliver_to_other_link(struct packet *packet)
{
    if (packet->from_device && has_type(packet, &(uint8_t){DHCP_ADVERTISE}))
        packet->port = PORT_SECOND_ACCESS;
}

CASE(reply, "rfc5213/6.11/dhcp-reply", "The DHCPv6 server's answer is relayed to the node",
     &against_mag, {"rfc5213/6.11/dhcp-relay"}, .mode = "dhcp-relay",
     .distort = deliver_to_other_link)
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);

    struct packet *reply = server_reply(expect_relayed_solicit(mobile));

    judge();
    transmit(reply);

    struct packet *answer = expect_packet(
        MATCH(.test = has_type, .argument = &(uint8_t){DHCP_ADVERTISE}), "the server's answer");

    expect_that(answer, answer->port == mobile->port, "the answer on the node's link",
                "on another");
    expect_address(answer, "destination", &answer->ip.destination, &mobile->link_local);
}
