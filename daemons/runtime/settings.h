/* The settings that both daemons have. */
#pragma once

#include "config/types.h"

enum {
    SESSION_MAX_PREFIXES = 16,
    NODE_MAX_NAME = 254, /* the 255 bytes of an option, less the subtype */
};

#define RESERVED_LINK_LOCAL "fe80::200:5eff:fe00:5213" /* RFC 6543 */
#define SETTING_LIFETIME_RANGE .minimum = 4 * SECOND, .maximum = 4 * SECOND * UINT16_MAX

extern const struct setting_type setting_security;

enum security {
    SECURITY_NONE,
};

/* The start of each daemon's configuration. */
struct daemon_config {
    struct config_item item;
    struct in6_addr address;
    enum security security;
    char *control, *state_folder;
    /* RFC 5213 9.3 */
    bool timestamps, node_timestamps;
    struct in6_addr fixed_link_local;
    struct link_address fixed_link_address;
};

/* clang-format off */
#define DAEMON_SETTING(name, type, member, ...) \
    {name, &(type), offsetof(struct daemon_config, member), __VA_ARGS__}

#define DAEMON_SETTINGS \
    DAEMON_SETTING("address", setting_address, address, .flags = SETTING_REQUIRED | SETTING_RESTART), \
    DAEMON_SETTING("security", setting_security, security, .flags = SETTING_REQUIRED | SETTING_RESTART), \
    DAEMON_SETTING("control", setting_string, control, .flags = SETTING_PATH | SETTING_RESTART), \
    DAEMON_SETTING("state-dir", setting_string, state_folder, .flags = SETTING_PATH | SETTING_RESTART), \
    DAEMON_SETTING("timestamp-based-approach-in-use", setting_flag, timestamps, .fallback = "true"), \
    DAEMON_SETTING("mobile-node-generated-timestamp-in-use", setting_flag, node_timestamps, \
                   .fallback = "false"), \
    DAEMON_SETTING("fixed-mag-link-local-address-on-all-access-links", setting_link_local, \
                   fixed_link_local, .fallback = RESERVED_LINK_LOCAL, .flags = SETTING_RESTART), \
    DAEMON_SETTING("fixed-mag-link-layer-address-on-all-access-links", setting_link_address, \
                   fixed_link_address, .fallback = "00:00:5e:00:52:13", .flags = SETTING_RESTART)
/* clang-format on */

bool daemon_config_check(const struct daemon_config *config, struct error *error);
/* What holds for a `node` section in either daemon. `unique` names settings that identify it. */
bool daemon_config_check_node(const struct daemon_config *config, const struct config_item *node,
                              const char *const unique[], struct error *error);

bool prefix_list_covers(const prefix_list *ranges, const struct prefix *prefix);
