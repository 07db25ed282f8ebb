#include "daemons/lma/ext/flow-mobility/flows.h"

#include <stdlib.h>

#include "daemons/forward/steering.h"
#include "daemons/lma/ext/flow-mobility/route.h"
#include "daemons/lma/ext/flow-mobility/send.h"

struct list *lma_all_flows(struct lma *lma)
{
    return lma_extension_state_obtain(&lma->extension_states, &lma_flow_mobility,
                                      sizeof(struct list));
}

struct lma_flows *lma_flows_obtain(struct lma_node *node)
{
    struct lma_flows *flows =
        lma_extension_state_obtain(&node->extension_states, &lma_flow_mobility, sizeof(*flows));

    if (!flows->node) {
        flows->node = node;
        flows->unmatched[0].selector.format = SELECTOR_IPV6;
        flows->unmatched[1].selector.format = SELECTOR_IPV4;
        list_append(lma_all_flows(node->lma), &flows->in_lma);
    }
    return flows;
}

static void announce(const struct lma_node *node, const struct lma_flow *flow, const char *text)
{
    journal_record(
        &node->lma->platform->journal,
        &(struct journal_event){.kind = "flow",
                                .node = lma_node_name(node),
                                .text = text_format("%s %s", flow->rule.name, text).string});
}

static struct lma_flow *find_named(const struct lma_flows *flows, const char *name)
{
    for (size_t i = 0; flows && i < flows->count; i++)
        if (strcmp(flows->items[i]->rule.name, name) == 0)
            return flows->items[i];
    return NULL;
}

uint16_t lma_flows_next_id(struct lma_flows *flows)
{
    for (;;) {
        bool taken = ++flows->last_id == 0; /* RFC 6089 4.2: 0 is no FID. */

        for (size_t i = 0; i < flows->count; i++)
            taken |= flows->items[i]->id == flows->last_id;
        if (!taken)
            return flows->last_id;
    }
}

static bool joins(const struct lma_flows *flows, struct lma_rule *rule, struct error *error)
{
    const struct lma_rule *others[FLOW_MAX_RULES];

    for (size_t i = 0; i < flows->count; i++)
        others[i] = &flows->items[i]->rule;
    return lma_rule_join(rule, others, flows->count, error);
}

static void insert(struct lma_flows *flows, struct lma_flow *flow)
{
    size_t at = flows->count++;

    for (; at > 0 && flows->items[at - 1]->rule.priority > flow->rule.priority; at--)
        flows->items[at] = flows->items[at - 1];
    flows->items[at] = flow;
}

static struct lma_flow *flow_new(struct lma_flows *flows, const struct lma_rule *rule)
{
    struct lma_flow *flow = memory_new(sizeof(*flow));

    flow->rule = *rule;
    flow->forward.selector = rule->selector;
    flow->id = lma_flows_next_id(flows);
    return flow;
}

static void end_move(struct lma_node *node, struct lma_flow *flow, const char *failure)
{
    struct platform *platform = node->lma->platform;

    if (flow->moving)
        platform->conclude(platform, flow->ticket, failure);
    flow->moving = false;
}

/* The caller updates the node's routes before another packet is forwarded. */
static void discard(struct lma_node *node, struct lma_flow *flow, const char *cause)
{
    struct lma_flows *flows = lma_flows_of(node);
    size_t kept = 0;

    for (size_t i = 0; i < flows->count; i++)
        if (flows->items[i] != flow)
            flows->items[kept++] = flows->items[i];
    flows->count = kept;
    end_move(node, flow, text_format("the flow %s", cause).string);
    announce(node, flow, cause);
    forward_flow_end(node->lma->platform->forwarding, &flow->forward);
    free(flow);
}

static bool any_attached(const struct lma_node *node, const struct lma_action *action)
{
    for (size_t i = 0; i < action->count; i++)
        if (lma_route_resolve(node, &action->targets[i]))
            return true;
    return action->count == 0;
}

bool lma_flow_is_active(const struct lma_node *node, const struct lma_flow *flow)
{
    return flow->established && any_attached(node, &flow->rule.action);
}

static void want_at_targets(struct lma_node *node, const struct lma_flow *flow,
                            const struct lma_action *action)
{
    for (size_t i = 0; i < action->count; i++) {
        struct lma_session *session = lma_route_resolve(node, &action->targets[i]);

        if (session)
            lma_grants_want_flow(session, flow, false);
    }
}

