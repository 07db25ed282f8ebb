/* ICMPv6 error messages (RFC 4443). */
#pragma once

#include <netinet/icmp6.h>

#include "wire/ipv6.h"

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
