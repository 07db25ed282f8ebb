#include "wire/message.h"

#include "wire/ipv6.h"
#include "wire/message_format.h"

void mh_start(struct mh_message *message, uint8_t type)
{
    memset(message, 0, offsetof(struct mh_message, options));
    message->type = type;
}

struct mh_option *mh_add(struct mh_message *message, uint8_t type)
{
    /*
     * A reply that echoes a full message needs more options than fit. That must not crash the
     * program.
     */
    if (message->option_count == MH_MAX_OPTIONS) {
        message->overflowed = true;
        message->option_count--;
    }

    struct mh_option *option = &message->options[message->option_count++];

    memset(option, 0, sizeof(*option));
    option->type = type;
    return option;
}

const struct mh_option *mh_find_next(const struct mh_message *message, uint8_t type,
                                     const struct mh_option *previous)
{
    const struct mh_option *end = message->options + message->option_count;

    for (const struct mh_option *at = previous ? previous + 1 : message->options; at < end; at++)
        if (at->type == type)
            return at;
    return NULL;
}

struct mh_option *mh_obtain(struct mh_message *message, uint8_t type)
{
    const struct mh_option *found = mh_find(message, type);

    return found ? &message->options[found - message->options] : mh_add(message, type);
}

struct mh_option *mh_copy(struct mh_message *message, const struct mh_message *original,
                          uint8_t type)
{
    const struct mh_option *option = mh_find(original, type);

    return option ? memcpy(mh_add(message, type), option, sizeof(*option)) : NULL;
}

void mh_add_nai(struct mh_message *message, struct bytes name)
{
    mh_add(message, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, name};
}

struct bytes mh_nai(const struct mh_message *message)
{
    const struct mh_option *option = mh_find(message, MH_OPTION_NODE_IDENTIFIER);

    return option && option->identifier.subtype == MH_IDENTIFIER_NAI ? option->identifier.value
                                                                     : (struct bytes){0};
}

void mh_remove(struct mh_message *message, uint8_t type)
{
    size_t kept = 0;

    for (size_t i = 0; i < message->option_count; i++)
        if (message->options[i].type != type)
            message->options[kept++] = message->options[i];
    message->option_count = kept;
}

/* RFC 6705 10.1: localized routing is between two nodes. */
static bool names_second_node(const struct mh_message *message, const struct mh_tlv *tlv)
{
    return tlv->type == MH_OPTION_NODE_IDENTIFIER && mh_is_localized_routing(message->type);
}

/* `seen` has a bit for each type that was taken. */
static enum mh_fault take_option(const struct mh_features *features, const struct mh_tlv *tlv,
                                 struct mh_message *message, uint64_t seen[static 4])
{
    if (tlv->type <= MH_OPTION_PADN || (features && !features->options[tlv->type]))
        return MH_FAULT_NONE;

    const struct mh_option_format *format = mh_option_format(tlv->type);
    uint64_t bit = (uint64_t)1 << tlv->type % 64;

    if (!format)
        return MH_FAULT_NONE; /* RFC 6275 6.2.1 */
    if (seen[tlv->type / 64] & bit && !format->repeatable && !names_second_node(message, tlv))
        return MH_FAULT_OPTION_REPEATED; /* RFC 5213 8.1, 8.2 */
    seen[tlv->type / 64] |= bit;
    if (message->option_count == MH_MAX_OPTIONS)
        return MH_FAULT_TOO_MANY_OPTIONS;
    if (!mh_decode_option_as(features, tlv, &message->options[message->option_count]))
        return MH_FAULT_OPTION_INVALID;
    message->option_count++;
    return MH_FAULT_NONE;
}

static struct mh_result read_options(const struct mh_features *features, struct reader reader,
                                     struct mh_message *message)
{
    struct mh_tlv tlv;
    uint64_t seen[4] = {0};

    for (enum mh_walk step; (step = mh_read_tlv(&reader, &tlv)) != MH_WALK_ENDED;) {
        enum mh_fault fault = step == MH_WALK_TRUNCATED
                                  ? MH_FAULT_OPTION_OVERRUN
                                  : take_option(features, &tlv, message, seen);

        if (fault != MH_FAULT_NONE)
            return (struct mh_result){fault, tlv.offset};
        if (tlv.type < 64)
            message->types_read |= (uint64_t)1 << tlv.type;
    }
    return (struct mh_result){MH_FAULT_NONE, 0};
}

struct mh_result mh_read_as(const struct mh_features *features, struct bytes bytes,
                            struct mh_message *message)
{
    struct reader reader = reader_on(bytes);
    uint8_t payload_protocol = read_u8(&reader);
    size_t size = 8 * ((size_t)read_u8(&reader) + 1);
    uint8_t type = read_u8(&reader);

