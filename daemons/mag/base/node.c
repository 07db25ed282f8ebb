#include "daemons/mag/base/node.h"

#include <stdlib.h>

#include "daemons/mag/base/extension.h"

/* A little over a second, so that the limit holds by the receiver's clock too. */
#define RATE_WINDOW (SECOND + 20 * MILLISECOND)
/*
 * Without timestamps, a node's sequence number is kept this long. Otherwise a delayed
 * deregistration would look newer than the first PBU of the node's next session.
 */
#define SEQUENCE_MEMORY (5 * SECOND)

struct mag_node *mag_node_find(const struct mag *mag, struct bytes name)
{
    return TABLE_FIND(&mag->nodes_by_name, name.data, name.size, struct mag_node, by_name);
}

struct mag_node *mag_node_find_by_any_name(const struct mag *mag, const char *name)
{
    struct mag_node *node = mag_node_find(mag, bytes_of_string(name));

    if (node && node->sessions.count)
        return node;
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        if (mag_session_has_name(session, name))
            return session->node;
    return node;
}

/* Only a node that has a session is served without asking its server anew. */
static void forget_authorization(struct mag_node *node)
{
    const struct mag_profile *profile = policy_settings(node->profile);

    if (profile && profile->radius && !node->sessions.count) {
        policy_release(node->profile);
        node->profile = NULL;
    }
}

static void linger_over(struct timer *timer)
{
    struct mag_node *node = CONTAINER_OF(timer, struct mag_node, linger);

    node->has_no_profile = false;
    forget_authorization(node);
    if (!node->sessions.count && !node->query && !node->blocked && !node->refused_families &&
        !node->withdrawing_links.count)
        mag_node_free(node);
}

struct mag_node *mag_node_obtain(struct mag *mag, const char *name)
{
    struct mag_node *node = mag_node_find(mag, bytes_of_string(name));
    size_t size = strlen(name);

    if (node)
        return node;
    node = memory_new(sizeof(*node) + size + 1);
    node->mag = mag;
    node->extension_states = mag_extension_states_new(MAG_SCOPE_NODE);
    node->linger.expired = linger_over;
    memcpy(node->name, name, size + 1);
    table_insert(&mag->nodes_by_name, &node->by_name, node->name, size);
    list_append(&mag->nodes, &node->in_mag);
    return node;
}

struct mag_node *mag_node_to_register(struct mag_node *node)
{
    const struct mag_profile *profile = policy_settings(node->profile);

    if (!profile || !profile->identifier || strcmp(profile->identifier, node->name) == 0)
        return node;

    struct mag_node *renamed = mag_node_obtain(node->mag, profile->identifier);

    policy_release(renamed->profile);
    renamed->profile = policy_hold(node->profile);
    renamed->has_no_profile = false;
    mag_node_release(renamed);
    MAG_CALL_HOOKS(node_renamed, node, renamed);
    return renamed;
}

bool mag_node_policy(const struct mag_node *node, struct mag_policy *policy, struct error *error)
{
    return mag_config_policy(node->mag->config, policy_settings(node->profile), node->name, policy,
                             error);
}

void mag_node_refresh_profile(struct mag_node *node)
{
    node->has_no_profile = false;
    /* A node with neither a profile nor a session is looked up when it next attaches. */
    if (node->profile || (!node->query && node->sessions.count))
        policy_refresh(&node->mag->platform->policy, &node->profile, bytes_of_string(node->name));
    forget_authorization(node);
}

void mag_node_keep(struct mag_node *node, nanoseconds until)
{
    if (!timer_running(&node->linger) || until > node->linger.deadline)
        timer_set(&node->mag->platform->timers, &node->linger, until);
}

void mag_node_release(struct mag_node *node)
{
    mag_node_keep(node, node->mag->platform->timers.now +
                            (node->mag->config->daemon.timestamps ? RATE_WINDOW : SEQUENCE_MEMORY));
}

void mag_node_unblock(struct mag_node *node)
{
    node->blocked = false;
    node->refused_families = 0;
    mag_node_release(node);
}

void mag_node_free(struct mag_node *node)
{
    timer_stop(&node->mag->platform->timers, &node->linger);
    store_note_removal(&node->mag->platform->store, &node->by_name);
    table_remove(&node->mag->nodes_by_name, &node->by_name);
    list_remove(&node->mag->nodes, &node->in_mag);
    free(node->free_from);
    free((void *)node->stored_withdrawals.data);
    policy_cancel(node->query);
    policy_release(node->profile);
    free(node->extension_states);
    free(node);
}

bool mag_node_may_send(struct mag_node *node, nanoseconds *allowed_from)
{
    nanoseconds now = node->mag->platform->timers.now;

    if (node->rate != node->mag->config->max_update_rate) {
        free(node->free_from);
        node->rate = node->mag->config->max_update_rate;
        node->free_from = memory_new(node->rate * sizeof(*node->free_from));
        node->oldest = 0;
    }
    *allowed_from = node->free_from[node->oldest];
    if (now < *allowed_from)
        return false;
    node->free_from[node->oldest++] = now + RATE_WINDOW;
    if (node->oldest == node->rate)
        node->oldest = 0;
    return true;
}
