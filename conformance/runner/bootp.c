#include "conformance/runner/bootp.h"

#include <net/if_arp.h>

enum {
    BOOTREQUEST = 1,
    BOOTREPLY = 2,
    BROADCAST_FLAG = 0x8000,
    HARDWARE_FIELD_SIZE = 16,
    SERVER_NAME_SIZE = 64,
    FILE_NAME_SIZE = 128,
    MAGIC_COOKIE = 0x63825363,
    SMALLEST_MESSAGE = 300, /* RFC 1542 2.1 */
    LARGEST_MESSAGE = 1400,

    OPTION_PAD = 0,
    OPTION_OVERLOAD = 52,
    OPTION_TYPE = 53,
    OPTION_END = 255,
    OVERLOADS_FILE = 1,
    OVERLOADS_SERVER_NAME = 2,
};

static void read_options(struct bytes field, struct bootp *message)
{
    struct reader reader = reader_on(field);

    while (reader_left(&reader) && !reader.truncated) {
        uint8_t code = read_u8(&reader);

        if (code == OPTION_END)
            return;
        if (code == OPTION_PAD)
            continue;

        struct bytes value = read_bytes(&reader, read_u8(&reader));

        if (!message->options[code].size)
            message->options[code] = value;
    }
}

static uint8_t take_byte(struct bootp *message, uint8_t code)
{
    struct bytes value = message->options[code];

    message->options[code] = (struct bytes){0};
    return value.size ? value.data[0] : 0;
}

/* RFC 2131 4.1: options may go on in the two name fields. */
static void read_names_and_options(struct reader *reader, struct bootp *message)
{
    struct bytes server_name = read_bytes(reader, SERVER_NAME_SIZE);
    struct bytes file = read_bytes(reader, FILE_NAME_SIZE);

    if (read_u32(reader) != MAGIC_COOKIE)
        return;
    read_options(read_rest(reader), message);

    uint8_t overload = take_byte(message, OPTION_OVERLOAD);

    if (overload & OVERLOADS_FILE)
        read_options(file, message);
    if (overload & OVERLOADS_SERVER_NAME)
        read_options(server_name, message);
    message->type = take_byte(message, OPTION_TYPE);
}

struct bootp *bootp_read(const struct packet *packet)
{
    if (packet->kind != PACKET_UDP4 ||
        (packet->data_port != BOOTP_SERVER_PORT && packet->data_port != BOOTP_CLIENT_PORT))
        return NULL;

    struct reader reader = reader_on(packet->udp_body);
    struct bootp message = {.reply = read_u8(&reader) == BOOTREPLY};

    read_bytes(&reader, 3); /* htype, hlen, hops */
    message.transaction = read_u32(&reader);
    read_u16(&reader); /* secs */
    message.broadcast = read_u16(&reader) & BROADCAST_FLAG;
    message.client = read_ipv4_address(&reader);
    message.yours = read_ipv4_address(&reader);
    read_ipv4_address(&reader); /* siaddr */
    message.relay = read_ipv4_address(&reader);
    read_into(&reader, &message.hardware, sizeof(message.hardware));
    read_bytes(&reader, HARDWARE_FIELD_SIZE - sizeof(message.hardware));
    read_names_and_options(&reader, &message);
    return message.type ? memory_copy(&message, sizeof(message)) : NULL;
}

static void write_option(struct writer *writer, uint8_t code, struct bytes value)
{
    write_u8(writer, code);
    write_u8(writer, (uint8_t)value.size);
    write_bytes(writer, value);
}

struct packet *bootp_write(struct packet *packet, const struct bootp *message)
{
    struct writer writer = {.data = memory_new(LARGEST_MESSAGE), .capacity = LARGEST_MESSAGE};

    write_u8(&writer, message->reply ? BOOTREPLY : BOOTREQUEST);
    write_u8(&writer, ARPHRD_ETHER);
    write_u8(&writer, sizeof(message->hardware));
    write_zeros(&writer, 1); /* hops */
    write_u32(&writer, message->transaction);
    write_zeros(&writer, 2); /* secs */
    write_u16(&writer, message->broadcast ? BROADCAST_FLAG : 0);
    write_ipv4_address(&writer, &message->client);
    write_ipv4_address(&writer, &message->yours);
    write_zeros(&writer, 4); /* siaddr */
    write_ipv4_address(&writer, &message->relay);
    write_bytes(&writer, link_address_bytes(&message->hardware));
    write_zeros(&writer, HARDWARE_FIELD_SIZE - sizeof(message->hardware));
    write_zeros(&writer, SERVER_NAME_SIZE + FILE_NAME_SIZE);
    write_u32(&writer, MAGIC_COOKIE);
    write_option(&writer, OPTION_TYPE, (struct bytes){&message->type, 1});
    for (unsigned code = 0; code < ARRAY_LENGTH(message->options); code++)
        if (message->options[code].size)
            write_option(&writer, (uint8_t)code, message->options[code]);
    write_u8(&writer, OPTION_END);
    if (writer.size < SMALLEST_MESSAGE)
        write_zeros(&writer, SMALLEST_MESSAGE - writer.size);
    packet->udp_body = written(&writer);
    return packet;
}

void bootp_set_number(struct bootp *message, enum bootp_option code, uint32_t value, size_t size)
{
    uint32_t big_endian = htonl(value);
    const uint8_t *end = (const uint8_t *)&big_endian + sizeof(big_endian);

    message->options[code] = (struct bytes){memory_copy(end - size, size), size};
}

void bootp_set_address(struct bootp *message, enum bootp_option code,
                       const struct in6_addr *address)
{
    bootp_set_number(message, code, ntohl(address_to_ipv4(address).s_addr), sizeof(struct in_addr));
}

struct in6_addr bootp_address(const struct bootp *message, enum bootp_option code)
{
    struct in_addr address = {0};

    if (message->options[code].size >= sizeof(address))
        memcpy(&address, message->options[code].data, sizeof(address));
    return address_from_ipv4(address);
}

struct bytes bootp_relay_suboption(const struct bootp *message, uint8_t code)
{
    struct reader reader = reader_on(message->options[BOOTP_RELAY_INFORMATION]);

    while (reader_left(&reader) && !reader.truncated) {
        uint8_t found = read_u8(&reader);
        struct bytes value = read_bytes(&reader, read_u8(&reader));

        if (found == code)
            return value;
    }
    return (struct bytes){0};
}

struct text bootp_text(const struct bootp *message)
{
    static const char *const names[] = {"",    "DISCOVER", "OFFER",   "REQUEST", "DECLINE",
                                        "ACK", "NAK",      "RELEASE", "INFORM"};
    struct in6_addr subject =
        message->reply ? message->yours : bootp_address(message, BOOTP_REQUESTED_ADDRESS);
    struct text text = message->type < ARRAY_LENGTH(names)
                           ? text_format("DHCP%s", names[message->type])
                           : text_format("DHCP type %u", message->type);

    if (address_is_unspecified(&subject))
        subject = message->client;
    if (!address_is_unspecified(&subject))
        text_append(&text, " of %s", address_text(&subject).string);
    return text;
}
