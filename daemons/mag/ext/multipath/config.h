/* The settings of multipath. The `wan` sections are in struct mag_config. */
#pragma once

#include "daemons/forward/path_policy.h"
#include "daemons/mag/config/config.h"

struct multipath_profile {
    bool enabled, bulk_refresh, sends_path_rules;
    struct path_policy policy;
};

extern struct config_part mag_multipath_file_part, mag_multipath_node_part;

/* The subtype of the MAG Identifier option. */
uint8_t multipath_identifier_subtype(const struct mag_config *config);

static inline const struct multipath_profile *multipath_profile(const struct mag_profile *profile)
{
    return config_part_of(&profile->item, &mag_multipath_node_part);
}
