/* The runner as a DHCPv4 client on a MAG's access link, and as the server behind its relay. */
#include "conformance/peers/lma/ipv4.h"

#define RETRY_INTERVAL (250 * MILLISECOND)
enum {
    LEASE_SECONDS = 3600,
    SERVER_OVERRIDE = 11, /* RFC 5107 */
};

static struct bootp client_message(const struct mobile *mobile, enum bootp_type type)
{
    static const uint8_t wanted[] = {BOOTP_SUBNET_MASK, BOOTP_ROUTER, BOOTP_INTERFACE_MTU};
    static uint32_t transaction = 0x58440000;
    struct bootp message = {
        .type = (uint8_t)type, .transaction = ++transaction, .hardware = mobile->node->link_layer};

    if (type != BOOTP_RELEASE)
        message.options[BOOTP_PARAMETER_LIST] = (struct bytes){wanted, sizeof(wanted)};
    return message;
}

static struct packet *to_server_port(struct packet *packet, uint16_t source_port,
                                     const struct bootp *message)
{
    packet->data_source_port = source_port;
    packet->data_port = BOOTP_SERVER_PORT;
    return bootp_write(packet, message);
}

static struct packet *broadcast(const struct mobile *mobile, const struct bootp *message)
{
    struct in6_addr nobody = address_from_ipv4((struct in_addr){INADDR_ANY});
    struct in6_addr everybody = address_from_ipv4((struct in_addr){INADDR_BROADCAST});
    struct packet *packet = packet_new(mobile->port, PACKET_UDP4, &nobody, &everybody);

    packet->link_source = mobile->node->link_layer;
    return to_server_port(packet, BOOTP_CLIENT_PORT, message);
}

static struct in6_addr server_of(const struct packet *lease)
{
    return bootp_address(bootp_read(lease), BOOTP_SERVER_IDENTIFIER);
}

static struct packet *unicast(const struct mobile *mobile, const struct in6_addr *server,
                              struct bootp *message)
{
    message->client = mobile->ipv4.address;
    return to_server_port(mobile_packet(mobile, PACKET_UDP4, &message->client, server),
                          BOOTP_CLIENT_PORT, message);
}

struct packet *dhcp4_discovery(const struct mobile *mobile)
{
    struct bootp message = client_message(mobile, BOOTP_DISCOVER);

    return broadcast(mobile, &message);
}

struct packet *dhcp4_selection(const struct mobile *mobile, const struct packet *offer)
{
    struct bootp message = client_message(mobile, BOOTP_REQUEST);
    struct in6_addr server = server_of(offer);

    message.transaction = bootp_read(offer)->transaction;
    bootp_set_address(&message, BOOTP_REQUESTED_ADDRESS, &bootp_read(offer)->yours);
    bootp_set_address(&message, BOOTP_SERVER_IDENTIFIER, &server);
    return broadcast(mobile, &message);
}

struct packet *dhcp4_renewal(const struct mobile *mobile, const struct packet *lease)
{
    struct bootp message = client_message(mobile, BOOTP_REQUEST);
    struct in6_addr server = server_of(lease);

    return unicast(mobile, &server, &message);
}

struct packet *dhcp4_release(const struct mobile *mobile, const struct packet *lease)
{
    struct bootp message = client_message(mobile, BOOTP_RELEASE);
    struct in6_addr server = server_of(lease);

    bootp_set_address(&message, BOOTP_SERVER_IDENTIFIER, &server);
    return unicast(mobile, &server, &message);
}

struct packet *dhcp4_confirmation(const struct mobile *mobile, const struct in6_addr *address)
{
    struct bootp message = client_message(mobile, BOOTP_REQUEST);

    bootp_set_address(&message, BOOTP_REQUESTED_ADDRESS, address);
    return broadcast(mobile, &message);
}

/* A selection shares its transaction with the discovery, whose retries may still draw offers. */
static bool answers(const struct packet *packet, const void *argument)
{
    const struct bootp *request = argument, *message = bootp_read(packet);

    return message && message->reply && message->transaction == request->transaction &&
           (request->type == BOOTP_DISCOVER || message->type != BOOTP_OFFER);
}

static bool repeats(const struct packet *packet, const void *argument)
{
    const struct bootp *request = argument, *message = bootp_read(packet);

    return message && message->type == request->type &&
           message->transaction == request->transaction;
}

