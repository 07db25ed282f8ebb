#include "conformance/audit/message.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "conformance/audit/dialect.h"

/* Reads on from the option that crosses Header Len, and keeps them all if they end neatly. */
static bool read_past_header_length(struct message *message)
{
    const struct mh_vocabulary *dialect = dialect_of(message->datagram.bytes);
    struct mh_message *content = &message->content;
    struct reader reader = {.bytes = message->datagram.bytes, .offset = message->result.offset};
    struct mh_tlv tlv;
    enum mh_walk step;

    while ((step = mh_read_tlv(&reader, &tlv)) == MH_WALK_OPTION) {
        if (!dialect->options[tlv.type])
            continue;
        if (content->option_count == MH_MAX_OPTIONS ||
            !mh_decode_option_as(dialect, &tlv, &content->options[content->option_count]))
            return false;
        content->option_count++;
    }
    return step == MH_WALK_ENDED;
}

/* Bytes past Header Len may or may not be in the sum: the length rule speaks of those. */
static bool checksum_holds(const struct message *message)
{
    const struct datagram *datagram = &message->datagram;

    return mh_checksum_valid(&datagram->origin, &datagram->target, datagram->bytes) ||
           (message->declared_size < datagram->bytes.size &&
            mh_checksum_valid(&datagram->origin, &datagram->target,
                              (struct bytes){datagram->bytes.data, message->declared_size}));
}

static bool is_extended(const struct message *message)
{
    static const bool changes_rules[UINT8_MAX + 1] = {
        [36] = true, [37] = true, /* an IPv4 home address may replace the prefix (RFC 5844) */
        [47] = true,              /* redirection to another LMA (RFC 6463) */
        [50] = true,              /* a group stands for its nodes (RFC 6602) */
        [63] = true,              /* several paths for one binding (RFC 8278) */
    };
    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        bool off_link = tlv.type == MH_OPTION_HOME_PREFIX && tlv.data.size && tlv.data.data[0] >> 7;

        if (changes_rules[tlv.type] || off_link) /* RFC 7864 4.1 */
            return true;
    }
    return message_value(message, MH_OPTION_HANDOFF) > MH_HANDOFF_UNCHANGED;
}

void message_read(const struct datagram *datagram, struct message *message)
{
    struct reader header = reader_on(datagram->bytes);

    memset(message, 0, offsetof(struct message, content));
    message->datagram = *datagram;
    message->result = mh_read_as(dialect_of(datagram->bytes), datagram->bytes, &message->content);
    read_u8(&header);
    message->declared_size = 8 * ((size_t)read_u8(&header) + 1);
    if (datagram->cut) {
        message->damage = "cut short by the capture";
        return;
    }

    enum mh_fault fault = message->result.fault;
    uint8_t type = message->content.type;

    message->bad_checksum = !datagram->in_udp && !checksum_holds(message); /* RFC 5844 4.1.3.1 */
    message->overlong = fault == MH_FAULT_OPTION_OVERRUN && read_past_header_length(message);
    if (fault != MH_FAULT_NONE && !message->overlong)
        message->damage = mh_fault_name(fault);
    message->has_fields = fault == MH_FAULT_NONE || fault >= MH_FAULT_OPTION_OVERRUN;
    if (message->has_fields && (type == MH_BINDING_UPDATE || type == MH_BINDING_ACK)) {
        message->proxy =
            message->content.flags & (type == MH_BINDING_ACK ? MH_ACK_PROXY : MH_UPDATE_PROXY);
        message->extended = is_extended(message);
    } else if (message->has_fields && dialect_is_handover(type)) {
        message->proxy =
            message->content.flags & (type == MH_HANDOVER_ACK ? MH_HACK_PROXY : MH_HI_PROXY);
    } else if (message->has_fields && type == MH_REVOCATION) {
        message->proxy = message->content.flags & MH_REVOCATION_PROXY;
        message->extended = is_extended(message);
    }
}

struct reader message_options(const struct message *message)
{
    struct bytes bytes = message->datagram.bytes;

    if (!message->overlong)
        bytes.size = message->declared_size;
    /* A PBU and a PBA have six bytes of fixed fields, and an HI and an HAck four. */
    return (struct reader){.bytes = bytes,
                           .offset = MH_HEADER_SIZE +
                                     (dialect_is_handover(message->content.type) ? 4 : 6)};
}

uint8_t message_value(const struct message *message, uint8_t type)
{
    const struct mh_option *option = message_option(message, type);

    return option ? option->value : 0;
}

struct bytes message_identifier(const struct message *message)
{
    const struct mh_option *option = message_option(message, MH_OPTION_NODE_IDENTIFIER);

    return option ? option->identifier.value : bytes_of_string("");
}

size_t message_prefix_count(const struct message *message)
{
    size_t count = 0;

    MH_EACH_OPTION(option, &message->content, MH_OPTION_HOME_PREFIX)
        count++;
    return count;
}

const struct prefix *message_named_prefix(const struct message *message)
{
    MH_EACH_OPTION(option, &message->content, MH_OPTION_HOME_PREFIX)
        if (!address_is_zero(&option->prefix.address))
            return &option->prefix;
    return NULL;
}

bool message_has_prefix(const struct message *message, const struct prefix *prefix)
{
    /* ALL_ZERO is one value, whatever length comes with it. */
    MH_EACH_OPTION(option, &message->content, MH_OPTION_HOME_PREFIX)
        if (address_equal(&option->prefix.address, &prefix->address) &&
            (option->prefix.length == prefix->length || address_is_zero(&prefix->address)))
            return true;
    return false;
}

const struct in6_addr *message_care_of(const struct message *update)
{
    const struct mh_option *alternate = message_option(update, MH_OPTION_ALTERNATE_CARE_OF);

    return alternate ? &alternate->address : &update->datagram.source;
}

uint64_t message_interface(const struct message *update)
{
    const struct mh_option *option = message_option(update, MH_OPTION_LINK_LAYER);
    struct bytes link_layer = option && option->bytes.size ? option->bytes : bytes_of_string("");

    return XXH3_64bits_withSeed(link_layer.data, link_layer.size,
                                message_value(update, MH_OPTION_TECHNOLOGY));
}

uint64_t message_purpose(const struct message *update)
{
    uint64_t digest = update->content.lifetime << 8 | message_value(update, MH_OPTION_HANDOFF);

    MH_EACH_OPTION(option, &update->content, MH_OPTION_HOME_PREFIX)
        digest += XXH3_64bits(&option->prefix, PREFIX_KEY_SIZE);
    MH_EACH_OPTION(option, &update->content, MH_OPTION_DELEGATED_PREFIX)
        digest += XXH3_64bits_withSeed(&option->prefix, PREFIX_KEY_SIZE, option->type);
    return digest;
}
