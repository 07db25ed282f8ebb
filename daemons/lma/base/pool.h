/* Which prefixes of a pool are in use: a bit for each. */
#pragma once

#include "daemons/lma/config/config.h"

struct lma_pool {
    const struct lma_pool_config *config;
    uint64_t *bits;
    struct lma_prefix **places; /* its pages cost nothing until they are used */
    uint32_t size, used;
    uint32_t reserved; /* of the used ones */
    uint32_t next;     /* the search goes round, so a freed prefix rests as long as it can */
};

void lma_pool_init(struct lma_pool *pool, const struct lma_pool_config *config);
/* An IPv4 address that is never handed out. Only before any is. */
void lma_pool_reserve(struct lma_pool *pool, const struct in6_addr *address);
void lma_pool_free(struct lma_pool *pool);

/* Whether the prefix is one of those that the pool hands out. */
bool lma_pool_has(const struct lma_pool *pool, const struct prefix *prefix);
/* Where the cache notes who has the prefix. NULL unless the pool has it. */
struct lma_prefix **lma_pool_place(const struct lma_pool *pool, const struct prefix *prefix);
/* Names distinct free prefixes without taking them. False if there are too few. */
bool lma_pool_choose(struct lma_pool *pool, struct prefix *prefixes, size_t count);
/* Does nothing for a prefix that the pool does not have. */
void lma_pool_mark(struct lma_pool *pool, const struct prefix *prefix, bool used);
