/* The operator's commands, and what the operator may rely on afterwards. */
#include "daemons/mag/operator.h"
#include "daemons/lma/ext/flow-mobility/addition.h"
#include "daemons/lma/ext/notification/notification.h"
#include "daemons/lma/ext/revocation/revocation.h"
#include "daemons/mag/ext/revocation/revocation.h"
#include "daemons/simulation/world.h"

static const char *const flow_names[FLOWS] = {"video", "voice"};

static struct node *any_node(void)
{
    return &world.nodes[world_below((unsigned)world.plan->node_count)];
}

static int any_mag(void)
{
    return (int)world_below((unsigned)world.plan->mag_count);
}

static const struct lma_mag *as_configured(int mag)
{
    return config_find(&world.plan->lma_config->mags, plan_host_name(mag));
}

static struct bytes name_of(const struct node *node)
{
    return bytes_of_string(node->plan->name);
}

void operator_conclude(struct platform *platform, uint64_t ticket, const char *failure)
{
    if (!CONTAINER_OF(platform, struct host, platform)->up)
        return;
    EACH_NODE(node) {
        for (struct flow *flow = node->flows; flow < node->flows + FLOWS; flow++) {
            if (flow->ticket != ticket)
                continue;
            trace("lma", "  answers: %s", failure ? failure : "done");
            flow->ticket = 0;
            flow->exists |= !failure;
            flow->action = failure ? flow->action : flow->proposal;
        }
    }
}

static const char *any_action(const struct node *node)
{
    if (world_percent(20))
        return world_percent(50) ? "drop" : "802.11,e-utran";
    return world_percent(30) ? plan_host_name(any_mag())
                             : plan_technology((int)world_below((unsigned)node->plan->radios));
}

static void add_or_move(struct node *node, size_t index)
{
    struct flow *flow = &node->flows[index];
    const char *action = any_action(node);
    bool ipv4 = node->plan->families & FAMILY_IPV4 && world_percent(40);
    struct text words =
        text_format("%s %sudp dport %zu %s%s", flow_names[index], ipv4 ? "ipv4 " : "",
                    FIRST_FLOW_PORT + index, strcmp(action, "drop") == 0 ? "" : "via ", action);
    struct lma_rule rule;
    struct error error;

    trace("lma", "FLOW %s %s %s", flow->exists ? "MOVE" : "ADD", node->plan->name, words.string);
    if (!expect(CHECK_FLOWS, lma_rule_parse(the_lma()->config, words.string, &rule, &error), "%s",
                error.text))
        return;
    flow->proposal = rule.action;
    flow->ticket = ++world.tickets;
    if (flow->exists ? !lma_flow_move(the_lma(), name_of(node), rule.name, &rule.action,
                                      flow->ticket, &error)
                     : !lma_flow_add(the_lma(), name_of(node), &rule, flow->ticket, &error))
        operator_conclude(the_lma()->platform, flow->ticket, error.text);
}

static void delete_flow(struct node *node, size_t index)
{
    struct error error;

    trace("lma", "FLOW DEL %s %s", node->plan->name, flow_names[index]);
    lma_flow_delete(the_lma(), name_of(node), flow_names[index], &error);
    node->flows[index] = (struct flow){0};
}

void operator_change_flow(void)
{
    struct node *node = any_node();
    size_t index = world_below(FLOWS);

    if (node->plan->radios == 1) /* flows matter more for a node with two interfaces */
        node = any_node();
    if (!the_lma())
        return;
    operator_check_flows();
    if (node->flows[index].ticket || (node->flows[index].exists && world_percent(25)))
        delete_flow(node, index);
    else
        add_or_move(node, index);
}

void operator_delete_flows(void)
{
    EACH_NODE(node)
        for (size_t i = 0; i < FLOWS; i++)
            if (node->flows[i].exists || node->flows[i].ticket)
                delete_flow(node, i);
}

static const struct lma_flow *flow_at_lma(const struct node *node, size_t index)
{
    const struct lma_node *known = lma_node_find(the_lma(), name_of(node));

    for (size_t i = 0; known && lma_flows_of(known) && i < lma_flows_of(known)->count; i++)
        if (strcmp(lma_flows_of(known)->items[i]->rule.name, flow_names[index]) == 0)
            return lma_flows_of(known)->items[i];
    return NULL;
}

