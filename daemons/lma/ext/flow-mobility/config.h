/* The settings of flow mobility. A MAG's dialect is in struct lma_mag, since parsing needs it. */
#pragma once

#include "daemons/lma/ext/flow-mobility/rule.h"

struct lma_flow_profile {
    unsigned node_decides;
    bool share_new_prefixes;
    string_list flow_words, prefer_words;
    struct lma_rule *flows; /* this and `prefer` are the words above, parsed */
    struct lma_target *prefer;
};

extern struct config_part lma_flow_file_part, lma_flow_mag_part, lma_flow_node_part;

/* Without a profile, the result has no flows and no preferences. */
static inline const struct lma_flow_profile *lma_flow_profile(const struct lma_profile *profile)
{
    static const struct lma_flow_profile none;

    return profile ? config_part_of(&profile->item, &lma_flow_node_part) : &none;
}

/* How long a MAG goes on routing a prefix that no flow needs there any more. */
static inline nanoseconds lma_flow_linger(const struct lma_config *config)
{
    return *(nanoseconds *)config_part_of(&config->daemon.item, &lma_flow_file_part);
}

/* Whether FMIs to this MAG name the flows as well as the prefixes. */
static inline bool lma_mag_takes_flow_information(const struct lma_mag *mag)
{
    return *(bool *)config_part_of(&mag->item, &lma_flow_mag_part);
}
