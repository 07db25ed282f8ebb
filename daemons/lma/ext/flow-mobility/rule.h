/* A flow rule as an operator writes it: "video udp dport 5000 via mag2 priority 10". */
#pragma once

#include "daemons/lma/config/config.h"

/* Selects some of a node's interfaces. A member that is zero fits any. */
struct lma_target {
    struct in6_addr mag;
    struct link_address link_layer;
    uint8_t technology;
    /* Replaced once the node is known, since a BID may pass to another interface. */
    uint8_t binding_id;
};

/* Without a target, packets are dropped. */
struct lma_action {
    size_t count;
    struct lma_target targets[FLOW_MAX_COPIES];
};

struct lma_rule {
    char name[32];
    uint16_t priority; /* 0 if none was given */
    struct selector selector;
    struct lma_action action;
};

bool lma_target_parse(const struct lma_config *config, const char *word, struct lma_target *target,
                      struct error *error);
struct text lma_target_text(const struct lma_config *config, const struct lma_target *target);
/* "drop", or targets with commas between them. */
bool lma_action_parse(const struct lma_config *config, const char *word, struct lma_action *action,
                      struct error *error);
bool lma_action_equal(const struct lma_action *a, const struct lma_action *b);
bool lma_rule_parse(const struct lma_config *config, const char *words, struct lma_rule *rule,
                    struct error *error);

/* Gives a rule without a priority the next one, and fails if it does not fit among the others. */
bool lma_rule_join(struct lma_rule *rule, const struct lma_rule *const others[], size_t count,
                   struct error *error);
