/* A Proxy Binding Update while it is being processed, and its acknowledgement. */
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
    const struct mh_option *multipath;
    /* What is unknown to the LMA is NULL. */
    const struct lma_mag *mag;
    const struct lma_profile *profile;
    struct lma_node *node;
};

struct lma_pbu lma_pbu_parse(struct lma *lma, const struct in6_addr *source,
                             const struct mh_message *message);

/* RFC 7864 3.2.1: it has handoff indicator 6, from a MAG that may send it. */
bool lma_request_shares(const struct lma_pbu *pbu);

/* These two send the acknowledgement (RFC 5213 5.3.6). */
void lma_accept_pbu(const struct lma_pbu *pbu, const struct lma_session *session);
/* `session` is the one that the update was for, if any. */
void lma_reject_pbu(const struct lma_pbu *pbu, const struct lma_session *session, uint8_t status);
