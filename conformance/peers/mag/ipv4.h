/* IPv4 home addresses at an LMA. A session without IPv6 has no prefixes. */
#pragma once

#include "conformance/peers/both/ipv4.h"

/* These change a first PBU so that it asks for any IPv4 address, and return it. */
struct packet *dual_stack(struct packet *pbu);
struct packet *ipv4_alone(struct packet *pbu);
/* The one that the profile gives. Without it, the case is unsupported. */
struct prefix ipv4_kept_for(const char *node_name);

/* The PBA accepts, and assigns the address that this returns. */
struct prefix expect_ipv4_assigned(const struct packet *pba);
/* Exchanges the PBU, which must be accepted with an address, and with a prefix if it has one. */
const struct session *establish_ipv4(const struct packet *pbu);
/* The same, and sees that the tunnel carries each of its families. */
const struct session *establish_ipv4_with_tunnel(const struct packet *pbu);
struct prefix ipv4_of(const struct session *session);
/* Adds the session's address to a PBU for it. */
struct packet *naming_ipv4_of(const struct session *session, struct packet *pbu);
void expect_same_ipv4(const struct packet *pba, const struct session *session);
void expect_other_ipv4(const struct packet *pba, const struct session *session);
void expect_ipv4_status(const struct packet *pba, uint8_t status);

/* From the correspondent to the node, and from the node through its MAG's tunnel. */
struct packet *ipv4_data_for(const struct session *session);
struct packet *ipv4_data_from(const struct session *session);
void expect_ipv4_tunnel_to(const char *mag, const struct session *session);
/* A time of day by which the LMA has deleted what it has just been told to. */
nanoseconds deletion_deadline(void);
void expect_ipv4_stops_by(const struct session *session, nanoseconds end);

/* Distortions. The last tunnels to "mag1", whatever else the LMA does with a packet. */
void assign_other_ipv4(struct packet *packet);
void assign_first_ipv4(struct packet *packet);
void keep_ipv4_route(struct packet *packet);
