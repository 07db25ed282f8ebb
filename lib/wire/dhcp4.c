#include "wire/dhcp4.h"

#include <net/ethernet.h>

enum {
    BOOT_REQUEST = 1,
    BOOT_REPLY = 2,
    HOPS_OFFSET = 3,
    SECONDS_OFFSET = 8,
    CLIENT_OFFSET = 12,
    OFFERED_OFFSET = 16,
    NEXT_SERVER_OFFSET = 20,
    RELAY_OFFSET = 24,
    NAMES_OFFSET = 44,
    FIXED_SIZE = 236,
    MINIMUM_SIZE = 300, /* RFC 1542 2.1 */
    BROADCAST_FLAG = 0x8000,
    COOKIE = 0x63825363,
    OPTION_PAD = 0,
    OPTION_END = 255,
};

static bool next_option(struct reader *reader, uint8_t *code, struct bytes *value)
{
    do
        *code = reader_left(reader) ? read_u8(reader) : OPTION_END;
    while (*code == OPTION_PAD);
    if (*code == OPTION_END)
        return false;
    *value = read_bytes(reader, read_u8(reader));
    return !reader->truncated;
}

struct bytes dhcp4_find(struct bytes options, uint8_t code)
{
    struct reader reader = reader_on(options);
    struct bytes value;

    for (uint8_t found; next_option(&reader, &found, &value);)
        if (found == code)
            return value;
    return (struct bytes){0};
}

struct in6_addr dhcp4_find_address(struct bytes options, uint8_t code)
{
    struct bytes value = dhcp4_find(options, code);
    struct reader reader = reader_on(value.size == 4 ? value : (struct bytes){0});

    return read_ipv4_address(&reader);
}

static bool options_whole(struct bytes options)
{
    struct reader reader = reader_on(options);
    struct bytes value;

    for (uint8_t code; next_option(&reader, &code, &value);)
        continue;
    return !reader.truncated;
}

bool dhcp4_read(struct bytes bytes, struct dhcp4_message *message)
{
    struct reader reader = reader_on(bytes);
    struct reader fixed = reader_on(message->fixed = read_bytes(&reader, FIXED_SIZE));
    uint8_t operation = read_u8(&fixed);

    read_bytes(&fixed, 9);
    message->from_client = operation == BOOT_REQUEST;
    message->wants_broadcast = read_u16(&fixed) & BROADCAST_FLAG;
    message->client = read_ipv4_address(&fixed);
    message->offered = read_ipv4_address(&fixed);
    read_u32(&fixed);
    message->relay = read_ipv4_address(&fixed);
    if (read_u32(&reader) != COOKIE || bytes.size > DHCP4_MAX_MESSAGE)
        return false;
    message->options = read_rest(&reader);

    struct bytes type = dhcp4_find(message->options, DHCP4_TYPE);

    message->type = type.size == 1 ? type.data[0] : 0;
    return message->type && options_whole(message->options) &&
           (message->from_client || operation == BOOT_REPLY);
}

struct bytes dhcp4_in_frame(struct bytes frame, struct in6_addr *destination)
{
    struct reader reader = reader_on(frame);
    struct ethernet_header ethernet;
    struct ipv4_header header;
    struct udp_datagram datagram;

    if (!ethernet_read_header(&reader, &ethernet) || ethernet.type != ETHERTYPE_IP ||
        !ipv4_read_header(&reader, &header) || !ipv4_read_udp(&reader, &header, &datagram) ||
        datagram.destination_port != DHCP4_SERVER_PORT)
        return (struct bytes){0};
    *destination = header.destination;
    return datagram.payload;
}

static void write_address_at(struct writer *writer, size_t offset, const struct in6_addr *address)
{
    write_number_at(writer, offset, ntohl(address_to_ipv4(address).s_addr), 4);
}

/* RFC 2131 table 3 */
void dhcp4_write_reply(struct writer *writer, const struct dhcp4_message *request, uint8_t type,
                       const struct in6_addr *offered)
{
    struct bytes identifier = dhcp4_find(request->options, DHCP4_CLIENT_IDENTIFIER);

    write_data(writer, request->fixed.data, NAMES_OFFSET);
    write_zeros(writer, FIXED_SIZE - NAMES_OFFSET);
    write_u32(writer, COOKIE);
    write_number_at(writer, 0, BOOT_REPLY, 1);
    write_number_at(writer, HOPS_OFFSET, 0, 1);
    write_number_at(writer, SECONDS_OFFSET, 0, 2);
    write_address_at(writer, CLIENT_OFFSET, type == DHCP4_ACK ? &request->client : &in6addr_any);
    write_address_at(writer, OFFERED_OFFSET, offered);
    write_address_at(writer, NEXT_SERVER_OFFSET, &in6addr_any);
    dhcp4_write_number(writer, DHCP4_TYPE, type, 1);
    if (identifier.size) /* RFC 6842 */
        dhcp4_write_option(writer, DHCP4_CLIENT_IDENTIFIER, identifier);
}

void dhcp4_write_relayed(struct writer *writer, const struct dhcp4_message *message,
                         const struct in6_addr *relay)
{
    struct reader reader = reader_on(message->options);
    struct bytes value;

    write_bytes(writer, message->fixed);
    write_u32(writer, COOKIE);
    if (message->from_client)
        write_number_at(writer, HOPS_OFFSET, message->fixed.data[HOPS_OFFSET] + 1U, 1);
    write_address_at(writer, RELAY_OFFSET, relay);
    for (uint8_t code; next_option(&reader, &code, &value);)
        if (code != DHCP4_AGENT)
            dhcp4_write_option(writer, code, value);
}

void dhcp4_write_option(struct writer *writer, uint8_t code, struct bytes value)
{
    write_u8(writer, code);
    write_u8(writer, (uint8_t)value.size);
    write_bytes(writer, value);
}

void dhcp4_write_number(struct writer *writer, uint8_t code, uint32_t number, size_t size)
{
    write_u8(writer, code);
    write_u8(writer, (uint8_t)size);
    write_number(writer, number, size);
}

void dhcp4_write_address(struct writer *writer, uint8_t code, const struct in6_addr *address)
{
    dhcp4_write_number(writer, code, ntohl(address_to_ipv4(address).s_addr), 4);
}

struct bytes dhcp4_write_end(struct writer *writer)
{
    write_u8(writer, OPTION_END);
    write_zeros(writer, writer->size < MINIMUM_SIZE ? MINIMUM_SIZE - writer->size : 0);
    return written(writer);
}

struct bytes dhcp4_write_frame(struct writer *writer, const struct nd_station *server,
                               const struct link_address *client, struct bytes reply)
{
    struct ipv4_header header = {.ttl = IPV4_DEFAULT_TTL, .source = server->address};
    struct dhcp4_message message;

    if (!dhcp4_read(reply, &message))
        return (struct bytes){0};

    bool configured = !address_is_unspecified(&message.client);
    bool broadcast = message.type == DHCP4_NAK || (!configured && message.wants_broadcast);

    header.destination = broadcast    ? address_from_ipv4((struct in_addr){INADDR_BROADCAST})
                         : configured ? message.client
                                      : message.offered;
    ethernet_write_header(writer, &server->link_address,
                          broadcast ? &(struct link_address){0} : client, ETHERTYPE_IP);
    ipv4_write_udp(writer, header,
                   &(struct udp_datagram){DHCP4_SERVER_PORT, DHCP4_CLIENT_PORT, reply});
    return written(writer);
}
