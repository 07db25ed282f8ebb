/* Where an LMA may send a packet: RFC 5213 5.6.2, RFC 7864 5.2 and RFC 8278 3.2. */
#include "conformance/walk/model/lma.h"

/* Tunnels that may carry traffic, and those among them that must. */
struct tunnels {
    unsigned possible, certain;
};

static struct tunnels tunnels_of(const struct lma_cache *state, prefix_set prefixes,
                                 struct span when)
{
    struct tunnels tunnels = {0};

    EACH_BINDING(binding, state) {
        if (!(binding->prefixes & prefixes) || binding->phase == BINDING_RELEASED ||
            when.from > binding->ends.until)
            continue;
        tunnels.possible |= WAY_TUNNEL << binding->care_of;
        if (binding->phase == BINDING_ACTIVE && when.until < binding->ends.from - MODEL_TIMER_SLACK)
            tunnels.certain |= WAY_TUNNEL << binding->care_of;
    }
    return tunnels;
}

static prefix_set prefixes_of_flow_node(const struct lma_cache *state)
{
    prefix_set prefixes = 0;

    for (size_t i = 0; i < state->count; i++)
        prefixes |= state->bindings[i].node == LMA_FLOW_NODE ? state->bindings[i].prefixes : 0;
    return prefixes;
}

/* RFC 7864 3.2.2: a MAG gets packets only for its own prefixes, and those it has been told of. */
static unsigned informed(const struct lma_model *model, unsigned prefix, unsigned own)
{
    unsigned tunnels = own;

    for (unsigned sender = 0; sender < SENDERS; sender++)
        if (model->off_link[sender] & MODEL_BIT(prefix))
            tunnels |= WAY_TUNNEL << sender;
    return tunnels;
}

/* The requirement is NULL unless a flow decides. */
static struct ways downlink_in(const struct lma_model *model, const struct lma_cache *state,
                               unsigned prefix, unsigned flows, struct span when)
{
    prefix_set of_node = prefixes_of_flow_node(state);
    struct tunnels own = tunnels_of(state, MODEL_BIT(prefix), when);
    struct tunnels node = tunnels_of(state, of_node, when);
    /* Packets may still go to a MAG that has deregistered, or be dropped in its place. */
    unsigned plain = own.possible | (own.certain && own.certain == own.possible ? 0 : WAY_DROPPED);
    unsigned open = 0;

    /* RFC 7864 does not say that an off-link prefix ends with the session that it came from. */
    if (!own.certain)
        open = informed(model, prefix, 0) & node.possible;

    for (unsigned i = 0; of_node & MODEL_BIT(prefix) && own.possible && i < LMA_FLOWS; i++) {
        const struct lma_flow *flow = &state->flows[i];
        unsigned way = WAY_TUNNEL << flow->mag;

        if (!(flows & 1U << i) || flow->phase == FLOW_ABSENT)
            continue;
        if (flow->phase != FLOW_ACTIVE || !(flow->prefixes & MODEL_BIT(prefix)) ||
            !(node.certain & way) || !own.certain)
            open |= node.possible | WAY_DROPPED;
        else if (informed(model, prefix, own.possible) & way)
            return (struct ways){open | way, "rfc7864/5.2/flow-cache"};
        else
            return (struct ways){open, "rfc7864/3.2.2/initiate"};
    }
    return (struct ways){open | plain, NULL};
}

struct ways lma_model_downlink(const struct lma_model *model, unsigned prefix, unsigned flows,
                               struct span when)
{
    struct ways all = {0};

    for (size_t i = 0; i < model->state_count; i++) {
        struct ways ways = downlink_in(model, &model->states[i], prefix, flows, when);

        all.lawful |= ways.lawful;
        all.requirement = all.requirement ? all.requirement : ways.requirement;
    }
    if (all.requirement)
        return all;
    if (all.lawful == WAY_DROPPED && model->ended_by[prefix])
        all.requirement = model->ended_by[prefix];
    else if (model->affected & MODEL_BIT(prefix) && model->effect)
        all.requirement = model->effect;
    else
        all.requirement = "rfc5213/5.6.2/downlink";
    return all;
}

/* No RFC says that an LMA must drop what comes from another MAG than the binding's. */
struct ways lma_model_uplink(const struct lma_model *model, unsigned prefix, unsigned flows,
                             unsigned sender, struct span when)
{
    struct ways ways = {WAY_DELIVERED, sender == SENDER_FIRST_PATH || sender == SENDER_SECOND_PATH
                                           ? "rfc8278/3.2/any-path"
                                           : "rfc5213/5.6.2/uplink"};
    unsigned way = WAY_TUNNEL << sender;

    for (size_t i = 0; i < model->state_count; i++) {
        if (tunnels_of(&model->states[i], MODEL_BIT(prefix), when).certain & way)
            continue;
        if (downlink_in(model, &model->states[i], prefix, flows, when).lawful == way)
            ways.requirement = "rfc7864/3.2.2/both-directions";
        else
            ways.lawful |= WAY_DROPPED;
    }
    return ways;
}
