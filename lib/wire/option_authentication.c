/* Authentication and replay protection without IPsec (RFC 4285 5, 6). */
#include "wire/option_tables.h"

#define SECONDS_FROM_1900_TO_1970 UINT32_C(2208988800)

uint64_t mh_ntp_from_time(nanoseconds time_of_day)
{
    uint32_t seconds = (uint32_t)(time_of_day / SECOND) + SECONDS_FROM_1900_TO_1970;

    /* Rounded up, so that converting back gives the same time. */
    return (uint64_t)seconds << 32 |
           (((uint64_t)(time_of_day % SECOND) << 32) + SECOND - 1) / SECOND;
}

nanoseconds mh_ntp_to_time(uint64_t timestamp)
{
    uint32_t seconds = (uint32_t)(timestamp >> 32) - SECONDS_FROM_1900_TO_1970;

    return (nanoseconds)seconds * SECOND + (nanoseconds)((timestamp & UINT32_MAX) * SECOND >> 32);
}

static bool read_authentication(struct reader *data, struct mh_option *option)
{
    option->authentication.subtype = read_u8(data);
    option->authentication.spi = read_u32(data);
    option->authentication.data = read_rest(data);
    return true;
}

static void write_authentication(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->authentication.subtype);
    write_u32(writer, option->authentication.spi);
    write_bytes(writer, option->authentication.data);
}

static struct text show_authentication(const struct mh_option *option)
{
    return text_format("subtype %u SPI %u data %s", option->authentication.subtype,
                       option->authentication.spi, text_hex(option->authentication.data).string);
}

static struct text show_replay(const struct mh_option *option)
{
    return clock_text(mh_ntp_to_time(option->timestamp));
}

/* A message may have one Authentication option of each subtype. */
/* clang-format off */
const struct mh_option_format mh_authentication_options[MH_OPTION_TABLE_SIZE] = {
    /*                                name                 size     align  repeats */
    [MH_OPTION_AUTHENTICATION]    = {"Authentication",     5, 255,  4, 1,  true,  read_authentication, write_authentication, show_authentication},
    [MH_OPTION_REPLAY_PROTECTION] = {"Replay Protection",  8, 8,    8, 2,  false, mh_read_timestamp,   mh_write_timestamp,   show_replay},
};
/* clang-format on */
