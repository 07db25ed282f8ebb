/* The settings of prefix delegation. */
#pragma once

#include "daemons/lma/config/config.h"

struct lma_delegation_profile {
    prefix_list prefixes;
    string_list pool_names;
    const struct lma_pool_config *pools[2]; /* IPv6, IPv4 */
};

extern struct config_part lma_delegation_file_part, lma_delegation_node_part;

static inline const struct lma_delegation_profile *
lma_delegation_profile(const struct lma_profile *profile)
{
    return config_part_of(&profile->item, &lma_delegation_node_part);
}

/* Whether any node may have delegated prefixes. If none may, the LMA ignores their options. */
static inline bool lma_delegates(const struct lma_config *config)
{
    return *(bool *)config_part_of(&config->daemon.item, &lma_delegation_file_part);
}
