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
    MH_EXPERIMENTAL = 11,
    MH_HEARTBEAT = 13,
    MH_HANDOVER_INITIATE = 14,
    MH_HANDOVER_ACK = 15,
    MH_REVOCATION = 16,
    MH_LOCALIZED_ROUTING = 17,
    MH_LOCALIZED_ROUTING_ACK = 18,
    MH_NOTIFICATION = 19,
    MH_NOTIFICATION_ACK = 20,
};

enum mh_option_type {
    MH_OPTION_PAD1 = 0,
    MH_OPTION_PADN = 1,
    MH_OPTION_ALTERNATE_CARE_OF = 3,
    MH_OPTION_NODE_IDENTIFIER = 8,
    MH_OPTION_AUTHENTICATION = 9,
    MH_OPTION_REPLAY_PROTECTION = 10,
    MH_OPTION_EXPERIMENTAL = 18,
    MH_OPTION_VENDOR = 19,
    MH_OPTION_SERVICE = 20,
    MH_OPTION_HOME_PREFIX = 22,
    MH_OPTION_HANDOFF = 23,
    MH_OPTION_TECHNOLOGY = 24,
    MH_OPTION_LINK_LAYER = 25,
    MH_OPTION_LINK_LOCAL = 26,
    MH_OPTION_TIMESTAMP = 27,
    MH_OPTION_RESTART_COUNTER = 28,
    MH_OPTION_IPV4_HOME_ADDRESS = 29,
    MH_OPTION_IPV4_ACK = 30,
    MH_OPTION_NAT_DETECTION = 31,
    MH_OPTION_IPV4_CARE_OF = 32,
    MH_OPTION_GRE_KEY = 33,
    MH_OPTION_BINDING_ID = 35,
    MH_OPTION_IPV4_REQUEST = 36,
    MH_OPTION_IPV4_REPLY = 37,
    MH_OPTION_IPV4_ROUTER = 38,
    MH_OPTION_DHCP_MODE = 39,
    MH_OPTION_CONTEXT_REQUEST = 40,
    MH_OPTION_LMA_ADDRESS = 41,
    MH_OPTION_INTERFACE_ID = 42,
    MH_OPTION_TRANSIENT_BINDING = 43,
    MH_OPTION_FLOW_SUMMARY = 44,
    MH_OPTION_FLOW = 45,
    MH_OPTION_REDIRECT_CAPABILITY = 46,
    MH_OPTION_REDIRECT = 47,
    MH_OPTION_LOAD = 48,
    MH_OPTION_ALTERNATE_IPV4_CARE_OF = 49,
    MH_OPTION_GROUP_IDENTIFIER = 50,
    MH_OPTION_MAG_ADDRESS = 51,
    MH_OPTION_ACCESS_NETWORK = 52,
    MH_OPTION_OFFLOAD = 53,
    MH_OPTION_DELEGATED_PREFIX = 55,
    MH_OPTION_QOS = 58,
    MH_OPTION_USER_PLANE = 59,
    MH_OPTION_MULTICAST = 60,
    MH_OPTION_MULTICAST_ACK = 61,
    MH_OPTION_MAG_PARAMETERS = 62,
    MH_OPTION_MULTIPATH = 63,
    MH_OPTION_MAG_IDENTIFIER = 64,
};

