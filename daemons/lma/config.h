/* The LMA's configuration: its variables, pools, MAGs and policy profiles. */
#pragma once

#include "daemons/lma/flow/rule.h"
#include "daemons/runtime/settings.h"

enum {
    LMA_MAX_SESSIONS_PER_NODE = 64,
    LMA_MAX_PREFERENCES = 8,
};

struct lma_pool_config {
    struct config_item item;
    struct prefix range;
    unsigned prefix_length;
};

struct lma_mag {
    struct config_item item;
    struct in6_addr address;
    string_list nodes; /* each of these three allows anything when empty */
    prefix_list prefixes, care_of;
    enum dialect dialect;
    bool flow_information, global_revocation;
    char *identifier;
    struct table_link by_address;
};

struct lma_profile {
    struct config_item item;
    bool enabled;
    prefix_list prefixes;
    char *pool_name;
    const struct lma_pool_config *pool;
    unsigned prefix_count, shared_prefixes;
    bool node_decides;
    string_list flow_words, prefer_words;
    struct lma_rule *flows; /* one for each of the words above */
    struct lma_target *prefer;
};

/* A pool's range or a fixed prefix: together, the address space that the LMA anchors. */
struct lma_range {
    struct prefix prefix;
    const struct config_item *owner;
    const struct lma_pool_config *pool; /* the owner, if it is a pool */
    int line;
};

struct lma_config {
    struct daemon_config daemon;
    nanoseconds delete_delay, new_session_delay, timestamp_window; /* RFC 5213 9.1 */
    nanoseconds max_lifetime, flow_linger;
    struct inquiry_pace notification; /* RFC 7077 7 */
    bool revoke_on_handover;
    unsigned max_sessions, max_sessions_per_node;
    struct config_items pools, mags, profiles;
    struct table mags_by_address;
    struct mh_vocabulary vocabularies[DIALECT_KINDS];
    CONFIG_LIST(struct lma_range) ranges; /* sorted, and disjoint */
};

/* As config_parse. */
struct lma_config *lma_config_load(const char *path, const char *text, struct error *error);
void lma_config_free(struct lma_config *config);

const struct lma_mag *lma_config_mag(const struct lma_config *config,
                                     const struct in6_addr *address);
const struct lma_range *lma_config_range(const struct lma_config *config,
                                         const struct in6_addr *address);
