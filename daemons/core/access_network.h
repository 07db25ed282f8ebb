/* What both daemons share of the Access Network Identifier (RFC 6757). */
#pragma once

#include "config/types.h"
#include "wire/access_network.h"

/* RFC 6757 6: which sub-options the daemon sends, or accepts. */
struct ani_flags {
    bool network, location, operator_id;
};

/* clang-format off */
#define ANI_FLAG_SETTINGS \
    {"enable-ani-sub-opt-network-identifier", &setting_flag, offsetof(struct ani_flags, network), .fallback = "false"}, \
    {"enable-ani-sub-opt-geo-location", &setting_flag, offsetof(struct ani_flags, location), .fallback = "false"}, \
    {"enable-ani-sub-opt-operator-identifier", &setting_flag, offsetof(struct ani_flags, operator_id), .fallback = "false"}
/* clang-format on */

static inline bool ani_is_enabled(const struct ani_flags *flags)
{
    return flags->network || flags->location || flags->operator_id;
}
