/* The configuration of pmip-lif. docs/logical-interface.md explains each setting. */
#pragma once

#include <net/if.h>

#include "daemons/core/settings.h"
#include "wire/selector.h"

enum {
    LIF_MAX_RADIOS = 16,
    LIF_MAX_RULES = 256,
    LIF_MAX_RULE_NAME = 63,
};

/* RFC 7864 3.2: either the LMA or the node moves flows, never both. */
enum lif_decider {
    LIF_LMA_DECIDES,
    LIF_NODE_DECIDES,
};

/* "NAME SELECTOR... via RADIO [priority N]" */
struct lif_rule_words {
    char name[LIF_MAX_RULE_NAME + 1];
    struct selector selector;
    char radio[IF_NAMESIZE];
    unsigned priority; /* 0 if none is given */
};

struct lif_config {
    struct daemon_config daemon;
    char *interface;
    struct link_address link_address; /* zero to take the first radio's */
    string_list radios;               /* the preferred one first */
    enum lif_decider decider;
    unsigned max_flows;
    nanoseconds flow_timeout, settle_time;
    CONFIG_LIST(struct lif_rule_words) rules;
};

/* `text` is the file's content, or NULL to read it from `path`. Returns NULL on failure. */
struct lif_config *lif_config_load(const char *path, const char *text, struct error *error);
void lif_config_free(struct lif_config *config);

/* Finds a radio's place in `radios`. */
bool lif_config_radio(const struct lif_config *config, const char *name, size_t *index,
                      struct error *error);
/* Fails unless `flow-control` says that the node decides. */
bool lif_config_takes_rules(const struct lif_config *config, struct error *error);
bool lif_rule_parse(const char *text, struct lif_rule_words *rule, struct error *error);
/* The rule's own priority, or else a number above the `highest` so far. */
unsigned lif_rule_priority(const struct lif_rule_words *rule, unsigned highest);
