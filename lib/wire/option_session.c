/*
 * Extensions of one option each: RFC 5149 3, RFC 5847 3.4, RFC 5845 6.1, RFC 6602 4.3
 * and RFC 7148 4.1.
 */
#include "wire/option_tables.h"
#include "wire/service.h"

static bool read_whole(struct reader *data, struct mh_option *option)
{
    option->bytes = read_rest(data);
    return true;
}

static struct text show_service(const struct mh_option *option)
{
    return mh_service_text(option->bytes);
}

static bool read_counter(struct reader *data, struct mh_option *option)
{
    option->counter = read_u32(data);
    return true;
}

static void write_counter(struct writer *writer, const struct mh_option *option)
{
    write_u32(writer, option->counter);
}

static struct text show_counter(const struct mh_option *option)
{
    return text_format("%u", option->counter);
}

static bool read_gre(struct reader *data, struct mh_option *option)
{
    read_u16(data);
    option->gre.has_key = reader_left(data);
    if (option->gre.has_key)
        option->gre.key = read_u32(data);
    return true;
}

static void write_gre(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 2);
    if (option->gre.has_key)
        write_u32(writer, option->gre.key);
}

static struct text show_gre(const struct mh_option *option)
{
    return option->gre.has_key ? text_format("%u", option->gre.key) : text_format("none");
}

static bool read_group(struct reader *data, struct mh_option *option)
{
    option->group.subtype = read_u8(data);
    read_u8(data);
    option->group.id = read_u32(data);
    return true;
}

static void write_group(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->group.subtype);
    write_zeros(writer, 1);
    write_u32(writer, option->group.id);
}

static struct text show_group(const struct mh_option *option)
{
    return text_format("%u, subtype %u", option->group.id, option->group.subtype);
}

static bool read_delegated(struct reader *data, struct mh_option *option)
{
    option->flags = read_u8(data) & MH_DELEGATED_IPV4;
    option->prefix.length = read_u8(data);
    option->prefix.address = option->flags ? read_ipv4_address(data) : read_address(data);
    return option->prefix.length <= (option->flags ? 32 : 128);
}

static void write_delegated(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->flags);
    write_u8(writer, option->prefix.length);
    if (option->flags & MH_DELEGATED_IPV4)
        write_ipv4_address(writer, &option->prefix.address);
    else
        write_address(writer, &option->prefix.address);
}

static struct text show_delegated(const struct mh_option *option)
{
    if (!(option->flags & MH_DELEGATED_IPV4))
        return prefix_text(&option->prefix);
    return text_format("%s/%u", address_text(&option->prefix.address).string,
                       option->prefix.length);
}

/* clang-format off */
const struct mh_option_format mh_session_options[MH_OPTION_TABLE_SIZE] = {
    /*                               name                               size     align  repeats */
    [MH_OPTION_EXPERIMENTAL]     = {"Experimental",                     0, 255,  1, 0,  true,  read_whole,     mh_write_bytes,  mh_show_bytes},
    [MH_OPTION_SERVICE]          = {"Service Selection",                1, 255,  1, 0,  false, read_whole,     mh_write_bytes,  show_service},
    [MH_OPTION_RESTART_COUNTER]  = {"Restart Counter",                  4, 4,    4, 2,  false, read_counter,   write_counter,   show_counter},
    [MH_OPTION_GRE_KEY]          = {"GRE Key",                          2, 6,    4, 0,  false, read_gre,       write_gre,       show_gre},
    [MH_OPTION_GROUP_IDENTIFIER] = {"Mobile Node Group Identifier",     6, 6,    4, 0,  true,  read_group,     write_group,     show_group},
    [MH_OPTION_DELEGATED_PREFIX] = {"Delegated Mobile Network Prefix",  6, 18,   8, 2,  true,  read_delegated, write_delegated, show_delegated},
};
/* clang-format on */
