#include "daemons/lma/cache.h"

#include <stdlib.h>

#include "daemons/lma/wait.h"

enum {
    MAX_PREFIX_PATHS = 256
};

const char *lma_state_name(enum lma_state state)
{
    return state == LMA_REGISTERED ? "registered" : "deregistered";
}

struct lma_node *lma_node_find(const struct lma *lma, struct bytes name)
{
    return TABLE_FIND(&lma->nodes, name.data, name.size, struct lma_node, by_name);
}

static struct lma_node *node_obtain(struct lma *lma, struct bytes name)
{
    struct lma_node *node = lma_node_find(lma, name);

    if (node)
        return node;
    node = memory_new(sizeof(*node) + name.size);
    node->lma = lma;
    node->name_size = (uint8_t)name.size;
    memcpy(node->name, name.data, name.size);
    table_insert(&lma->nodes, &node->by_name, node->name, name.size);
    return node;
}

struct lma_prefix *lma_prefix_find(const struct lma *lma, const struct prefix *prefix)
{
    struct prefix_link *key = prefix_table_find(&lma->prefixes, prefix);

    return key ? CONTAINER_OF(key, struct lma_prefix, key) : NULL;
}

void lma_prefix_mark(struct lma *lma, const struct lma_prefix *prefix, bool used)
{
    const struct lma_range *range = lma_config_range(lma->config, &prefix->key.prefix.address);

    if (range && range->pool)
        lma_pool_mark(&lma->pools[range->pool->item.index], &prefix->key.prefix, used);
}

static struct lma_prefix *prefix_hold(struct lma_node *node, const struct prefix *value)
{
    struct lma_prefix *prefix = lma_prefix_find(node->lma, value);

    if (!prefix) {
        prefix = memory_new(sizeof(*prefix));
        prefix->key.prefix = *value;
        prefix->node = node;
        prefix_table_insert(&node->lma->prefixes, &prefix->key);
        lma_prefix_mark(node->lma, prefix, true);
    }
    prefix->holders++;
    return prefix;
}

static void prefix_release(struct lma *lma, struct lma_prefix *prefix)
{
    if (--prefix->holders)
        return;
    lma_prefix_mark(lma, prefix, false);
    prefix_table_remove(&lma->prefixes, &prefix->key);
    free(prefix);
}

bool lma_session_holds(const struct lma_session *session, const struct prefix *prefix)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        if (prefix_equal(lma_session_prefix(session, i), prefix))
            return true;
    return false;
}

const struct lma_path *lma_session_path(const struct lma_session *session,
                                        const struct in6_addr *care_of)
{
    for (size_t i = 0; i < session->path_count; i++)
        if (address_equal(&session->paths[i].care_of, care_of))
            return &session->paths[i];
    return NULL;
}

/* A prefix is reached over the paths of every registered session that holds it. */
static void publish_prefix(const struct lma_node *node, const struct prefix *prefix)
{
    struct forward_path paths[MAX_PREFIX_PATHS];
    size_t count = 0;

    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        if (session->state != LMA_REGISTERED || !lma_session_holds(session, prefix))
            continue;
        for (size_t i = 0; i < session->path_count && count < MAX_PREFIX_PATHS; i++)
            paths[count++] = (struct forward_path){.peer = session->paths[i].care_of};
    }
    forward_set(&node->lma->platform->forwarding, prefix, (struct forward_access){0}, paths, count);
}

/* The one place where a session's state changes. */
static void enter(struct lma_session *session, enum lma_state state)
{
    session->state = state;
    for (size_t i = 0; i < session->prefix_count; i++)
        publish_prefix(session->node, lma_session_prefix(session, i));
}

static void announce(const struct lma_session *session, const char *kind, const char *state,
                     const char *reason)
{
    struct text text = text_format("%s", reason ? reason : "");

    for (size_t i = 0; !reason && i < session->prefix_count; i++)
        text_append(&text, "%s%s", i ? " " : "",
                    prefix_text(lma_session_prefix(session, i)).string);
    journal_record(&session->node->lma->platform->journal,
                   &(struct journal_event){.kind = kind,
                                           .node = lma_node_name(session->node),
                                           .state = state,
                                           .peer = &session->paths[0].care_of,
                                           .text = text.string,
                                           .routine = strcmp(kind, "refresh") == 0});
}