const struct match *dhcp4_answers_to(const struct packet *request)
{
    return memory_copy(
        MATCH(.port = request->port, .test = answers, .argument = bootp_read(request)),
        sizeof(struct match));
}

const struct match *dhcp4_relayed(const struct packet *request)
{
    return memory_copy(MATCH(.port = PORT_CORE, .test = repeats, .argument = bootp_read(request)),
                       sizeof(struct match));
}

/* RFC 5844 3.4.1: the MAG may drop what comes before it has the binding. */
struct packet *expect_dhcp4(struct packet *request, const struct match *match, const char *what)
{
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        transmit(packet_copy(request));

        struct packet *result = await(match, RETRY_INTERVAL);

        if (result)
            return result;
    }
    unmet(NULL, what, "none");
}

struct packet *expect_dhcp4_answer(struct packet *request, enum bootp_type type)
{
    struct bootp expected = {.reply = true, .type = (uint8_t)type};

    if (type != BOOTP_NAK)
        expected.yours = mobile_of(request)->ipv4.address;

    struct text what = text_format("a %s", bootp_text(&expected).string);
    struct packet *answer = expect_dhcp4(request, dhcp4_answers_to(request), what.string);
    const struct bootp *message = bootp_read(answer);

    expect_that(answer,
                message->type == type &&
                    (type == BOOTP_NAK ? address_is_unspecified(&message->yours)
                                       : address_equal(&message->yours, &expected.yours)),
                what.string, "a %s", bootp_text(message).string);
    expect_that(answer,
                link_address_equal(&answer->link_destination, &request->link_source) ||
                    answer->link_destination.octets[0] == 0xff,
                "a frame for the node, or a broadcast", "one for %s",
                text_hex(link_address_bytes(&answer->link_destination)).string);
    if (type == BOOTP_NAK) /* RFC 2131 4.3.1 */
        expect_that(answer,
                    !message->options[BOOTP_LEASE_TIME].size &&
                        !message->options[BOOTP_ROUTER].size,
                    "a DHCPNAK without a lease time or a router", "one with");
    return answer;
}

struct packet *expect_dhcp4_lease(const struct mobile *mobile)
{
    const struct packet *offer = expect_dhcp4_answer(dhcp4_discovery(mobile), BOOTP_OFFER);

    return expect_dhcp4_answer(dhcp4_selection(mobile, offer), BOOTP_ACK);
}

static void add_parameters(struct bootp *answer, const struct bootp *request)
{
    const struct mobile *mobile = main_mobile();
    struct bytes override = bootp_relay_suboption(request, SERVER_OVERRIDE);

    bootp_set_address(answer, BOOTP_SERVER_IDENTIFIER, peer_ipv4("dhcp-server"));
    if (override.size)
        answer->options[BOOTP_SERVER_IDENTIFIER] = override;
    bootp_set_number(answer, BOOTP_LEASE_TIME, LEASE_SECONDS, 4);
    bootp_set_number(answer, BOOTP_SUBNET_MASK, mobile_subnet_mask(mobile), 4);
    bootp_set_address(answer, BOOTP_ROUTER, &mobile->ipv4_router);
    bootp_set_number(answer, BOOTP_INTERFACE_MTU, IPV6_MINIMUM_MTU, 2);
    answer->options[BOOTP_RELAY_INFORMATION] = request->options[BOOTP_RELAY_INFORMATION];
}

/* RFC 5844 3.4.2: the request may have come through the tunnel, and the answer goes the same way.
 */
struct packet *dhcp4_server_answer(const struct packet *relayed, const struct in6_addr *address)
{
    const struct bootp *request = bootp_read(relayed);
    struct bootp answer = {
        .reply = true,
        .broadcast = request->broadcast,
        .type = request->type == BOOTP_DISCOVER ? BOOTP_OFFER : BOOTP_ACK,
        .transaction = request->transaction,
        .client = request->client,
        .yours = *address,
        .relay = request->relay,
        .hardware = request->hardware,
    };
    struct packet *packet =
        packet_new(PORT_CORE, PACKET_UDP4, peer_ipv4("dhcp-server"), &request->relay);

    add_parameters(&answer, request);
    if (relayed->tunnelled)
        packet_tunnel(packet, peer("lma"), &device()->address);
    return to_server_port(packet, BOOTP_SERVER_PORT, &answer);
}

uint32_t mobile_subnet_mask(const struct mobile *mobile)
{
    return (uint32_t)(UINT64_MAX << (32 - mobile->ipv4.length));
}
