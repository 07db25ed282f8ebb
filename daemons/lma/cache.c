#include "daemons/lma/cache.h"

#include <stdlib.h>

#include "daemons/lma/flow/grant.h"
#include "daemons/lma/multipath/multipath.h"
#include "daemons/lma/record.h"
#include "daemons/lma/route.h"
#include "daemons/lma/wait.h"

const char *lma_state_name(enum lma_state state)
{
    static const char *const names[] = {
        [LMA_REGISTERED] = "registered",
        [LMA_DEREGISTERED] = "deregistered",
        [LMA_REVOKING] = "revoking",
    };

    return names[state];
}

struct lma_node *lma_node_find(const struct lma *lma, struct bytes name)
{
    return TABLE_FIND(&lma->nodes, name.data, name.size, struct lma_node, by_name);
}

struct lma_node *lma_node_find_attached(const struct lma *lma, struct bytes name,
                                        struct error *error)
{
    struct lma_node *node = lma_node_find(lma, name);

    if (node && lma_route_resolve(node, NULL))
        return node;
    fail(error, "\"%s\" has no binding", text_escape(name).string);
    return NULL;
}

struct lma_node *lma_node_obtain(struct lma *lma, struct bytes name,
                                 const struct lma_profile *profile)
{
    struct lma_node *node = lma_node_find(lma, name);

    if (node)
        return node;
    node = memory_new(sizeof(*node) + name.size);
    node->lma = lma;
    node->name_size = (uint8_t)name.size;
    if (name.size)
        memcpy(node->name, name.data, name.size);
    table_insert(&lma->nodes, &node->by_name, node->name, name.size);
    lma_flows_configure(node, profile);
    return node;
}

struct lma_prefix *lma_prefix_find(const struct lma *lma, const struct prefix *prefix)
{
    struct prefix_link *key = prefix_table_find(&lma->prefixes, prefix);

    return key ? CONTAINER_OF(key, struct lma_prefix, key) : NULL;
}

void lma_prefix_mark(const struct lma_prefix *prefix, bool used)
{
    struct lma *lma = prefix->node->lma;
    const struct lma_range *range = lma_config_range(lma->config, &prefix->key.prefix.address);

    if (range && range->pool &&
        !lma_config_reserves(lma->config, range->pool, &prefix->key.prefix.address))
        lma_pool_mark(&lma->pools[range->pool->item.index], &prefix->key.prefix, used);
}

struct lma_prefix *lma_prefix_hold(struct lma_node *node, const struct prefix *value)
{
    struct lma_prefix *prefix = lma_prefix_find(node->lma, value);

    if (!prefix) {
        const struct lma_range *range = lma_config_range(node->lma->config, &value->address);

        prefix = memory_new(sizeof(*prefix));
        prefix->delegated = range && range->delegated;
        prefix->key.prefix = *value;
        prefix->node = node;
        prefix->next = node->prefixes;
        node->prefixes = prefix;
        prefix_table_insert(&node->lma->prefixes, &prefix->key);
        lma_prefix_mark(prefix, true);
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
    forward_remove(&lma->platform->forwarding, &prefix->key.prefix);
    lma_prefix_mark(prefix, false);
    prefix_table_remove(&lma->prefixes, &prefix->key);
    free(prefix);
}

bool lma_prefix_has_session(const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node)
        if (lma_session_holds(session, &prefix->key.prefix))
            return true;
    return false;
}

struct lma_session *lma_session_with_id(const struct lma_node *node, uint8_t binding_id)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (session->binding_id == binding_id)
            return session;
    return NULL;
}

const struct lma_mag *lma_session_mag(const struct lma_session *session)
{
    return lma_config_mag(session->node->lma->config, &session->path.mag);
}

bool lma_session_is_at(const struct lma_session *session, const struct in6_addr *mag)
{
    const struct lma_mag *configured = lma_session_mag(session);

    return address_equal(&session->path.mag, mag) ||
           (configured && configured == lma_config_mag(session->node->lma->config, mag));
}

bool lma_session_holds(const struct lma_session *session, const struct prefix *prefix)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        if (prefix_equal(lma_session_prefix(session, i), prefix))
            return true;
    return false;
}

bool lma_session_reaches(const struct lma_session *session, const struct in6_addr *care_of)
{
    return address_equal(&session->path.care_of, care_of) || lma_multipath_has(session, care_of);
}

struct tunnel lma_session_tunnel(const struct lma_session *session, const struct lma_path *path)
{
    return (struct tunnel){path->care_of, path->encapsulation, path->downlink_key,
                           .key_in = session->uplink_key};
}

static void follow_heartbeat(struct lma_session *session)
{
    heartbeat_follow(session->node->lma->platform, &session->heartbeat, &in6addr_any,
                     session->state == LMA_REGISTERED && !session->multipath ? &session->path.mag
                                                                             : NULL);
}

