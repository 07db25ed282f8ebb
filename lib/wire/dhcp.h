/* The relay agent's envelope around a DHCPv6 message (RFC 3315 7, 22.10). */
#pragma once

#include "base/address.h"
#include "wire/cursor.h"

enum {
    DHCP_CLIENT_PORT = 546,
    DHCP_AGENT_PORT = 547,
    DHCP_ENVELOPE_SIZE = 46, /* without the remote identifier itself */
};

struct dhcp_envelope {
    struct in6_addr link; /* an address that tells the server which link the client is on */
    struct in6_addr client;
    struct bytes message;
    struct bytes remote_id; /* RFC 4649; only written, and only if not empty */
};

/* Whether a client could have sent this, as opposed to a server or a relay. */
bool dhcp_is_from_client(struct bytes message);
struct bytes dhcp_write_forward(struct writer *writer, const struct dhcp_envelope *envelope);
/* False unless it is a whole Relay-reply with a message in it. */
bool dhcp_read_reply(struct bytes bytes, struct dhcp_envelope *envelope);

/* --- Prefix delegation (RFC 3633) --- */

enum dhcp_type {
    DHCP_SOLICIT = 1,
    DHCP_ADVERTISE = 2,
    DHCP_REQUEST = 3,
    DHCP_RENEW = 5,
    DHCP_REBIND = 6,
    DHCP_REPLY = 7,
    DHCP_RELEASE = 8,
};

enum {
    DHCP_MAX_PREFIXES = 8
};

struct dhcp_message {
    uint8_t type;
    uint32_t transaction;
    struct bytes client, server; /* their identifiers */
    bool rapid_commit, has_association;
    uint32_t association; /* the first IA_PD's */
    size_t prefix_count;  /* the first ones, of all */
    struct dhcp_prefix {
        struct prefix prefix;
        uint32_t valid_seconds;
    } prefixes[DHCP_MAX_PREFIXES];
};

struct dhcp_lease {
    struct link_address server; /* from which its identifier is made */
    uint32_t seconds;
    size_t count;
    struct prefix prefixes[DHCP_MAX_PREFIXES];
};

bool dhcp_read(struct bytes bytes, struct dhcp_message *message);
/* A delegating router's answer. Empty if the request is for another server, or needs none. */
struct bytes dhcp_write_answer(struct writer *writer, const struct dhcp_message *request,
                               const struct dhcp_lease *lease);
