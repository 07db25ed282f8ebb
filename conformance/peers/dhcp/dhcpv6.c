#include "conformance/peers/dhcp/dhcpv6.h"

#define RETRY_INTERVAL (250 * MILLISECOND)
enum {
    OPTION_CLIENT = 1,
    OPTION_SERVER = 2,
    OPTION_ELAPSED_TIME = 8,
    OPTION_RELAY_MESSAGE = 9,
    OPTION_STATUS = 13,
    OPTION_INTERFACE = 18,
    OPTION_DELEGATION = 25,
    OPTION_PREFIX = 26,
    OPTION_REMOTE = 37,

    DELEGATION_FIELDS_SIZE = 12,
    PREFIX_FIELDS_SIZE = 25,
    DUID_OF_ETHERNET = 0x00030001,
    LEASE_SECONDS = 3600,
    UDP_CHECKSUM_OFFSET = 6,
    MAX_MESSAGE = 1200,
};

static const struct in6_addr all_agents = {.s6_addr = {0xff, 0x02, [13] = 1, [15] = 2}};
static const uint8_t server_duid[] = {0, 3, 0, 1, 2, 0, 0, 0, 5, 0x47};

static bool next_option(struct reader *options, uint16_t *code, struct reader *data)
{
    *code = read_u16(options);
    *data = reader_on(read_bytes(options, read_u16(options)));
    return !options->truncated;
}

static void read_status(struct reader *data, struct dhcp6 *message)
{
    uint16_t status = read_u16(data);

    message->status = status ? status : message->status;
}

static void read_delegation(struct reader *options, struct dhcp6 *message)
{
    struct reader data;

    read_bytes(options, DELEGATION_FIELDS_SIZE);
    for (uint16_t code; next_option(options, &code, &data);) {
        if (code == OPTION_STATUS)
            read_status(&data, message);

        struct prefix *prefix = message->prefix.length ? &message->second_prefix : &message->prefix;

        if (code != OPTION_PREFIX || prefix->length)
            continue;
        read_u32(&data);
        if (read_u32(&data)) { /* the valid lifetime */
            prefix->length = read_u8(&data);
            prefix->address = read_address(&data);
        }
    }
}

static void read_options(struct reader *options, struct dhcp6 *message)
{
    struct reader data;

    for (uint16_t code; next_option(options, &code, &data);) {
        if (code == OPTION_CLIENT)
            message->client = data.bytes;
        else if (code == OPTION_SERVER)
            message->server = data.bytes;
        else if (code == OPTION_RELAY_MESSAGE)
            message->envelope.message = data.bytes;
        else if (code == OPTION_INTERFACE)
            message->interface = data.bytes;
        else if (code == OPTION_REMOTE)
            message->remote = data.bytes;
        else if (code == OPTION_STATUS)
            read_status(&data, message);
        else if (code == OPTION_DELEGATION)
            read_delegation(&data, message);
    }
}

struct dhcp6 dhcp6_read(const struct packet *packet)
{
    struct reader reader = reader_on(packet->payload);
    struct dhcp6 message = {0};

    read_u16(&reader);

    uint16_t port = read_u16(&reader);

    if (packet->kind != PACKET_OTHER || packet->protocol != IPPROTO_UDP ||
        (port != DHCP_CLIENT_PORT && port != DHCP_AGENT_PORT))
        return message;
    read_u32(&reader);
    message.type = read_u8(&reader);
    if (message.type == DHCP6_RELAY_FORWARD || message.type == DHCP6_RELAY_REPLY) {
        read_u8(&reader);
        message.envelope.link = read_address(&reader);
        message.envelope.client = read_address(&reader);
        read_options(&reader, &message);
        reader = reader_on(message.envelope.message);
        read_u8(&reader);
    }
    message.transaction = (uint32_t)read_number(&reader, 3);
    read_options(&reader, &message);
    return message;
}

bool dhcp6_is_from_mag(const struct packet *packet, enum dhcp6_type type)
{
    return packet->from_device && dhcp6_read(packet).type == type;
}

static struct writer new_writer(void)
{
    return (struct writer){.data = memory_new(MAX_MESSAGE), .capacity = MAX_MESSAGE};
}

/* Completes the packet as a datagram to a relay agent or a server. */
static struct packet *to_agent(struct packet *packet, uint16_t source_port, struct bytes message)
{
    struct writer udp = new_writer();

    write_u16(&udp, source_port);
    write_u16(&udp, DHCP_AGENT_PORT);
    write_u16(&udp, (uint16_t)(UDP_HEADER_SIZE + message.size));
    write_u16(&udp, 0);
    write_bytes(&udp, message);

    uint16_t checksum = packet_checksum(packet, IPPROTO_UDP, written(&udp));

    write_number_at(&udp, UDP_CHECKSUM_OFFSET, checksum ? checksum : UINT16_MAX, 2);
    packet->protocol = IPPROTO_UDP;
    packet->payload = written(&udp);
    return packet;
}

struct packet *dhcp6_from_mobile(const struct mobile *mobile, struct bytes message)
{
    return to_agent(mobile_packet(mobile, PACKET_OTHER, &mobile->link_local, &all_agents),
                    DHCP_CLIENT_PORT, message);
}

