/* The settings of service selection. */
#pragma once

#include "daemons/lma/config/config.h"

struct service_profile {
    string_list services;
    string_list pool_texts;               /* each is SERVICE=POOL */
    const struct lma_pool_config **pools; /* owned; the pool of each text */
};

extern struct config_part lma_service_node_part, lma_service_mag_part;

static inline struct service_profile *lma_service_profile(const struct lma_profile *profile)
{
    return config_part_of(&profile->item, &lma_service_node_part);
}

static inline bool lma_mag_has_session_per_service(const struct lma_mag *mag)
{
    return *(bool *)config_part_of(&mag->item, &lma_service_mag_part);
}

/* Whether the profile gives the node addresses of that family at all. */
static inline bool lma_profile_has_family(const struct lma_profile *profile, bool ipv4)
{
    return ipv4 ? profile->ipv4_pool != NULL : profile->pool || profile->prefixes.count;
}

/* The SERVICE of an item of `service-pools`. */
struct bytes lma_service_of_pool(const struct service_profile *profile, size_t index);
