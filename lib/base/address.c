#include "base/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>

bool address_is_routable(const struct in6_addr *address)
{
    return address->s6_addr32[0] != 0 && !IN6_IS_ADDR_MULTICAST(address) &&
           !IN6_IS_ADDR_LINKLOCAL(address);
}

bool address_is_usable(const struct in6_addr *address)
{
    const uint8_t *octets = &address->s6_addr[12];

    if (!address_is_ipv4(address))
        return address_is_routable(address);
    return octets[0] != 0 && octets[0] != IN_LOOPBACKNET && octets[0] < 224 &&
           !(octets[0] == 169 && octets[1] == 254);
}

struct in6_addr address_random_link_local(struct random *random)
{
    struct in6_addr address = {.s6_addr = {0xfe, 0x80}};

    random_fill(random, &address.s6_addr[8], 8);
    /*
     * Marks the identifier as local, and avoids those that are reserved at both ends of the range.
     */
    address.s6_addr[8] = (address.s6_addr[8] & 0x3c) | 0x40;
    return address;
}

bool address_parse(const char *string, struct in6_addr *address)
{
    struct in_addr ipv4;

    if (inet_pton(AF_INET, string, &ipv4) != 1)
        return inet_pton(AF_INET6, string, address) == 1;
    *address = address_from_ipv4(ipv4);
    return true;
}

struct text address_text(const struct in6_addr *address)
{
    struct text text;

    if (address_is_ipv4(address))
        inet_ntop(AF_INET, &address->s6_addr32[3], text.string, sizeof(text.string));
    else
        inet_ntop(AF_INET6, address, text.string, sizeof(text.string));
    return text;
}

struct prefix prefix_of(const struct in6_addr *address, unsigned length)
{
    struct prefix prefix = {.length = (uint8_t)(length < 128 ? length : 128)};
    unsigned whole = prefix.length / 8U;

    memcpy(&prefix.address, address, whole);
    if (whole < 16)
        prefix.address.s6_addr[whole] = address->s6_addr[whole] & (0xff00U >> length % 8);
    return prefix;
}

bool prefix_contains(const struct prefix *prefix, const struct in6_addr *address)
{
    struct prefix masked = prefix_of(address, prefix->length);

    return address_equal(&masked.address, &prefix->address);
}

bool prefix_covers(const struct prefix *outer, const struct prefix *inner)
{
    return outer->length <= inner->length && prefix_contains(outer, &inner->address);
}

bool address_listed(const struct in6_addr *address, const struct in6_addr *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (address_equal(address, &list[i]))
            return true;
    return false;
}

bool prefix_listed(const struct prefix *prefix, const struct prefix *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (prefix_equal(prefix, &list[i]))
            return true;
    return false;
}

bool prefix_parse(const char *string, struct prefix *prefix, struct error *error)
{
    const char *slash = strchr(string, '/');
    struct in6_addr address;
    uint64_t length;

    if (!slash)
        return fail(error, "a prefix needs a length, as in 2001:db8::/64");
    if (!address_parse(text_format("%.*s", (int)(slash - string), string).string, &address))
        return fail(error, "not an IP prefix");

    unsigned offset = strchr(string, ':') ? 0 : IPV4_MAPPED_BITS;

    if (!text_to_number(slash + 1, 128 - offset, &length))
        return fail(error, "the prefix length must be a number up to %u", 128 - offset);
    *prefix = prefix_of(&address, offset + (unsigned)length);
    if (!address_equal(&prefix->address, &address))
        return fail(error, "bits are set beyond the prefix length; did you mean %s?",
                    prefix_text(prefix).string);
    return true;
}

struct text prefix_text(const struct prefix *prefix)
{
    struct text text = address_text(&prefix->address);
    bool mapped = prefix_is_ipv4(prefix) && prefix->length >= IPV4_MAPPED_BITS;

    text_append(&text, "/%d", prefix->length - (mapped ? IPV4_MAPPED_BITS : 0));
    return text;
}

bool link_address_parse(const char *string, struct link_address *address)
{
    for (size_t i = 0; i < sizeof(address->octets); i++, string += 3) {
        bool last = i == sizeof(address->octets) - 1;

        if (!isxdigit((uint8_t)string[0]) || !isxdigit((uint8_t)string[1]))
            return false;
        if (last ? string[2] != '\0' : string[2] != ':' && string[2] != '-')
            return false;
        address->octets[i] = (uint8_t)strtoul(string, NULL, 16);
    }
    return true;
}