static void session_ended(struct timer *timer)
{
    struct lma_session *session = CONTAINER_OF(timer, struct lma_session, end);

    if (session->state == LMA_REGISTERED)
        journal_count(&session->node->lma->platform->journal, COUNT_EXPIRIES);
    lma_session_remove(session, session->state == LMA_REGISTERED ? "its lifetime is over"
                                                                 : "no MAG has taken it up");
}

static void end_after(struct lma_session *session, nanoseconds duration)
{
    struct timers *timers = &session->node->lma->platform->timers;

    timer_set(timers, &session->end, timers->now + duration);
}

struct lma_session *lma_session_new(struct lma *lma, struct bytes name,
                                    const struct prefix *prefixes, size_t count)
{
    struct lma_session *session = memory_new(sizeof(*session) + count * sizeof(void *));

    session->node = node_obtain(lma, name);
    session->end.expired = session_ended;
    session->paths = memory_new(sizeof(*session->paths));
    session->prefix_count = (uint8_t)count;
    for (size_t i = 0; i < count; i++)
        session->prefixes[i] = prefix_hold(session->node, &prefixes[i]);
    list_append(&session->node->sessions, &session->in_node);
    list_append(&lma->sessions, &session->in_cache);
    return session;
}

void lma_session_set_interface(struct lma_session *session, uint8_t technology,
                               struct bytes link_layer)
{
    session->technology = technology;
    if (bytes_equal(session->link_layer, link_layer))
        return;
    free((void *)session->link_layer.data);
    session->link_layer =
        (struct bytes){memory_copy(link_layer.data, link_layer.size), link_layer.size};
}

void lma_session_bind(struct lma_session *session, const struct lma_path *path, uint16_t lifetime,
                      enum counter cause)
{
    const char *kind = cause == COUNT_HANDOVERS   ? "handover"
                       : cause == COUNT_REFRESHES ? "refresh"
                                                  : "registration";

    session->paths[0] = *path;
    session->path_count = 1;
    session->lifetime = lifetime;
    end_after(session, lifetime * MH_LIFETIME_UNIT);
    enter(session, LMA_REGISTERED);
    journal_count(&session->node->lma->platform->journal, cause);
    announce(session, kind, lma_state_name(LMA_REGISTERED), NULL);
}

/* RFC 5213 5.3.5. A repeated deregistration does not lengthen the wait. */
void lma_session_deregister(struct lma_session *session)
{
    struct lma *lma = session->node->lma;

    if (session->state == LMA_DEREGISTERED)
        return;
    session->lifetime = 0;
    end_after(session, lma->config->delete_delay);
    enter(session, LMA_DEREGISTERED);
    journal_count(&lma->platform->journal, COUNT_DEREGISTRATIONS);
    announce(session, "deregistration", lma_state_name(LMA_DEREGISTERED), NULL);
}

void lma_session_remove(struct lma_session *session, const char *reason)
{
    struct lma_node *node = session->node;
    struct lma *lma = node->lma;

    if (reason)
        announce(session, "removal", "removed", reason);
    enter(session, LMA_DEREGISTERED);
    timer_stop(&lma->platform->timers, &session->end);
    for (size_t i = 0; i < session->prefix_count; i++)
        prefix_release(lma, session->prefixes[i]);
    list_remove(&node->sessions, &session->in_node);
    list_remove(&lma->sessions, &session->in_cache);
    free((void *)session->link_layer.data);
    free(session->paths);
    free(session);
    lma_wait_wake(node);
    lma_node_release(node);
}

void lma_node_release(struct lma_node *node)
{
    if (node->sessions.count || node->waiters.count)
        return;
    table_remove(&node->lma->nodes, &node->by_name);
    free(node);
}
