#include "daemons/lma/ext/delegation/config.h"

/* clang-format off */
#define NODE(member) offsetof(struct lma_delegation_profile, member)
static const struct setting node_settings[] = {
    {"delegated-prefixes", &setting_network, NODE(prefixes), .flags = SETTING_LIST, .most = SESSION_MAX_DELEGATED},
    {"delegation-pools", &setting_string, NODE(pool_names), .flags = SETTING_LIST, .most = 2},
    {0},
};
/* clang-format on */

static bool check_node(void *file, void *node, struct error *error)
{
    struct lma_config *config = file;
    struct lma_delegation_profile *profile = config_part_of(node, &lma_delegation_node_part);
    bool *delegates = config_part_of(file, &lma_delegation_file_part);

    if (!daemon_config_check_node(&config->daemon, node,
                                  (const char *[]){"delegated-prefixes", NULL}, error))
        return false;
    for (size_t i = 0; i < profile->pool_names.count; i++) {
        const char *name = profile->pool_names.items[i];
        const struct lma_pool_config *pool = config_find(&config->pools, name);

        if (!pool || !pool->delegated || profile->pools[prefix_is_ipv4(&pool->range)])
            return config_fail(file, config_line(node, "delegation-pools"), error,
                               pool && pool->delegated ? "pool \"%s\" is the second of its family"
                                                       : "there is no delegated pool \"%s\"",
                               name);
        profile->pools[prefix_is_ipv4(&pool->range)] = pool;
    }
    for (size_t i = 0; i < profile->prefixes.count; i++)
        lma_config_add_range(config,
                             (struct lma_range){profile->prefixes.items[i], node, NULL,
                                                config_line(node, "delegated-prefixes"), false});
    *delegates |= profile->prefixes.count || profile->pool_names.count;
    return true;
}

/* The file's part has no setting, only the flag that check_node derives. */
struct config_part lma_delegation_file_part = {.size = sizeof(bool)};
struct config_part lma_delegation_node_part = {"node", sizeof(struct lma_delegation_profile),
                                               node_settings, .check = check_node};
