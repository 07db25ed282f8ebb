#include "daemons/lma/base/reload.h"

#include <stdlib.h>

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/base/sweep.h"

static struct lma_tables new_tables(const struct lma_config *config)
{
    struct lma_tables tables = {
        .config = config,
        .pools = memory_new(config->pools.all.count * sizeof(*tables.pools)),
        .peers = memory_new(config->mags.all.count * sizeof(*tables.peers)),
        .fixed = memory_new(config->ranges.count * sizeof(void *)),
    };

    CONFIG_EACH(struct lma_pool_config, pool, &config->pools)
        lma_pool_init(&tables.pools[pool->item.index], pool);
    CONFIG_EACH(struct lma_profile, profile, &config->profiles)
        if (!address_is_zero(&profile->ipv4_address))
            lma_pool_reserve(&tables.pools[profile->ipv4_pool->item.index], &profile->ipv4_address);
    return tables;
}

static void free_tables(struct lma_tables tables)
{
    for (size_t i = 0; i < tables.config->pools.all.count; i++)
        lma_pool_free(&tables.pools[i]);
    for (size_t i = 0; i < tables.config->mags.all.count; i++)
        lma_extension_states_free(&tables.peers[i].extension_states);
    free(tables.pools);
    free(tables.peers);
    free(tables.fixed);
}

static void put_in_force(struct lma *lma, struct lma_tables tables)
{
    lma->config = tables.config;
    lma->pools = tables.pools;
    lma->peers = tables.peers;
    lma->fixed = tables.fixed;
    policy_open_file(&lma->platform->policy, &lma->config->profiles);
    heartbeat_configure(lma->platform, &lma->config->daemon.heartbeat);
}

void lma_tables_open(struct lma *lma)
{
    put_in_force(lma, new_tables(lma->config));
}

void lma_tables_close(struct lma *lma)
{
    free_tables(lma_tables_in_force(lma));
    if (lma->next.config)
        free_tables(lma->next);
}

static bool may_keep(const struct lma_profile *profile, const struct lma_prefix *prefix)
{
    const struct lma *lma = prefix->node->lma;

    return profile && (prefix->home ? lma_node_may_use(lma, profile, &prefix->value)
                                    : LMA_ASK_HOOKS(allows_prefix, lma, profile, &prefix->value));
}

bool lma_session_is_allowed(const struct lma_session *session)
{
    const struct lma_profile *profile = lma_node_profile(session->node);

    for (size_t i = 0; i < session->prefix_count; i++)
        if (!may_keep(profile, lma_session_held(session, i)))
            return false;
    return true;
}

void lma_node_reconfigure(struct lma_node *node)
{
    const struct lma_profile *profile = lma_node_profile(node);

    for (struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next)
        if (!may_keep(profile, prefix))
            LMA_CALL_HOOKS(prefix_withdrawn, node, &prefix->value);
    LMA_CALL_HOOKS(configure_node, node, profile);
    lma_route_update(node);
}

static void enter_in_next_tables(const struct lma_sweep *sweep, struct lma_node *node)
{
    (void)sweep;
    for (struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next)
        lma_prefix_mark(&node->lma->next, prefix, true);
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        lma_session_count_in(&node->lma->next, session, true);
}

/* The MAG learns of a lost prefix from its next refresh, and withdraws it (RFC 5213 6.12). */
static void fit_node(const struct lma_sweep *sweep, struct lma_node *node)
{
    struct store *store = &node->lma->platform->store;

    (void)sweep;
    store_begin_review(store, &node->by_name);
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (!lma_session_is_allowed(session))
            lma_session_remove(session, "its prefix is no longer configured for it");
    lma_node_reconfigure(node);
    store_end_review(store, &node->by_name);
}

static void nodes_fitted(const struct lma_sweep *sweep, struct lma *lma)
{
    (void)sweep;
    lma->is_reloading = false;
    platform_reconfigured(lma->platform);
}

static void start_sweep(struct lma *lma, struct lma_sweep sweep)
{
    lma_sweep_start(lma, memory_copy(&sweep, sizeof(sweep)));
}

static void tables_filled(const struct lma_sweep *sweep, struct lma *lma)
{
    struct lma_tables before = lma_tables_in_force(lma);

    (void)sweep;
    put_in_force(lma, lma->next);
    lma->next = (struct lma_tables){0};
    CONFIG_EACH(struct lma_pool_config, pool, &lma->config->pools) {
        const struct config_item *old = config_find(&before.config->pools, pool->item.name);

        if (old)
            lma->pools[pool->item.index].next = before.pools[old->index].next;
    }
    free_tables(before);
    start_sweep(lma, (struct lma_sweep){.visit = fit_node, .done = nodes_fitted});
}

/*
 * A reload is two sweeps. The first enters every prefix into the new configuration's tables, while
 * the old one is still in force, so that no prefix is ever missing and given out twice. Then the
 * new configuration takes effect, and the second sweep fits each node to it.
 */
void lma_reconfigure(struct lma *lma, const struct lma_config *config)
{
    if (lma->is_reloading)
        lma_sweeps_finish(lma);
    lma->is_reloading = true;
    lma->next = new_tables(config);
    lma->filling_sweep = (uint16_t)(lma->sweeps.last + 1);
    start_sweep(lma, (struct lma_sweep){.visit = enter_in_next_tables, .done = tables_filled});
}