    mh_start(message, type && features && type == features->draft_type ? MH_EXPERIMENTAL : type);
    read_bytes(&reader, MH_HEADER_SIZE - reader.offset);

    const struct mh_message_format *format = &mh_message_formats[message->type];

    if (size > bytes.size)
        return (struct mh_result){MH_FAULT_TRUNCATED, MH_LENGTH_OFFSET};
    if (!format->name ||
        !(features ? features->types[message->type] : message->type != MH_EXPERIMENTAL))
        return (struct mh_result){MH_FAULT_UNKNOWN_TYPE, MH_TYPE_OFFSET};
    if (payload_protocol != IPPROTO_NONE)
        return (struct mh_result){MH_FAULT_PAYLOAD_PROTOCOL, MH_PAYLOAD_PROTOCOL_OFFSET};
    if (size < MH_HEADER_SIZE + format->fixed_size)
        return (struct mh_result){MH_FAULT_HEADER_LENGTH, MH_LENGTH_OFFSET};

    reader.bytes.size = size;
    if (format->read)
        format->read(&reader, message);
    else
        message->body = read_bytes(&reader, format->fixed_size);
    return read_options(features, reader, message);
}

struct mh_result mh_read(struct bytes bytes, struct mh_message *message)
{
    return mh_read_as(NULL, bytes, message);
}

const char *mh_fault_name(enum mh_fault fault)
{
    static const char *const names[] = {
        [MH_FAULT_NONE] = "valid",
        [MH_FAULT_TRUNCATED] = "shorter than its Header Len",
        [MH_FAULT_UNKNOWN_TYPE] = "unknown message type",
        [MH_FAULT_PAYLOAD_PROTOCOL] = "payload protocol is not 59",
        [MH_FAULT_HEADER_LENGTH] = "Header Len too small for the type",
        [MH_FAULT_OPTION_OVERRUN] = "option runs past the end",
        [MH_FAULT_OPTION_INVALID] = "option with an impossible length or value",
        [MH_FAULT_OPTION_REPEATED] = "option repeated",
        [MH_FAULT_TOO_MANY_OPTIONS] = "too many options",
    };

    return names[fault];
}

bool mh_checksum_valid(const struct in6_addr *source, const struct in6_addr *destination,
                       struct bytes bytes)
{
    return ipv6_checksum(source, destination, IPPROTO_MH, bytes) == 0;
}

/*
 * RFC 4285 5.1: the option is the last. Of the two places in eight bytes that its alignment allows,
 * it gets the one that needs no padding after it, if there is one.
 */
static void pad_before_authentication(struct writer *writer, const struct mh_option *option)
{
    if (option->raw || option->authentication.data.size % 4)
        return;
    mh_write_padding(writer, 8, option->authentication.data.size % 8 ? 5 : 1);
}

struct bytes mh_write(struct writer *writer, const struct mh_message *message)
{
    writer->overflowed |= message->overflowed;
    write_u8(writer, IPPROTO_NONE);
    write_zeros(writer, 1);
    write_u8(writer, message->type);
    write_zeros(writer, 3);
    if (mh_message_formats[message->type].write)
        mh_message_formats[message->type].write(writer, message);
    else
        write_bytes(writer, message->body);
    for (size_t i = 0; i < message->option_count; i++) {
        if (i == message->option_count - 1 && message->options[i].type == MH_OPTION_AUTHENTICATION)
            pad_before_authentication(writer, &message->options[i]);
        mh_write_option(writer, &message->options[i]);
    }
    mh_write_padding(writer, 8, 0);
    writer->overflowed |= writer->size > MH_MAX_SIZE;
    write_number_at(writer, MH_LENGTH_OFFSET, writer->size / 8 - 1, 1);
    return written(writer);
}

void mh_write_checksum(struct writer *writer, const struct in6_addr *source,
                       const struct in6_addr *destination)
{
    write_number_at(writer, MH_CHECKSUM_OFFSET, 0, 2);
    write_number_at(writer, MH_CHECKSUM_OFFSET,
                    ipv6_checksum(source, destination, IPPROTO_MH, written(writer)), 2);
}

struct prefix mh_delegated_prefix(const struct mh_option *option)
{
    struct prefix prefix = option->prefix;

    prefix.length += option->flags & MH_DELEGATED_IPV4 ? IPV4_MAPPED_BITS : 0;
    return prefix;
}

void mh_add_delegated_prefix(struct mh_message *message, const struct prefix *prefix)
{
    struct mh_option *option = mh_add(message, MH_OPTION_DELEGATED_PREFIX);

    option->prefix = *prefix;
    if (!prefix_is_ipv4(prefix))
        return;
    option->flags = MH_DELEGATED_IPV4;
    option->prefix.length -= IPV4_MAPPED_BITS;
}
