/* The keys of a protected case: the profile's, or new ones for a device that the runner starts. */
#pragma once

#include "conformance/runner/packet.h"

/* Call it once the case's folder stands. Sets $PMIP_SECURITY, and $PMIP_KEY_FILE, which is empty
 * without protection. */
void keys_prepare(void);
/* The case is unsupported if this message should be protected, and the keys leave it out. */
void keys_require(const struct packet *packet);
