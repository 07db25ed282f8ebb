/*
 * The MAG's configuration: its variables, LMAs, policy profiles and access links. An extension's
 * settings are in its own folder, and lie behind these structures in memory (config/parts.h).
 */
#pragma once

#include "config/parts.h"
#include "daemons/core/settings.h"
#include "daemons/forward/table.h"

struct mag_lma {
    struct config_item item;
    struct in6_addr address;       /* the one that `transport` chooses */
    struct in6_addr other_address; /* or zero */
    unsigned over_ipv4, encapsulation;
    string_list realms;
    enum dialect dialect;
    enum checksum checksum;
    bool omit_heartbeats, tolerate_missing_timestamp;
    struct mag_lma_address {
        struct table_link link;
        const struct mag_lma *lma;
    } entries[2]; /* for its two addresses, in lmas_by_address */
};

struct mag_neighbour {
    struct config_item item;
    struct in6_addr address;
    struct table_link by_address;
    string_list access_points;
    enum checksum checksum;
    bool forwarding, has_encapsulation;
    unsigned encapsulation;
};

enum {
    MAX_NAME_SERVERS = 4,
    MAX_WANS = 16,
};

/* An uplink, which is a path of every multipath session. */
struct mag_wan {
    struct config_item item;
    unsigned id, label, over_ipv4, encapsulation;
    bool has_transport, has_encapsulation;
    uint8_t technology;
};

enum mag_family {
    FAMILY_IPV6 = 1,
    FAMILY_IPV4 = 2,
    FAMILY_BOTH = FAMILY_IPV6 | FAMILY_IPV4,
};

struct mag_profile {
    struct config_item item;
    bool enabled, local_routing, logical;
    bool radius; /* a server authorizes the node, and amends this profile */
    /* The MN-Identifier that the server has given (RFC 6572 4.2), or NULL. */
    const char *identifier;
    char *lma_name;
    CONFIG_LIST(struct link_address) link_layers;
    prefix_list prefixes;
    unsigned families;
    struct prefix ipv4_address; /* as in the option: a whole address, and its subnet's length */
};

enum mag_presence {
    PRESENCE_CARRIER,
    PRESENCE_PROBE,
};

struct mag_access {
    struct config_item item;
    char *node;
    uint8_t technology, handoff;
    enum mag_presence presence;
    bool lan;           /* the link is the LAN of a logical node */
    bool keeps_address; /* the link cannot take the link-layer address that the MAGs share */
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
    struct config_items lmas, wans, neighbours, profiles, accesses;
    struct mh_features features[DIALECT_KINDS];
    struct table by_link_layer, lmas_by_address, neighbours_by_address;
    struct pattern_set realms, access_points; /* they lead to an LMA, and to a neighbour */
    struct mag_link_layer *link_layers;
};

/* Reads `path`, or `text` if that is given, as config_parse does. */
struct mag_config *mag_config_load(const char *path, const char *text, struct error *error);
void mag_config_free(struct mag_config *config);
/* Defined in base/reload.c, which can see the table of extensions. */
void mag_add_extension_settings(struct config_extended *schema);

const struct mag_profile *mag_config_owner(const struct mag_config *config,
                                           const struct link_address *address);

/* The MAG's identifier, as it sends it in a BRI or a MAG Identifier option. */
struct text mag_config_identity(const struct mag_config *config);
/* The LMA that has the address as either of its two, or NULL. */
const struct mag_lma *mag_config_lma(const struct mag_config *config,
                                     const struct in6_addr *address);
const struct mag_neighbour *mag_config_neighbour(const struct mag_config *config,
                                                 const struct in6_addr *address);
/* The neighbour that has the access point. */
const struct mag_neighbour *mag_config_access_point(const struct mag_config *config,
                                                    const char *name, struct error *error);

const struct mag_wan *mag_config_wan(const struct mag_config *config, unsigned id);
bool mag_config_wan_is_ipv4(const struct mag_wan *wan, const struct mag_lma *lma);
/* Whether the WAN interface reaches any LMA in that family. */
bool mag_config_wan_uses(const struct mag_config *config, const struct mag_wan *wan, bool ipv4);
unsigned mag_config_wan_encapsulation(const struct mag_config *config, const struct mag_wan *wan,
                                      const struct mag_lma *lma);

/* How a node is served. */
struct mag_policy {
    const struct mag_profile *profile;
    const struct mag_lma *lma;
};

/* Chooses the node's LMA. Fails, with the reason, if the node gets no mobility service, as when
 * `profile` is NULL. */
bool mag_config_policy(const struct mag_config *config, const struct mag_profile *profile,
                       const char *node, struct mag_policy *policy, struct error *error);

/* For mag_config_load: the `wan` sections. */
bool mag_config_check_wans(const struct mag_config *config, struct error *error);
