/* Delegated prefixes (RFC 7148). IPv4 ones are held as in base/address.h, 96 bits longer. */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

/* At either role: peers/both/delegation.c */

/* Adds an option, and returns the packet. prefix_everything() leaves the choice to the LMA. */
struct packet *delegating(struct prefix prefix, struct packet *packet);
/* The message has options for these, and no others. */
struct packet *delegating_all(const struct prefix *prefixes, size_t count, struct packet *packet);
struct prefix delegated_prefix(const struct mh_option *option);
/* How many of its options have the prefix. Any zero prefix of the family counts as that one. */
size_t count_delegated(const struct packet *packet, struct prefix prefix);
void expect_delegated_once(const struct packet *packet, struct prefix prefix);
/* Sets the reserved bits of each option, which must be an IPv6 one. */
void set_delegated_reserved_bits(struct packet *packet);
/* Those that the profile lists for "main". Without any, the case is unsupported. */
const prefix_list *listed_delegated_prefixes(void);
/* A host in the mobile network. */
struct in6_addr host_in(struct prefix network);

/* A host just outside the first of the networks, and in none of the others. */
struct in6_addr host_beside(const struct prefix *networks, size_t count);

/* At an LMA. The session as if its prefixes were the delegated ones of the family, so that the
 * functions for traffic serve for the mobile network. There must be one at least. */
const struct session *expect_network(const struct session *session, bool ipv4);

/* At a MAG, where "main" is the router: peers/lma/delegation.c */

/*
 * From now on the LMA grants the prefixes that are named, and answers a zero one with
 * assigned_network(). With status 177 it refuses every request, and with 178 those that name any.
 */
struct mobile *mobile_router(uint8_t status);
struct prefix assigned_network(bool ipv4);
unsigned mobile_router_refusals(void);
/* There must have been a PBU with the option by now. */
const struct packet *expect_delegation_request(void);

/* The router as if its prefixes were the first and the last /64 of each of these IPv6 networks, so
 * that the functions for a node's traffic serve for them. */
const struct mobile *networks_behind_router(const struct prefix *networks, size_t count);
/* Datagrams between a host in the network and the correspondent, as they reach the MAG. */
struct packet *network_uplink(struct prefix network);
struct packet *network_downlink(struct prefix network);

/* Distortions. */
void omit_delegated_prefixes(struct packet *packet);
void repeat_delegated_prefix(struct packet *packet);
