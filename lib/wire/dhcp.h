/* The relay agent's envelope around a DHCPv6 message (RFC 3315 7, 22.10). */
#pragma once

#include "wire/cursor.h"

enum {
    DHCP_CLIENT_PORT = 546,
    DHCP_AGENT_PORT = 547,
    DHCP_ENVELOPE_SIZE = 38,
};

struct dhcp_envelope {
    struct in6_addr link; /* an address that tells the server which link the client is on */
    struct in6_addr client;
    struct bytes message;
};

/* Whether a client could have sent this, as opposed to a server or a relay. */
bool dhcp_is_from_client(struct bytes message);
struct bytes dhcp_write_forward(struct writer *writer, const struct dhcp_envelope *envelope);
/* False unless it is a whole Relay-reply with a message in it. */
bool dhcp_read_reply(struct bytes bytes, struct dhcp_envelope *envelope);
