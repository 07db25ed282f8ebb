/* What crosses between a packet and its outer header (RFC 2473, RFC 5213 5.6.3). */
#pragma once

#include "daemons/forward/encapsulation.h"
#include "daemons/forward/packet.h"
#include "wire/icmp.h"

/* The outer traffic class: no code point, and ECN by RFC 3168's full-functionality option. */
uint8_t tunnel_outer_class(uint8_t inner_class);
/* Carries a congestion mark from the outer header into the packet. */
void tunnel_inherit_congestion(uint8_t *packet, uint8_t outer_class);

/*
 * A kernel that tunnels a packet leaves its TCP or UDP checksum to the network card, and a virtual
 * link passes it on like that: with only the pseudo-header's sum. Any other packet stays as it is.
 */
void tunnel_finish_checksum(uint8_t *packet, size_t size);

/*
 * The tunnel's MTU over a path of this MTU. It is never below the inner family's minimum; the outer
 * packet is then fragmented.
 */
unsigned tunnel_mtu(const struct tunnel *tunnel, unsigned path_mtu, bool ipv4);

enum {
    TUNNEL_LIMIT_HEADER_SIZE = 8
};

/* Where the packet's Tunnel Encapsulation Limit stands (RFC 2473 4.1.1), or 0 if it has none. */
size_t tunnel_find_limit(struct bytes packet);
void tunnel_write_limit(struct writer *writer, uint8_t limit);

/* RFC 2473 8.2: what to tell a packet's sender about an error inside the tunnel, if anything. */
bool tunnel_relay_error(const struct tunnel *tunnel, struct icmp_error inside,
                        const struct forward_packet *packet, struct icmp_error *relayed);
