/* The flow mobility cache (RFC 7864 5.2), which both dialects share. */
#pragma once

#include "daemons/lma/base/cache.h"
#include "daemons/lma/ext/flow-mobility/config.h"

extern const struct lma_extension lma_flow_mobility;
LMA_DECLARE_CONTROL(lma_flow_mobility_control);

struct lma_flow {
    struct lma_rule rule; /* its action is the one in force */
    struct forward_flow forward;
    uint16_t id;
    bool established; /* false while its first action is only proposed */
    bool configured;
    struct lma_action configured_action;
    /* A move waits here until every MAG that it needs has agreed. */
    bool moving;
    struct lma_action proposal;
    uint64_t ticket;
};

/* A node's extension state. Most nodes have none. */
struct lma_flows {
    struct list_link in_lma;
    struct lma_node *node;
    struct follower *follower;        /* if the node decides */
    struct forward_flow unmatched[2]; /* any IPv6 packet, and any IPv4 one (route.c) */
    uint16_t last_id;
    size_t count;
    struct lma_flow *items[FLOW_MAX_RULES]; /* by priority */
};

static inline struct lma_flows *lma_flows_of(const struct lma_node *node)
{
    return lma_extension_state(node->extension_states, &lma_flow_mobility);
}

/* The LMA's extension state: the list of every node's struct lma_flows. */
struct list *lma_all_flows(struct lma *lma);

/* Unless these two fail at once, platform.conclude gets the ticket, perhaps before they return. */
bool lma_flow_add(struct lma *lma, struct bytes node, struct lma_rule *rule, uint64_t ticket,
                  struct error *error);
bool lma_flow_move(struct lma *lma, struct bytes node, const char *name, struct lma_action *action,
                   uint64_t ticket, struct error *error);
bool lma_flow_delete(struct lma *lma, struct bytes node, const char *name, struct error *error);

struct lma_flows *lma_flows_obtain(struct lma_node *node);
/* A FID that none of the node's flows has. */
uint16_t lma_flows_next_id(struct lma_flows *flows);
/* Makes the node's flows follow its profile, which may be NULL. The caller updates its routes. */
void lma_flows_configure(struct lma_node *node, const struct lma_profile *profile);
/* Works out what each MAG must be told, and carries out the moves that wait for nothing. */
void lma_flows_settle(struct lma_node *node);
/* Whether the operator has added or moved a flow, which the profile alone would not bring back. */
bool lma_flows_changed_by_operator(const struct lma_node *node);
void lma_flows_free(struct lma_node *node);

bool lma_flow_is_active(const struct lma_node *node, const struct lma_flow *flow);
