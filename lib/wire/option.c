#include "wire/option.h"

#include "base/memory.h"
#include "wire/option_tables.h"

const struct mh_option_format *mh_option_formats[UINT8_MAX + 1];

/* Runs before the constructors that have no priority, since they may use the table. */
__attribute__((constructor(101))) static void gather_formats(void)
{
    static const struct mh_option_format *const tables[] = {
        mh_base_options,    mh_handover_options,       mh_flow_options,    mh_ipv4_options,
        mh_session_options, mh_authentication_options, mh_network_options, mh_anchor_options,
        mh_qos_options,     mh_multicast_options};

    for (size_t i = 0; i < ARRAY_LENGTH(tables); i++)
        for (size_t type = 0; type < MH_OPTION_TABLE_SIZE; type++)
            if (tables[i][type].name)
                mh_option_formats[type] = &tables[i][type];
}

enum mh_walk mh_read_element(struct reader *reader, struct mh_tlv *element)
{
    if (!reader_left(reader))
        return MH_WALK_ENDED;
    element->offset = reader->offset;
    element->type = read_u8(reader);
    element->data = read_bytes(reader, read_u8(reader));
    return reader->truncated ? MH_WALK_TRUNCATED : MH_WALK_OPTION;
}

enum mh_walk mh_read_padded_element(struct reader *reader, struct mh_tlv *element)
{
    struct reader ahead = *reader;

    return read_u8(&ahead) == MH_OPTION_PAD1 ? mh_read_tlv(reader, element)
                                             : mh_read_element(reader, element);
}

void mh_write_element(struct writer *writer, uint8_t type, struct bytes data)
{
    writer->overflowed |= data.size > UINT8_MAX;
    write_u8(writer, type);
    write_u8(writer, (uint8_t)data.size);
    write_bytes(writer, data);
}

bool mh_decode_option(const struct mh_tlv *tlv, struct mh_option *option)
{
    return mh_decode_option_as(NULL, tlv, option);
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

    size_t length = writer->size - start;

    if (mh_length_counts_words(option->type)) {
        writer->overflowed |= length % 4 != 2;
        length /= 4;
    }
    writer->overflowed |= length > UINT8_MAX;
    write_number_at(writer, start - 1, length, 1);
}

bool mh_option_equal(const struct mh_option *a, const struct mh_option *b)
{
    uint8_t a_data[MH_MAX_OPTION_DATA], b_data[MH_MAX_OPTION_DATA];
    struct writer a_writer = WRITER_ON(a_data), b_writer = WRITER_ON(b_data);

    write_option_data(&a_writer, a);
    write_option_data(&b_writer, b);
    return a->type == b->type && bytes_equal(written(&a_writer), written(&b_writer));
}

struct text mh_option_text(const struct mh_option *option)
{
    const struct mh_option_format *format = mh_option_format(option->type);

    if (!format)
        return text_format("Option %u: %s", option->type, mh_show_bytes(option).string);
    return text_format("%s: %s", format->name,
                       (option->raw ? mh_show_bytes : format->show)(option).string);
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

    /* Rounded up, so that converting back gives the same timestamp. */
    return (nanoseconds)seconds * SECOND +
           ((nanoseconds)(timestamp & 0xffff) * SECOND + 65535) / 65536;
}
