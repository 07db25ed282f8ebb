/* What forwarding needs to know of a data packet, in either family. */
#pragma once

#include "base/address.h"

struct forward_packet {
    struct bytes bytes;
    size_t size;                         /* as its header says */
    struct in6_addr source, destination; /* IPv4 ones in the VRF that it belongs to */
    uint8_t traffic_class;
    bool ipv4;
    bool may_fragment;  /* its sender cannot be asked for smaller ones (RFC 2473 7) */
    bool stays_on_link; /* multicast or an ICMP redirect, which is never tunnelled */
    bool for_dhcp_server;
};

/* False unless it starts with a whole IP header. */
bool forward_packet_read(struct bytes bytes, uint32_t vrf, struct forward_packet *packet);
void forward_packet_set_vrf(struct forward_packet *packet, uint32_t vrf);
/* Whether both addresses have a scope beyond the link. */
bool forward_packet_is_routable(const struct forward_packet *packet);
/*
 * Raises the hop limit by one: the kernel routes a locally routed packet twice, but the MAG is one
 * hop.
 */
void forward_packet_refund_hop(uint8_t *bytes);
