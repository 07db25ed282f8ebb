/* A device profile: what the device is, what it has been given, and how to drive it. */
#pragma once

#include "config/types.h"
#include "conformance/runner/added_option.h"

enum device_role {
    DEVICE_LMA = 1,
    DEVICE_MAG = 2,
};

enum profile_security {
    PROFILE_CLEARTEXT,
    PROFILE_ESP,
    PROFILE_AUTHENTICATION,
};

enum profile_checksum {
    PROFILE_RFC6275,
    PROFILE_RFC3775,
};

enum {
    PROFILE_UPLINK_PREFIX_LENGTH = 64,
};

/* A host on the core link, which the runner plays. */
struct peer {
    struct config_item item;
    struct in6_addr address, ipv4_address; /* the latter is zero if it has none */
};

struct node {
    struct config_item item;
    char *identifier;
    struct link_address link_layer;
    prefix_list prefixes;
    prefix_list delegated_prefixes;
    char *service;                             /* or NULL */
    struct in6_addr ipv4_address, ipv4_router; /* these three are zero if not given */
    unsigned ipv4_prefix_length;
};

struct access {
    struct config_item item;
    char *interface; /* the device's in a lab; ours towards an external device */
    unsigned technology;
    char *network_name;
};

/* A link of its own between a MAG and a router, behind which is the LMA. */
struct uplink {
    struct config_item item;
    char *interface; /* as of an access link */
    struct in6_addr address, router;
    unsigned technology, label;
};

struct profile {
    struct config_item item;
    char *name, *role_name;
    enum device_role role;
    string_list features;
    struct in6_addr address;
    unsigned prefix_length; /* of the core link */
    struct in6_addr correspondent;
    struct in6_addr ipv4_address, ipv4_correspondent; /* the former is zero if it has none */
    unsigned ipv4_prefix_length;
    char *interface; /* set for an external device */
    enum profile_security security;
    enum profile_checksum checksum;
    char *key_file; /* or NULL, for new keys in each case */
    char *program;  /* or NULL */
    char *start, *ready, *stop, *reset, *attach, *detach, *handover, *attach_from;
    char *add_flow, *move_flow, *drop_flow, *delete_flow, *notify, *notify_peer;
    char *revoke, *revoke_prefix, *revoke_peer, *revoke_realm, *revoke_ipv4;
    char *detach_ipv6, *version;
    nanoseconds start_time, response_time, settle_time;
    /* The device's own protocol variables. */
    nanoseconds delete_delay, new_session_delay, timestamp_window;
    nanoseconds initial_timeout, max_timeout;
    unsigned max_update_rate;
    nanoseconds hi_timeout;
    unsigned hi_retries;
    nanoseconds notification_delay;
    unsigned notification_retries;
    nanoseconds bri_timeout, max_bri_timeout;
    unsigned bri_retries;
    nanoseconds heartbeat_interval;
    unsigned missing_heartbeats;
    char *mag_identifier;
    CONFIG_LIST(struct added_option) added_options;
    string_list tolerated;                /* requirements, as globs */
    unsigned draft_type, partial_handoff; /* the code points that the 2010 draft lacks */
    struct in6_addr fixed_link_local;
    struct link_address fixed_link_address;
    struct config_items peers, nodes, accesses, uplinks;
};

/* `name` is a path, or the name of a shipped profile. Returns NULL on failure. */
struct profile *profile_load(const char *name, struct error *error);
void profile_free(struct profile *profile);

bool profile_has_feature(const struct profile *profile, const char *feature);
bool profile_tolerates(const struct profile *profile, const char *requirement);
/* "lma" or "mag" */
const char *profile_role_name(enum device_role role);
/* By the name of its setting. NULL if the profile has no such command. */
const char *profile_command(const struct profile *profile, const char *name);
/* `kind` is "peer", "node", "access" or "uplink". */
const struct config_items *profile_sections(const struct profile *profile, const char *kind);

/* A name that profiles declare and cases ask for. `kind` is "feature", "command" or a section's. */
struct profile_name {
    const char *kind, *name;
    unsigned roles; /* of enum device_role */
    bool required;
    /* What `pmip-conform profile` says of it. A feature that cases list needs no such text. */
    const char *unlocks;
};

/* Ends with a zeroed row. */
extern const struct profile_name profile_names[];
/* NULL unless one of the roles has that name. */
const struct profile_name *profile_name_find(const char *kind, const char *name, unsigned roles);

/* The folder of the running program, where the daemons and ../share stand too. */
struct text program_folder(void);
