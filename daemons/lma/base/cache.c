#include "daemons/lma/base/cache.h"

#include "base/small.h"
#include "daemons/forward/bundle.h"
#include "daemons/lma/base/sweep.h"

struct lma_node *lma_node_find(const struct lma *lma, struct bytes name)
{
    struct lma_node *node = TABLE_FIND(&lma->nodes, name.data, name.size, struct lma_node, by_name);

    return node && lma_sweeps_visit(node) ? node : NULL;
}

struct lma_node *lma_node_find_attached(const struct lma *lma, struct bytes name,
                                        struct error *error)
{
    struct lma_node *node = lma_node_find(lma, name);

    if (node)
        LIST_EACH(struct lma_session, session, &node->sessions, in_node)
            if (session->state == LMA_REGISTERED)
                return node;
    fail(error, "\"%s\" has no binding", text_escape(name).string);
    return NULL;
}

struct lma_node *lma_node_new(struct lma *lma, struct bytes name, struct policy_profile *profile)
{
    struct lma_node *node = small_new(offsetof(struct lma_node, name) + name.size);

    node->lma = lma;
    node->swept = lma->sweeps.last;
    if (name.size)
        memcpy(node->name, name.data, name.size);
    table_insert(&lma->nodes, &node->by_name, node->name, name.size);
    lma_node_set_profile(node, profile);
    return node;
}

void lma_node_set_profile(struct lma_node *node, struct policy_profile *profile)
{
    policy_hold(profile);
    policy_release(node->profile);
    node->profile = profile;
    LMA_CALL_HOOKS(configure_node, node, policy_settings(profile));
}

const struct lma_profile *lma_node_profile(struct lma_node *node)
{
    policy_refresh(&node->lma->platform->policy, &node->profile, lma_node_name(node));
    return policy_settings(node->profile);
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
    const struct bundle *bundle = lma_session_bundle(session);

    if (bundle)
        LIST_EACH(struct bundle_member, member, &bundle->members, link)
            if (address_equal(&member->path.tunnel.peer, care_of))
                return true;
    return address_equal(&session->path.care_of, care_of);
}

bool lma_session_precedes(const struct lma_session *a, const struct lma_session *b)
{
    return a->priority != b->priority ? a->priority < b->priority : a->binding_id < b->binding_id;
}

struct tunnel lma_session_tunnel(const struct lma_session *session, const struct lma_path *path)
{
    return (struct tunnel){path->care_of, .encapsulation = path->encapsulation,
                           .key_out = path->downlink_key, .key_in = session->uplink_key};
}

bool lma_node_release(struct lma_node *node)
{
    if (node->sessions.count || node->waiting || node == node->lma->sweeps.visited ||
        LMA_ASK_HOOKS(keeps_node, node))
        return false;
    store_note_removal(&node->lma->platform->store, &node->by_name);
    LMA_CALL_HOOKS(node_free, node);
    lma_extension_states_free(&node->extension_states);
    policy_release(node->profile);
    table_remove(&node->lma->nodes, &node->by_name);
    small_free(node, offsetof(struct lma_node, name) + node->by_name.key_size);
    return true;
}

bool lma_prefix_has_session(const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node)
        if (lma_session_holds(session, &prefix->value))
            return true;
    return false;
}
