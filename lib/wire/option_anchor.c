/*
 * The options by which an LMA directs a MAG: transient bindings (RFC 6058 5.1), redirection
 * (RFC 6463 4), localized routing (RFC 6705 11.1), a separate user plane (RFC 7389 4) and timers
 * (RFC 8127 3).
 */
#include "wire/option_tables.h"

enum {
    REDIRECT_IPV6 = 0x8000, /* K */
    REDIRECT_IPV4 = 0x4000, /* N */
    PARAMETERS_REREGISTRATION = 1,
    PARAMETERS_HEARTBEAT = 2,
    PARAMETERS_SIZE = 6,
};

static bool read_transient(struct reader *data, struct mh_option *option)
{
    option->flags = read_u8(data) & MH_TRANSIENT_LATE;
    option->value = read_u8(data);
    return true;
}

static void write_transient(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->flags);
    write_u8(writer, option->value);
}

static struct text show_transient(const struct mh_option *option)
{
    return text_format("%ums%s", 100U * option->value, option->flags ? " late path switch" : "");
}

static struct text show_capability(const struct mh_option *option)
{
    (void)option;
    return text_format("yes");
}

static bool read_redirect(struct reader *data, struct mh_option *option)
{
    unsigned family = read_u16(data) & (REDIRECT_IPV6 | REDIRECT_IPV4);

    option->address = family == REDIRECT_IPV4 ? read_ipv4_address(data) : read_address(data);
    return family == REDIRECT_IPV6 || family == REDIRECT_IPV4;
}

static void write_redirect(struct writer *writer, const struct mh_option *option)
{
    write_u16(writer, IN6_IS_ADDR_V4MAPPED(&option->address) ? REDIRECT_IPV4 : REDIRECT_IPV6);
    write_either_address(writer, &option->address);
}

static bool read_load(struct reader *data, struct mh_option *option)
{
    option->load.priority = read_u16(data);
    option->load.sessions = read_u32(data);
    option->load.maximum_sessions = read_u32(data);
    option->load.capacity = read_u32(data);
    option->load.maximum_capacity = read_u32(data);
    return true;
}

static void write_load(struct writer *writer, const struct mh_option *option)
{
    write_u16(writer, option->load.priority);
    write_u32(writer, option->load.sessions);
    write_u32(writer, option->load.maximum_sessions);
    write_u32(writer, option->load.capacity);
    write_u32(writer, option->load.maximum_capacity);
}

static struct text show_load(const struct mh_option *option)
{
    const struct mh_load *load = &option->load;

    return text_format("priority %u, %u of %u sessions, %u of %u kB/s", load->priority,
                       load->sessions, load->maximum_sessions, load->capacity,
                       load->maximum_capacity);
}

static bool read_care_of(struct reader *data, struct mh_option *option)
{
    option->address = read_ipv4_address(data);
    return true;
}

static void write_care_of(struct writer *writer, const struct mh_option *option)
{
    write_ipv4_address(writer, &option->address);
}

static bool read_mag(struct reader *data, struct mh_option *option)
{
    read_u8(data);

    uint8_t length = read_u8(data);

    option->address = read_address(data);
    return length == 128;
}

static void write_mag(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 1);
    write_u8(writer, 128);
    write_address(writer, &option->address);
}

static bool read_user_plane(struct reader *data, struct mh_option *option)
{
    read_u16(data);
    option->user_plane.has_address = reader_left(data);
    if (option->user_plane.has_address)
        option->user_plane.address =
            reader_left(data) == 4 ? read_ipv4_address(data) : read_address(data);
    return true;
}

static void write_user_plane(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 2);
    if (option->user_plane.has_address)
        write_either_address(writer, &option->user_plane.address);
}

static struct text show_user_plane(const struct mh_option *option)
{
    return option->user_plane.has_address ? address_text(&option->user_plane.address)
                                          : text_format("requested");
}

static bool read_parameters(struct reader *data, struct mh_option *option)
{
    unsigned reregistrations = 0;

    option->bytes = read_rest(data);

    struct reader reader = reader_on(option->bytes);

    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;) {
        reregistrations += tlv.type == PARAMETERS_REREGISTRATION;
        if ((tlv.type == PARAMETERS_REREGISTRATION || tlv.type == PARAMETERS_HEARTBEAT) &&
            tlv.data.size != PARAMETERS_SIZE)
            return false;
    }
    return !reader.truncated && reregistrations <= 1;
}

static struct text show_parameters(const struct mh_option *option)
{
    struct reader reader = reader_on(option->bytes);
    struct text text = {""};

    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;) {
        struct reader data = reader_on(tlv.data);
        unsigned first = read_u16(&data), second = read_u16(&data), third = read_u16(&data);

        text_append(&text, "%s", *text.string ? "; " : "");
        if (tlv.type == PARAMETERS_REREGISTRATION)
            text_append(&text, "re-register %us before expiry, retransmit after %us to %us",
                        4 * first, second, third);
        else if (tlv.type == PARAMETERS_HEARTBEAT)
            text_append(&text, "heartbeat every %us, retransmit after %us, %u times", first, second,
                        third);
        else
            text_append(&text, "sub-option %u", tlv.type);
    }
    return text;
}

/* The user plane may have an address of each family. */
/* clang-format off */
const struct mh_option_format mh_anchor_options[MH_OPTION_TABLE_SIZE] = {
    /*                                     name                              size     align  repeats */
    [MH_OPTION_TRANSIENT_BINDING]      = {"Transient Binding",               2, 2,    1, 0,  false, read_transient,         write_transient,         show_transient},
    [MH_OPTION_REDIRECT_CAPABILITY]    = {"Redirect-Capability",             2, 2,    4, 0,  false, mh_read_reserved_bytes, mh_write_reserved_bytes, show_capability},
    [MH_OPTION_REDIRECT]               = {"Redirect",                        6, 18,   4, 0,  false, read_redirect,          write_redirect,          mh_show_either_address},
    [MH_OPTION_LOAD]                   = {"Load Information",               18, 18,   4, 0,  false, read_load,              write_load,              show_load},
    [MH_OPTION_ALTERNATE_IPV4_CARE_OF] = {"Alternate IPv4 Care-of Address",  4, 4,    4, 2,  false, read_care_of,           write_care_of,           mh_show_either_address},
    [MH_OPTION_MAG_ADDRESS]            = {"MAG IPv6 Address",               18, 18,   8, 4,  false, read_mag,               write_mag,               mh_show_either_address},
    [MH_OPTION_USER_PLANE]             = {"LMA User-Plane Address",          2, 18,   8, 2,  true,  read_user_plane,        write_user_plane,        show_user_plane},
    [MH_OPTION_MAG_PARAMETERS]         = {"LMA-Controlled MAG Parameters",   2, 255,  4, 2,  false, read_parameters,        mh_write_bytes,          show_parameters},
};
/* clang-format on */
