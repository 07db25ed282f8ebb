/* What the operator does to a running MAG: attach, detach and reload. */
#pragma once

#include "daemons/mag/base/attachment.h"

bool mag_attach(struct mag *mag, const struct mag_attachment *attachment, struct error *error);
/* From every link, if `link` is NULL. */
bool mag_detach(struct mag *mag, const char *node, const char *link, enum mag_family family,
                struct error *error);

/* Holds the link and its session against the new configuration. The link may be gone afterwards. */
void mag_link_reconfigure(struct mag_link *link);
