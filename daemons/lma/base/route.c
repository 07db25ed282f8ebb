#include "daemons/lma/base/route.h"

#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/ext/flow-mobility/flows.h"
#include "daemons/lma/ext/flow-mobility/grant.h"
#include "daemons/lma/ext/multipath/multipath.h"

enum {
    PREFERRED_STEP = 10,
    ORDINARY_PRIORITY = 100,
};

static bool fits(const struct lma_session *session, const struct lma_target *target)
{
    return (address_is_zero(&target->mag) || lma_session_is_at(session, &target->mag)) &&
           (!target->technology || target->technology == session->technology) &&
           (link_address_is_zero(&target->link_layer) ||
            bytes_equal(link_address_bytes(&target->link_layer), lma_session_link_layer(session)));
}

uint8_t lma_route_priority(const struct lma_session *session, const struct lma_profile *profile)
{
    for (size_t i = 0; profile && i < profile->prefer_words.count; i++)
        if (fits(session, &profile->prefer[i]))
            return (uint8_t)((i + 1) * PREFERRED_STEP);
    return ORDINARY_PRIORITY;
}

static bool better(const struct lma_session *a, const struct lma_session *b)
{
    return a->priority != b->priority ? a->priority < b->priority : a->binding_id < b->binding_id;
}

struct lma_session *lma_route_resolve(const struct lma_node *node, const struct lma_target *target)
{
    struct lma_session *best = NULL;

    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (session->state == LMA_REGISTERED && (!target || fits(session, target)) &&
            (!best || better(session, best)))
            best = session;
    return best;
}

/* The sessions by which a prefix is reached: those that host it, then those that only route it. */
struct ways {
    size_t count;
    const struct lma_session *sessions[LMA_MAX_SESSIONS_PER_NODE];
};

static void add_carriers(struct ways *ways, const struct lma_prefix *prefix, bool hosting)
{
    size_t first = ways->count;

    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node) {
        if (session->state != LMA_REGISTERED ||
            lma_session_holds(session, &prefix->value) != hosting ||
            (!hosting && !lma_grants_route(session, prefix)))
            continue;

        size_t at = ways->count++;

        for (; at > first && better(session, ways->sessions[at - 1]); at--)
            ways->sessions[at] = ways->sessions[at - 1];
        ways->sessions[at] = session;
    }
}

/* False if the flow has no way to go, so that its packets fall to the next rule. */
static bool make_rule(const struct ways *ways, const struct lma_prefix *prefix,
                      struct lma_flow *flow, struct forward_rule *rule)
{
    const struct lma_action *action = &flow->rule.action;

    *rule = (struct forward_rule){.flow = &flow->forward};
    if (!flow->established || !selector_reaches(&flow->rule.selector, &prefix->value))
        return false;
    for (size_t carrier = 0; carrier < ways->count; carrier++) {
        bool targeted = false;

        for (size_t i = 0; i < action->count; i++)
            targeted |=
                lma_route_resolve(prefix->node, &action->targets[i]) == ways->sessions[carrier];
        if (targeted && lma_grants_carry(ways->sessions[carrier], prefix, flow))
            rule->paths[rule->path_count++] = (uint8_t)carrier;
    }
    return rule->path_count || !action->count;
}

static void steer(const struct ways *ways, const struct lma_prefix *prefix)
{
    const struct lma_flows *flows = prefix->node->flows;
    struct forward_rule rules[FLOW_MAX_RULES];
    size_t count = 0;

    for (size_t i = 0; i < flows->count; i++)
        count += make_rule(ways, prefix, flows->items[i], &rules[count]);
    forward_steer(prefix->node->lma->platform->forwarding, &prefix->value, rules, count,
                  flows->follower);
}

static void publish(const struct lma_prefix *prefix)
{
    struct forward_path paths[LMA_MAX_SESSIONS_PER_NODE];
    struct ways ways;

    ways.count = 0;
    add_carriers(&ways, prefix, true);
    add_carriers(&ways, prefix, false);
    for (size_t i = 0; i < ways.count; i++) {
        const struct lma_session *session = ways.sessions[i];

        paths[i] = (struct forward_path){.tunnel = lma_session_tunnel(session, &session->path),
                                         .bundle = session->multipath ? &session->multipath->bundle
                                                                      : NULL};
    }
    forward_set(
        prefix->node->lma->platform->forwarding, &prefix->value,
        (struct forward_access){.router = lma_ipv4_router(prefix->node->lma, &prefix->value)},
        paths, ways.count);
    if (prefix->node->flows)
        steer(&ways, prefix);
}

void lma_route_update(struct lma_node *node)
{
    lma_flows_settle(node);
    for (const struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next)
        publish(prefix);
    lma_record_change(node);
}
