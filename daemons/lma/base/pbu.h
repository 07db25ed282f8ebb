/* A Proxy Binding Update while it is being processed. */
#pragma once

#include "daemons/lma/base/cache.h"

struct lma_pbu {
    struct lma *lma;
    const struct mh_message *message;
    struct lma_path path;
    /* What is missing from the message is zero or empty. */
    struct bytes name, link_layer;
    uint8_t handoff, technology;
    uint8_t tunnel_status;
    const struct mh_option *ipv4; /* its first IPv4 Home Address Request */
    bool shares_prefixes; /* set by an extension: a new session gets the prefixes of another */
    /* What is unknown to the LMA is NULL. */
    const struct lma_mag *mag;
    const struct lma_profile *profile;
    struct lma_node *node;
};

struct lma_pbu lma_pbu_parse(struct lma *lma, const struct in6_addr *source,
                             const struct mh_message *message);

/* The session whose addresses a further interface of the node may share, or NULL. */
const struct lma_session *lma_pbu_sharing_session(const struct lma_pbu *pbu);

/* Goes on with a PBU that has had to wait. */
typedef void lma_pbu_handler(const struct lma_pbu *pbu);
