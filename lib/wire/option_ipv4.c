/* IPv4 home addresses (RFC 5844 3.3), and what is borrowed from RFC 5555 (3.1, 3.2). */
#include "wire/option_tables.h"

/* The prefix length has the first six bits of its byte. */
enum {
    LENGTH_SHIFT = 2
};

static bool read_request(struct reader *data, struct mh_option *option)
{
    uint8_t first = read_u8(data);

    option->prefix.length = first >> LENGTH_SHIFT;
    if (option->type == MH_OPTION_IPV4_HOME_ADDRESS)
        option->flags = first & MH_IPV4_NETWORK_PREFIX;
    read_u8(data);
    option->prefix.address = read_ipv4_address(data);
    return option->prefix.length <= 32;
}

static void write_request(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, (uint8_t)(option->prefix.length << LENGTH_SHIFT | option->flags));
    write_zeros(writer, 1);
    write_ipv4_address(writer, &option->prefix.address);
}

static struct text show_request(const struct mh_option *option)
{
    return text_format("%s/%u%s", address_text(&option->prefix.address).string,
                       option->prefix.length, option->flags ? " network" : "");
}

static bool read_reply(struct reader *data, struct mh_option *option)
{
    option->status = read_u8(data);
    option->prefix.length = read_u8(data) >> LENGTH_SHIFT;
    option->prefix.address = read_ipv4_address(data);
    return option->prefix.length <= 32;
}

static void write_reply(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->status);
    write_u8(writer, (uint8_t)(option->prefix.length << LENGTH_SHIFT));
    write_ipv4_address(writer, &option->prefix.address);
}

static struct text show_reply(const struct mh_option *option)
{
    return text_format("%s status %s", show_request(option).string,
                       mh_ipv4_status_text(option->status).string);
}

static bool read_host(struct reader *data, struct mh_option *option)
{
    read_u16(data);
    option->address = read_ipv4_address(data);
    return true;
}

static void write_host(struct writer *writer, const struct mh_option *option)
{
    write_zeros(writer, 2);
    write_ipv4_address(writer, &option->address);
}

static bool read_mode(struct reader *data, struct mh_option *option)
{
    option->flags = read_u16(data) & MH_DHCP_SERVER;
    return true;
}

static void write_mode(struct writer *writer, const struct mh_option *option)
{
    write_u16(writer, option->flags);
}

static struct text show_mode(const struct mh_option *option)
{
    return text_format("%s", option->flags & MH_DHCP_SERVER ? "server" : "relay");
}

static bool read_nat(struct reader *data, struct mh_option *option)
{
    option->flags = read_u8(data) & MH_NAT_FORCE_UDP;
    read_u8(data);
    option->counter = read_u32(data);
    return true;
}

static void write_nat(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->flags);
    write_zeros(writer, 1);
    write_u32(writer, option->counter);
}

static struct text show_nat(const struct mh_option *option)
{
    return text_format("%srefresh %us", option->flags ? "UDP forced, " : "", option->counter);
}

/* The request may repeat, so that the LMA can refuse a second one with status 173. */
/* clang-format off */
const struct mh_option_format mh_ipv4_options[MH_OPTION_TABLE_SIZE] = {
    /*                                name                          size   align  repeats */
    [MH_OPTION_IPV4_HOME_ADDRESS] = {"IPv4 Home Address",           6, 6,  4, 0,  true,  read_request, write_request, show_request},
    [MH_OPTION_IPV4_ACK]          = {"IPv4 Address Acknowledgement", 6, 6, 4, 0,  true,  read_reply,   write_reply,   show_reply},
    [MH_OPTION_NAT_DETECTION]     = {"NAT Detection",               6, 6,  4, 0,  false, read_nat,     write_nat,     show_nat},
    [MH_OPTION_IPV4_CARE_OF]      = {"IPv4 Care-of Address",        6, 6,  4, 0,  false, read_host,    write_host,    mh_show_either_address},
    [MH_OPTION_IPV4_REQUEST]      = {"IPv4 Home Address Request",   6, 6,  4, 0,  true,  read_request, write_request, show_request},
    [MH_OPTION_IPV4_REPLY]        = {"IPv4 Home Address Reply",     6, 6,  4, 0,  true,  read_reply,   write_reply,   show_reply},
    [MH_OPTION_IPV4_ROUTER]       = {"IPv4 Default-Router Address", 6, 6,  4, 0,  false, read_host,    write_host,    mh_show_either_address},
    [MH_OPTION_DHCP_MODE]         = {"IPv4 DHCP Support Mode",      2, 2,  1, 0,  false, read_mode,    write_mode,    show_mode},
};
/* clang-format on */