enum mh_status {
    MH_STATUS_ACCEPTED = 0,
    MH_STATUS_GRE_NOT_REQUIRED = 2,
    MH_STATUS_GRE_WITHOUT_TLV = 3,
    MH_STATUS_MCOA_INCOMPLETE = 4,
    MH_STATUS_MCOA_RETURN_HOME = 5,
    MH_STATUS_TRANSIENT_IGNORED = 6,
    MH_STATUS_UNSPECIFIED = 128, /* and the lowest that rejects */
    MH_STATUS_PROHIBITED = 129,
    MH_STATUS_INSUFFICIENT_RESOURCES = 130,
    MH_STATUS_NO_HOME_REGISTRATION = 131,
    MH_STATUS_SEQUENCE_OUT_OF_WINDOW = 135,
    MH_STATUS_ID_MISMATCH = 144,
    MH_STATUS_REPLAY_PROTECTION_REQUIRED = 145,
    MH_STATUS_AUTHENTICATION_FAILED = 146,
    MH_STATUS_SERVICE_NOT_AUTHORIZED = 151,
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
    MH_STATUS_GRE_REQUIRED = 163,
    MH_STATUS_MCOA_MALFORMED = 164,
    MH_STATUS_MCOA_PLAIN_BINDING_EXISTS = 165,
    MH_STATUS_MCOA_PROHIBITED = 166,
    MH_STATUS_MCOA_UNKNOWN_CARE_OF = 167,
    MH_STATUS_MCOA_BULK_PROHIBITED = 168,
    MH_STATUS_MCOA_HOME_AND_FOREIGN_PROHIBITED = 169,
    MH_STATUS_IPV4_NOT_AUTHORIZED = 170,
    MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED = 171,
    MH_STATUS_IPV6_NOT_AUTHORIZED = 172,
    MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED = 173,
    MH_STATUS_INVALID_CARE_OF = 174,
    MH_STATUS_INVALID_GROUP = 175,
    MH_STATUS_DELEGATION_NOT_AUTHORIZED = 177,
    MH_STATUS_DELEGATION_IN_USE = 178,
    MH_STATUS_QOS_UNAVAILABLE = 179,
    MH_STATUS_MULTIPATH_UNSUPPORTED = 180,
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

enum mh_revocation_type {
    MH_REVOCATION_INDICATION = 1,
    MH_REVOCATION_ACK = 2,
};

/* RFC 5846 5.1 */
enum mh_trigger {
    MH_TRIGGER_UNSPECIFIED = 0,
    MH_TRIGGER_ADMINISTRATIVE = 1,
    MH_TRIGGER_HANDOVER_SAME_ACCESS = 2,
    MH_TRIGGER_HANDOVER_OTHER_ACCESS = 3,
    MH_TRIGGER_HANDOVER_UNKNOWN = 4,
    MH_TRIGGER_USER = 5,
    MH_TRIGGER_ACCESS_NETWORK = 6,
    MH_TRIGGER_OUT_OF_SYNC = 7,
    MH_TRIGGER_PEER_POLICY = 128,
    MH_TRIGGER_LOCAL_POLICY = 129,
};

/* RFC 5846 5.2 */
enum mh_revocation_status {
    MH_BRA_SUCCESS = 0,
    MH_BRA_PARTIAL = 1,
    MH_BRA_NO_BINDING = 128,
    MH_BRA_IPV4_ADDRESS_REQUIRED = 129,
    MH_BRA_GLOBAL_NOT_AUTHORIZED = 130,
    MH_BRA_IDENTITY_REQUIRED = 131,
    MH_BRA_NODE_ATTACHED = 132,
    MH_BRA_TRIGGER_UNSUPPORTED = 133,
    MH_BRA_FUNCTION_UNSUPPORTED = 134,
    MH_BRA_PROXY_UNSUPPORTED = 135,
};

/* RFC 7077 4.1, RFC 7864 4.2 */
enum mh_reason {
    MH_REASON_REREGISTER = 1,
    MH_REASON_UPDATE_PARAMETERS = 2,
    MH_REASON_VENDOR = 3,
    MH_REASON_ACCESS_NETWORK = 4,
    MH_REASON_QOS = 5,
    MH_REASON_FLOW_MOBILITY = 8,
};

/* RFC 7077 4.2, RFC 7864 4.3 */
enum mh_upa_status {
    MH_UPA_SUCCESS = 0,
    MH_UPA_UPDATE_FAILED = 128,
    MH_UPA_MISSING_VENDOR = 129,
    MH_UPA_QOS_UNAVAILABLE = 130,
    MH_UPA_UNSPECIFIED = 131,
    MH_UPA_NOT_ATTACHED = 132,
};

/* RFC 6705 10.2 */
enum mh_lra_status {
    MH_LRA_SUCCESS = 0,
    MH_LRA_NOT_ALLOWED = 128,
    MH_LRA_NOT_ATTACHED = 129,
};

/* RFC 6089 4.2 */
enum mh_flow_status {
    MH_FLOW_SUCCESS = 0,
    MH_FLOW_PROHIBITED = 128,
    MH_FLOW_UNSPECIFIED = 129,
    MH_FLOW_MALFORMED = 130,
    MH_FLOW_NO_BID = 131,
    MH_FLOW_NO_FID = 132,
    MH_FLOW_FORMAT_UNSUPPORTED = 133,
};

/* RFC 5844 3.3.2. The last is for RFC 5555's option alone (its 3.2.1). */
enum mh_ipv4_status {
    MH_IPV4_SUCCESS = 0,
    MH_IPV4_UNSPECIFIED = 128,
    MH_IPV4_PROHIBITED = 129,
    MH_IPV4_INCORRECT = 130,
    MH_IPV4_INVALID = 131,
    MH_IPV4_NO_DYNAMIC = 132,
    MH_IPV4_PREFIX_NOT_AUTHORIZED = 133,
};

/* The 2010 flow mobility draft, 5.2 */
enum mh_draft_status {
    MH_FMA_SUCCESS = 0,
    MH_FMA_UNSPECIFIED = 128,
    MH_FMA_NOT_ATTACHED = 129,
    MH_FMA_SEQUENCE_OUT_OF_WINDOW = 130,
    MH_FMA_FORMAT_UNSUPPORTED = 131,
    MH_FMA_NO_ENTRY = 132,
    MH_FMA_ENTRY_EXISTS = 133,
};

enum mh_handoff {
    MH_HANDOFF_NEW_INTERFACE = 1,
    MH_HANDOFF_OTHER_INTERFACE = 2,
    MH_HANDOFF_SAME_INTERFACE = 3,
    MH_HANDOFF_UNKNOWN = 4,
    MH_HANDOFF_UNCHANGED = 5,
    MH_HANDOFF_SHARED_PREFIXES = 6,
    MH_HANDOFF_PARTIAL = 250, /* the 2010 draft's, which has no assigned value */
};

/* RFC 4283 3, RFC 8371 6 */
enum {
    MH_IDENTIFIER_NAI = 1,
    MH_IDENTIFIER_IPV6 = 2,
    MH_IDENTIFIER_IMSI = 3,
    MH_IDENTIFIER_P_TMSI = 4,
    MH_IDENTIFIER_EUI48 = 5,
    MH_IDENTIFIER_EUI64 = 6,
    MH_IDENTIFIER_GUTI = 7,
    MH_IDENTIFIER_DUID = 8,
};

/* RFC 4285 5.1, 5.2 */
enum {
    MH_AUTHENTICATION_MN_HA = 1,
    MH_AUTHENTICATION_MN_AAA = 2,
};

enum {
    MH_GROUP_BULK = 1, /* RFC 6602 4.3: the subtype, and the group that needs no negotiation */
    MH_GROUP_ALL_SESSIONS = 1,
};

static inline bool mh_status_accepts(uint8_t status)
{
    return status < MH_STATUS_UNSPECIFIED;
}

/* "155 (prefix not authorized)" */
struct text mh_status_text(uint8_t status);
struct text mh_error_status_text(uint8_t status);
struct text mh_hi_code_text(uint8_t code);
struct text mh_hack_code_text(uint8_t code);
struct text mh_trigger_text(uint8_t trigger);
struct text mh_revocation_status_text(uint8_t status);
struct text mh_reason_text(uint16_t reason);
struct text mh_upa_status_text(uint8_t status);
struct text mh_lra_status_text(uint8_t status);
struct text mh_flow_status_text(uint8_t status);
struct text mh_ipv4_status_text(uint8_t status);
struct text mh_draft_status_text(uint8_t status);
struct text mh_technology_description(uint8_t technology);

/* The words used in configuration and in output. A value without a name shows as its number. */
struct text mh_handoff_text(uint8_t handoff);
struct text mh_technology_text(uint8_t technology);
/* Only the values that can describe an attachment. */
bool mh_handoff_parse(const char *string, uint8_t *handoff, struct error *error);
bool mh_technology_parse(const char *string, uint8_t *technology, struct error *error);
