/* Receiving Proxy Binding Acknowledgements (RFC 5213 6.9.1.2). */
#pragma once

#include "daemons/mag/mag.h"

void mag_take_ack(struct mag *mag, const struct in6_addr *source, const struct mh_message *ack);
/* Whether a node could have the prefix: it is routable, and holds no tunnel end. */
bool mag_prefix_routable(const struct mag *mag, const struct prefix *prefix);
/* The same, and if IPv4 then a single address. */
bool mag_prefix_usable(const struct mag *mag, const struct prefix *prefix);
