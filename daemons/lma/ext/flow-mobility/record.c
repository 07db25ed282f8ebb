#include "daemons/lma/ext/flow-mobility/record.h"

#include <stdlib.h>

#include "daemons/lma/ext/flow-mobility/grant.h"

enum {
    WANTED = 1 << 0,
    CONFIRMED = 1 << 1,
    KNOWN_TO_MAG = 1 << 2,
    HAS_PREFIX = 1 << 3,
    HAS_OWNER = 1 << 4, /* without it, the grant has its owner's FID */
};

static void write_action(struct writer *record, const struct lma_action *action)
{
    write_u8(record, (uint8_t)action->count);
    for (const struct lma_target *at = action->targets; at < action->targets + action->count;
         at++) {
        write_address(record, &at->mag);
        write_bytes(record, link_address_bytes(&at->link_layer));
        write_u8(record, at->technology);
    }
}

static void read_action(struct reader *record, struct lma_action *action)
{
    action->count = store_read_count(record, FLOW_MAX_COPIES);
    for (struct lma_target *at = action->targets; at < action->targets + action->count; at++) {
        at->mag = read_address(record);
        read_into(record, &at->link_layer, sizeof(at->link_layer));
        at->technology = read_u8(record);
    }
}

static void write_flow(struct writer *record, const struct lma_flow *flow)
{
    store_write_string(record, flow->rule.name);
    write_u16(record, flow->id);
    write_u16(record, flow->rule.priority);
    lma_record_write_selector(record, &flow->rule.selector);
    write_action(record, &flow->rule.action);
    write_u8(record, flow->configured);
    if (flow->configured)
        write_action(record, &flow->configured_action);
}

static struct lma_flow *read_flow(struct reader *record)
{
    struct lma_flow *flow = memory_new(sizeof(*flow));
    char *name = store_read_string(record);

    if (name && strlen(name) < sizeof(flow->rule.name))
        memcpy(flow->rule.name, name, strlen(name));
    free(name);
    flow->id = read_u16(record);
    flow->rule.priority = read_u16(record);
    lma_record_read_selector(record, &flow->rule.selector);
    read_action(record, &flow->rule.action);
    flow->configured = read_u8(record);
    if (flow->configured)
        read_action(record, &flow->configured_action);
    flow->forward.selector = flow->rule.selector;
    flow->established = true;
    record->truncated |= !*flow->rule.name || !flow->id;
    return flow;
}

void lma_flows_store(const struct lma_node *node, struct writer *record)
{
    const struct lma_flows *flows = lma_flows_of(node);
    uint8_t count = 0;

    write_u8(record, flows != NULL);
    if (!flows)
        return;
    write_u16(record, flows->last_id);
    write_u16(record, node->lma->platform->transaction_sequence);
    for (size_t i = 0; i < flows->count; i++)
        count += flows->items[i]->established;
    write_u8(record, count);
    for (size_t i = 0; i < flows->count; i++)
        if (flows->items[i]->established)
            write_flow(record, flows->items[i]);
}

/* The draft's MAG refuses an FMI whose number is not after the flow's last (its 7.3). */
static void continue_sequence(struct lma *lma, uint16_t last)
{
    if (!lma_all_flows(lma)->count || mh_sequence_after(last, lma->platform->transaction_sequence))
        lma->platform->transaction_sequence = last;
}

void lma_flows_restore(struct lma_node *node, struct reader *record)
{
    if (!read_u8(record))
        return;

    uint16_t last_id = read_u16(record);

    continue_sequence(node->lma, read_u16(record));

    struct lma_flows *flows = lma_flows_obtain(node);

    flows->last_id = last_id;
    for (size_t left = store_read_count(record, FLOW_MAX_RULES); left > 0; left--) {
        struct lma_flow *flow = read_flow(record);

        if (record->truncated)
            free(flow);
        else
            flows->items[flows->count++] = flow;
    }
}

static void write_grant(struct writer *record, const struct lma_grant *grant)
{
    write_u8(record, (grant->wanted ? WANTED : 0) | (grant->confirmed ? CONFIRMED : 0) |
                         (grant->known_to_mag ? KNOWN_TO_MAG : 0) |
                         (grant->prefix ? HAS_PREFIX : 0) |
                         (grant->owner != grant->flow.id ? HAS_OWNER : 0));
    if (grant->prefix)
        store_write_prefix(record, &grant->prefix->value);
    write_u16(record, grant->flow.id);
    if (grant->owner != grant->flow.id)
        write_u16(record, grant->owner);
    if (!grant->flow.id)
        return;
    write_u16(record, grant->flow.priority);
    lma_record_write_selector(record, &grant->selector);
}

void lma_grants_store(const struct lma_session *session, struct writer *record)
{
    const struct lma_grants *grants = lma_grants_of(session);

    write_u8(record, grants ? (uint8_t)grants->all.count : 0);
    if (!grants || !grants->all.count)
        return;
    write_u8(record, (uint8_t)grants->dialect);
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        write_grant(record, grant);
}

/* A grant that the MAG has not confirmed is asked for again, or else withdrawn. */
static void read_grant(struct lma_grants *grants, struct reader *record)
{
    struct lma_node *node = grants->session->node;
    unsigned flags = read_u8(record);
    struct prefix prefix = flags & HAS_PREFIX ? store_read_prefix(record) : (struct prefix){0};
    const struct lma_prefix *bound = lma_prefix_find(node->lma, &prefix);
    bool draft = grants->dialect == DIALECT_DRAFT;
    struct lma_grant grant = {
        .flow.id = read_u16(record),
        .wanted = flags & WANTED,
        .reached_mag = true,
        .confirmed = flags & CONFIRMED,
        .known_to_mag = flags & KNOWN_TO_MAG,
        .withdraw_at = NEVER,
        .renew_at = flags & CONFIRMED && !draft ? NEVER : 0,
        .expires_at =
            draft ? node->lma->platform->timers.now + node->lma->config->daemon.draft_lifetime
                  : NEVER,
    };

    grant.owner = flags & HAS_OWNER ? read_u16(record) : grant.flow.id;
    if (grant.flow.id) {
        grant.flow.priority = read_u16(record);
        lma_record_read_selector(record, &grant.selector);
    }
    record->truncated |= !grant.flow.id && (draft || !(flags & HAS_PREFIX));
    if (record->truncated ||
        (flags & HAS_PREFIX &&
         ((bound && bound->node != node) || !lma_config_range(node->lma->config, &prefix.address))))
        return;
    if (flags & HAS_PREFIX)
        grant.prefix = lma_prefix_hold(node, &prefix);
    list_append(&grants->all, &((struct lma_grant *)memory_copy(&grant, sizeof(grant)))->link);
}

void lma_grants_restore(struct lma_session *session, struct reader *record)
{
    size_t count = store_read_count(record, SESSION_MAX_PREFIXES + FLOW_MAX_RULES);

    record->truncated |= count && !lma_flows_of(session->node);
    if (!count || record->truncated)
        return;

    struct lma_grants *grants = lma_grants_obtain(session);

    grants->dialect = (enum dialect)store_read_count(record, DIALECT_OFF);
    while (count-- > 0)
        read_grant(grants, record);
}
