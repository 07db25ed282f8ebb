/* What the operator does to a running MAG: attach and detach nodes. */
#pragma once

#include "daemons/mag/base/attachment.h"

/* It also succeeds if the node's profile is still awaited. A refusal is then only logged and
 * counted. */
bool mag_attach(struct mag *mag, const struct mag_attachment *attachment, struct error *error);
/* Detaches the node from the named link, or from every link if `link` is NULL. */
bool mag_detach(struct mag *mag, const char *node, const char *link, enum mag_family family,
                struct error *error);
