/* The MAG's configuration: its variables, LMAs, policy profiles and access links. */
#pragma once

#include "daemons/runtime/settings.h"

struct mag_lma {
    struct config_item item;
    struct in6_addr address;       /* the one that `transport` chooses */
    struct in6_addr other_address; /* or zero */
    unsigned over_ipv4, encapsulation;
    string_list realms;
    enum dialect dialect;
};

struct mag_neighbour {
    struct config_item item;
    struct in6_addr address;
    string_list access_points;
    bool forwarding, has_encapsulation;
    unsigned encapsulation;
};

enum {
    MAX_VENDOR_ITEMS = 16,
    MAX_NAME_SERVERS = 4,
    MAX_NETWORK_NAME = 29, /* RFC 6757 3.1.1, with the access point's name */
};

/* The content of a Vendor-Specific option (RFC 5094). */
struct vendor_item {
    uint32_t id;
    uint8_t subtype, size;
    uint8_t data[250];
};

enum mag_family {
    FAMILY_IPV6 = 1,
    FAMILY_IPV4 = 2,
    FAMILY_BOTH = FAMILY_IPV6 | FAMILY_IPV4,
};

struct mag_profile {
    struct config_item item;
    bool enabled, local_routing;
    char *lma_name;
    CONFIG_LIST(struct link_address) link_layers;
    prefix_list prefixes;
    unsigned families;
    struct prefix ipv4_address; /* as in the option: a whole address, and its subnet's length */
    CONFIG_LIST(struct vendor_item) vendor_items;
};

enum mag_presence {
    PRESENCE_CARRIER,
    PRESENCE_PROBE,
};

struct mag_access {
    struct config_item item;
    char *node, *network_name;
    uint8_t technology, handoff;
    enum mag_presence presence;
};

struct mag_config {
    struct daemon_config daemon;
    char *identifier;
    nanoseconds lifetime, initial_timeout, max_timeout;
    unsigned max_update_rate;
    bool local_routing;
    prefix_list local_networks;
    nanoseconds advertisement_interval, prefix_lifetime;
    CONFIG_LIST(struct in6_addr) dhcp_servers, ipv4_dhcp_servers, name_servers;
    nanoseconds lease_time;
    bool force_udp;
    nanoseconds hold_time, settle_time, hi_timeout;
    unsigned hi_retries, drain_speedup;
    unsigned node_buffer, total_buffer; /* in KiB */
    bool buffer_at_old_mag;
    struct config_items lmas, neighbours, profiles, accesses;
    struct mh_vocabulary vocabularies[DIALECT_KINDS];
    struct table by_link_layer;
    struct mag_link_layer *link_layers;
};

/* As config_parse. */
struct mag_config *mag_config_load(const char *path, const char *text, struct error *error);
void mag_config_free(struct mag_config *config);

const struct mag_profile *mag_config_owner(const struct mag_config *config,
                                           const struct link_address *address);

/* What the MAG calls itself. */
struct text mag_config_identity(const struct mag_config *config);
const struct mag_lma *mag_config_lma(const struct mag_config *config,
                                     const struct in6_addr *address);
const struct mag_neighbour *mag_config_neighbour(const struct mag_config *config,
                                                 const struct in6_addr *address);
/* The neighbour that has the access point. */
const struct mag_neighbour *mag_config_access_point(const struct mag_config *config,
                                                    const char *name, struct error *error);

/* How a node is served. */
struct mag_policy {
    const struct mag_profile *profile;
    const struct mag_lma *lma;
};

/* Fails, with the reason, if the node gets no mobility service. */
bool mag_config_policy(const struct mag_config *config, const char *node, struct mag_policy *policy,
                       struct error *error);
