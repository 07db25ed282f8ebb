/* The options that carry context between MAGs (RFC 5949 6.2, RFC 5094 3). */
#include "wire/option_tables.h"
#include "wire/vendor_3gpp.h"

enum {
    LMA_ADDRESS_IPV6 = 1,
    LMA_ADDRESS_IPV4 = 2,
};

static bool read_vendor(struct reader *data, struct mh_option *option)
{
    option->vendor.id = read_u32(data);
    option->vendor.subtype = read_u8(data);
    option->vendor.data = read_rest(data);
    return true;
}

static void write_vendor(struct writer *writer, const struct mh_option *option)
{
    write_u32(writer, option->vendor.id);
    write_u8(writer, option->vendor.subtype);
    write_bytes(writer, option->vendor.data);
}

static struct text show_vendor(const struct mh_option *option)
{
    uint8_t code;

    if (mh_3gpp_error(option, &code))
        return text_format("3GPP error %s", mh_3gpp_error_text(code).string);
    return text_format("vendor %u subtype %u data %s", option->vendor.id, option->vendor.subtype,
                       text_hex(option->vendor.data).string);
}

static bool read_requests(struct reader *data, struct mh_option *option)
{
    mh_read_reserved_bytes(data, option);

    struct reader requests = reader_on(option->bytes);

    for (struct mh_tlv request; mh_read_request(&requests, &request) == MH_WALK_OPTION;)
        continue;
    return !requests.truncated;
}

static struct text show_requests(const struct mh_option *option)
{
    struct reader requests = reader_on(option->bytes);
    struct text text = text_format("types");

    for (struct mh_tlv request; mh_read_request(&requests, &request) == MH_WALK_OPTION;) {
        text_append(&text, " %u", request.type);
        if (request.data.size)
            text_append(&text, " (%s)", text_hex(request.data).string);
    }
    return text;
}

static bool read_lma_address(struct reader *data, struct mh_option *option)
{
    uint8_t code = read_u8(data);

    read_u8(data);
    option->address = code == LMA_ADDRESS_IPV4 ? read_ipv4_address(data) : read_address(data);
    return code == LMA_ADDRESS_IPV6 || code == LMA_ADDRESS_IPV4;
}

static void write_lma_address(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, IN6_IS_ADDR_V4MAPPED(&option->address) ? LMA_ADDRESS_IPV4 : LMA_ADDRESS_IPV6);
    write_zeros(writer, 1);
    write_either_address(writer, &option->address);
}

/*
 * RFC 5949 states no alignment, so its fields get their natural one (RFC 6275 6.2.1). An LMA may
 * have an address of each family.
 */
/* clang-format off */
const struct mh_option_format mh_handover_options[MH_OPTION_TABLE_SIZE] = {
    /*                              name                    size     align  repeats */
    [MH_OPTION_VENDOR]          = {"Vendor Specific",       5, 255,  4, 2,  true,  read_vendor,            write_vendor,            show_vendor},
    [MH_OPTION_CONTEXT_REQUEST] = {"Context Request",       2, 255,  1, 0,  false, read_requests,          mh_write_reserved_bytes, show_requests},
    [MH_OPTION_LMA_ADDRESS]     = {"LMA Address",           6, 18,   8, 4,  true,  read_lma_address,       write_lma_address,       mh_show_either_address},
    [MH_OPTION_INTERFACE_ID]    = {"Interface Identifier", 10, 10,   8, 4,  false, mh_read_reserved_bytes, mh_write_reserved_bytes, mh_show_bytes},
};
/* clang-format on */
