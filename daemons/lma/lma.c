#include "daemons/lma/lma.h"

#include <stdlib.h>

#include "daemons/lma/assignment.h"
#include "daemons/lma/delegation.h"
#include "daemons/lma/flow/grant.h"
#include "daemons/lma/multipath/multipath.h"
#include "daemons/lma/record.h"
#include "daemons/lma/revocation.h"
#include "daemons/lma/route.h"
#include "daemons/lma/update.h"
#include "daemons/lma/wait.h"

static void open_pools(struct lma *lma)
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
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_count_at_peer(session, true);
}

/* RFC 5847 3.2. The MAG may take them up again, as it may any that are deregistered. */
static void mag_restarted(void *core, const struct in6_addr *mag, nanoseconds since)
{
    struct lma *lma = core;

    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (session->state == LMA_REGISTERED &&
            session->end.deadline - session->lifetime * MH_LIFETIME_UNIT < since &&
            lma_session_is_at(session, mag))
            lma_session_deregister(session);
}

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config)
{
    *lma = (struct lma){.platform = platform, .config = config};
    open_pools(lma);
    platform->heartbeats.restarted = mag_restarted;
    platform->heartbeats.core = lma;
    platform->store.nodes = &lma->nodes;
    platform->store.describe = lma_record_describe;
    heartbeat_configure(platform, &config->daemon.heartbeat);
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

void lma_free(struct lma *lma)
{
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_remove(session, NULL);
    lma_wait_free_all(lma);
    LIST_EACH(struct lma_flows, flows, &lma->flows, in_lma) {
        struct lma_node *node = flows->node;

        lma_flows_free(node);
        lma_node_release(node);
    }
    inquiry_cancel_all(lma->platform);
    close_pools(lma->pools, lma->config);
    free(lma->peers);
    table_free(&lma->nodes);
    table_free(&lma->waiters_by_node);
    free(lma->fixed);
}

const struct mh_vocabulary *lma_vocabulary(const struct lma *lma, const struct in6_addr *peer)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, peer);

    return &lma->config->vocabularies[mag ? mag->dialect : DIALECT_OFF];
}

const struct in6_addr *lma_mag_address(const struct lma *lma, const struct lma_mag *mag)
{
    const struct in6_addr *heard = &lma->peers[mag->item.index].address;

    return address_is_zero(heard) ? &mag->address : heard;
}

struct inquiry *lma_ask(struct lma *lma, const struct in6_addr *address, struct mh_message *message,
                        const struct inquiry_terms *terms, struct error *error)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, address);

    if (mag)
        lma->peers[mag->item.index].last_asked = message->type;
    return inquiry_send(lma->platform, address, message, terms, error);
}

static void take_binding_error(struct lma *lma, const struct in6_addr *source,
                               const struct mh_message *error)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, source);

    if (!mag || error->status != MH_ERROR_UNKNOWN_TYPE ||
        heartbeat_take_error(lma->platform, source))
        return;

    struct lma_peer *peer = &lma->peers[mag->item.index];

    inquiry_take_error(lma->platform, source);
    peer->lacks_notifications |= peer->last_asked == MH_NOTIFICATION; /* RFC 7077 5.2 */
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

    if (update && message->flags & MH_UPDATE_PROXY) {
        lma_take_update(lma, source, message);
    } else if (message->type == MH_HEARTBEAT) {
        heartbeat_receive(lma->platform, source, lma_config_mag(lma->config, source) != NULL,
                          message);
    } else if (message->type == MH_BINDING_ERROR) {
        take_binding_error(lma, source, message);
    } else if (mh_is_answer(message) && message->type != MH_BINDING_ACK) {
        inquiry_take_answer(lma->platform, source, message);
    } else if (message->type == MH_REVOCATION &&
               message->revocation_type == MH_REVOCATION_INDICATION) {
        lma_take_revocation(lma, source, message);
    } else {
        journal_drop(&lma->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
        if (update && message->flags & MH_UPDATE_HOME)
            refuse_home_registration(lma, source, message);
    }
}
