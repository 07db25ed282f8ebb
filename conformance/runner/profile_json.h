#pragma once

#include <jansson.h>

#include "conformance/runner/profile.h"

/* Commands are given by name alone: their text may hold a password, and reports are passed on. */
json_t *profile_json(const struct profile *profile);
