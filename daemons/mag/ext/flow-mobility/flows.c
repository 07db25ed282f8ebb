#include "daemons/mag/ext/flow-mobility/flows.h"

#include <stdlib.h>

#include "daemons/mag/base/prefixes.h"

static struct forward_table *table_of(const struct mag_session *session)
{
    return mag_of(session)->platform->forwarding;
}

static struct mag_flows **slot_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_flow_mobility_extension);
}

struct mag_flows *mag_flows_of(const struct mag_session *session)
{
    return *slot_of(session);
}

struct mag_flows *mag_flows_obtain(struct mag_session *session)
{
    if (!mag_flows_of(session))
        *slot_of(session) = memory_new(sizeof(struct mag_flows));
    return mag_flows_of(session);
}

struct mag_flow *mag_flow_find(const struct mag_session *session, uint16_t id)
{
    if (mag_flows_of(session))
        LIST_EACH(struct mag_flow, flow, &mag_flows_of(session)->all, link)
            if (flow->id == id)
                return flow;
    return NULL;
}

struct mag_flow *mag_flow_new(struct mag_session *session, const struct mh_flow *option,
                              const struct selector *selector)
{
    struct mag_flow *flow = memory_new(sizeof(*flow));

    flow->session = session;
    flow->id = option->id;
    flow->priority = option->priority;
    flow->forward.selector = *selector;
    list_append(&mag_flows_obtain(session)->all, &flow->link);
    return flow;
}

void mag_flow_free(struct mag_flow *flow)
{
    timer_stop(&mag_of(flow->session)->platform->timers, &flow->expiry);
    list_remove(&mag_flows_of(flow->session)->all, &flow->link);
    forward_flow_end(table_of(flow->session), &flow->forward);
    free(flow);
}

static void add_prefix(struct mag_prefix_set *set, const struct prefix *prefix)
{
    if (prefix->length && !prefix_listed(prefix, set->items, set->count) &&
        set->count < ARRAY_LENGTH(set->items))
        set->items[set->count++] = *prefix;
}

static int by_priority(const void *a, const void *b)
{
    const struct mag_flow *left =
        CONTAINER_OF(((const struct forward_rule *)a)->flow, struct mag_flow, forward);
    const struct mag_flow *right =
        CONTAINER_OF(((const struct forward_rule *)b)->flow, struct mag_flow, forward);

    return left->priority - right->priority;
}

/*
 * A MAG has only one link to the node, so its rules steer nothing and only count each flow's
 * packets.
 */
static void install_rules(const struct mag_session *session)
{
    const struct mag_flows *flows = mag_flows_of(session);
    struct forward_rule rules[FLOW_MAX_RULES];
    size_t count = 0;

    LIST_EACH(struct mag_flow, flow, &flows->all, link)
        rules[count++] = (struct forward_rule){.flow = &flow->forward, .path_count = 1};
    qsort(rules, count, sizeof(*rules), by_priority);
    for (size_t i = 0; i < session->routed.count; i++)
        forward_steer(table_of(session), &session->routed.items[i], rules, count, NULL);
}

/*
 * A weak host answers no Neighbor Solicitation for another interface's address, so its link-local
 * address is the next hop. An IPv4 prefix of several addresses is delegated, so it is reached by
 * way of the mobile router's home address.
 */
void mag_flows_write_route(const struct mag_session *session, const struct prefix *prefix,
                           struct forward_access *access)
{
    if (mag_prefix_kind(session, prefix) != MAG_PREFIX_OFF_LINK || !session->link)
        return;
    if (prefix_is_ipv4(prefix) && prefix->length < 128)
        access->next_hop = session->ipv4.address;
    if (!prefix_is_ipv4(prefix) && IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        access->next_hop = session->link->presence.node.address;
}

void mag_flows_routed(struct mag_session *session)
{
    struct mag_flows *flows = mag_flows_of(session);
    bool has_off_link = false;

    if (!flows)
        return;
    for (size_t i = 0; i < session->routed.count; i++)
        has_off_link |= mag_prefix_kind(session, &session->routed.items[i]) == MAG_PREFIX_OFF_LINK;
    /* The node's link-local address is needed as the next hop, so it is asked to show it. */
    if (has_off_link && !flows->had_off_link && session->link &&
        !IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        mag_presence_query(session->link);
    flows->had_off_link = has_off_link;
    install_rules(session);
}

void mag_flows_install(struct mag_session *session)
{
    const struct mag_flows *flows = mag_flows_of(session);

    if (!flows || flows->suspended)
        return;

    struct mag_prefix_set all = flows->off_link;

    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): what is freed has left this very list */
    LIST_EACH(struct mag_flow, flow, &flows->all, link)
        add_prefix(&all, &flow->prefix);
    mag_prefixes_set_off_link(session, all.items, all.count);
    mag_prefixes_route(session);
}

void mag_flows_forget_prefix(struct mag_session *session, const struct prefix *prefix)
{
    if (!mag_flows_of(session))
        return;

    struct mag_prefix_set *set = &mag_flows_of(session)->off_link;

    for (size_t i = set->count; i-- > 0;)
        if (prefix_equal(&set->items[i], prefix))
            set->items[i] = set->items[--set->count];
    LIST_EACH(struct mag_flow, flow, &mag_flows_of(session)->all, link)
        if (prefix_equal(&flow->prefix, prefix))
            mag_flow_free(flow);
    mag_flows_install(session);
}

void mag_flows_free(struct mag_session *session)
{
    if (!mag_flows_of(session))
        return;

    LIST_EACH(struct mag_flow, flow, &mag_flows_of(session)->all, link)
        mag_flow_free(flow);
    install_rules(session);
    free(mag_flows_of(session));
    *slot_of(session) = NULL;
}
