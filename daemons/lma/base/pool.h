/* Which prefixes of a pool are in use: a bit for each. */
#pragma once

#include "daemons/lma/config/config.h"

struct lma_pool {
    const struct lma_pool_config *config;
    uint64_t *bits;
    struct lma_prefix **places; /* by slot; its pages cost no memory until they are written */
    uint32_t size, used;
    uint32_t reserved; /* how many of the used ones are never handed out */
    /* The search goes round the pool, so a freed prefix is reused as late as possible. */
    uint32_t next;
};

void lma_pool_init(struct lma_pool *pool, const struct lma_pool_config *config);
/* Keeps an IPv4 address from being handed out. It must precede every assignment. */
void lma_pool_reserve(struct lma_pool *pool, const struct in6_addr *address);
void lma_pool_free(struct lma_pool *pool);

/* Whether the prefix is one of those that the pool hands out. */
bool lma_pool_has(const struct lma_pool *pool, const struct prefix *prefix);
/* The slot that points to the prefix's cache entry. NULL if the prefix is not the pool's. */
struct lma_prefix **lma_pool_place(const struct lma_pool *pool, const struct prefix *prefix);
/* Names distinct free prefixes without taking them. False if there are too few. */
bool lma_pool_choose(struct lma_pool *pool, struct prefix *prefixes, size_t count);
/* Marks the prefix as used or free. Does nothing for a prefix that is not the pool's. */
void lma_pool_mark(struct lma_pool *pool, const struct prefix *prefix, bool used);
