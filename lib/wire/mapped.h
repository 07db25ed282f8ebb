/* The codec holds an IPv4 address as a mapped IPv6 one (RFC 4291 2.5.5.2). */
#pragma once

#include "base/address.h"

/* "192.0.2.1" or "2001:db8::1" */
static inline struct text address_text_unmapped(const struct in6_addr *address)
{
    const uint8_t *ipv4 = &address->s6_addr[12];

    if (!IN6_IS_ADDR_V4MAPPED(address))
        return address_text(address);
    return text_format("%u.%u.%u.%u", ipv4[0], ipv4[1], ipv4[2], ipv4[3]);
}
