#include "daemons/mag/ext/delegation/config.h"

static const struct setting_type setting_delegation =
    SETTING_CHOICE("none", "server", "relay", "static");

/* clang-format off */
#define NODE(member) offsetof(struct mag_delegation_profile, member)
static const struct setting node_settings[] = {
    {"delegation", &setting_delegation, NODE(mode), .fallback = "none"},
    {"delegated-prefixes", &setting_network, NODE(prefixes), .flags = SETTING_LIST, .most = SESSION_MAX_DELEGATED},
    {0},
};
/* clang-format on */

static bool check_node(void *file, void *node, struct error *error)
{
    const struct mag_config *config = file;
    const struct mag_delegation_profile *profile = mag_delegation_profile(node);
    bool *delegates = config_part_of(file, &mag_delegation_file_part);

    if (!daemon_config_check_node(&config->daemon, node,
                                  (const char *[]){"delegated-prefixes", NULL}, error))
        return false;
    if (profile->mode == DELEGATION_RELAY && !config->dhcp_servers.count)
        return config_fail(file, config_line(node, "delegation"), error,
                           "a relay needs 'dhcp-servers'");
    *delegates |= profile->mode == DELEGATION_SERVER;
    return true;
}

/* The file's part has no setting, only the flag that check_node derives. */
struct config_part mag_delegation_file_part = {.size = sizeof(bool)};
struct config_part mag_delegation_node_part = {"node", sizeof(struct mag_delegation_profile),
                                               node_settings, .check = check_node};
