#include "daemons/mag/ext/fast-handover/config.h"

/* clang-format off */
#define HANDOVER(member) offsetof(struct handover_config, member)
static const struct setting settings[] = {
    {"handover-hold-time", &setting_seconds, HANDOVER(hold_time), "1s", .minimum = 10 * MILLISECOND, .maximum = 60 * SECOND},
    {"handover-settle-time", &setting_seconds, HANDOVER(settle_time), "100ms", .minimum = MILLISECOND, .maximum = 60 * SECOND},
    {"handover-pbu-delay", &setting_seconds, HANDOVER(pbu_delay), "0", .maximum = 10 * SECOND},
    {"hi-timeout", &setting_seconds, HANDOVER(hi_timeout), "100ms", .minimum = MILLISECOND, .maximum = 60 * SECOND},
    {"hi-retries", &setting_number, HANDOVER(hi_retries), "3", .maximum = 10},
    {"max-buffer-per-node", &setting_number, HANDOVER(node_buffer), "2048", .minimum = 1, .maximum = 1 << 20},
    {"max-buffer-total", &setting_number, HANDOVER(total_buffer), "524288", .maximum = 1 << 26},
    {"drain-speedup", &setting_number, HANDOVER(drain_speedup), "2", .minimum = 1, .maximum = 1000},
    {"buffer-at-old-mag", &setting_flag, HANDOVER(buffer_at_old_mag), .fallback = "false"},
    {"uplink-via-old-mag", &setting_flag, HANDOVER(uplink_via_old_mag), .fallback = "false"},
    {0},
};

static const struct setting node_settings[] = {
    {"vendor-context", &setting_vendor_item, 0, .flags = SETTING_LIST, .most = MAX_VENDOR_ITEMS},
    {0},
};
/* clang-format on */

struct config_part mag_handover_file_part = {NULL, sizeof(struct handover_config),
                                             .settings = settings};
struct config_part mag_handover_node_part = {"node", sizeof(vendor_list),
                                             .settings = node_settings};
