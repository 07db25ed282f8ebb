/* IPv6 addresses and prefixes, and Ethernet addresses. */
#pragma once

#include <netinet/in.h>

#include "base/random.h"
#include "base/text.h"

struct prefix {
    struct in6_addr address;
    uint8_t length;
};

/* The bytes of a prefix that count as a table key; the rest is the compiler's padding. */
#define PREFIX_KEY_SIZE (offsetof(struct prefix, length) + 1)

struct link_address {
    uint8_t octets[6];
};

static inline bool address_equal(const struct in6_addr *a, const struct in6_addr *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static inline bool address_is_zero(const struct in6_addr *address)
{
    return IN6_IS_ADDR_UNSPECIFIED(address);
}

static inline bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
    return a->length == b->length && address_equal(&a->address, &b->address);
}

static inline struct bytes link_address_bytes(const struct link_address *address)
{
    return (struct bytes){address->octets, sizeof(address->octets)};
}

static inline bool link_address_is_zero(const struct link_address *address)
{
    return bytes_all_zero(link_address_bytes(address));
}

static inline bool link_address_equal(const struct link_address *a, const struct link_address *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* Unicast, and usable beyond one link. */
bool address_is_routable(const struct in6_addr *address);
struct in6_addr address_random_link_local(struct random *random);
bool address_parse(const char *string, struct in6_addr *address);
struct text address_text(const struct in6_addr *address);

/* The first `length` bits of the address, the rest cleared. */
struct prefix prefix_of(const struct in6_addr *address, unsigned length);
bool prefix_contains(const struct prefix *prefix, const struct in6_addr *address);
bool prefix_covers(const struct prefix *outer, const struct prefix *inner);
bool prefix_listed(const struct prefix *prefix, const struct prefix *list, size_t count);
/* Refuses bits beyond the length, which are usually a typing error. */
bool prefix_parse(const char *string, struct prefix *prefix, struct error *error);
struct text prefix_text(const struct prefix *prefix);

/* Six octets, with colons or hyphens between them. */
bool link_address_parse(const char *string, struct link_address *address);
