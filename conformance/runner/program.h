/* The executable that a profile's commands run as $PMIP_PROGRAM. */
#pragma once

#include "conformance/runner/profile.h"

/*
 * Finds `chosen` or, if that is NULL, the profile's own program, and exports its absolute path.
 * A name without a slash is looked up in PATH.
 */
bool program_export(const struct profile *profile, const char *chosen, struct error *error);
