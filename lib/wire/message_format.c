#include "wire/message_format.h"

static void read_update(struct reader *reader, struct mh_message *message)
{
    message->sequence = read_u16(reader);
    message->flags = read_u16(reader);
    message->lifetime = read_u16(reader);
}

static void write_update(struct writer *writer, const struct mh_message *message)
{
    write_u16(writer, message->sequence);
    write_u16(writer, message->flags);
    write_u16(writer, message->lifetime);
}

static void read_ack(struct reader *reader, struct mh_message *message)
{
    message->status = read_u8(reader);
    message->flags = read_u8(reader);
    message->sequence = read_u16(reader);
    message->lifetime = read_u16(reader);
}

static void write_ack(struct writer *writer, const struct mh_message *message)
{
    write_u8(writer, message->status);
    write_u8(writer, (uint8_t)message->flags);
    write_u16(writer, message->sequence);
    write_u16(writer, message->lifetime);
}

static void read_error(struct reader *reader, struct mh_message *message)
{
    message->status = read_u8(reader);
    read_u8(reader);
    message->home_address = read_address(reader);
}

static void write_error(struct writer *writer, const struct mh_message *message)
{
    write_u8(writer, message->status);
    write_zeros(writer, 1);
    write_address(writer, &message->home_address);
}

/* RFC 5949 6.1 */
static void read_handover(struct reader *reader, struct mh_message *message)
{
    message->sequence = read_u16(reader);
    message->flags = read_u8(reader);
    message->status = read_u8(reader);
}

static void write_handover(struct writer *writer, const struct mh_message *message)
{
    write_u16(writer, message->sequence);
    write_u8(writer, (uint8_t)message->flags);
    write_u8(writer, message->status);
}

/* RFC 5847 3.3 */
static void read_heartbeat(struct reader *reader, struct mh_message *message)
{
    message->flags = read_u16(reader);
    message->heartbeat_sequence = read_u32(reader);
}

static void write_heartbeat(struct writer *writer, const struct mh_message *message)
{
    write_u16(writer, message->flags);
    write_u32(writer, message->heartbeat_sequence);
}

/* RFC 5846 5 */
static void read_revocation(struct reader *reader, struct mh_message *message)
{
    message->revocation_type = read_u8(reader);
    message->status = read_u8(reader);
    message->sequence = read_u16(reader);
    message->flags = read_u16(reader);
}

static void write_revocation(struct writer *writer, const struct mh_message *message)
{
    write_u8(writer, message->revocation_type);
    write_u8(writer, message->status);
    write_u16(writer, message->sequence);
    write_u16(writer, message->flags);
}

/* RFC 6705 10.2 */
static void read_lra(struct reader *reader, struct mh_message *message)
{
    read_handover(reader, message);
    message->lifetime = read_u16(reader);
}

static void write_lra(struct writer *writer, const struct mh_message *message)
{
    write_handover(writer, message);
    write_u16(writer, message->lifetime);
}

/* RFC 7077 4.1 */
static void read_notification(struct reader *reader, struct mh_message *message)
{
    message->sequence = read_u16(reader);
    message->reason = read_u16(reader);
    message->flags = read_u16(reader);
}

static void write_notification(struct writer *writer, const struct mh_message *message)
{
    write_u16(writer, message->sequence);
    write_u16(writer, message->reason);
    write_u16(writer, message->flags);
}

/* RFC 7077 4.2 */
static void read_notification_ack(struct reader *reader, struct mh_message *message)
{
    message->sequence = read_u16(reader);
    message->status = read_u8(reader);
    read_bytes(reader, 3);
}

static void write_notification_ack(struct writer *writer, const struct mh_message *message)
{
    write_u16(writer, message->sequence);
    write_u8(writer, message->status);
    write_zeros(writer, 3);
}

/* draft-bernardos-netext-pmipv6-flowmob-01 5: an FMA has its status in the flags' second byte. */
static void read_draft(struct reader *reader, struct mh_message *message)
{
    read_update(reader, message);
    message->draft = true;
    if (!(message->flags & MH_DRAFT_INITIATE)) {
        message->status = (uint8_t)message->flags;
        message->flags &= 0xff00;
    }
}

static void write_draft(struct writer *writer, const struct mh_message *message)
{
    if (!message->draft) {
        write_bytes(writer, message->body);
        return;
    }
    write_u16(writer, message->sequence);
    write_u16(writer, message->flags | (message->flags & MH_DRAFT_INITIATE ? 0 : message->status));
    write_u16(writer, message->lifetime);
}

/* Return routability has no part in PMIPv6, but its types are known and get no Binding Error. */
const struct mh_message_format mh_message_formats[UINT8_MAX + 1] = {
    [MH_BINDING_REFRESH_REQUEST] = {"BRR", 2, NULL, NULL},
    [MH_HOME_TEST_INIT] = {"HoTI", 10, NULL, NULL},
    [MH_CARE_OF_TEST_INIT] = {"CoTI", 10, NULL, NULL},
    [MH_HOME_TEST] = {"HoT", 18, NULL, NULL},
    [MH_CARE_OF_TEST] = {"CoT", 18, NULL, NULL},
    [MH_BINDING_UPDATE] = {"BU", 6, read_update, write_update},
    [MH_BINDING_ACK] = {"BA", 6, read_ack, write_ack},
    [MH_BINDING_ERROR] = {"BE", 18, read_error, write_error},
    [MH_EXPERIMENTAL] = {"Experimental", 6, read_draft, write_draft},
    [MH_HEARTBEAT] = {"Heartbeat", 6, read_heartbeat, write_heartbeat},
    [MH_HANDOVER_INITIATE] = {"HI", 4, read_handover, write_handover},
    [MH_HANDOVER_ACK] = {"HAck", 4, read_handover, write_handover},
    [MH_REVOCATION] = {"Revocation", 6, read_revocation, write_revocation},
    [MH_LOCALIZED_ROUTING] = {"LRI", 6, read_update, write_update}, /* RFC 6705 10.1 */
    [MH_LOCALIZED_ROUTING_ACK] = {"LRA", 6, read_lra, write_lra},
    [MH_NOTIFICATION] = {"UPN", 6, read_notification, write_notification},
    [MH_NOTIFICATION_ACK] = {"UPA", 6, read_notification_ack, write_notification_ack},
};
