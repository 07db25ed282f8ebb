#include "wire/dhcp.h"

enum {
    RECONFIGURE = 10,
    RELAY_FORWARD = 12,
    RELAY_REPLY = 13,
    OPTION_RELAY_MESSAGE = 9,
    OPTION_REMOTE_ID = 37,
};

bool dhcp_is_from_client(struct bytes message)
{
    struct reader reader = reader_on(message);
    uint8_t type = read_u8(&reader);

    read_bytes(&reader, 3); /* the transaction's number */
    return !reader.truncated && type != DHCP_ADVERTISE && type != DHCP_REPLY &&
           type != RECONFIGURE && type != RELAY_FORWARD && type != RELAY_REPLY;
}

struct bytes dhcp_write_forward(struct writer *writer, const struct dhcp_envelope *envelope)
{
    write_u8(writer, RELAY_FORWARD);
    write_u8(writer, 0); /* relays before this one */
    write_address(writer, &envelope->link);
    write_address(writer, &envelope->client);
    if (envelope->remote_id.size) {
        write_u16(writer, OPTION_REMOTE_ID);
        write_u16(writer, (uint16_t)(sizeof(uint32_t) + envelope->remote_id.size));
        write_u32(writer, 0); /* no enterprise defines its form */
        write_bytes(writer, envelope->remote_id);
    }
    write_u16(writer, OPTION_RELAY_MESSAGE);
    write_u16(writer, (uint16_t)envelope->message.size);
    write_bytes(writer, envelope->message);
    return written(writer);
}

bool dhcp_read_reply(struct bytes bytes, struct dhcp_envelope *envelope)
{
    struct reader reader = reader_on(bytes);
    uint8_t type = read_u8(&reader);

    read_u8(&reader);
    envelope->link = read_address(&reader);
    envelope->client = read_address(&reader);
    envelope->message = (struct bytes){0};
    while (!reader.truncated && reader_left(&reader)) {
        uint16_t code = read_u16(&reader);
        struct bytes value = read_bytes(&reader, read_u16(&reader));

        if (code == OPTION_RELAY_MESSAGE)
            envelope->message = value;
    }
    return type == RELAY_REPLY && !reader.truncated && envelope->message.size > 0;
}
