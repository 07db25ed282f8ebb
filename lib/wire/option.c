#include "wire/option.h"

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
    read_u8(data);
    option->prefix.length = read_u8(data);
    option->prefix.address = read_address(data);
    return option->prefix.length <= 128;
}

static void write_prefix(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 1);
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

static bool read_link_layer(struct reader *data, struct mh_option *option)
{
    read_u16(data);
    option->bytes = read_rest(data);
    return true;
}

static void write_link_layer(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 2);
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

static bool read_timestamp(struct reader *data, struct mh_option *option)
{
    option->timestamp = read_number(data, 8);
    return true;
}

static void write_timestamp(struct writer *writer, const struct mh_option *option)
{
    write_number(writer, option->timestamp, 8);
}

static struct text show_identifier(const struct mh_option *option)
{
    struct text text = text_escape(option->identifier.value);

    if (option->identifier.subtype != MH_IDENTIFIER_NAI)
        text_append(&text, " (subtype %u)", option->identifier.subtype);
    return text;
}

static struct text show_prefix(const struct mh_option *option)
{
    return prefix_text(&option->prefix);
}

static struct text show_value(const struct mh_option *option)
{
    struct text name = option->type == MH_OPTION_HANDOFF ? mh_handoff_text(option->value)
                                                         : mh_technology_text(option->value);
    struct text number = text_format("%u", option->value);

    return strcmp(name.string, number.string) == 0
               ? number
               : text_format("%s (%s)", number.string, name.string);
}

static struct text show_bytes(const struct mh_option *option)
{
    return text_hex(option->bytes);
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
static const struct mh_option_format formats[UINT8_MAX + 1] = {
    /*                                name                        size     align  repeats */
    [MH_OPTION_ALTERNATE_CARE_OF] = {"Alternate Care-of Address", 16, 16,  8, 6,  false, read_one_address, write_one_address, show_address},
    [MH_OPTION_NODE_IDENTIFIER]   = {"Mobile Node Identifier",     1, 255, 1, 0,  false, read_identifier,  write_identifier,  show_identifier},
    [MH_OPTION_HOME_PREFIX]       = {"Home Network Prefix",       18, 18,  8, 4,  true,  read_prefix,      write_prefix,      show_prefix},
    [MH_OPTION_HANDOFF]           = {"Handoff Indicator",          2, 2,   1, 0,  false, read_value,       write_value,       show_value},
    [MH_OPTION_TECHNOLOGY]        = {"Access Technology Type",     2, 2,   1, 0,  false, read_value,       write_value,       show_value},
    [MH_OPTION_LINK_LAYER]        = {"Link-layer Identifier",      2, 255, 8, 4,  false, read_link_layer,  write_link_layer,  show_bytes},
    [MH_OPTION_LINK_LOCAL]        = {"Link-local Address",        16, 16,  8, 6,  false, read_one_address, write_one_address, show_address},
    [MH_OPTION_TIMESTAMP]         = {"Timestamp",                  8, 8,   8, 2,  false, read_timestamp,   write_timestamp,   show_timestamp},
};
/* clang-format on */

const struct mh_option_format *mh_option_format(uint8_t type)
{
    return formats[type].name ? &formats[type] : NULL;
}

enum mh_walk mh_read_tlv(struct reader *reader, struct mh_tlv *tlv)
{
    if (!reader_left(reader))
        return MH_WALK_ENDED;
    tlv->offset = reader->offset;
    tlv->type = read_u8(reader);
    tlv->data = read_bytes(reader, tlv->type == MH_OPTION_PAD1 ? 0 : read_u8(reader));
    return reader->truncated ? MH_WALK_TRUNCATED : MH_WALK_OPTION;
}

bool mh_decode_option(const struct mh_tlv *tlv, struct mh_option *option)
{
    const struct mh_option_format *format = mh_option_format(tlv->type);
    struct reader data = reader_on(tlv->data);

    *option = (struct mh_option){.type = tlv->type, .offset = (uint16_t)tlv->offset};
    if (!format) {
        option->bytes = tlv->data;
        return true;
    }
    return tlv->data.size >= format->minimum_size && tlv->data.size <= format->maximum_size &&
           format->read(&data, option);
}

void mh_write_padding(struct writer *writer, unsigned multiple, unsigned remainder)
{
    size_t size = (multiple + remainder - writer->size % multiple) % multiple;

    if (size == 1) {
        write_u8(writer, MH_OPTION_PAD1);
    } else if (size > 1) {
        write_u8(writer, MH_OPTION_PADN);
        write_u8(writer, (uint8_t)(size - 2));
        write_zeros(writer, size - 2);
    }
}

static void write_option_data(struct writer *writer, const struct mh_option *option)
{
    const struct mh_option_format *format = mh_option_format(option->type);

    if (format && !option->raw)
        format->write(writer, option);
    else
        write_bytes(writer, option->bytes);
}

void mh_write_option(struct writer *writer, const struct mh_option *option)
{
    const struct mh_option_format *format = mh_option_format(option->type);

    if (format)
        mh_write_padding(writer, format->multiple, format->remainder + option->misalignment);
    write_u8(writer, option->type);
    if (option->type == MH_OPTION_PAD1)
        return;
    write_zeros(writer, 1);

    size_t start = writer->size;

    write_option_data(writer, option);
    writer->overflowed |= writer->size - start > UINT8_MAX;
    write_number_at(writer, start - 1, writer->size - start, 1);
}

bool mh_option_equal(const struct mh_option *a, const struct mh_option *b)
{
    uint8_t a_data[UINT8_MAX], b_data[UINT8_MAX];
    struct writer a_writer = WRITER_ON(a_data), b_writer = WRITER_ON(b_data);

    write_option_data(&a_writer, a);
    write_option_data(&b_writer, b);
    return a->type == b->type && bytes_equal(written(&a_writer), written(&b_writer));
}

struct text mh_option_text(const struct mh_option *option)
{
    const struct mh_option_format *format = mh_option_format(option->type);

    if (!format)
        return text_format("Option %u: %s", option->type, show_bytes(option).string);
    return text_format("%s: %s", format->name,
                       (option->raw ? show_bytes : format->show)(option).string);
}

uint64_t mh_timestamp_from_time(nanoseconds time_of_day)
{
    return (uint64_t)(time_of_day / SECOND) << 16 |
           (uint64_t)(time_of_day % SECOND * 65536 / SECOND);
}

nanoseconds mh_timestamp_to_time(uint64_t timestamp)
{
    const uint64_t last_second = NEVER / 2 / SECOND;
    uint64_t seconds = timestamp >> 16 < last_second ? timestamp >> 16 : last_second;

    /* Rounded up, so that the way back gives the same timestamp. */
    return (nanoseconds)seconds * SECOND +
           ((nanoseconds)(timestamp & 0xffff) * SECOND + 65535) / 65536;
}
