/* The settings of service selection. */
#pragma once

#include "daemons/mag/config/config.h"

/* How an LMA wants to be told the service. */
struct service_lma {
    bool per_service;
    enum {
        SERVICE_AS_TEXT,
        SERVICE_AS_LABELS,
    } format;
};

extern struct config_part mag_service_node_part, mag_service_access_part, mag_service_lma_part;

static inline const struct service_lma *mag_service_lma(const struct mag_lma *lma)
{
    return config_part_of(&lma->item, &mag_service_lma_part);
}

/* The service of every node on the link, in place of the node's own; or NULL. */
static inline const char *mag_access_service(const struct mag_access *access)
{
    return *(char **)config_part_of(&access->item, &mag_service_access_part);
}

/* The service that the node's PBUs name, or NULL. */
static inline const char *mag_profile_service(const struct mag_profile *profile)
{
    return *(char **)config_part_of(&profile->item, &mag_service_node_part);
}

/* Replaces the service in a copy of a profile. The list stays the caller's. */
static inline void mag_profile_set_services(struct mag_profile *profile, string_list services)
{
    *(char **)config_part_of(&profile->item, &mag_service_node_part) = services.items[0];
}
