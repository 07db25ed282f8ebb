/* Noticing that nodes come and go: from carrier, from frames, and from the operator. */
#pragma once

#include "daemons/mag/session.h"

/* The operator's word. What is zero or NULL follows from the configuration. */
struct mag_attachment {
    const char *node, *link;
    struct link_address link_layer;
    uint8_t handoff;
};

bool mag_attach(struct mag *mag, const struct mag_attachment *attachment, struct error *error);
/* From every link, if `link` is NULL. */
bool mag_detach(struct mag *mag, const char *node, const char *link, struct error *error);

/* Holds the link and its session against the new configuration. The link may be gone afterwards. */
void mag_link_reconfigure(struct mag_link *link);
