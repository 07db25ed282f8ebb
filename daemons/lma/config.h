/* The LMA's configuration: its variables, pools, MAGs and policy profiles. */
#pragma once

#include "daemons/runtime/settings.h"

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
    struct table_link by_address;
};

struct lma_profile {
    struct config_item item;
    bool enabled;
    prefix_list prefixes;
    char *pool_name;
    const struct lma_pool_config *pool;
    unsigned prefix_count;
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
    nanoseconds max_lifetime;
    unsigned max_sessions, max_sessions_per_node;
    struct config_items pools, mags, profiles;
    struct table mags_by_address;
    CONFIG_LIST(struct lma_range) ranges; /* sorted, and disjoint */
};

/* As config_parse. */
struct lma_config *lma_config_load(const char *path, const char *text, struct error *error);
void lma_config_free(struct lma_config *config);

const struct lma_mag *lma_config_mag(const struct lma_config *config,
                                     const struct in6_addr *address);
const struct lma_range *lma_config_range(const struct lma_config *config,
                                         const struct in6_addr *address);
