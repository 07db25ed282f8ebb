/* The setting of service selection. */
#pragma once

#include "daemons/mag/config/config.h"

extern struct config_part mag_service_node_part;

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
