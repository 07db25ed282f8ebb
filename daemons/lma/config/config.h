/*
 * The LMA's configuration: its variables, pools, MAGs and policy profiles. An extension's settings
 * are in its own folder, and lie behind these structures in memory (config/parts.h).
 */
#pragma once

#include "base/prefix_table.h"
#include "config/parts.h"
#include "daemons/core/settings.h"
#include "daemons/forward/table.h"

enum {
    LMA_MAX_SESSIONS_PER_NODE = 64
};

struct lma_pool_config {
    struct config_item item;
    struct prefix range;
    unsigned prefix_length;
    enum {
        LMA_NOT_DELEGATED,
        LMA_DELEGATED_BY_US,
        LMA_DELEGATED_BY_DHCP,
    } delegated;
    /* These are for an IPv4 pool, whose range is in the VRF that has its table's number. */
    struct in6_addr router;
    unsigned table;
    enum {
        LMA_DHCP_SERVER,
        LMA_DHCP_RELAY
    } dhcp;
};

/* Whether the pool is a subnet of IPv4 home addresses, with a router. */
static inline bool lma_pool_is_ipv4_subnet(const struct lma_pool_config *pool)
{
    return prefix_is_ipv4(&pool->range) && !pool->delegated;
}

struct lma_mag {
    struct config_item item;
    struct in6_addr address, ipv4_address;
    string_list nodes; /* each of these three allows anything when empty */
    prefix_list prefixes, care_of;
    struct pattern_set node_patterns; /* the index of `nodes` */
    prefix_list wan_addresses;
    enum dialect dialect;
    enum checksum checksum;
    char *identifier;
    enum {
        LMA_GRE_ALLOWED,
        LMA_GRE_REQUIRED,
        LMA_GRE_UNNEEDED
    } gre;
    bool tlv_header;
    bool omit_heartbeats, tolerate_unknown_handoff;
};

/* It points to pools, so a profile from another back end is renewed after each reload. */
struct lma_profile {
    struct config_item item;
    bool enabled;
    bool radius; /* a server authorizes the node, and amends this profile */
    prefix_list prefixes;
    char *pool_name, *ipv4_pool_name;
    const struct lma_pool_config *pool, *ipv4_pool;
    struct in6_addr ipv4_address; /* zero, or in its pool's VRF */
    struct table_link by_ipv4_address;
    unsigned prefix_count, shared_prefixes;
};

/* A pool's range or a fixed prefix: together, the address space that the LMA anchors. */
struct lma_range {
    struct prefix prefix;
    const struct config_item *owner;
    const struct lma_pool_config *pool; /* the owner, if it is a pool */
    int line;
    bool home; /* it is for HNPs or IPv4 home addresses, and not for delegation */
};

struct lma_config {
    struct daemon_config daemon;
    nanoseconds delete_delay, new_session_delay, timestamp_window; /* RFC 5213 9.1 */
    nanoseconds max_lifetime;
    bool accept_forced_udp;
    unsigned max_sessions, max_sessions_per_node;
    struct config_items pools, mags, profiles;
    struct table mags_by_address, fixed_ipv4_addresses;
    struct prefix_table mags_by_wan_range;
    struct list mag_addresses, wan_ranges; /* the entries of the two tables of MAGs */
    unsigned tables[FORWARD_MAX_VRFS - 1]; /* the routing tables that pools name, then zeros */
    struct mh_features features[DIALECT_KINDS];
    CONFIG_LIST(struct lma_range) ranges; /* sorted, and disjoint */
};

/* As config_parse. */
struct lma_config *lma_config_load(const char *path, const char *text, struct error *error);
void lma_config_free(struct lma_config *config);
/* For an extension's check of its settings: the LMA anchors this range too. */
void lma_config_add_range(struct lma_config *config, struct lma_range range);
/* Defined with the table of extensions, in base/extension.c. */
void lma_add_extension_settings(struct config_extended *schema);

const struct lma_mag *lma_config_mag(const struct lma_config *config,
                                     const struct in6_addr *address);
const struct lma_range *lma_config_range(const struct lma_config *config,
                                         const struct in6_addr *address);
/* Whether the pool must not hand the address out: it is fixed, the router's, or no host address. */
bool lma_config_reserves(const struct lma_config *config, const struct lma_pool_config *pool,
                         const struct in6_addr *address);
