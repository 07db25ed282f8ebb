#include "daemons/lma/base/session.h"

#include <stdlib.h>

#include "base/small.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/base/sweep.h"
#include "daemons/lma/base/wait.h"

static const struct lma_extras no_extras;

const char *lma_state_name(enum lma_state state)
{
    static const char *const names[] = {
        [LMA_REGISTERED] = "registered",
        [LMA_DEREGISTERED] = "deregistered",
        [LMA_REVOKING] = "revoking",
    };

    return names[state];
}

void lma_session_count_in(const struct lma_tables *tables, const struct lma_session *session,
                          bool added)
{
    const struct lma_mag *mag =
        session->state == LMA_REGISTERED && !address_is_zero(&session->path.mag)
            ? lma_config_mag(tables->config, &session->path.mag)
            : NULL;

    if (mag && added)
        tables->peers[mag->item.index].sessions++;
    else if (mag)
        tables->peers[mag->item.index].sessions--;
}

static void count_at_peer(const struct lma_session *session, bool added)
{
    const struct lma *lma = session->node->lma;
    struct lma_tables tables = lma_tables_in_force(lma);

    lma_session_count_in(&tables, session, added);
    if (lma->next.config && lma_sweep_has_passed(session->node, lma->filling_sweep))
        lma_session_count_in(&lma->next, session, added);
}

void lma_session_set_path(struct lma_session *session, const struct lma_path *path)
{
    count_at_peer(session, false);
    session->path = *path;
    count_at_peer(session, true);
}

static void follow_heartbeat(struct lma_session *session)
{
    const struct lma *lma = session->node->lma;
    const struct lma_mag *mag = lma_config_mag(lma->config, &session->path.mag);
    bool wanted = session->state == LMA_REGISTERED && !lma_session_bundle(session) &&
                  !(mag && mag->omit_heartbeats);

    heartbeat_follow(lma->platform, &session->heartbeat, &in6addr_any,
                     wanted ? &session->path.mag : NULL);
}

/* The one place where a session's state changes. */
static void enter(struct lma_session *session, enum lma_state state,
                  const struct lma_binding *binding)
{
    if (session->state != state) {
        count_at_peer(session, false);
        session->state = state;
        count_at_peer(session, true);
    }
    session->still_forwarded &= state == LMA_DEREGISTERED;
    LMA_CALL_HOOKS(state_changed, session, binding);
    follow_heartbeat(session);
    lma_route_update(session->node);
}

static void announce(const struct lma_session *session, const char *kind, const char *state,
                     const char *reason)
{
    struct journal *journal = &session->node->lma->platform->journal;
    bool routine = strcmp(kind, "refresh") == 0;

    if (journal_skips(journal, routine))
        return;

    struct text text = text_format("%s", reason ? reason : "");

    for (size_t i = 0; !reason && i < session->prefix_count; i++)
        text_append(&text, "%s%s", i ? " " : "",
                    prefix_text(lma_session_prefix(session, i)).string);
    journal_record(journal, &(struct journal_event){.kind = kind,
                                                    .node = lma_node_name(session->node),
                                                    .state = state,
                                                    .peer = &session->path.care_of,
                                                    .text = text.string,
                                                    .routine = routine});
}

static void session_ended(struct timer *timer)
{
    struct lma_session *session = CONTAINER_OF(timer, struct lma_session, end);

    if (LMA_ASK_HOOKS(session_timeout, session))
        return;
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
    struct lma_prefix *held[SESSION_MAX_HOMES];

    for (size_t i = 0; i < count; i++)
        held[i] = lma_prefix_hold(session->node, &prefixes[i]);
    for (size_t i = 0; i < session->prefix_count; i++)
        lma_prefix_release(lma_session_held(session, i));
    if (session->prefix_count > 1)
        small_free(session->prefixes.many, session->prefix_count * sizeof(void *));
    if (count > 1)
        session->prefixes.many =
            memcpy(small_new(count * sizeof(void *)), held, count * sizeof(void *));
    else
        session->prefixes.one = count ? held[0] : NULL;
    session->prefix_count = (uint8_t)count;
}

struct lma_session *lma_session_new(struct lma_node *node, const struct prefix *prefixes,
                                    size_t count)
{
    struct lma_session *session = small_new(sizeof(*session));

    do
        session->binding_id++;
    while (lma_session_with_id(node, session->binding_id));
    session->node = node;
    session->extras = &no_extras;
    session->end.expired = session_ended;
    lma_session_set_prefixes(session, prefixes, count);
    list_append(&session->node->sessions, &session->in_node);
    list_append(&node->lma->sessions, &session->in_cache);
    return session;
}

