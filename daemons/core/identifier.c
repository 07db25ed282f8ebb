#include "daemons/core/identifier.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/address.h"

enum {
    IMSI_MAX_DIGITS = 15,
    IMSI_PADDING = 0xf,
};

/* RFC 8371 4.1 */
static bool write_ipv6(struct writer *writer, const char *text)
{
    struct in6_addr address;

    if (!address_parse(text, &address) || address_is_ipv4(&address) || !address_is_usable(&address))
        return false;
    write_address(writer, &address);
    return true;
}

/* RFC 8371 4.2: four bits for each digit. */
static bool write_imsi(struct writer *writer, const char *text)
{
    size_t count = strspn(text, "0123456789");

    if (count == 0 || count > IMSI_MAX_DIGITS || text[count])
        return false;
    for (size_t i = 0; i < count; i += 2)
        write_u8(writer, (uint8_t)((text[i] - '0') << 4 |
                                   (text[i + 1] ? text[i + 1] - '0' : IMSI_PADDING)));
    return true;
}

/* Pairs of hexadecimal digits, which a colon or a hyphen may separate. A `size` of 0 means any. */
static bool write_octets(struct writer *writer, const char *text, size_t size)
{
    size_t count = 0;

    for (; isxdigit((unsigned char)text[0]) && isxdigit((unsigned char)text[1]); count++) {
        write_u8(writer, (uint8_t)strtoul((char[]){text[0], text[1], '\0'}, NULL, 16));
        text += 2;
        text += (*text == ':' || *text == '-') && text[1];
    }
    return !*text && count && (!size || count == size);
}

bool identifier_write(struct writer *writer, unsigned subtype, const char *text)
{
    switch (subtype) {
    case IDENTIFIER_IPV6:
        return write_ipv6(writer, text);
    case IDENTIFIER_IMSI:
        return write_imsi(writer, text);
    case IDENTIFIER_P_TMSI:
        return write_octets(writer, text, 4);
    case IDENTIFIER_EUI48:
        return write_octets(writer, text, 6);
    case IDENTIFIER_EUI64:
        return write_octets(writer, text, 8);
    case IDENTIFIER_GUTI:
    case IDENTIFIER_DUID:
        return write_octets(writer, text, 0);
    default:
        write_bytes(writer, bytes_of_string(text));
        return true;
    }
}

const char *identifier_form(unsigned subtype)
{
    switch (subtype) {
    case IDENTIFIER_IPV6:
        return "a routable IPv6 address";
    case IDENTIFIER_IMSI:
        return "up to 15 digits";
    case IDENTIFIER_P_TMSI:
        return "4 bytes in hexadecimal";
    case IDENTIFIER_EUI48:
        return "6 bytes in hexadecimal";
    case IDENTIFIER_EUI64:
        return "8 bytes in hexadecimal";
    default:
        return "bytes in hexadecimal";
    }
}
