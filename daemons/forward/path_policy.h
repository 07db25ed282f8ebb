/* The settings that say which packet takes which path. Both daemons have them for each node. */
#pragma once

#include "config/types.h"
#include "daemons/forward/bundle.h"

extern const struct setting_type setting_path_rule, setting_path_weight, setting_distribution;

/* clang-format off */
#define PATH_POLICY_SETTINGS(offset) \
    {"path-rules", &setting_path_rule, (offset) + offsetof(struct path_policy, rules), \
     .flags = SETTING_LIST, .most = BUNDLE_MAX_RULES}, \
    {"weights", &setting_path_weight, (offset) + offsetof(struct path_policy, weights), .flags = SETTING_LIST}, \
    {"distribution", &setting_distribution, (offset) + offsetof(struct path_policy, per_packet), \
     .fallback = "per-flow"}
/* clang-format on */
