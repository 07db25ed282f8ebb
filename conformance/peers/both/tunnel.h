/*
 * IPv4 transport (RFC 5844 4) and GRE (RFC 5845). Both ends of a tunnel do the same work, so most
 * functions serve both roles.
 */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

#define OVER_IPV4 .over_ipv4 = true

/* The formats. The keyed ones have RUNNER_KEY, which the runner chooses for what it receives. */
extern const struct tunnel_format in_ip, in_gre, in_keyed_gre, in_udp, in_udp_tlv, in_udp_keyed_gre;

#define RUNNER_KEY 0xd845a3c7U /* no octet is zero, and the highest bit is set */

enum {
    UNUSUAL_PORT = 45436
};

struct tunnel_format with_key(uint32_t key, struct tunnel_format format);

/* The negotiation */

/* Gives the PBU the flags and the option that ask for just this format, and returns it. */
struct packet *asking_for(struct tunnel_format format, struct packet *pbu);
/* The message has a GRE Key option with a key, which is returned; or one without. */
uint32_t expect_gre_key(const struct packet *message);
void expect_gre_without_key(const struct packet *message);
/* `name` is as in "T". */
void expect_signal_flag(const struct packet *message, const char *name, uint16_t flag, bool set);
/* It has a right UDP checksum, and none in the Mobility Header. */
void expect_udp_checksum_alone(const struct packet *message);

/* The main node's tunnel */

struct tunnel {
    struct tunnel_format outbound, inbound; /* as the device sees it */
    const struct session *session;          /* at an LMA */
    const char *peer;
};

/* Registers the node. A MAG must be in the mode that asks for the format. */
struct tunnel *open_tunnel(struct tunnel_format format);
/* The same, with a lifetime that is soon refreshed; and the refresh, once it is answered. */
struct tunnel *open_tunnel_briefly(struct tunnel_format format);
void refresh_tunnel(struct tunnel *tunnel);
/* That of a MAG which has registered the node, and must have asked for the format. */
struct tunnel *tunnel_asked_for(struct tunnel_format format);
/* That of a session which the case has negotiated itself. */
struct tunnel *tunnel_of(const struct session *session, struct tunnel_format outbound,
                         struct tunnel_format inbound);

/* The node's datagrams: one that the device must put into the tunnel, and one from within it. */
struct packet *entering(const struct tunnel *tunnel);
struct packet *leaving(const struct tunnel *tunnel);

/* These send the datagram, again if need be, and return it as the device has passed it on. */
struct packet *expect_wrapped(const struct tunnel *tunnel, struct packet *datagram);
struct packet *expect_unwrapped(struct packet *datagram);
/* Both of the above, for each of the node's prefixes. */
void expect_tunnel_works(const struct tunnel *tunnel);
void expect_format(const struct packet *packet, struct tunnel_format format);
/* Sends it, and returns it as the device has passed it on by the time of later ones; or NULL. */
const struct packet *try_leaving(const struct tunnel *tunnel, struct packet *datagram);

/* Stock distortions */

bool is_wrapped_by_device(const struct packet *packet);
void wrap_plainly(struct packet *packet);
void wrap_in_gre(struct packet *packet);
void wrap_in_udp(struct packet *packet);
void wrap_without_tlv(struct packet *packet);
void wrap_with_other_key(struct packet *packet);
void leave_wrapped(struct packet *packet);
/* These change what the device signals. */
void omit_gre_option(struct packet *packet);
void omit_gre_key(struct packet *packet);
void add_gre_key(struct packet *packet);
void add_mobility_checksum(struct packet *packet);
