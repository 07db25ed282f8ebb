/* ICMP error messages (RFC 4443, RFC 792). Both families' are described in ICMPv6's terms. */
#pragma once

#include <netinet/icmp6.h>

#include "wire/ipv6.h"

enum {
    ICMP_CHECKSUM_OFFSET = 2,
};

struct icmp_error {
    uint8_t type, code;
    uint32_t parameter; /* the MTU, or the pointer */
};

/*
 * Writes the message that answers the `invoking` packet, with a zero checksum, and gives the
 * address that it goes to. Returns false where no error may be sent: in answer to another error,
 * or to a packet with no single sender.
 */
bool icmp_write_error(struct writer *writer, struct icmp_error error, struct bytes invoking,
                      struct in6_addr *destination);
/* The same as a whole IPv4 packet: Fragmentation Needed, or else Host Unreachable. */
bool icmp_write_ipv4_error(struct writer *writer, struct icmp_error error, struct bytes invoking,
                           struct in_addr source);
struct icmp_error icmp_error_from_ipv4(uint8_t type, uint8_t code, uint32_t mtu);
