/* Noticing that nodes come and go, from carrier and from frames (RFC 5213 6.9.1.1). */
#pragma once

#include "daemons/mag/base/session.h"

/*
 * A node's arrival on a link. A member that is zero or NULL takes its value from the configuration.
 */
struct mag_attachment {
    const char *node, *link;
    struct link_address link_layer;
    uint8_t handoff;
    struct prefix prefixes[SESSION_MAX_PREFIXES]; /* the HNPs to ask for */
    size_t prefix_count;
    bool unseen;        /* nothing has shown yet that the node is there */
    unsigned families;  /* the address families to detach */
    const char *origin; /* the access point that the node comes from */
    const char *cause;  /* for the log; a string constant */
};

enum mag_lookup {
    MAG_POLICY_FOUND,
    MAG_POLICY_REFUSED, /* the node gets no mobility service, and `error` says why */
    MAG_POLICY_PENDING, /* the policy store will answer later */
};

/* RFC 5213 6.2: finds how a node is served. The node holds the profile from then on, so the policy
 * store is asked once for as long as the MAG remembers the node. `link_layer` is NULL or zero if
 * the node's address is not known. */
enum mag_lookup mag_policy_look_up(struct mag *mag, const char *name,
                                   const struct link_address *link_layer, struct mag_policy *policy,
                                   struct error *error);
/*
 * After MAG_POLICY_PENDING: attaches the node when its profile comes, unless it has left by then.
 */
void mag_attach_later(struct mag_link *link, const struct mag_attachment *attachment);
void mag_attach_to(struct mag_link *link, const struct mag_attachment *attachment,
                   const struct mag_policy *policy);
/* Finds out which node is on a vacant link, or attaches the node that the link is reserved for. */
void mag_discover_node(struct mag_link *link);
void mag_ask_for_configured_prefixes(struct mag_session *session,
                                     const struct mag_profile *profile);
/* A node whose profile names no link-layer address may have any. */
bool mag_may_have_address(const struct mag_profile *profile, const struct link_address *address);