/* A command that a crash has left without an answer may have taken effect or not. */
void operator_check_flows(void)
{
    EACH_NODE(node) {
        for (size_t i = 0; i < FLOWS; i++) {
            const struct flow *flow = &node->flows[i];
            const struct lma_flow *found = flow_at_lma(node, i);
            bool as_told =
                found ? flow->exists && lma_action_equal(&found->rule.action, &flow->action)
                      : !flow->exists;

            expect(CHECK_FLOWS,
                   as_told || (found && flow->ticket &&
                               lma_action_equal(&found->rule.action, &flow->proposal)),
                   "the flow %s of %s is %s", flow_names[i], node->plan->name,
                   found ? "not as the operator has left it" : "gone");
        }
    }
}

/* As `pmipctl flow share`: one interface's first prefix is also assigned to the other. */
void operator_share_prefix(void)
{
    struct node *node = any_node();
    int index = (int)world_below(MAX_RADIOS);
    struct error error;

    if (!the_lma() || !node->plan->gains_prefixes || !node->radios[index].granted.count)
        return;

    struct prefix prefix = node->radios[index].granted.items[0];
    struct lma_target target = {.link_layer = node->radios[!index].station.link_address};

    trace("lma", "FLOW SHARE %s %s", prefix_text(&prefix).string,
          radio_name(&node->radios[!index]).string);
    world.shared_prefixes +=
        lma_share_prefix(the_lma(), name_of(node), &prefix, &target, ++world.tickets, &error);
}

static void deprive(struct node *node)
{
    node->deprived = true;
    node->unsure_until = world.timers.now + LIFETIME;
}

static void revoke_node(struct node *node)
{
    const struct homes *granted = &node->radios->granted;
    struct prefix *only = granted->count && world_percent(50)
                              ? &node->radios->granted.items[world_below((unsigned)granted->count)]
                              : NULL;
    struct error error;

    trace("lma", "REVOKE %s %s", node->plan->name, only ? prefix_text(only).string : "");
    deprive(node);
    lma_revoke_node(the_lma(), name_of(node), only, ++world.tickets, &error);
}

static void revoke_all(int mag, bool by_lma)
{
    struct error error;

    trace(plan_host_name(by_lma ? LMA : mag), "REVOKE all of %s", plan_host_name(mag));
    EACH_NODE(node)
        deprive(node);
    if (by_lma)
        lma_revoke_mag(the_lma(), as_configured(mag), (struct bytes){0}, ++world.tickets, &error);
    else
        mag_revoke_all(mag_at(mag), "home", ++world.tickets, &error);
}

static void detach_family(struct node *node, int mag)
{
    enum mag_family family = FAMILY_IPV6 + world_below(FAMILY_BOTH);
    struct error error;

    trace(plan_host_name(mag), "DETACH %s, families %d", node->plan->name, family);
    deprive(node);
    mag_detach(mag_at(mag), node->plan->name, NULL, family, &error);
}

void operator_revoke(void)
{
    struct node *node = any_node();
    int mag = any_mag();
    unsigned choice = world_below(8);

    if (choice < 4 && the_lma())
        revoke_node(node);
    else if (choice == 4 && the_lma())
        revoke_all(mag, true);
    else if (choice == 5 && mag_at(mag))
        revoke_all(mag, false);
    else if (choice > 5 && mag_at(node->radios->at))
        detach_family(node, node->radios->at);
}

void operator_readmit(void)
{
    EACH_RADIO(radio)
        if (radio->node->deprived && radio->at != NOWHERE)
            radio_announce(radio, radio->at, NOWHERE);
}

void operator_notify(void)
{
    static const enum mh_reason reasons[] = {MH_REASON_REREGISTER, MH_REASON_UPDATE_PARAMETERS,
                                             MH_REASON_ACCESS_NETWORK};
    enum mh_reason reason = reasons[world_below(ARRAY_LENGTH(reasons))];
    struct error error;

    if (the_lma() && world_percent(70))
        lma_notify_node(the_lma(), name_of(any_node()), reason, ++world.tickets, &error);
    else if (the_lma())
        lma_notify_mag(the_lma(), as_configured(any_mag()), reason, ++world.tickets, &error);
}
