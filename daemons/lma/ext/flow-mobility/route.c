#include "daemons/lma/ext/flow-mobility/route.h"

#include "daemons/lma/ext/flow-mobility/grant.h"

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
    const struct lma_flow_profile *settings = lma_flow_profile(profile);

    for (size_t i = 0; i < settings->prefer_words.count; i++)
        if (fits(session, &settings->prefer[i]))
            return (uint8_t)((i + 1) * PREFERRED_STEP);
    return ORDINARY_PRIORITY;
}

struct lma_session *lma_route_resolve(const struct lma_node *node, const struct lma_target *target)
{
    struct lma_session *best = NULL;

    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (session->state == LMA_REGISTERED && (!target || fits(session, target)) &&
            (!best || lma_session_precedes(session, best)))
            best = session;
    return best;
}

/* Returns false if no session can carry the flow, so that its packets fall to the next rule. */
static bool make_rule(const struct lma_carriers *carriers, const struct lma_prefix *prefix,
                      struct lma_flow *flow, struct forward_rule *rule)
{
    const struct lma_action *action = &flow->rule.action;

    *rule = (struct forward_rule){.flow = &flow->forward};
    if (!flow->established || !selector_reaches(&flow->rule.selector, &prefix->value))
        return false;
    for (size_t carrier = 0; carrier < carriers->count; carrier++) {
        bool targeted = false;

        for (size_t i = 0; i < action->count; i++)
            targeted |=
                lma_route_resolve(prefix->node, &action->targets[i]) == carriers->sessions[carrier];
        if (targeted && lma_grants_carry(carriers->sessions[carrier], prefix, flow))
            rule->paths[rule->path_count++] = (uint8_t)carrier;
    }
    return rule->path_count || !action->count;
}

/* For a flow whose targets cannot carry it: the best session whose MAG has been told of it. */
static bool make_fallback_rule(const struct lma_carriers *carriers, const struct lma_prefix *prefix,
                               struct lma_flow *flow, struct forward_rule *rule)
{
    *rule = (struct forward_rule){.flow = &flow->forward};
    for (size_t i = 0; flow->established && !rule->path_count && i < carriers->count; i++)
        if (lma_grants_carry(carriers->sessions[i], prefix, flow))
            rule->paths[rule->path_count++] = (uint8_t)i;
    return rule->path_count;
}

/* The draft's 6.4: other packets go to a MAG that takes the whole prefix, or else are dropped. */
static struct forward_rule make_last_rule(const struct lma_carriers *carriers,
                                          const struct lma_prefix *prefix)
{
    struct forward_rule rule = {
        .flow = &lma_flows_of(prefix->node)->unmatched[prefix_is_ipv4(&prefix->value)]};

    for (size_t i = 0; !rule.path_count && i < carriers->count; i++)
        if (lma_grants_take_all(carriers->sessions[i], prefix))
            rule.paths[rule.path_count++] = (uint8_t)i;
    return rule;
}

/*
 * Packets that match no rule take the first carrier. That will not do if the prefix has lost its
 * interface and the first is a MAG of the draft, which has been told only of some flows.
 */
void lma_flows_steer(const struct lma_prefix *prefix, const struct lma_carriers *carriers)
{
    const struct lma_flows *flows = lma_flows_of(prefix->node);
    struct forward_rule rules[FLOW_MAX_RULES + 1];
    size_t count = 0;

    if (!flows)
        return;

    bool has_default = !carriers->count || lma_grants_take_all(carriers->sessions[0], prefix);

    for (size_t i = 0; i < flows->count; i++)
        count +=
            make_rule(carriers, prefix, flows->items[i], &rules[count]) ||
            (!has_default && make_fallback_rule(carriers, prefix, flows->items[i], &rules[count]));
    if (!has_default)
        rules[count++] = make_last_rule(carriers, prefix);
    forward_steer(prefix->node->lma->platform->forwarding, &prefix->value, rules, count,
                  flows->follower);
}
