/* The LMA's protocol core (RFC 5213 5). It acts only through its platform. */
#pragma once

#include "daemons/core/platform.h"
#include "daemons/forward/table.h"
#include "daemons/lma/base/extension.h"
#include "daemons/lma/base/pool.h"

/* What we have learnt of a MAG since the last reload. */
struct lma_peer {
    struct in6_addr address; /* of its last update; zero before the first */
    size_t sessions;         /* registered ones; a reload counts them anew */
    uint8_t last_request;    /* the type of message that a Binding Error would be about */
    struct lma_data *data;   /* the extensions' state */
};

struct lma {
    struct platform *platform;
    const struct lma_config *config;
    struct lma_pool *pools; /* both by the index in their configuration */
    struct lma_peer *peers;
    struct table nodes;
    struct lma_prefix **fixed; /* by the index of their range; NULL while free */
    struct list sessions, waiters;
    struct list cursors; /* of listings that are under way, in `sessions` or an extension's list */
    struct table waiters_by_node;
    struct list profile_queries; /* the policy look-ups that are unanswered (profile.c) */
    struct table profile_queries_by_name;
    size_t pbus_without_profile; /* the PBUs that wait for them */
    struct lma_data *data;       /* the extensions' state */
};

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config);
/* Takes a record of the last run's store, before any message. */
enum store_outcome lma_restore(struct lma *lma, struct bytes key, struct bytes value);
/* Keeps every session whose node may still use its prefixes. */
void lma_reconfigure(struct lma *lma, const struct lma_config *config);
void lma_free(struct lma *lma);

const struct mh_features *lma_features(const struct lma *lma, const struct in6_addr *peer);
void lma_receive(struct lma *lma, const struct in6_addr *source, const struct mh_message *message);
