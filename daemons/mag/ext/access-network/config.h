/* The settings of the Access Network Identifier. */
#pragma once

#include "daemons/core/access_network.h"
#include "daemons/mag/config/config.h"

enum {
    ANI_MAX_NAMES = 29 /* RFC 6757 3.1.1: of the network's and the access point's name together */
};

/* What an `access` section says of its network. Each string may be NULL. */
struct ani_access {
    char *name, *access_point;
    struct ani_location {
        bool known;
        int32_t latitude, longitude;
    } location;
    struct ani_operator {
        uint8_t type, size, id[64];
    } operator_id;
};

extern struct config_part mag_ani_file_part, mag_ani_access_part;

static inline const struct ani_flags *mag_ani_flags(const struct mag_config *config)
{
    return config_part_of(&config->daemon.item, &mag_ani_file_part);
}

static inline const struct ani_access *mag_ani_access(const struct mag_access *access)
{
    return config_part_of(&access->item, &mag_ani_access_part);
}