/* The one place where a session's state changes. */
static void enter(struct lma_session *session, enum lma_state state, bool anew)
{
    session->state = state;
    session->questioned = false;
    if (state == LMA_REGISTERED)
        lma_grants_bound(session, anew);
    else if (state == LMA_DEREGISTERED)
        lma_multipath_free(session);
    follow_heartbeat(session);
    lma_route_update(session->node);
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
                                           .peer = &session->path.care_of,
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

void lma_session_set_prefixes(struct lma_session *session, const struct prefix *prefixes,
                              size_t count)
{
    struct lma_prefix **held = memory_new(count * sizeof(void *));

    for (size_t i = 0; i < count; i++)
        held[i] = lma_prefix_hold(session->node, &prefixes[i]);
    for (size_t i = 0; i < session->prefix_count; i++)
        lma_prefix_release(session->prefixes[i]);
    free(session->prefixes);
    session->prefixes = held;
    session->prefix_count = (uint8_t)count;
}

struct lma_session *lma_session_new(struct lma_node *node, const struct prefix *prefixes,
                                    size_t count)
{
    struct lma_session *session = memory_new(sizeof(*session));

    do
        session->binding_id++;
    while (lma_session_with_id(node, session->binding_id));
    session->node = node;
    session->end.expired = session_ended;
    lma_session_set_prefixes(session, prefixes, count);
    list_append(&session->node->sessions, &session->in_node);
    list_append(&node->lma->sessions, &session->in_cache);
    return session;
}

void lma_session_set_link_layer(struct lma_session *session, struct bytes link_layer)
{
    if (bytes_equal(session->link_layer, link_layer))
        return;
    free((void *)session->link_layer.data);
    session->link_layer =
        (struct bytes){memory_copy(link_layer.data, link_layer.size), link_layer.size};
}

void lma_session_bind(struct lma_session *session, const struct lma_binding *binding)
{
    enum counter cause = binding->cause;
    const char *kind = cause == COUNT_HANDOVERS   ? "handover"
                       : cause == COUNT_REFRESHES ? "refresh"
                                                  : "registration";

    lma_session_set_link_layer(session, binding->link_layer);
    session->technology = binding->technology;
    session->path = binding->path;
    session->bound_at = session->node->lma->platform->timers.now;
    session->priority = lma_route_priority(session, binding->profile);
    session->lifetime = binding->lifetime;
    end_after(session, binding->end - session->bound_at);
    enter(session, LMA_REGISTERED, binding->anew);
    journal_count(&session->node->lma->platform->journal, cause);
    announce(session, kind, lma_state_name(LMA_REGISTERED), NULL);
}

void lma_session_resume(struct lma_session *session)
{
    const struct lma *lma = session->node->lma;

    session->bound_at = lma->platform->timers.now;
    if (session->state != LMA_REVOKING)
        end_after(session, session->state == LMA_REGISTERED ? session->lifetime * MH_LIFETIME_UNIT
                                                            : lma->config->delete_delay);
    follow_heartbeat(session);
}

/* RFC 5213 5.3.5. A repeated deregistration does not lengthen the wait. */
void lma_session_deregister(struct lma_session *session)
{
    struct lma *lma = session->node->lma;

    if (session->state == LMA_DEREGISTERED)
        return;
    session->lifetime = 0;
    end_after(session, lma->config->delete_delay);
    enter(session, LMA_DEREGISTERED, false);
    journal_count(&lma->platform->journal, COUNT_DEREGISTRATIONS);
    announce(session, "deregistration", lma_state_name(LMA_DEREGISTERED), NULL);
}

void lma_session_begin_revocation(struct lma_session *session)
{
    timer_stop(&session->node->lma->platform->timers, &session->end);
    enter(session, LMA_REVOKING, false);
    announce(session, "revocation", lma_state_name(LMA_REVOKING), NULL);
}

void lma_session_give_up(struct lma_session *session, const struct prefix *prefix, const char *kind)
{
    size_t at = 0;

    while (!prefix_equal(lma_session_prefix(session, at), prefix))
        at++;
    announce(session, kind, lma_state_name(session->state), prefix_text(prefix).string);
    lma_prefix_release(session->prefixes[at]);
    for (session->prefix_count--; at < session->prefix_count; at++)
        session->prefixes[at] = session->prefixes[at + 1];
    lma_route_update(session->node);
}

void lma_session_free(struct lma_session *session)
{
    struct lma *lma = session->node->lma;

    lma_grants_free(session);
    lma_multipath_free(session);
    timer_stop(&lma->platform->timers, &session->end);
    for (size_t i = 0; i < session->prefix_count; i++)
        lma_prefix_release(session->prefixes[i]);
    list_remove(&session->node->sessions, &session->in_node);
    list_remove(&lma->sessions, &session->in_cache);
    free((void *)session->link_layer.data);
    free(session->prefixes);
    free(session->service);
    free(session->vendor);
    free(session);
}

void lma_session_remove(struct lma_session *session, const char *reason)
{
    struct lma_node *node = session->node;

    if (reason)
        announce(session, "removal", "removed", reason);
    /* While it still holds its prefixes, flows can take them over to another interface. */
    if (session->state == LMA_REGISTERED)
        enter(session, LMA_DEREGISTERED, false);
    lma_session_free(session);
    lma_route_update(node);
    lma_wait_wake(node);
    lma_node_release(node);
}

void lma_node_release(struct lma_node *node)
{
    if (node->sessions.count || node->waiters.count || lma_flows_worth_keeping(node))
        return;
    store_note_removal(&node->lma->platform->store, &node->by_name);
    lma_flows_free(node);
    table_remove(&node->lma->nodes, &node->by_name);
    free(node);
}
