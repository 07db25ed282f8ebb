/* The LMA's protocol core (RFC 5213 5). It acts only through its platform. */
#pragma once

#include "daemons/lma/pool.h"
#include "daemons/runtime/platform.h"

struct lma {
    struct platform *platform;
    const struct lma_config *config;
    struct lma_pool *pools; /* by the index in their configuration */
    struct table nodes;
    struct prefix_table prefixes;
    struct list sessions, waiters;
};

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config);
/* Keeps every session whose node may still use its prefixes. */
void lma_reconfigure(struct lma *lma, const struct lma_config *config);
void lma_free(struct lma *lma);

void lma_receive(struct lma *lma, const struct in6_addr *source, const struct mh_message *message);
