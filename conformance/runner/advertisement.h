/* A Router Advertisement's ICMPv6 message (RFC 4861 4.2, 4.6). */
#pragma once

#include "conformance/runner/packet.h"

/* False for anything else, and for one that a host would discard as malformed. */
bool advertisement_read(struct bytes icmp, struct advertisement *advertisement);
/* With a zero checksum. */
void advertisement_write(struct writer *writer, const struct advertisement *advertisement);

/* The entry for the prefix, or NULL. */
const struct advertised_prefix *advertisement_find(const struct advertisement *advertisement,
                                                   const struct prefix *prefix);
