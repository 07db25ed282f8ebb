/*
 * IP addresses and prefixes, and Ethernet addresses. An IPv4 address is held as a mapped one
 * (RFC 4291 2.5.5.2), and an IPv4 prefix has 96 added to its length. Where private addresses
 * overlap, the second word holds a VRF number, which names the address space.
 */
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

enum {
    IPV4_MAPPED_BITS = 96
};

/* Whether it is a mapped IPv4 address, in any VRF. */
static inline bool address_is_ipv4(const struct in6_addr *address)
{
    return address->s6_addr32[0] == 0 && address->s6_addr32[2] == htonl(0xffff);
}

/* 0.0.0.0, or the zeros that stand for no address. */
static inline bool address_is_unspecified(const struct in6_addr *address)
{
    return address_is_ipv4(address) ? address->s6_addr32[3] == 0 : address_is_zero(address);
}

static inline uint32_t address_vrf(const struct in6_addr *address)
{
    return address_is_ipv4(address) ? address->s6_addr32[1] : 0;
}

/* An IPv6 address stays as it is. */
static inline struct in6_addr address_in_vrf(struct in6_addr address, uint32_t vrf)
{
    if (address_is_ipv4(&address))
        address.s6_addr32[1] = vrf;
    return address;
}

static inline struct in6_addr address_from_ipv4(struct in_addr ipv4)
{
    return (struct in6_addr){.s6_addr32 = {0, 0, htonl(0xffff), ipv4.s_addr}};
}

static inline struct in_addr address_to_ipv4(const struct in6_addr *address)
{
    return (struct in_addr){address->s6_addr32[3]};
}

static inline bool prefix_is_ipv4(const struct prefix *prefix)
{
    return address_is_ipv4(&prefix->address);
}

/* ::/0, or 0.0.0.0/0. */
static inline struct prefix prefix_everything(bool ipv4)
{
    return ipv4 ? (struct prefix){address_from_ipv4((struct in_addr){0}), IPV4_MAPPED_BITS}
                : (struct prefix){0};
}

static inline struct prefix prefix_without_vrf(const struct prefix *prefix)
{
    return (struct prefix){address_in_vrf(prefix->address, 0), prefix->length};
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

/* True for the broadcast address too. */
static inline bool link_address_is_multicast(const struct link_address *address)
{
    return address->octets[0] & 1;
}

static inline bool link_address_equal(const struct link_address *a, const struct link_address *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* IPv6 unicast, and usable beyond one link. */
bool address_is_routable(const struct in6_addr *address);
/* As address_is_routable, for IPv6 or IPv4. */
bool address_is_usable(const struct in6_addr *address);
struct in6_addr address_random_link_local(struct random *random);
/* Reads IPv6 or IPv4. The text and prefix functions below take both families too. */
bool address_parse(const char *string, struct in6_addr *address);
struct text address_text(const struct in6_addr *address);

/* The first `length` bits of the address, the rest cleared. */
struct prefix prefix_of(const struct in6_addr *address, unsigned length);
bool prefix_contains(const struct prefix *prefix, const struct in6_addr *address);
bool prefix_covers(const struct prefix *outer, const struct prefix *inner);
bool address_listed(const struct in6_addr *address, const struct in6_addr *list, size_t count);
bool prefix_listed(const struct prefix *prefix, const struct prefix *list, size_t count);
/* Refuses bits beyond the length, which are usually a typing error. */
bool prefix_parse(const char *string, struct prefix *prefix, struct error *error);
struct text prefix_text(const struct prefix *prefix);

/* Six octets, with colons or hyphens between them. */
bool link_address_parse(const char *string, struct link_address *address);
