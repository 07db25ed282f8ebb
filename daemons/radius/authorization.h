/* What an Access-Accept says about a node (RFC 6572 4), decoded with libradcli. */
#pragma once

#include "daemons/core/settings.h"
#include "daemons/radius/packet.h"

/* The flags of a MIP6-Feature-Vector (RFC 6572 4.1). */
#define RADIUS_PMIP6_SUPPORTED UINT64_C(0x0000010000000000)
#define RADIUS_IP4_HOA_SUPPORTED UINT64_C(0x0000020000000000)
#define RADIUS_LOCAL_MAG_ROUTING_SUPPORTED UINT64_C(0x0000040000000000)
#define RADIUS_IP4_TRANSPORT_SUPPORTED UINT64_C(0x0000800000000000)
#define RADIUS_IP4_HOA_ONLY_SUPPORTED UINT64_C(0x0001000000000000)

enum {
    RADIUS_MAX_SERVICES = 8
};

/* What the server has left out is zero or empty. */
struct radius_authorization {
    uint64_t features;
    char *node_identifier;
    struct in6_addr lma, ipv4_lma;
    prefix_list prefixes;
    struct prefix ipv4_address; /* a whole address, and its subnet's length from 0 to 32 */
    string_list services;
    nanoseconds interim_interval, session_timeout;
};

/* Fails if the attributes are faulty or deny PMIPv6. The result must be freed in either case. */
bool radius_authorization_read(struct radius_authorization *authorization, struct bytes attributes,
                               struct error *error);
void radius_authorization_free(struct radius_authorization *authorization);
/* Whether the attribute has a meaning for us, and so is worth keeping. */
bool radius_authorization_uses(uint8_t type);

/* Without a MIP6-Feature-Vector the server restricts nothing. */
static inline bool radius_allows(const struct radius_authorization *authorization, uint64_t flags)
{
    return !authorization->features || authorization->features & flags;
}
