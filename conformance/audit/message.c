#include "conformance/audit/message.h"

#include <ctype.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "wire/ipv6.h"
#include "wire/service.h"

/* Bytes past Header Len may or may not be in the sum: the length rule speaks of those. */
static bool checksum_holds(const struct message *message, uint8_t next_header)
{
    const struct datagram *datagram = &message->datagram;

    return !ipv6_checksum(&datagram->origin, &datagram->target, next_header, datagram->bytes) ||
           (message->declared_size < datagram->bytes.size &&
            !ipv6_checksum(&datagram->origin, &datagram->target, next_header,
                           (struct bytes){datagram->bytes.data, message->declared_size}));
}

static enum checksum_cause explain_checksum(const struct message *message)
{
    struct reader field = {.bytes = message->datagram.bytes, .offset = MH_CHECKSUM_OFFSET};

    if (field.bytes.size < MH_HEADER_SIZE)
        return CHECKSUM_UNEXPLAINED;
    if (!read_u16(&field))
        return CHECKSUM_LEFT_ZERO;
    return checksum_holds(message, MH_RFC3775_NEXT_HEADER) ? CHECKSUM_RFC3775
                                                           : CHECKSUM_UNEXPLAINED;
}

/* RFC 5213 8.3 leaves the bits after the length open, and 3GPP puts an interface identifier there.
 */
static inline void clear_host_bits(struct mh_option *option)
{
    struct prefix *prefix = &option->prefix;

    if (option->type == MH_OPTION_DELEGATED_PREFIX)
        prefix->address = prefix_of(&prefix->address, mh_delegated_prefix(option).length).address;
    else if (prefix->length == 64)
        prefix->address.s6_addr32[2] = prefix->address.s6_addr32[3] = 0;
    else if (!address_is_zero(&prefix->address))
        prefix->address = prefix_of(&prefix->address, prefix->length).address;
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
    for (uint8_t at = message->first[MH_OPTION_HOME_PREFIX]; at; at = message->next[at - 1])
        clear_host_bits(&message->content.options[at - 1]);
    for (uint8_t at = message->first[MH_OPTION_DELEGATED_PREFIX]; at; at = message->next[at - 1])
        clear_host_bits(&message->content.options[at - 1]);
}

static bool is_off_link(const struct message *message, const struct mh_option *prefix)
{
    return message->datagram.bytes.data[prefix->offset + 2] & MH_PREFIX_OFF_LINK;
}

/*
 * RFC 7864 3.3: an off-link prefix is another session's, so it leaves the index of a PBU or PBA.
 * Without an address of the session's own beside it, the flag is a reserved bit that was set.
 */
static void skip_off_link_prefixes(struct message *message)
{
    bool own = message_option(message, MH_OPTION_IPV4_REQUEST) ||
               message_option(message, MH_OPTION_IPV4_REPLY);

    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        own |= !is_off_link(message, option);
    for (uint8_t *link = &message->first[MH_OPTION_HOME_PREFIX]; own && *link;) {
        if (is_off_link(message, message_option_at(message, *link)))
            *link = message->next[*link - 1];
        else
            link = &message->next[*link - 1];
    }
}

static bool has_off_link_prefix(const struct message *message)
{
    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        if (is_off_link(message, option))
            return true;
    return false;
}

/* Fills in `on_wire` and `for_group`. */
static void survey_options(struct message *message)
{
    uint32_t group;

    message->on_wire = message->content.types_read;
    if (message->result.fault != MH_FAULT_NONE) { /* the codec has stopped at that option */
        struct reader reader = message_options(message);

        for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
            message->on_wire |= (uint64_t)(tlv.type < 64) << tlv.type % 64;
    }
    message->for_group =
        !MESSAGE_CARRIES(message, MH_OPTION_NODE_IDENTIFIER) && message_bulk_group(message, &group);
}

static void read_session(struct message *message)
{
    const struct mh_option *service = message_option(message, MH_OPTION_SERVICE);
    const struct mh_option *alternate = message_option(message, MH_OPTION_ALTERNATE_CARE_OF);
    struct mh_option alternate_ipv4;

    survey_options(message);
    if (has_off_link_prefix(message))
        skip_off_link_prefixes(message);
    if (service)
        message->service = message_service_digest(service->bytes);
    if (alternate)
        message->care_of = alternate->address;
    else if (MESSAGE_CARRIES(message, MH_OPTION_ALTERNATE_IPV4_CARE_OF) &&
             message_decode(message, MH_OPTION_ALTERNATE_IPV4_CARE_OF, &alternate_ipv4))
        message->care_of = alternate_ipv4.address;
}

