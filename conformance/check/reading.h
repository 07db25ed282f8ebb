/* Takes every frame of the captures to the audit, or counts why it cannot. */
#pragma once

#include "conformance/check/output.h"

/* False if a file is damaged, or if no frame has a known link type. `keys` may be NULL. */
bool reading_audit(struct merge *merge, struct key_file *keys, bool complete, struct output *output,
                   struct error *error);
