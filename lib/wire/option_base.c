/* The options of the base protocol. */
#include "wire/option_tables.h"

static bool read_identifier(struct reader *data, struct mh_option *option)
{
    option->identifier.subtype = read_u8(data);
    option->identifier.value = read_rest(data);
    return true;
}

static void write_identifier(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->identifier.subtype);
    write_bytes(writer, option->identifier.value);
}

static bool read_prefix(struct reader *data, struct mh_option *option)
{
    option->flags = read_u8(data) & MH_PREFIX_OFF_LINK;
    option->prefix.length = read_u8(data);
    option->prefix.address = read_address(data);
    return option->prefix.length <= 128;
}

static void write_prefix(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->flags);
    write_u8(writer, option->prefix.length);
    write_address(writer, &option->prefix.address);
}

static bool read_value(struct reader *data, struct mh_option *option)
{
    read_u8(data);
    option->value = read_u8(data);
    return true;
}

static void write_value(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 1);
    write_u8(writer, option->value);
}

bool mh_read_reserved_bytes(struct reader *data, struct mh_option *option)
{
    read_u16(data);
    option->bytes = read_rest(data);
    return true;
}

void mh_write_reserved_bytes(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 2);
    write_bytes(writer, option->bytes);
}

void mh_write_bytes(struct writer *writer, const struct mh_option *option)
{
    write_bytes(writer, option->bytes);
}

static bool read_one_address(struct reader *data, struct mh_option *option)
{
    option->address = read_address(data);
    return true;
}

static void write_one_address(struct writer *writer, const struct mh_option *option)
{
    write_address(writer, &option->address);
}

bool mh_read_timestamp(struct reader *data, struct mh_option *option)
{
    option->timestamp = read_number(data, 8);
    return true;
}

void mh_write_timestamp(struct writer *writer, const struct mh_option *option)
{
    write_number(writer, option->timestamp, 8);
}

/* RFC 8371 4.2: up to 15 digits, the high half of each byte first. Empty if it is no IMSI. */
static struct text imsi_text(struct bytes value)
{
    struct text text = {""};

    for (size_t i = 0; i < 2 * value.size; i++) {
        unsigned digit = value.data[i / 2] >> (i % 2 ? 0 : 4) & 0xf;

        if (digit == 0xf && i == 2 * value.size - 1)
            break;
        if (digit > 9 || i == 15)
            return (struct text){""};
        text.string[i] = (char)('0' + digit);
    }
    return text;
}

struct text mh_identifier_text(const struct mh_identifier *identifier)
{
    struct bytes value = identifier->value;
    uint8_t subtype = identifier->subtype;

    if (subtype < MH_IDENTIFIER_IPV6 || subtype > MH_IDENTIFIER_DUID)
        return text_escape(value);
    if (subtype == MH_IDENTIFIER_IPV6 && value.size == sizeof(struct in6_addr)) {
        struct reader reader = reader_on(value);
        struct in6_addr address = read_address(&reader);

        return address_text(&address);
    }
    if (subtype == MH_IDENTIFIER_IMSI && *imsi_text(value).string)
        return imsi_text(value);
    return text_hex(value);
}

struct text mh_show_identifier(const struct mh_option *option)
{
    struct text text = mh_identifier_text(&option->identifier);

    if (option->identifier.subtype != MH_IDENTIFIER_NAI)
        text_append(&text, " (subtype %u)", option->identifier.subtype);
    return text;
}

static struct text show_prefix(const struct mh_option *option)
{
    return text_format("%s%s", prefix_text(&option->prefix).string,
                       option->flags & MH_PREFIX_OFF_LINK ? " off-link" : "");
}

static struct text show_value(const struct mh_option *option)
{
    if (option->type == MH_OPTION_TECHNOLOGY)
        return mh_technology_description(option->value);

    struct text name = mh_handoff_text(option->value);
    struct text number = text_format("%u", option->value);

    return strcmp(name.string, number.string) == 0
               ? number
               : text_format("%s (%s)", number.string, name.string);
}

struct text mh_show_bytes(const struct mh_option *option)
{
    return text_hex(option->bytes);
}

struct text mh_show_either_address(const struct mh_option *option)
{
    return address_text(&option->address);
}

static struct text show_address(const struct mh_option *option)
{
    return address_text(&option->address);
}

static struct text show_timestamp(const struct mh_option *option)
{
    return clock_text(mh_timestamp_to_time(option->timestamp));
}

/*
 * RFC 6275 6.2.5, RFC 4283 3, RFC 5213 8.3 to 8.8. The alignment of a link-layer identifier
 * depends on its size; 8n+4 suits every size.
 */
/* clang-format off */
const struct mh_option_format mh_base_options[MH_OPTION_TABLE_SIZE] = {
    /*                                name                        size     align  repeats */
    [MH_OPTION_ALTERNATE_CARE_OF] = {"Alternate Care-of Address", 16, 16,  8, 6,  false, read_one_address,       write_one_address,       show_address},
    [MH_OPTION_NODE_IDENTIFIER]   = {"Mobile Node Identifier",     1, 255, 1, 0,  false, read_identifier,        write_identifier,        mh_show_identifier},
    [MH_OPTION_HOME_PREFIX]       = {"Home Network Prefix",       18, 18,  8, 4,  true,  read_prefix,            write_prefix,            show_prefix},
    [MH_OPTION_HANDOFF]           = {"Handoff Indicator",          2, 2,   1, 0,  false, read_value,             write_value,             show_value},
    [MH_OPTION_TECHNOLOGY]        = {"Access Technology Type",     2, 2,   1, 0,  false, read_value,             write_value,             show_value},
    [MH_OPTION_LINK_LAYER]        = {"Link-layer Identifier",      2, 255, 8, 4,  false, mh_read_reserved_bytes, mh_write_reserved_bytes, mh_show_bytes},
    [MH_OPTION_LINK_LOCAL]        = {"Link-local Address",        16, 16,  8, 6,  false, read_one_address,       write_one_address,       show_address},
    [MH_OPTION_TIMESTAMP]         = {"Timestamp",                  8, 8,   8, 2,  false, mh_read_timestamp,      mh_write_timestamp,      show_timestamp},
};
/* clang-format on */
