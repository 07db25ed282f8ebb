/* The setting of flow mobility. An LMA's dialect is in struct mag_lma, since parsing needs it. */
#pragma once

#include "daemons/mag/config/config.h"

extern struct config_part mag_flow_lma_part;

/* Whether a PBA from this LMA that describes no flows ends those of the session. */
static inline bool mag_plain_pba_ends_flows(const struct mag_lma *lma)
{
    return *(bool *)config_part_of(&lma->item, &mag_flow_lma_part);
}
