/* A node's multicast state in a fast handover (RFC 7411 5.3, 5.4). */
#include "wire/multicast.h"
#include "wire/option_tables.h"

bool mh_read_multicast_record(struct mh_multicast_records *walk, struct mh_multicast_record *record)
{
    struct reader *reader = &walk->reader;

    if (!walk->left)
        return false;
    walk->left--;
    record->type = read_u8(reader);

    size_t auxiliary_words = read_u8(reader), sources = read_u16(reader);

    record->group = walk->ipv4 ? read_ipv4_address(reader) : read_address(reader);
    record->sources = read_bytes(reader, sources * (walk->ipv4 ? 4 : 16));
    read_bytes(reader, 4 * auxiliary_words);
    return !reader->truncated;
}

static bool start_walk(struct bytes report, bool ipv4, struct mh_multicast_records *walk)
{
    *walk = (struct mh_multicast_records){.reader = reader_on(report), .ipv4 = ipv4};
    read_u16(&walk->reader);
    walk->left = read_u16(&walk->reader);

    struct mh_multicast_records trial = *walk;

    for (struct mh_multicast_record record; mh_read_multicast_record(&trial, &record);)
        continue;
    return !trial.reader.truncated && !reader_left(&trial.reader);
}

static bool has_unknown_code(const struct mh_option *option)
{
    return option->type == MH_OPTION_MULTICAST && (option->multicast.code < MH_MULTICAST_IGMPV3 ||
                                                   option->multicast.code > MH_MULTICAST_MLDV1);
}

bool mh_multicast_records(const struct mh_option *option, struct mh_multicast_records *walk)
{
    struct bytes report = option->multicast.report;
    uint8_t code = option->multicast.code;

    /* An acknowledgement does not name its family, so it has the one whose records fit. */
    if (option->type == MH_OPTION_MULTICAST_ACK)
        return start_walk(report, false, walk) || start_walk(report, true, walk);
    return !has_unknown_code(option) &&
           start_walk(report, code == MH_MULTICAST_IGMPV3 || code == MH_MULTICAST_IGMPV2, walk);
}

static bool read_multicast(struct reader *data, struct mh_option *option)
{
    struct mh_multicast_records walk;

    option->multicast.code = read_u8(data);

    uint8_t status = read_u8(data);

    option->status = option->type == MH_OPTION_MULTICAST_ACK ? status : 0;
    option->multicast.report = read_rest(data);
    /* An unknown code is no fault: the acknowledgement has a status for it. */
    return has_unknown_code(option) || mh_multicast_records(option, &walk);
}

static void write_multicast(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->multicast.code);
    write_u8(writer, option->status);
    write_bytes(writer, option->multicast.report);
}

static struct text show_multicast(const struct mh_option *option)
{
    struct mh_multicast_records walk;
    struct text text = option->type == MH_OPTION_MULTICAST
                           ? text_format("code %u", option->multicast.code)
                           : text_format("status %u", option->status);

    if (mh_multicast_records(option, &walk))
        for (struct mh_multicast_record record; mh_read_multicast_record(&walk, &record);)
            text_append(&text, " %s", address_text(&record.group).string);
    return text;
}

/* RFC 7411 states no alignment, so the report gets its natural one. */
/* clang-format off */
const struct mh_option_format mh_multicast_options[MH_OPTION_TABLE_SIZE] = {
    /*                            name                         size                    align  repeats */
    [MH_OPTION_MULTICAST]     = {"Multicast",                  6, MH_MAX_OPTION_DATA,  4, 0,  true,  read_multicast, write_multicast, show_multicast},
    [MH_OPTION_MULTICAST_ACK] = {"Multicast Acknowledgement",  6, MH_MAX_OPTION_DATA,  4, 0,  true,  read_multicast, write_multicast, show_multicast},
};
/* clang-format on */
