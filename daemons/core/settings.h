/* The settings that both daemons have. */
#pragma once

#include "config/types.h"
#include "daemons/core/transaction.h"

enum {
    SESSION_MAX_PREFIXES = 16,
    SESSION_MAX_DELEGATED = 8,
    SESSION_MAX_HOMES = SESSION_MAX_PREFIXES + 1 + SESSION_MAX_DELEGATED, /* 1: an IPv4 address */
    NODE_MAX_NAME = 254, /* the 255 bytes of an option, less the subtype */
};

#define RESERVED_LINK_LOCAL "fe80::200:5eff:fe00:5213" /* RFC 6543 */
#define SETTING_LIFETIME_RANGE .minimum = 4 * SECOND, .maximum = 4 * SECOND * UINT16_MAX

extern const struct setting_type setting_security, setting_checksum, setting_engine,
    setting_dialect, setting_draft_type, setting_draft_lifetime, setting_listening_address;

/* Which flow mobility signalling a peer uses. */
enum dialect {
    DIALECT_RFC7864,
    DIALECT_DRAFT,
    DIALECT_OFF,
    DIALECT_KINDS,
};

enum engine_choice {
    ENGINE_AUTO,
    ENGINE_EBPF,
    ENGINE_PORTABLE,
};

enum security {
    SECURITY_NONE,
    SECURITY_ESP,
    SECURITY_KERNEL,
    SECURITY_AUTHENTICATION, /* RFC 4285 */
};

/* Whose pseudo-header a peer's Mobility Header checksum has. */
enum checksum {
    CHECKSUM_OF_RFC6275,
    CHECKSUM_OF_RFC3775,
};

struct reorder_limits {
    nanoseconds time; /* 0 passes every packet at once */
    unsigned packets;
    unsigned total; /* in KiB, for all sessions together */
};

/* The start of each daemon's configuration. */
struct daemon_config {
    struct config_item item;
    struct in6_addr address;      /* of either family */
    struct in6_addr ipv4_address; /* whichever setting has it, or zero */
    enum security security;
    enum engine_choice engine;
    char *key_file, *control, *state_folder;
    struct in6_addr metrics_address;
    unsigned metrics_port;
    /* RFC 5213 9.3 */
    bool timestamps, node_timestamps;
    struct in6_addr fixed_link_local;
    struct link_address fixed_link_address;
    struct transaction_backoff revocation; /* RFC 5846 11 */
    unsigned draft_type, partial_handoff;
    nanoseconds draft_lifetime;
    struct heartbeat_parameters heartbeat;
    struct reorder_limits reorder;
    struct config_items radius_servers; /* radius/config.h */
};

/* clang-format off */
#define DAEMON_SETTING(name, type, member, ...) \
    {name, &(type), offsetof(struct daemon_config, member), __VA_ARGS__}

/* pmip-lif has these too. */
#define OPERATOR_SETTINGS \
    DAEMON_SETTING("control", setting_string, control, .flags = SETTING_PATH | SETTING_RESTART), \
    DAEMON_SETTING("metrics-port", setting_number, metrics_port, "0", .maximum = UINT16_MAX, \
                   .flags = SETTING_RESTART), \
    DAEMON_SETTING("metrics-address", setting_listening_address, metrics_address, "::1", \
                   .flags = SETTING_RESTART)

