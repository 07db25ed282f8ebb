#include "daemons/lma/base/reload.h"

#include <stdlib.h>

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/base/session.h"

void lma_tables_open(struct lma *lma)
{
    policy_open_file(&lma->platform->policy, &lma->config->profiles);
    lma->fixed = memory_new(lma->config->ranges.count * sizeof(void *));
    lma->peers = memory_new(lma->config->mags.all.count * sizeof(*lma->peers));
    lma->pools = memory_new(lma->config->pools.all.count * sizeof(*lma->pools));
    CONFIG_EACH(struct lma_pool_config, pool, &lma->config->pools)
        lma_pool_init(&lma->pools[pool->item.index], pool);
    CONFIG_EACH(struct lma_profile, profile, &lma->config->profiles)
        if (!address_is_zero(&profile->ipv4_address))
            lma_pool_reserve(&lma->pools[profile->ipv4_pool->item.index], &profile->ipv4_address);
}

void lma_tables_close(struct lma *lma)
{
    for (size_t i = 0; i < lma->config->pools.all.count; i++)
        lma_pool_free(&lma->pools[i]);
    for (size_t i = 0; i < lma->config->mags.all.count; i++)
        lma_extension_states_free(&lma->peers[i].extension_states);
    free(lma->pools);
    free(lma->peers);
    free(lma->fixed);
}

static void replace_tables(struct lma *lma, const struct lma_config *config)
{
    struct lma before = *lma;

    lma->config = config;
    lma_tables_open(lma);
    CONFIG_EACH(struct lma_pool_config, pool, &config->pools) {
        const struct config_item *old = config_find(&before.config->pools, pool->item.name);

        if (old)
            lma->pools[pool->item.index].next = before.pools[old->index].next;
    }
    lma_tables_close(&before);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_count_at_peer(session, true);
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

    for (struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next) {
        lma_prefix_mark(prefix, true);
        if (!may_keep(profile, prefix))
            LMA_CALL_HOOKS(prefix_withdrawn, node, &prefix->value);
    }
    LMA_CALL_HOOKS(configure_node, node, profile);
    lma_route_update(node);
}

/* The MAG learns of a lost prefix from its next refresh, and withdraws it (RFC 5213 6.12). */
void lma_reconfigure(struct lma *lma, const struct lma_config *config)
{
    replace_tables(lma, config);
    heartbeat_configure(lma->platform, &config->daemon.heartbeat);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (!lma_session_is_allowed(session))
            lma_session_remove(session, "its prefix is no longer configured for it");
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (!session->in_node.previous)
            lma_node_reconfigure(session->node);
    LMA_CALL_HOOKS(reconfigured, lma);
}
