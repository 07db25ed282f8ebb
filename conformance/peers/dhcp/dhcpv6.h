/* DHCPv6 around a MAG (RFC 3315, RFC 3633): the node as a client, and the server behind a relay. */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "wire/dhcp.h"

enum dhcp6_type {
    DHCP6_SOLICIT = 1,
    DHCP6_ADVERTISE = 2,
    DHCP6_REQUEST = 3,
    DHCP6_REPLY = 7,
    DHCP6_RELEASE = 8,
    DHCP6_RELAY_FORWARD = 12,
    DHCP6_RELAY_REPLY = 13,
};

/* What a message says. Only prefixes with a lifetime count. */
struct dhcp6 {
    uint8_t type; /* 0 if the packet is not DHCPv6 */
    uint32_t transaction;
    struct bytes client, server; /* their DUIDs */
    struct prefix prefix;        /* the first; of length 0 if there is none */
    struct prefix second_prefix; /* likewise */
    uint16_t status;             /* the last that is not success, at any level */
    /* Of a relay's message; the fields above, but for the type, are those of the one inside. */
    struct dhcp_envelope envelope;
    struct bytes interface, remote;
};

struct dhcp6 dhcp6_read(const struct packet *packet);
bool dhcp6_is_from_mag(const struct packet *packet, enum dhcp6_type type);

/* From the node to all relays and servers. None of these is sent yet. */
struct packet *dhcp6_from_mobile(const struct mobile *mobile, struct bytes message);
/* One about a delegated prefix: in a new transaction, for what the answer, if any, has given. */
struct packet *dhcp6_router_message(const struct mobile *mobile, enum dhcp6_type type,
                                    const struct packet *answer);
/* The server's Advertise or Reply to what has been relayed, with the prefixes. */
struct packet *dhcp6_server_answer(const struct packet *forward, const struct prefix *prefixes,
                                   size_t count);

/* Match the same transaction: the answers on any access link, and the copies on the core link. */
const struct match *dhcp6_answers_to(const struct packet *request);
const struct match *dhcp6_relayed(const struct packet *request);
/* Sends the request, again if need be, until a packet matches. */
struct packet *expect_dhcp6(struct packet *request, const struct match *match, const char *what);

/* For distortions: overwrites the first place in the packet that has these bytes. */
void dhcp6_overwrite(struct packet *packet, struct bytes found, struct bytes replacement);
