/* What the runner does for a device with habits: `add-options` and `tolerate` of its profile. */
#pragma once

#include <jansson.h>

#include "conformance/runner/packet.h"

/* Adds the profile's options to a packet that is about to be sent, if it is a message for them. */
void habits_add_options(struct packet *packet);
/* Whether the profile adds an option of the type. */
bool habits_add(uint8_t type);
/* Whether it adds a service as DNS labels, so that a case must write its own services so too. */
bool habits_add_labels(void);
/* For a case about the absence of an option: from now on, none of the type is added. */
void habits_leave_out(uint8_t type);

/*
 * An expectation has failed. True if the case may go on: it is in its set-up, and the profile
 * tolerates a breach of the requirement that the step relies on.
 */
bool habits_overlook(const struct packet *packet, const char *expected, const char *observed);
/*
 * Completes the trial's result with its "deviations", and with a "hint" at what the device seems to
 * demand. A case that a tolerated deviation has ended becomes unsupported.
 */
void habits_amend_result(json_t *result);
