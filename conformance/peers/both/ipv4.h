/* IPv4 home addresses (RFC 5844 3), at either role. */
#pragma once

#include "conformance/peers/both/revocation.h"

/* As in the options: a mapped address, and the length of its subnet. */
struct prefix ipv4_in_subnet(const char *address, uint8_t length);
struct prefix any_ipv4_address(void);
/* One that is no node's and that no LMA owns. */
struct prefix foreign_ipv4_address(void);
/* Another host of the same subnet, and not `router`. */
struct in6_addr ipv4_beside(const struct prefix *home, const struct in6_addr *router);

/* Gives the datagram a size that varies and that fits any tunnel, and returns it. */
struct packet *with_varied_size(struct packet *datagram);

/* These change the message and return it. */
struct packet *asking_for_ipv4(struct prefix address, struct packet *message);
/* A BRI for that address alone. */
struct packet *revoking_ipv4(struct prefix address, struct packet *bri);
/* Sets every reserved bit of the option. */
struct packet *with_reserved_bits(uint8_t option_type, struct packet *message);

/* The message has one IPv4 Home Address Request option, which this returns. */
const struct mh_option *expect_one_ipv4_request(const struct packet *message);
void expect_ipv4_request(const struct packet *message, struct prefix address);
/* IPv4 directly in IPv6, from the device to the peer, with the inner addresses unchanged. */
void expect_ipv4_in_tunnel(const struct packet *carried, const struct packet *sent,
                           const char *far_end);

/* For distortions, of data in either direction. */
bool is_ipv4_data(const struct packet *packet);
void misroute_ipv4(struct packet *packet);
void keep_ipv4_wrapped(struct packet *packet); /* misroutes only what leaves the tunnel */
void tunnel_from_other_address(struct packet *packet);