struct lma_extras *lma_session_extras(struct lma_session *session)
{
    if (session->extras == &no_extras)
        session->extras = memory_new(sizeof(*session->extras));
    return (struct lma_extras *)session->extras;
}

static void free_extras(const struct lma_extras *extras)
{
    if (extras == &no_extras)
        return;
    free((void *)extras->link_layer.data);
    free((void *)extras);
}

void lma_session_set_link_layer(struct lma_session *session, struct bytes link_layer)
{
    bool fits = link_layer.size <= sizeof(session->link_layer);

    if (bytes_equal(lma_session_link_layer(session), link_layer))
        return;
    if (!fits || session->extras->link_layer.size) {
        struct bytes *longer = &lma_session_extras(session)->link_layer;

        free((void *)longer->data);
        *longer =
            fits ? (struct bytes){0}
                 : (struct bytes){memory_copy(link_layer.data, link_layer.size), link_layer.size};
    }
    session->link_layer_size = fits ? (uint8_t)link_layer.size : 0;
    if (session->link_layer_size)
        memcpy(session->link_layer, link_layer.data, link_layer.size);
}

void lma_session_bind(struct lma_session *session, const struct lma_binding *binding)
{
    enum counter cause = binding->cause;
    const char *kind = cause == COUNT_HANDOVERS   ? "handover"
                       : cause == COUNT_REFRESHES ? "refresh"
                                                  : "registration";

    lma_session_set_link_layer(session, binding->link_layer);
    session->technology = binding->technology;
    lma_session_set_path(session, &binding->path);
    session->lifetime = binding->lifetime;
    timer_set(&session->node->lma->platform->timers, &session->end, binding->end);
    enter(session, LMA_REGISTERED, binding);
    journal_count(&session->node->lma->platform->journal, cause);
    announce(session, kind, lma_state_name(LMA_REGISTERED), NULL);
}

void lma_session_resume(struct lma_session *session)
{
    nanoseconds left = session->state == LMA_REVOKING ? 0 : session->lifetime * MH_LIFETIME_UNIT;
    nanoseconds delete_delay = session->node->lma->config->delete_delay;

    end_after(session,
              session->state == LMA_DEREGISTERED && left < delete_delay ? delete_delay : left);
    count_at_peer(session, true);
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
    enter(session, LMA_DEREGISTERED, NULL);
    journal_count(&lma->platform->journal, COUNT_DEREGISTRATIONS);
    announce(session, "deregistration", lma_state_name(LMA_DEREGISTERED), NULL);
}

void lma_session_deregister_for_lifetime(struct lma_session *session)
{
    nanoseconds expiry = session->end.deadline;
    uint16_t lifetime = session->lifetime;

    lma_session_deregister(session);
    if (expiry <= session->end.deadline)
        return;
    session->lifetime = lifetime;
    timer_set(&session->node->lma->platform->timers, &session->end, expiry);
    lma_record_change(session->node);
}

void lma_session_begin_revocation(struct lma_session *session)
{
    timer_stop(&session->node->lma->platform->timers, &session->end);
    enter(session, LMA_REVOKING, NULL);
    announce(session, "revocation", lma_state_name(LMA_REVOKING), NULL);
}

void lma_session_drop_prefix(struct lma_session *session, const struct prefix *prefix,
                             const char *kind)
{
    struct prefix kept[SESSION_MAX_HOMES];
    size_t count = 0;

    for (size_t i = 0; i < session->prefix_count; i++)
        if (!prefix_equal(lma_session_prefix(session, i), prefix))
            kept[count++] = *lma_session_prefix(session, i);
    announce(session, kind, lma_state_name(session->state), prefix_text(prefix).string);
    lma_session_set_prefixes(session, kept, count);
    lma_route_update(session->node);
}

void lma_session_free(struct lma_session *session)
{
    struct lma *lma = session->node->lma;

    LMA_CALL_HOOKS(session_free, session);
    lma_extension_states_free(&session->extension_states);
    timer_stop(&lma->platform->timers, &session->end);
    lma_session_set_prefixes(session, NULL, 0);
    list_remove(&session->node->sessions, &session->in_node);
    list_cursors_pass(&lma->cursors, &session->in_cache);
    list_remove(&lma->sessions, &session->in_cache);
    free_extras(session->extras);
    small_free(session, sizeof(*session));
}

void lma_session_remove(struct lma_session *session, const char *reason)
{
    struct lma_node *node = session->node;

    if (reason)
        announce(session, "removal", "removed", reason);
    /* While the session still holds its prefixes, an extension can take them over. */
    if (session->state == LMA_REGISTERED)
        enter(session, LMA_DEREGISTERED, NULL);
    lma_session_free(session);
    lma_route_update(node);
    lma_wait_wake(node);
    lma_node_release(node);
}