#define DAEMON_SETTINGS \
    DAEMON_SETTING("address", setting_any_address, address, .flags = SETTING_REQUIRED | SETTING_RESTART), \
    DAEMON_SETTING("ipv4-address", setting_ipv4_address, ipv4_address, .flags = SETTING_RESTART), \
    DAEMON_SETTING("security", setting_security, security, .flags = SETTING_REQUIRED | SETTING_RESTART), \
    DAEMON_SETTING("key-file", setting_string, key_file, .flags = SETTING_PATH), \
    DAEMON_SETTING("engine", setting_engine, engine, .fallback = "auto", .flags = SETTING_RESTART), \
    OPERATOR_SETTINGS, \
    DAEMON_SETTING("state-dir", setting_string, state_folder, .flags = SETTING_PATH | SETTING_RESTART), \
    DAEMON_SETTING("timestamp-based-approach-in-use", setting_flag, timestamps, .fallback = "true"), \
    DAEMON_SETTING("mobile-node-generated-timestamp-in-use", setting_flag, node_timestamps, \
                   .fallback = "false"), \
    DAEMON_SETTING("fixed-mag-link-local-address-on-all-access-links", setting_link_local, \
                   fixed_link_local, .fallback = RESERVED_LINK_LOCAL, .flags = SETTING_RESTART), \
    DAEMON_SETTING("fixed-mag-link-layer-address-on-all-access-links", setting_link_address, \
                   fixed_link_address, .fallback = "00:00:5e:00:52:13", .flags = SETTING_RESTART), \
    DAEMON_SETTING("init-min-delay-bris", setting_seconds, revocation.first, "1s", \
                   .minimum = 500 * MILLISECOND, .maximum = 3600 * SECOND), \
    DAEMON_SETTING("max-brack-timeout", setting_seconds, revocation.longest, "2s", \
                   .minimum = 500 * MILLISECOND, .maximum = 3600 * SECOND), \
    DAEMON_SETTING("bri-max-retries-number", setting_number, revocation.retries, "1", .maximum = 10), \
    DAEMON_SETTING("heartbeat-interval", setting_seconds, heartbeat.interval, "60s", .maximum = 3600 * SECOND), \
    DAEMON_SETTING("missing-heartbeats-allowed", setting_number, heartbeat.missing_allowed, "3", .maximum = 1000), \
    DAEMON_SETTING("heartbeat-replies", setting_flag, heartbeat.replies, .fallback = "true"), \
    DAEMON_SETTING("reorder-time", setting_seconds, reorder.time, "100ms", .maximum = 10 * SECOND), \
    DAEMON_SETTING("reorder-total", setting_number, reorder.total, "262144", .minimum = 1, .maximum = 1 << 26), \
    DAEMON_SETTING("reorder-packets", setting_number, reorder.packets, "2048", .minimum = 2, .maximum = 65536), \
    DAEMON_SETTING("draft-message-type", setting_draft_type, draft_type, "11", .flags = SETTING_RESTART), \
    DAEMON_SETTING("draft-partial-handoff-indicator", setting_number, partial_handoff, "250", \
                   .minimum = 7, .maximum = UINT8_MAX), \
    DAEMON_SETTING("draft-flow-lifetime", setting_draft_lifetime, draft_lifetime, "60s", \
                   .minimum = SECOND, .maximum = (UINT16_MAX - 1) * SECOND)
/* clang-format on */

bool daemon_config_check(struct daemon_config *config, struct error *error);
/*
 * Checks a `node` section of either daemon. `unique` lists the settings that belong to one node,
 * and so are refused in a pattern.
 */
bool daemon_config_check_node(const struct daemon_config *config, const struct config_item *node,
                              const char *const unique[], struct error *error);

/*
 * Checks a section that has both `address` and `ipv4-address`. If `address` is an IPv4 one, it is
 * copied to `ipv4_address`.
 */
bool daemon_config_check_addresses(const struct daemon_config *config,
                                   const struct config_item *item, const struct in6_addr *address,
                                   struct in6_addr *ipv4_address, struct error *error);
/* Our address in the peer's family, or zero. */
const struct in6_addr *daemon_config_source(const struct daemon_config *config,
                                            const struct in6_addr *peer);
/* Fails unless the daemon has an address in the peer's family. */
bool daemon_config_check_peer(const struct daemon_config *config, const struct config_item *item,
                              const struct in6_addr *peer, struct error *error);

/* What is left of `limit` bytes for a message that has yet to get RFC 4285's options. */
size_t daemon_config_message_room(const struct daemon_config *config, size_t limit);

bool prefix_list_covers(const prefix_list *ranges, const struct prefix *prefix);

/* Adds the messages and options that an LMA and a MAG exchange in this dialect. */
void dialect_add_features(struct mh_features *features, const struct daemon_config *config,
                          enum dialect dialect);
