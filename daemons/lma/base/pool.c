#include "daemons/lma/base/pool.h"

#include <stdlib.h>

enum {
    MAX_SLOT_BITS = 24,
    WORD_BITS = 64,
};

static unsigned slot_bits(const struct lma_pool_config *config)
{
    unsigned bits = config->prefix_length - config->range.length;

    return bits < MAX_SLOT_BITS ? bits : MAX_SLOT_BITS;
}

/* A slot's number stands in the last bits before the prefix length, within these four bytes. */
struct window {
    size_t offset;
    unsigned shift;
    uint32_t bits;
};

static struct window window_in(const struct in6_addr *address, unsigned length)
{
    size_t end = length < 32 ? 4 : (length + 7) / 8;
    struct window window = {end - 4, (unsigned)end * 8 - length, 0};

    memcpy(&window.bits, address->s6_addr + window.offset, sizeof(window.bits));
    window.bits = ntohl(window.bits);
    return window;
}

static struct prefix prefix_in_slot(const struct lma_pool *pool, uint32_t slot)
{
    struct prefix prefix = {pool->config->range.address, (uint8_t)pool->config->prefix_length};
    struct window window = window_in(&prefix.address, prefix.length);

    window.bits = htonl(window.bits | slot << window.shift);
    memcpy(prefix.address.s6_addr + window.offset, &window.bits, sizeof(window.bits));
    return prefix;
}

void lma_pool_init(struct lma_pool *pool, const struct lma_pool_config *config)
{
    *pool = (struct lma_pool){.config = config, .size = 1U << slot_bits(config)};
    pool->bits = memory_new((pool->size / WORD_BITS + 1) * sizeof(*pool->bits));
    pool->places = memory_new_sparse(pool->size * sizeof(void *));
    if (!lma_pool_is_ipv4_subnet(config))
        return;

    struct prefix broadcast = prefix_in_slot(pool, pool->size - 1);

    lma_pool_reserve(pool, &config->range.address);
    lma_pool_reserve(pool, &broadcast.address);
    lma_pool_reserve(pool, &config->router);
}

void lma_pool_reserve(struct lma_pool *pool, const struct in6_addr *address)
{
    lma_pool_mark(pool, &(struct prefix){address_in_vrf(*address, pool->config->table), 128}, true);
    pool->reserved = pool->used;
}

void lma_pool_free(struct lma_pool *pool)
{
    free(pool->bits);
    memory_free_sparse(pool->places, pool->size * sizeof(void *));
}

static uint32_t slot_of(const struct lma_pool *pool, const struct prefix *prefix)
{
    struct window window = window_in(&prefix->address, pool->config->prefix_length);

    return window.bits >> window.shift & (pool->size - 1);
}

bool lma_pool_has(const struct lma_pool *pool, const struct prefix *prefix)
{
    struct prefix ours = prefix_in_slot(pool, slot_of(pool, prefix));

    return prefix_equal(&ours, prefix);
}

struct lma_prefix **lma_pool_place(const struct lma_pool *pool, const struct prefix *prefix)
{
    return lma_pool_has(pool, prefix) ? &pool->places[slot_of(pool, prefix)] : NULL;
}

static uint32_t next_free_slot(struct lma_pool *pool)
{
    for (;;) {
        uint32_t slot = pool->next % pool->size;
        uint64_t word = pool->bits[slot / WORD_BITS];

        pool->next = word == UINT64_MAX ? (slot | (WORD_BITS - 1)) + 1 : slot + 1;
        if (!(word >> slot % WORD_BITS & 1))
            return slot;
    }
}

bool lma_pool_choose(struct lma_pool *pool, struct prefix *prefixes, size_t count)
{
    if (count > pool->size - pool->used)
        return false;
    for (size_t i = 0; i < count; i++)
        prefixes[i] = prefix_in_slot(pool, next_free_slot(pool));
    return true;
}

void lma_pool_mark(struct lma_pool *pool, const struct prefix *prefix, bool used)
{
    if (!lma_pool_has(pool, prefix))
        return;

    uint32_t slot = slot_of(pool, prefix);
    uint64_t *word = &pool->bits[slot / WORD_BITS], bit = (uint64_t)1 << slot % WORD_BITS;

    if (used == ((*word & bit) != 0))
        return;
    *word ^= bit;
    pool->used = used ? pool->used + 1 : pool->used - 1;
}
