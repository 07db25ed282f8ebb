/* 3GPP's vendor-specific options. docs/wireshark-fields.md names the sources of their layout. */
#pragma once

#include "wire/option.h"

enum {
    MH_VENDOR_3GPP = 10415,
    MH_3GPP_ERROR_CODE = 2, /* a subtype */
};

/* False unless the option is a whole 3GPP error code. */
bool mh_3gpp_error(const struct mh_option *option, uint8_t *code);
/* "78 (missing or unknown APN)" */
struct text mh_3gpp_error_text(uint8_t code);
