/* The binding cache's prefixes: who holds each, and where it is found. */
#include "base/small.h"
#include "daemons/lma/base/cache.h"
#include "daemons/lma/base/sweep.h"

/* The slot that points to the prefix's entry, in its pool or among the fixed ones; or NULL. */
static struct lma_prefix **place_of(const struct lma_tables *tables, const struct lma_range *range,
                                    const struct prefix *prefix)
{
    if (range && range->pool)
        return lma_pool_place(&tables->pools[range->pool->item.index], prefix);
    return range && prefix_equal(&range->prefix, prefix)
               ? &tables->fixed[range - tables->config->ranges.items]
               : NULL;
}

struct lma_prefix *lma_prefix_find(const struct lma *lma, const struct prefix *prefix)
{
    struct lma_tables tables = lma_tables_in_force(lma);
    struct lma_prefix **place =
        place_of(&tables, lma_config_range(lma->config, &prefix->address), prefix);

    return place ? *place : NULL;
}

struct lma_prefix *lma_prefix_find_swept(const struct lma *lma, const struct prefix *prefix)
{
    struct lma_prefix *bound = lma_prefix_find(lma, prefix);

    if (!bound || !lma->sweeps.all.count)
        return bound;
    lma_sweeps_visit(bound->node);
    return lma_prefix_find(lma, prefix);
}

void lma_prefix_mark(const struct lma_tables *tables, struct lma_prefix *prefix, bool used)
{
    const struct lma_range *range = lma_config_range(tables->config, &prefix->value.address);
    struct lma_prefix **place = place_of(tables, range, &prefix->value);

    if (!place)
        return;
    *place = used ? prefix : NULL;
    if (range->pool && !lma_config_reserves(tables->config, range->pool, &prefix->value.address))
        lma_pool_mark(&tables->pools[range->pool->item.index], &prefix->value, used);
}

static void mark(struct lma_prefix *prefix, bool used)
{
    const struct lma *lma = prefix->node->lma;
    struct lma_tables tables = lma_tables_in_force(lma);

    lma_prefix_mark(&tables, prefix, used);
    if (lma->next.config)
        lma_prefix_mark(&lma->next, prefix, used);
}

struct lma_prefix *lma_prefix_hold(struct lma_node *node, const struct prefix *value)
{
    struct lma_prefix *prefix = node->prefixes;

    while (prefix && !prefix_equal(&prefix->value, value))
        prefix = prefix->next;
    if (!prefix) {
        const struct lma_range *range = lma_config_range(node->lma->config, &value->address);

        prefix = small_new(sizeof(*prefix));
        prefix->home = !range || range->home;
        prefix->value = *value;
        prefix->node = node;
        prefix->next = node->prefixes;
        node->prefixes = prefix;
        mark(prefix, true);
    }
    prefix->holders++;
    return prefix;
}

void lma_prefix_release(struct lma_prefix *prefix)
{
    struct lma *lma = prefix->node->lma;
    struct lma_prefix **link = &prefix->node->prefixes;

    if (--prefix->holders)
        return;
    while (*link != prefix)
        link = &(*link)->next;
    *link = prefix->next;
    forward_remove(lma->platform->forwarding, &prefix->value);
    mark(prefix, false);
    small_free(prefix, sizeof(*prefix));
}