void message_read(const struct datagram *datagram, struct message *message)
{
    struct reader header = reader_on(datagram->bytes);

    message->datagram = *datagram;
    message->damage = NULL;
    message->overlong = message->bad_checksum = message->has_fields = false;
    message->proxy = message->for_group = false;
    message->service = 0;
    message->care_of = datagram->source;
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

    /* RFC 5844 4.1.3.1: in UDP the checksum is not used. */
    message->bad_checksum = !datagram->in_udp && !checksum_holds(message, IPPROTO_MH);
    message->checksum_cause =
        message->bad_checksum ? explain_checksum(message) : CHECKSUM_UNEXPLAINED;
    message->overlong = dialect_read_overlong(datagram->bytes, message->result, &message->content);
    index_options(message);
    if (fault != MH_FAULT_NONE && !message->overlong)
        message->damage = mh_fault_name(fault);
    message->has_fields = fault == MH_FAULT_NONE || fault >= MH_FAULT_OPTION_OVERRUN;
    if (message->has_fields && (type == MH_BINDING_UPDATE || type == MH_BINDING_ACK)) {
        message->proxy =
            message->content.flags & (type == MH_BINDING_ACK ? MH_ACK_PROXY : MH_UPDATE_PROXY);
        read_session(message);
    } else if (message->has_fields && dialect_is_handover(type)) {
        message->proxy =
            message->content.flags & (type == MH_HANDOVER_ACK ? MH_HACK_PROXY : MH_HI_PROXY);
        survey_options(message);
    } else if (message->has_fields && type == MH_REVOCATION) {
        message->proxy = message->content.flags & MH_REVOCATION_PROXY;
        survey_options(message);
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

bool message_names_ipv4(const struct message *pbu)
{
    const struct mh_option *request = message_option(pbu, MH_OPTION_IPV4_REQUEST);

    return request && !address_is_unspecified(&request->prefix.address);
}

bool message_has_gre_key(const struct message *message)
{
    const struct mh_option *option = message_option(message, MH_OPTION_GRE_KEY);

    return option && option->gre.has_key;
}

bool message_decode(const struct message *message, uint8_t type, struct mh_option *option)
{
    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == type)
            return mh_decode_option(&tlv, option);
    return false;
}

bool message_bulk_group(const struct message *message, uint32_t *id)
{
    struct mh_option option;

    if (!MESSAGE_CARRIES(message, MH_OPTION_GROUP_IDENTIFIER) ||
        !message_decode(message, MH_OPTION_GROUP_IDENTIFIER, &option))
        return false;
    *id = option.group.id;
    return option.group.subtype == MH_GROUP_BULK;
}

const char *message_why_no_prefix(const struct message *message)
{
    if (MESSAGE_CARRIES(message, MH_OPTION_IPV4_HOME_ADDRESS))
        return ": the IPv4 address is in RFC 5555's option 29, where RFC 5844 has option 36";
    if (MESSAGE_CARRIES(message, MH_OPTION_IPV4_ACK))
        return ": the IPv4 address is in RFC 5555's option 30, where RFC 5844 has option 37";
    return "";
}

uint32_t message_digest(struct bytes bytes)
{
    return (uint32_t)XXH3_64bits(bytes.data, bytes.size) | 1;
}

uint32_t message_service_digest(struct bytes identifier)
{
    struct mh_service_name dotted, lower;
    struct bytes name = mh_service_name(identifier, &dotted);

    for (size_t i = 0; i < name.size; i++)
        lower.data[i] = (uint8_t)tolower(name.data[i]);
    return message_digest((struct bytes){lower.data, name.size});
}

uint32_t message_registration(const struct message *message)
{
    const struct mh_option *path = message_option(message, MH_OPTION_MULTIPATH);

    return message->service + (path ? path->multipath.binding_id : 0U);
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
    MESSAGE_EACH_OPTION(option, pbu, MH_OPTION_IPV4_REQUEST)
        digest += XXH3_64bits_withSeed(&option->prefix, PREFIX_KEY_SIZE, option->type);
    return digest;
}
