/* Numbers from IANA's Mobile IPv6 registries, and their names. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/text.h"

enum mh_type {
    MH_BINDING_REFRESH_REQUEST = 0,
    MH_HOME_TEST_INIT = 1,
    MH_CARE_OF_TEST_INIT = 2,
    MH_HOME_TEST = 3,
    MH_CARE_OF_TEST = 4,
    MH_BINDING_UPDATE = 5,
    MH_BINDING_ACK = 6,
    MH_BINDING_ERROR = 7,
    MH_HANDOVER_INITIATE = 14,
    MH_HANDOVER_ACK = 15,
};

enum mh_option_type {
    MH_OPTION_PAD1 = 0,
    MH_OPTION_PADN = 1,
    MH_OPTION_ALTERNATE_CARE_OF = 3,
    MH_OPTION_NODE_IDENTIFIER = 8,
    MH_OPTION_VENDOR = 19,
    MH_OPTION_HOME_PREFIX = 22,
    MH_OPTION_HANDOFF = 23,
    MH_OPTION_TECHNOLOGY = 24,
    MH_OPTION_LINK_LAYER = 25,
    MH_OPTION_LINK_LOCAL = 26,
    MH_OPTION_TIMESTAMP = 27,
    MH_OPTION_CONTEXT_REQUEST = 40,
    MH_OPTION_LMA_ADDRESS = 41,
    MH_OPTION_INTERFACE_ID = 42,
};

enum mh_status {
    MH_STATUS_ACCEPTED = 0,
    MH_STATUS_UNSPECIFIED = 128, /* and the lowest that rejects */
    MH_STATUS_PROHIBITED = 129,
    MH_STATUS_INSUFFICIENT_RESOURCES = 130,
    MH_STATUS_NO_HOME_REGISTRATION = 131,
    MH_STATUS_SEQUENCE_OUT_OF_WINDOW = 135,
    MH_STATUS_PROXY_NOT_ENABLED = 152,
    MH_STATUS_NOT_LMA_FOR_NODE = 153,
    MH_STATUS_MAG_NOT_AUTHORIZED = 154,
    MH_STATUS_PREFIX_NOT_AUTHORIZED = 155,
    MH_STATUS_TIMESTAMP_MISMATCH = 156,
    MH_STATUS_TIMESTAMP_LOWER = 157,
    MH_STATUS_MISSING_PREFIX = 158,
    MH_STATUS_PREFIX_SET_MISMATCH = 159,
    MH_STATUS_MISSING_IDENTIFIER = 160,
    MH_STATUS_MISSING_HANDOFF = 161,
    MH_STATUS_MISSING_TECHNOLOGY = 162,
    MH_STATUS_INVALID_CARE_OF = 174,
};

enum mh_error_status {
    MH_ERROR_UNKNOWN_BINDING = 1,
    MH_ERROR_UNKNOWN_TYPE = 2,
};

/* RFC 5949 6.1: the codes that go with the P flag. */
enum mh_hi_code {
    MH_HI_DEFAULT = 0,
    MH_HI_FORWARDING_COMPLETE = 2,
    MH_HI_CONTEXT_COMPLETE = 3,
};

enum mh_hack_code {
    MH_HACK_ACCEPTED = 0,
    MH_HACK_CONTEXT_ACCEPTED = 5,
    MH_HACK_CONTEXT_COMPLETE = 6,
    MH_HACK_UNSPECIFIED = 128,
    MH_HACK_PROHIBITED = 129,
    MH_HACK_INSUFFICIENT_RESOURCES = 130,
    MH_HACK_NO_CONTEXT = 131,
    MH_HACK_NO_FORWARDING = 132,
};

enum mh_handoff {
    MH_HANDOFF_NEW_INTERFACE = 1,
    MH_HANDOFF_OTHER_INTERFACE = 2,
    MH_HANDOFF_SAME_INTERFACE = 3,
    MH_HANDOFF_UNKNOWN = 4,
    MH_HANDOFF_UNCHANGED = 5,
};

enum {
    MH_IDENTIFIER_NAI = 1
};

static inline bool mh_status_accepts(uint8_t status)
{
    return status < MH_STATUS_UNSPECIFIED;
}

/* "155 (prefix not authorized)" */
struct text mh_status_text(uint8_t status);
struct text mh_hi_code_text(uint8_t code);
struct text mh_hack_code_text(uint8_t code);

/* The words used in configuration and in output. A value without a name shows as its number. */
struct text mh_handoff_text(uint8_t handoff);
struct text mh_technology_text(uint8_t technology);
/* Only the values that can describe an attachment. */
bool mh_handoff_parse(const char *string, uint8_t *handoff, struct error *error);
bool mh_technology_parse(const char *string, uint8_t *technology, struct error *error);