/* Works out anew which grants each session needs for the flows and their proposed moves. */
static void plan(struct lma_node *node)
{
    const struct lma_flows *flows = lma_flows_of(node);
    struct lma_session *best = lma_route_resolve(node, NULL);

    lma_grants_begin_plan(node);
    for (size_t i = 0; i < flows->count; i++) {
        const struct lma_flow *flow = flows->items[i];

        if (flow->established)
            want_at_targets(node, flow, &flow->rule.action);
        if (flow->established && best && !lma_flow_is_active(node, flow))
            lma_grants_want_flow(best, flow, true);
        if (flow->moving)
            want_at_targets(node, flow, &flow->proposal);
    }
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (flows->follower && session->state == LMA_REGISTERED)
            lma_grants_want_everything(session);
    lma_grants_end_plan(node);
}

static void commit(struct lma_node *node, struct lma_flow *flow)
{
    struct text text = text_format("%s", flow->proposal.count ? "goes via" : "is dropped");

    for (size_t i = 0; i < flow->proposal.count; i++)
        text_append(&text, " %s",
                    lma_target_text(node->lma->config, &flow->proposal.targets[i]).string);
    if (flow->established)
        journal_count(&node->lma->platform->journal, COUNT_FLOW_MOVES);
    flow->rule.action = flow->proposal;
    flow->established = true;
    announce(node, flow, text.string);
    end_move(node, flow, NULL);
}

/* Commits or abandons the flow's proposed move, if it can yet. Returns whether it did. */
static bool advance(struct lma_node *node, struct lma_flow *flow)
{
    const char *obstacle =
        flow->established && !any_attached(node, &flow->proposal) ? "no target is attached" : NULL;
    bool ready = true;

    for (size_t i = 0; !obstacle && i < flow->proposal.count; i++) {
        const struct lma_session *session = lma_route_resolve(node, &flow->proposal.targets[i]);

        ready &= !session || lma_grants_ready(session, flow, &obstacle);
    }
    if (obstacle && flow->established)
        end_move(node, flow, text_format("the flow stays where it is: %s", obstacle).string);
    else if (obstacle)
        discard(node, flow, text_format("is not added: %s", obstacle).string);
    else if (ready)
        commit(node, flow);
    return obstacle || ready;
}

void lma_flows_settle(struct lma_node *node)
{
    const struct lma_flows *flows = lma_flows_of(node);

    for (bool changed = flows != NULL; changed;) {
        plan(node);
        changed = false;
        for (size_t i = 0; !changed && i < flows->count; i++)
            changed = flows->items[i]->moving && advance(node, flows->items[i]);
    }
}

/* Replaces each BID by something that still names the interface after it has gone and come back. */
static bool pin_targets(const struct lma_node *node, struct lma_action *action, struct error *error)
{
    for (struct lma_target *at = action->targets; at < action->targets + action->count; at++) {
        if (!at->binding_id)
            continue;

        const struct lma_session *session = lma_session_with_id(node, at->binding_id);

        if (!session)
            return fail(error, "the node has no BID %u", at->binding_id);
        *at = (struct lma_target){.technology = session->technology};
        if (lma_session_link_layer(session).size == sizeof(at->link_layer))
            memcpy(&at->link_layer, lma_session_link_layer(session).data, sizeof(at->link_layer));
        else
            at->mag = session->path.mag;
    }
    return true;
}

static void propose(struct lma_node *node, struct lma_flow *flow, const struct lma_action *action,
                    uint64_t ticket)
{
    flow->moving = true;
    flow->proposal = *action;
    flow->ticket = ticket;
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        lma_grants_try_again(session);
    lma_route_update(node);
}

/* A command does not wait for the policy store: a node that is not cached must be in the file. */
static struct lma_node *obtain_node(struct lma *lma, struct bytes name, struct error *error)
{
    struct lma_node *cached = lma_node_find(lma, name), *node = NULL;
    struct policy_profile *reference = cached && lma_node_profile(cached)
                                           ? policy_hold(cached->profile)
                                           : policy_from_file(&lma->platform->policy, name);
    const struct lma_profile *profile = policy_settings(reference);

    if (!profile || !profile->enabled || name.size > NODE_MAX_NAME)
        fail(error, "\"%s\" is no node of this LMA", text_escape(name).string);
    else if (lma_flow_profile(profile)->node_decides) /* RFC 7864 3.2 */
        fail(error, "this node decides for itself: its flow-control is \"node\"");
    else
        node = cached ? cached : lma_node_new(lma, name, reference);
    policy_release(reference);
    return node;
}

bool lma_flow_add(struct lma *lma, struct bytes name, struct lma_rule *rule, uint64_t ticket,
                  struct error *error)
{
    struct lma_node *node = obtain_node(lma, name, error);

    if (!node)
        return false;

