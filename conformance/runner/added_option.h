/* One value of a profile's `add-options`. */
#pragma once

#include "config/config.h"

/* An option as it stands on the wire. */
struct added_option {
    uint8_t type, size, data[UINT8_MAX];
};

/* "service:NAME", "apn:NAME", "vendor:ID:SUBTYPE:HEX" or "TYPE:HEX" */
extern const struct setting_type setting_added_option;

/* In the last of those forms. */
struct text added_option_text(const struct added_option *added);
