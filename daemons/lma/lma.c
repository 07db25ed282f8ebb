#include "daemons/lma/lma.h"

#include <stdlib.h>

#include "daemons/lma/assignment.h"
#include "daemons/lma/update.h"
#include "daemons/lma/wait.h"

static void open_pools(struct lma *lma)
{
    lma->pools = memory_new(lma->config->pools.all.count * sizeof(*lma->pools));
    CONFIG_EACH(struct lma_pool_config, pool, &lma->config->pools)
        lma_pool_init(&lma->pools[pool->item.index], pool);
}

static void close_pools(struct lma_pool *pools, const struct lma_config *config)
{
    for (size_t i = 0; i < config->pools.all.count; i++)
        lma_pool_free(&pools[i]);
    free(pools);
}

static void replace_pools(struct lma *lma, const struct lma_config *config)
{
    const struct lma_config *old_config = lma->config;
    struct lma_pool *old_pools = lma->pools;

    lma->config = config;
    open_pools(lma);
    CONFIG_EACH(struct lma_pool_config, pool, &config->pools) {
        const struct config_item *old = config_find(&old_config->pools, pool->item.name);

        if (old)
            lma->pools[pool->item.index].next = old_pools[old->index].next;
    }
    close_pools(old_pools, old_config);
}

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config)
{
    *lma = (struct lma){.platform = platform, .config = config};
    open_pools(lma);
}

static bool still_allowed(const struct lma *lma, const struct lma_session *session)
{
    const struct lma_profile *profile =
        config_match(&lma->config->profiles, lma_node_name(session->node));

    for (size_t i = 0; i < session->prefix_count; i++)
        if (!profile || !lma_node_may_use(lma, profile, lma_session_prefix(session, i)))
            return false;
    return true;
}

/* The MAG learns of a lost prefix from its next refresh, and withdraws it (RFC 5213 6.12). */
void lma_reconfigure(struct lma *lma, const struct lma_config *config)
{
    replace_pools(lma, config);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        for (size_t i = 0; i < session->prefix_count; i++)
            lma_prefix_mark(lma, session->prefixes[i], true);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (!still_allowed(lma, session))
            lma_session_remove(session, "its prefix is no longer configured for it");
}

void lma_free(struct lma *lma)
{
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_remove(session, NULL);
    lma_wait_free_all(lma);
    close_pools(lma->pools, lma->config);
    table_free(&lma->nodes);
    prefix_table_free(&lma->prefixes);
}

/* We are no home agent for hosts that signal for themselves, and say so (RFC 6275 10.3.1). */
static void refuse_home_registration(struct lma *lma, const struct in6_addr *source,
                                     const struct mh_message *update)
{
    struct mh_message ack;

    if (!platform_may_answer_stranger(lma->platform, source))
        return;
    mh_start(&ack, MH_BINDING_ACK);
    ack.status = MH_STATUS_NO_HOME_REGISTRATION;
    ack.sequence = update->sequence;
    lma->platform->send(lma->platform, source, &ack);
}

void lma_receive(struct lma *lma, const struct in6_addr *source, const struct mh_message *message)
{
    bool update = message->type == MH_BINDING_UPDATE;

    if (message->type == MH_BINDING_ERROR)
        return; /* we have asked nothing */
    if (update && message->flags & MH_UPDATE_PROXY) {
        lma_take_update(lma, source, message);
        return;
    }
    journal_drop(&lma->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                 address_text(source).string, mh_summary(message).string);
    if (update && message->flags & MH_UPDATE_HOME)
        refuse_home_registration(lma, source, message);
}