    struct lma_flows *flows = lma_flows_obtain(node);
    bool valid = pin_targets(node, &rule->action, error) && joins(flows, rule, error);

    if (valid) {
        struct lma_flow *flow = flow_new(flows, rule);

        insert(flows, flow);
        propose(node, flow, &rule->action, ticket);
    }
    lma_node_release(node);
    return valid;
}

static struct lma_flow *flow_of(const struct lma_node *node, const char *name, struct error *error)
{
    struct lma_flow *flow = node ? find_named(lma_flows_of(node), name) : NULL;

    if (!flow)
        fail(error, "the node has no flow \"%s\"", text_escape(bytes_of_string(name)).string);
    return flow;
}

bool lma_flow_move(struct lma *lma, struct bytes node_name, const char *name,
                   struct lma_action *action, uint64_t ticket, struct error *error)
{
    struct lma_node *node = lma_node_find(lma, node_name);
    struct lma_flow *flow = flow_of(node, name, error);

    if (!flow || !pin_targets(node, action, error))
        return false;
    if (flow->moving)
        return fail(error, "the flow is being moved already");
    propose(node, flow, action, ticket);
    lma_node_release(node);
    return true;
}

bool lma_flow_delete(struct lma *lma, struct bytes node_name, const char *name, struct error *error)
{
    struct lma_node *node = lma_node_find(lma, node_name);
    struct lma_flow *flow = flow_of(node, name, error);

    if (!flow)
        return false;
    discard(node, flow, "is deleted");
    lma_route_update(node);
    lma_node_release(node);
    return true;
}

static bool is_configured_as(const struct lma_flow *flow, const struct lma_rule *rule)
{
    return flow->configured && strcmp(flow->rule.name, rule->name) == 0 &&
           flow->rule.priority == rule->priority &&
           selector_equal(&flow->rule.selector, &rule->selector) &&
           lma_action_equal(&flow->configured_action, &rule->action);
}

/* Takes the rule's flow out of `old`, or else makes a new one. */
static struct lma_flow *configured_flow(struct lma_flows *old, const struct lma_rule *rule)
{
    for (size_t i = 0; i < old->count; i++) {
        struct lma_flow *flow = old->items[i];

        if (is_configured_as(flow, rule)) {
            old->items[i] = old->items[--old->count];
            return flow;
        }
    }

    struct lma_flow *flow = flow_new(old, rule);

    flow->established = flow->configured = true;
    flow->configured_action = rule->action;
    return flow;
}

void lma_flows_configure(struct lma_node *node, const struct lma_profile *profile)
{
    const struct lma_flow_profile *settings = lma_flow_profile(profile);
    size_t rule_count = settings->flow_words.count;
    bool node_decides = settings->node_decides;

    if (!lma_flows_of(node) && !rule_count && !node_decides)
        return;

    struct lma_flows *flows = lma_flows_obtain(node), old = *flows;
    struct error error;

    flows->count = 0;
    for (size_t i = 0; i < rule_count; i++)
        insert(flows, configured_flow(&old, &settings->flows[i]));
    flows->last_id = old.last_id;
    for (size_t i = 0; i < old.count; i++) {
        struct lma_flow *flow = old.items[i];

        if (profile && !node_decides && !flow->configured && joins(flows, &flow->rule, &error))
            insert(flows, flow);
        else
            discard(node, flow, "gives way to the new configuration");
    }
    if (node_decides != (flows->follower != NULL)) {
        free(flows->follower);
        flows->follower = node_decides ? memory_new(sizeof(*flows->follower)) : NULL;
    }
}

bool lma_flows_changed_by_operator(const struct lma_node *node)
{
    const struct lma_flows *flows = lma_flows_of(node);

    for (size_t i = 0; flows && i < flows->count; i++) {
        const struct lma_flow *flow = flows->items[i];

        if (!flow->configured || !lma_action_equal(&flow->rule.action, &flow->configured_action))
            return true;
    }
    return false;
}

void lma_flows_free(struct lma_node *node)
{
    struct lma_flows *flows = lma_flows_of(node);

    if (!flows)
        return;
    for (size_t i = 0; i < flows->count; i++) {
        forward_flow_end(node->lma->platform->forwarding, &flows->items[i]->forward);
        free(flows->items[i]);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(flows->unmatched); i++)
        forward_flow_end(node->lma->platform->forwarding, &flows->unmatched[i]);
    list_cursors_pass(&node->lma->cursors, &flows->in_lma);
    list_remove(lma_all_flows(node->lma), &flows->in_lma);
    free(flows->follower);
    lma_extension_state_remove(&node->extension_states, &lma_flow_mobility);
}
