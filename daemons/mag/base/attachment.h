/* Noticing that nodes come and go, from carrier and from frames (RFC 5213 6.9.1.1). */
#pragma once

#include "daemons/mag/base/session.h"

/* What is zero or NULL follows from the configuration. */
struct mag_attachment {
    const char *node, *link;
    struct link_address link_layer;
    uint8_t handoff;
    struct prefix prefixes[SESSION_MAX_PREFIXES]; /* to ask for */
    size_t prefix_count;
    bool unseen;        /* nothing has shown that it is there */
    unsigned families;  /* for a detachment */
    const char *origin; /* the access point that it comes from */
};

void mag_attach_to(struct mag_link *link, const struct mag_attachment *attachment,
                   const struct mag_policy *policy, const char *cause);
/* Finds out who is on a vacant link. */
void mag_discover_node(struct mag_link *link);
void mag_ask_for_configured_prefixes(struct mag_session *session,
                                     const struct mag_profile *profile);
