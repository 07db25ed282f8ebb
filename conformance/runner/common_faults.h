/* A fault that shows in many cases is reported once, as a result of its own. */
#pragma once

#include <jansson.h>

#include "conformance/runner/selection.h"

/*
 * A list of further results: "setup/REQUIREMENT" for each requirement that has blocked a case and
 * that no case has found broken, and "audit/REQUIREMENT" for each that the audit has found broken.
 * In place of either, a requirement that the profile tolerates gets "deviation/REQUIREMENT".
 */
json_t *common_faults(const json_t *results, const struct profile *profile,
                      const struct selection *selection);
