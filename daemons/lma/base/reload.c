#include "daemons/lma/base/reload.h"

#include <stdlib.h>

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/delegation/delegation.h"
#include "daemons/lma/ext/flow-mobility/grant.h"
#include "daemons/lma/ext/multipath/multipath.h"

void lma_tables_open(struct lma *lma)
{
    free(lma->fixed);
    lma->fixed = memory_new(lma->config->ranges.count * sizeof(void *));
    free(lma->peers);
    lma->peers = memory_new(lma->config->mags.all.count * sizeof(*lma->peers));
    lma->pools = memory_new(lma->config->pools.all.count * sizeof(*lma->pools));
    CONFIG_EACH(struct lma_pool_config, pool, &lma->config->pools)
        lma_pool_init(&lma->pools[pool->item.index], pool);
    CONFIG_EACH(struct lma_profile, profile, &lma->config->profiles)
        if (!address_is_zero(&profile->ipv4_address))
            lma_pool_reserve(&lma->pools[profile->ipv4_pool->item.index], &profile->ipv4_address);
}

static void close_pools(struct lma_pool *pools, const struct lma_config *config)
{
    for (size_t i = 0; i < config->pools.all.count; i++)
        lma_pool_free(&pools[i]);
    free(pools);
}

void lma_tables_close(struct lma *lma)
{
    close_pools(lma->pools, lma->config);
    free(lma->peers);
    free(lma->fixed);
}

static void replace_pools(struct lma *lma, const struct lma_config *config)
{
    const struct lma_config *old_config = lma->config;
    struct lma_pool *old_pools = lma->pools;

    lma->config = config;
    lma_tables_open(lma);
    CONFIG_EACH(struct lma_pool_config, pool, &config->pools) {
        const struct config_item *old = config_find(&old_config->pools, pool->item.name);

        if (old)
            lma->pools[pool->item.index].next = old_pools[old->index].next;
    }
    close_pools(old_pools, old_config);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_count_at_peer(session, true);
}

static bool may_keep(const struct lma_profile *profile, const struct lma_prefix *prefix)
{
    return profile && (prefix->delegated ? lma_delegation_may_use : lma_node_may_use)(
                          prefix->node->lma, profile, &prefix->value);
}

bool lma_session_is_allowed(const struct lma_session *session)
{
    const struct lma_profile *profile =
        config_match(&session->node->lma->config->profiles, lma_node_name(session->node));

    for (size_t i = 0; i < session->prefix_count; i++)
        if (!may_keep(profile, lma_session_held(session, i)))
            return false;
    return true;
}

void lma_node_reconfigure(struct lma_node *node)
{
    const struct lma_profile *profile =
        config_match(&node->lma->config->profiles, lma_node_name(node));

    for (struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next) {
        lma_prefix_mark(prefix, true);
        if (!may_keep(profile, prefix))
            lma_grants_disown(node, &prefix->value);
    }
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        session->priority = lma_route_priority(session, profile);
        lma_grants_try_again(session);
        lma_multipath_configure(session, profile);
    }
    lma_flows_configure(node, profile);
    lma_route_update(node);
}

/* The MAG learns of a lost prefix from its next refresh, and withdraws it (RFC 5213 6.12). */
void lma_reconfigure(struct lma *lma, const struct lma_config *config)
{
    replace_pools(lma, config);
    heartbeat_configure(lma->platform, &config->daemon.heartbeat);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (!lma_session_is_allowed(session))
            lma_session_remove(session, "its prefix is no longer configured for it");
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (!session->in_node.previous)
            lma_node_reconfigure(session->node);
    LIST_EACH(struct lma_flows, flows, &lma->flows, in_lma) {
        struct lma_node *node = flows->node;

        if (!node->sessions.count) {
            lma_node_reconfigure(node);
            lma_node_release(node);
        }
    }
}
