#include "conformance/audit/message.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Bytes past Header Len may or may not be in the sum: the length rule speaks of those. */
static bool checksum_holds(const struct message *message)
{
    const struct datagram *datagram = &message->datagram;

    return mh_checksum_valid(&datagram->origin, &datagram->target, datagram->bytes) ||
           (message->declared_size < datagram->bytes.size &&
            mh_checksum_valid(&datagram->origin, &datagram->target,
                              (struct bytes){datagram->bytes.data, message->declared_size}));
}

static void index_options(struct message *message)
{
    /* In pieces, of which a compiler makes a few wide stores and not a slow string instruction. */
#pragma GCC unroll 4
    for (size_t i = 0; i < sizeof(message->first); i += 64)
        memset(message->first + i, 0, 64);
    for (size_t position = message->content.option_count; position > 0; position--) {
        uint8_t type = message->content.options[position - 1].type;

        message->next[position - 1] = message->first[type];
        message->first[type] = (uint8_t)position;
    }
}

/* Fills in `on_wire`, and returns whether the message is extended. */
static bool survey_options(struct message *message)
{
    struct reader reader = message_options(message);
    uint64_t types = 0;
    bool off_link = false; /* RFC 7864 4.1 */

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        types |= (uint64_t)(tlv.type < 64) << tlv.type % 64;
        off_link |= tlv.type == MH_OPTION_HOME_PREFIX && tlv.data.size && tlv.data.data[0] >> 7;
    }
    message->on_wire = types;
    return off_link || message_value(message, MH_OPTION_HANDOFF) > MH_HANDOFF_UNCHANGED ||
           /* An IPv4 home address may replace the prefix (RFC 5844). */
           MESSAGE_CARRIES(message, 36) || MESSAGE_CARRIES(message, 37) ||
           MESSAGE_CARRIES(message, 47) || /* redirection to another LMA (RFC 6463) */
           MESSAGE_CARRIES(message, 50) || /* a group stands for its nodes (RFC 6602) */
           MESSAGE_CARRIES(message, 63);   /* several paths for one binding (RFC 8278) */
}

void message_read(const struct datagram *datagram, struct message *message)
{
    struct reader header = reader_on(datagram->bytes);

    message->datagram = *datagram;
    message->damage = NULL;
    message->overlong = message->bad_checksum = message->has_fields = false;
    message->proxy = message->extended = false;
    message->on_wire = 0;
    message->result = mh_read_as(dialect_of(datagram->bytes), datagram->bytes, &message->content);
    read_u8(&header);
    message->declared_size = 8 * ((size_t)read_u8(&header) + 1);
    if (datagram->cut) {
        message->damage = "cut short by the capture";
        index_options(message);
        return;
    }

    enum mh_fault fault = message->result.fault;
    uint8_t type = message->content.type;

    message->bad_checksum = !datagram->in_udp && !checksum_holds(message); /* RFC 5844 4.1.3.1 */
    message->overlong = dialect_read_overlong(datagram->bytes, message->result, &message->content);
    index_options(message);
    if (fault != MH_FAULT_NONE && !message->overlong)
        message->damage = mh_fault_name(fault);
    message->has_fields = fault == MH_FAULT_NONE || fault >= MH_FAULT_OPTION_OVERRUN;
    if (message->has_fields && (type == MH_BINDING_UPDATE || type == MH_BINDING_ACK)) {
        message->proxy =
            message->content.flags & (type == MH_BINDING_ACK ? MH_ACK_PROXY : MH_UPDATE_PROXY);
        message->extended = survey_options(message);
    } else if (message->has_fields && dialect_is_handover(type)) {
        message->proxy =
            message->content.flags & (type == MH_HANDOVER_ACK ? MH_HACK_PROXY : MH_HI_PROXY);
        survey_options(message);
    } else if (message->has_fields && type == MH_REVOCATION) {
        message->proxy = message->content.flags & MH_REVOCATION_PROXY;
        message->extended = survey_options(message);
    } else if (message->has_fields && type == MH_HEARTBEAT) {
        survey_options(message);
    }
}

size_t message_prefix_count(const struct message *message)
{
    size_t count = 0;

    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        count++;
    return count;
}

const struct prefix *message_named_prefix(const struct message *message)
{
    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        if (!address_is_zero(&option->prefix.address))
            return &option->prefix;
    return NULL;
}

bool message_has_prefix(const struct message *message, const struct prefix *prefix)
{
    /* ALL_ZERO is one value, whatever length comes with it. */
    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        if (address_equal(&option->prefix.address, &prefix->address) &&
            (option->prefix.length == prefix->length || address_is_zero(&prefix->address)))
            return true;
    return false;
}

const struct in6_addr *message_care_of(const struct message *pbu)
{
    const struct mh_option *alternate = message_option(pbu, MH_OPTION_ALTERNATE_CARE_OF);

    return alternate ? &alternate->address : &pbu->datagram.source;
}

uint64_t message_interface(const struct message *pbu)
{
    const struct mh_option *option = message_option(pbu, MH_OPTION_LINK_LAYER);
    struct bytes link_layer = option && option->bytes.size ? option->bytes : bytes_of_string("");

    return XXH3_64bits_withSeed(link_layer.data, link_layer.size,
                                message_value(pbu, MH_OPTION_TECHNOLOGY));
}

uint64_t message_purpose(const struct message *pbu)
{
    uint64_t digest = pbu->content.lifetime << 8 | message_value(pbu, MH_OPTION_HANDOFF);

    MESSAGE_EACH_OPTION(option, pbu, MH_OPTION_HOME_PREFIX)
        digest += XXH3_64bits(&option->prefix, PREFIX_KEY_SIZE);
    MESSAGE_EACH_OPTION(option, pbu, MH_OPTION_DELEGATED_PREFIX)
        digest += XXH3_64bits_withSeed(&option->prefix, PREFIX_KEY_SIZE, option->type);
    return digest;
}
