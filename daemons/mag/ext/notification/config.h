/* The setting of update notifications. */
#pragma once

#include "daemons/mag/config/config.h"

enum {
    MAX_NETWORK_NAME = 29 /* RFC 6757 3.1.1, with the access point's name */
};

extern struct config_part mag_notification_access_part;

/* The name to report when a UPN asks for the access network, or NULL if none is configured. */
static inline const char *mag_access_network_name(const struct mag_access *access)
{
    return *(char **)config_part_of(&access->item, &mag_notification_access_part);
}
