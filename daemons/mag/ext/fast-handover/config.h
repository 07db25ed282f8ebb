/* The settings of fast handover. The `neighbour` sections are in struct mag_config. */
#pragma once

#include "daemons/core/vendor.h"
#include "daemons/mag/config/config.h"

enum {
    MAX_VENDOR_ITEMS = 16
};

struct handover_config {
    nanoseconds hold_time, settle_time, pbu_delay, hi_timeout;
    unsigned hi_retries, drain_speedup;
    unsigned node_buffer, total_buffer; /* in KiB */
    bool buffer_at_old_mag, uplink_via_old_mag;
};

extern struct config_part mag_handover_file_part, mag_handover_node_part;

static inline const struct handover_config *handover_config(const struct mag_config *config)
{
    return config_part_of(&config->daemon.item, &mag_handover_file_part);
}

/* The Vendor-Specific options that the node's context carries to the new MAG. */
static inline const vendor_list *handover_vendor_context(const struct mag_profile *profile)
{
    return config_part_of(&profile->item, &mag_handover_node_part);
}