static void write_option(struct writer *writer, uint16_t code, struct bytes data)
{
    if (!data.size)
        return;
    write_u16(writer, code);
    write_u16(writer, (uint16_t)data.size);
    write_bytes(writer, data);
}

static void write_delegation(struct writer *writer, const struct prefix *prefixes, size_t count)
{
    struct writer data = new_writer();

    write_u32(&data, 1); /* the IAID */
    write_zeros(&data, DELEGATION_FIELDS_SIZE - 4);
    for (size_t i = 0; i < count && prefixes[i].length; i++) {
        write_u16(&data, OPTION_PREFIX);
        write_u16(&data, PREFIX_FIELDS_SIZE);
        write_u32(&data, LEASE_SECONDS);
        write_u32(&data, LEASE_SECONDS);
        write_u8(&data, prefixes[i].length);
        write_address(&data, &prefixes[i].address);
    }
    write_option(writer, OPTION_DELEGATION, written(&data));
}

struct packet *dhcp6_router_message(const struct mobile *mobile, enum dhcp6_type type,
                                    const struct packet *answer)
{
    static uint32_t transaction = 0x714800;
    struct dhcp6 given = answer ? dhcp6_read(answer) : (struct dhcp6){0};
    struct writer message = new_writer(), duid = new_writer();

    write_u32(&duid, DUID_OF_ETHERNET);
    write_bytes(&duid, link_address_bytes(&mobile->node->link_layer));
    write_u8(&message, (uint8_t)type);
    write_number(&message, ++transaction, 3);
    write_option(&message, OPTION_CLIENT, written(&duid));
    write_option(&message, OPTION_SERVER, given.server);
    write_option(&message, OPTION_ELAPSED_TIME, (struct bytes){(const uint8_t[]){0, 0}, 2});
    write_delegation(&message, (struct prefix[]){given.prefix, given.second_prefix}, 2);
    return dhcp6_from_mobile(mobile, written(&message));
}

struct packet *dhcp6_server_answer(const struct packet *forward, const struct prefix *prefixes,
                                   size_t count)
{
    struct dhcp6 asked = dhcp6_read(forward);
    struct reader question = reader_on(asked.envelope.message);
    struct writer inner = new_writer(), outer = new_writer();

    expect_that(forward, asked.envelope.message.size, "a Relay Message option", "none");
    write_u8(&inner, read_u8(&question) == DHCP6_SOLICIT ? DHCP6_ADVERTISE : DHCP6_REPLY);
    write_number(&inner, asked.transaction, 3);
    write_option(&inner, OPTION_CLIENT, asked.client);
    write_option(&inner, OPTION_SERVER, (struct bytes){server_duid, sizeof(server_duid)});
    if (count)
        write_delegation(&inner, prefixes, count);
    write_u16(&outer, DHCP6_RELAY_REPLY << 8);
    write_address(&outer, &asked.envelope.link);
    write_address(&outer, &asked.envelope.client);
    write_option(&outer, OPTION_INTERFACE, asked.interface);
    write_option(&outer, OPTION_REMOTE, asked.remote);
    write_option(&outer, OPTION_RELAY_MESSAGE, written(&inner));
    return to_agent(packet_new(PORT_CORE, PACKET_OTHER, peer("dhcp-server"), &forward->ip.source),
                    DHCP_AGENT_PORT, written(&outer));
}

static bool answers(const struct packet *packet, const void *request)
{
    struct dhcp6 message = dhcp6_read(packet);

    return (message.type == DHCP6_ADVERTISE || message.type == DHCP6_REPLY) &&
           message.transaction == dhcp6_read(request).transaction;
}

static bool relays(const struct packet *packet, const void *request)
{
    struct dhcp6 message = dhcp6_read(packet);

    return message.type == DHCP6_RELAY_FORWARD &&
           message.transaction == dhcp6_read(request).transaction;
}

const struct match *dhcp6_answers_to(const struct packet *request)
{
    return memory_copy(MATCH(.test = answers, .argument = request), sizeof(struct match));
}

const struct match *dhcp6_relayed(const struct packet *request)
{
    return memory_copy(MATCH(.port = PORT_CORE, .test = relays, .argument = request),
                       sizeof(struct match));
}

/* Clients repeat themselves, and the MAG may take a moment to listen on a new link. */
struct packet *expect_dhcp6(struct packet *request, const struct match *match, const char *what)
{
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        transmit(request);

        struct packet *packet = await(match, RETRY_INTERVAL);

        if (packet)
            return packet;
    }
    unmet(NULL, what, "none");
}

void dhcp6_overwrite(struct packet *packet, struct bytes found, struct bytes replacement)
{
    uint8_t *payload = memory_copy(packet->payload.data, packet->payload.size);
    const uint8_t *place =
        found.size ? memmem(payload, packet->payload.size, found.data, found.size) : NULL;

    if (!place)
        return;
    write_bytes(&(struct writer){payload, packet->payload.size, (size_t)(place - payload), false},
                replacement);
    packet->payload.data = payload;
}
