#include "daemons/mag/ext/flow-mobility/flows.h"

#include <stdlib.h>

#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/pba.h"
#include "daemons/mag/base/tunnel.h"

static struct forward_table *table_of(const struct mag_session *session)
{
    return mag_of(session)->platform->forwarding;
}

struct mag_flows *mag_flows_obtain(struct mag_session *session)
{
    if (!session->flows)
        session->flows = memory_new(sizeof(*session->flows));
    return session->flows;
}

struct mag_flow *mag_flow_find(const struct mag_session *session, uint16_t id)
{
    if (session->flows)
        LIST_EACH(struct mag_flow, flow, &session->flows->all, link)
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
    list_remove(&flow->session->flows->all, &flow->link);
    forward_flow_end(table_of(flow->session), &flow->forward);
    free(flow);
}

bool mag_flows_may_route(const struct mag_session *session, struct prefix *prefix)
{
    const struct forward_entry *entry = forward_match(table_of(session), &prefix->address);
    struct forward_path path = mag_tunnel_path(session);
    struct mag_session *rival;

    if (!mag_prefix_usable(mag_of(session), prefix))
        return false;
    if (prefix_is_ipv4(prefix))
        return mag_ipv4_place(mag_of(session), session, &path.tunnel, prefix, &rival) && !rival;
    return !entry || entry->access->owner == session;
}

static void add_foreign(struct mag_prefix_set *set, const struct mag_session *session,
                        const struct prefix *prefix)
{
    if (prefix->length && !mag_session_holds(session, prefix) &&
        !prefix_listed(prefix, set->items, set->count) && set->count < ARRAY_LENGTH(set->items))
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

/* A MAG has one way to the node, so its rules only count. */
static void publish_rules(const struct mag_session *session)
{
    const struct mag_flows *flows = session->flows;
    struct forward_rule rules[FLOW_MAX_RULES];
    struct prefix homes[SESSION_MAX_HOMES];
    size_t count = 0;

    LIST_EACH(struct mag_flow, flow, &flows->all, link)
        rules[count++] = (struct forward_rule){.flow = &flow->forward, .path_count = 1};
    qsort(rules, count, sizeof(*rules), by_priority);
    for (size_t i = mag_session_homes(session, homes); i-- > 0;)
        forward_steer(table_of(session), &homes[i], rules, count, NULL);
    for (size_t i = 0; i < flows->routed.count; i++)
        forward_steer(table_of(session), &flows->routed.items[i], rules, count, NULL);
}

/* A weak host answers no solicitation for another interface's address, so it is the next hop. */
static struct forward_access access_of(struct mag_session *session, const struct prefix *prefix)
{
    struct forward_access access = mag_session_access(session);

    if (!prefix_is_ipv4(prefix) && session->link &&
        IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        access.next_hop = session->link->presence.node.address;
    return access;
}

void mag_flows_publish(struct mag_session *session)
{
    struct mag_flows *flows = session->flows;
    struct mag_prefix_set next = {0};

    if (!flows)
        return;
    for (size_t i = 0; i < flows->off_link.count; i++)
        add_foreign(&next, session, &flows->off_link.items[i]);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): what is freed has left this very list */
    LIST_EACH(struct mag_flow, flow, &flows->all, link)
        add_foreign(&next, session, &flow->prefix);
    for (const struct prefix *old = flows->routed.items;
         old < flows->routed.items + flows->routed.count; old++)
        if (!prefix_listed(old, next.items, next.count) && !mag_session_holds(session, old))
            forward_remove(table_of(session), old);
    if (next.count && !flows->routed.count && session->link &&
        !IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        mag_presence_query(session->link);
    flows->routed = next;
    struct forward_path path = mag_tunnel_path(session);

    for (size_t i = 0; i < next.count; i++)
        forward_set(table_of(session), &next.items[i], access_of(session, &next.items[i]), &path,
                    1);
    publish_rules(session);
}

void mag_flows_surrender(struct mag_session *session, const struct prefix *prefix)
{
    if (!session->flows)
        return;

    struct mag_prefix_set *set = &session->flows->off_link;

    for (size_t i = 0; i < set->count; i++)
        if (prefix_equal(&set->items[i], prefix))
            set->items[i] = set->items[--set->count];
    LIST_EACH(struct mag_flow, flow, &session->flows->all, link)
        if (prefix_equal(&flow->prefix, prefix))
            mag_flow_free(flow);
    mag_flows_publish(session);
}

void mag_flows_free(struct mag_session *session)
{
    if (!session->flows)
        return;
    session->flows->off_link.count = 0;
    LIST_EACH(struct mag_flow, flow, &session->flows->all, link)
        mag_flow_free(flow);
    mag_flows_publish(session);
    free(session->flows);
    session->flows = NULL;
}
