/* The settings of prefix delegation. */
#pragma once

#include "daemons/mag/config/config.h"

struct mag_delegation_profile {
    enum {
        DELEGATION_NONE,
        DELEGATION_SERVER,
        DELEGATION_RELAY,
        DELEGATION_STATIC,
    } mode;
    prefix_list prefixes;
};

extern struct config_part mag_delegation_file_part, mag_delegation_node_part;

static inline const struct mag_delegation_profile *
mag_delegation_profile(const struct mag_profile *profile)
{
    return config_part_of(&profile->item, &mag_delegation_node_part);
}

/* Whether the MAG is the DHCPv6 server of any node. */
static inline bool mag_delegates(const struct mag_config *config)
{
    return *(bool *)config_part_of(&config->daemon.item, &mag_delegation_file_part);
}
