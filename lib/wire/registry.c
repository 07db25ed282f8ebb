#include "wire/registry.h"

#include <strings.h>

static const char *const status_names[UINT8_MAX + 1] = {
    [MH_STATUS_ACCEPTED] = "accepted",
    [MH_STATUS_UNSPECIFIED] = "reason unspecified",
    [MH_STATUS_PROHIBITED] = "administratively prohibited",
    [MH_STATUS_INSUFFICIENT_RESOURCES] = "insufficient resources",
    [MH_STATUS_NO_HOME_REGISTRATION] = "home registration not supported",
    [MH_STATUS_SEQUENCE_OUT_OF_WINDOW] = "sequence number out of window",
    [MH_STATUS_PROXY_NOT_ENABLED] = "proxy registration not enabled",
    [MH_STATUS_NOT_LMA_FOR_NODE] = "not the LMA for this node",
    [MH_STATUS_MAG_NOT_AUTHORIZED] = "MAG not authorized",
    [MH_STATUS_PREFIX_NOT_AUTHORIZED] = "prefix not authorized",
    [MH_STATUS_TIMESTAMP_MISMATCH] = "timestamp mismatch",
    [MH_STATUS_TIMESTAMP_LOWER] = "timestamp lower than the last accepted",
    [MH_STATUS_MISSING_PREFIX] = "prefix option missing",
    [MH_STATUS_PREFIX_SET_MISMATCH] = "prefix sets differ",
    [MH_STATUS_MISSING_IDENTIFIER] = "node identifier missing",
    [MH_STATUS_MISSING_HANDOFF] = "handoff indicator missing",
    [MH_STATUS_MISSING_TECHNOLOGY] = "access technology missing",
    [MH_STATUS_INVALID_CARE_OF] = "invalid care-of address",
    /* Mobile IPv6's own, which an LMA that is also a home agent may send. */
    [1] = "accepted, prefix discovery necessary",
    [132] = "not the home subnet",
    [133] = "not the home agent for this node",
    [134] = "duplicate address detected",
    [136] = "home nonce index expired",
    [137] = "care-of nonce index expired",
    [138] = "nonces expired",
    [139] = "registration type may not change",
    [140] = "mobile router not permitted",
    [141] = "invalid mobile network prefix",
    [142] = "mobile network prefix not authorized",
    [143] = "forwarding setup failed",
    [147] = "permanent home keygen token unavailable",
    [148] = "CGA and signature verification failed",
    [149] = "permanent home keygen token exists",
    [150] = "non-null home nonce index expected",
    [176] = "security association must be renewed",
    /* The extensions. */
    [MH_STATUS_GRE_NOT_REQUIRED] = "accepted, GRE not required",
    [MH_STATUS_GRE_WITHOUT_TLV] = "accepted, GRE without the TLV header",
    [MH_STATUS_MCOA_INCOMPLETE] = "accepted, but not every binding",
    [MH_STATUS_MCOA_RETURN_HOME] = "accepted, return home without neighbor discovery",
    [MH_STATUS_TRANSIENT_IGNORED] = "accepted, transient binding ignored",
    [MH_STATUS_ID_MISMATCH] = "replay protection timestamp mismatch",
    [MH_STATUS_REPLAY_PROTECTION_REQUIRED] = "replay protection option required",
    [MH_STATUS_AUTHENTICATION_FAILED] = "authentication failed",
    [MH_STATUS_SERVICE_NOT_AUTHORIZED] = "service not authorized",
    [MH_STATUS_GRE_REQUIRED] = "GRE key option required",
    [MH_STATUS_MCOA_MALFORMED] = "binding identifier malformed",
    [MH_STATUS_MCOA_PLAIN_BINDING_EXISTS] = "a binding without an identifier exists",
    [MH_STATUS_MCOA_PROHIBITED] = "multiple care-of addresses prohibited",
    [MH_STATUS_MCOA_UNKNOWN_CARE_OF] = "unknown care-of address",
    [MH_STATUS_MCOA_BULK_PROHIBITED] = "bulk registration prohibited",
    [MH_STATUS_MCOA_HOME_AND_FOREIGN_PROHIBITED] = "home and foreign bindings together prohibited",
    [MH_STATUS_IPV4_NOT_AUTHORIZED] = "IPv4 service not authorized",
    [MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED] = "IPv4 home address not authorized",
    [MH_STATUS_IPV6_NOT_AUTHORIZED] = "IPv6 service not authorized",
    [MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED] = "several IPv4 home addresses not supported",
    [MH_STATUS_INVALID_GROUP] = "invalid group identifier",
    [MH_STATUS_DELEGATION_NOT_AUTHORIZED] = "delegated prefix not authorized",
    [MH_STATUS_DELEGATION_IN_USE] = "delegated prefix in use",
    [MH_STATUS_QOS_UNAVAILABLE] = "QoS request cannot be met",
    [MH_STATUS_MULTIPATH_UNSUPPORTED] = "multipath not supported",
};

static const char *const error_status_names[UINT8_MAX + 1] = {
    [MH_ERROR_UNKNOWN_BINDING] = "unknown binding",
    [MH_ERROR_UNKNOWN_TYPE] = "unrecognized message type",
};

static const char *const handoff_names[UINT8_MAX + 1] = {
    [MH_HANDOFF_NEW_INTERFACE] = "new-interface",
    [MH_HANDOFF_OTHER_INTERFACE] = "other-interface",
    [MH_HANDOFF_SAME_INTERFACE] = "same-interface",
    [MH_HANDOFF_UNKNOWN] = "unknown",
    [MH_HANDOFF_UNCHANGED] = "unchanged",
    [MH_HANDOFF_SHARED_PREFIXES] = "shared-prefixes",
};

static const char *const technology_names[UINT8_MAX + 1] = {
    [1] = "virtual", [2] = "ppp",   [3] = "802.3", [4] = "802.11",
    [5] = "802.16e", [6] = "geran", [7] = "utran", [8] = "e-utran",
};

/* Configuration and JSON have these as numbers. */
static const char *const other_technology_names[UINT8_MAX + 1] = {
    [9] = "ehrpd", [10] = "hrpd", [11] = "1xrtt", [12] = "umb", [13] = "nb-iot",
};

static const char *const hi_code_names[UINT8_MAX + 1] = {
    [1] = "FBU not from the previous care-of address",
    [MH_HI_FORWARDING_COMPLETE] = "forwarding complete",
    [MH_HI_CONTEXT_COMPLETE] = "all context transferred",
};

static const char *const hack_code_names[UINT8_MAX + 1] = {
    [MH_HACK_ACCEPTED] = "accepted",
    [1] = "accepted, new care-of address not valid",
    [2] = "accepted, new care-of address assigned",
    [3] = "accepted, use the previous care-of address",
    [4] = "unsolicited",
    [MH_HACK_CONTEXT_ACCEPTED] = "context accepted",
    [MH_HACK_CONTEXT_COMPLETE] = "all context transferred",
    [MH_HACK_UNSPECIFIED] = "reason unspecified",
    [MH_HACK_PROHIBITED] = "administratively prohibited",
    [MH_HACK_INSUFFICIENT_RESOURCES] = "insufficient resources",
    [MH_HACK_NO_CONTEXT] = "context not available",
    [MH_HACK_NO_FORWARDING] = "forwarding not available",
};

static const char *const trigger_names[UINT8_MAX + 1] = {
    [MH_TRIGGER_UNSPECIFIED] = "unspecified",
    [MH_TRIGGER_ADMINISTRATIVE] = "administrative",
    [MH_TRIGGER_HANDOVER_SAME_ACCESS] = "handover, same access type",
    [MH_TRIGGER_HANDOVER_OTHER_ACCESS] = "handover, other access type",
    [MH_TRIGGER_HANDOVER_UNKNOWN] = "handover, access type unknown",
    [MH_TRIGGER_USER] = "ended by the user",
    [MH_TRIGGER_ACCESS_NETWORK] = "ended by the access network",
    [MH_TRIGGER_OUT_OF_SYNC] = "binding may be out of sync",
    [MH_TRIGGER_PEER_POLICY] = "per-peer policy",
    [MH_TRIGGER_LOCAL_POLICY] = "local policy",
};

static const char *const revocation_status_names[UINT8_MAX + 1] = {
    [MH_BRA_SUCCESS] = "success",
    [MH_BRA_PARTIAL] = "partial success",
    [MH_BRA_NO_BINDING] = "no such binding",
    [MH_BRA_IPV4_ADDRESS_REQUIRED] = "IPv4 home address required",
    [MH_BRA_GLOBAL_NOT_AUTHORIZED] = "global revocation not authorized",
    [MH_BRA_IDENTITY_REQUIRED] = "node identity required",
    [MH_BRA_NODE_ATTACHED] = "node is attached",
    [MH_BRA_TRIGGER_UNSUPPORTED] = "trigger not supported",
    [MH_BRA_FUNCTION_UNSUPPORTED] = "revocation not supported",
    [MH_BRA_PROXY_UNSUPPORTED] = "proxy revocation not supported",
};

static const char *const reason_names[UINT8_MAX + 1] = {
    [MH_REASON_REREGISTER] = "force re-registration",
    [MH_REASON_UPDATE_PARAMETERS] = "update session parameters",
    [MH_REASON_VENDOR] = "vendor specific",
    [MH_REASON_ACCESS_NETWORK] = "access network parameters requested",
    [MH_REASON_QOS] = "QoS service request",
    [6] = "P-CSCF restoration by PCO",
    [7] = "P-CSCF restoration by DHCP",
    [MH_REASON_FLOW_MOBILITY] = "flow mobility",
};

static const char *const upa_status_names[UINT8_MAX + 1] = {
    [MH_UPA_SUCCESS] = "success",
    [MH_UPA_UPDATE_FAILED] = "session parameters not updated",
    [MH_UPA_MISSING_VENDOR] = "vendor option missing",
    [MH_UPA_QOS_UNAVAILABLE] = "QoS request cannot be met",
    [MH_UPA_UNSPECIFIED] = "reason unspecified",
    [MH_UPA_NOT_ATTACHED] = "node not attached",
};

static const char *const lra_status_names[UINT8_MAX + 1] = {
    [MH_LRA_SUCCESS] = "success",
    [MH_LRA_NOT_ALLOWED] = "localized routing not allowed",
    [MH_LRA_NOT_ATTACHED] = "node not attached",
};

static const char *const flow_status_names[UINT8_MAX + 1] = {
    [MH_FLOW_SUCCESS] = "success",
    [MH_FLOW_PROHIBITED] = "administratively prohibited",
    [MH_FLOW_UNSPECIFIED] = "reason unspecified",
    [MH_FLOW_MALFORMED] = "option malformed",
    [MH_FLOW_NO_BID] = "BID not found",
    [MH_FLOW_NO_FID] = "FID not found",
    [MH_FLOW_FORMAT_UNSUPPORTED] = "selector format not supported",
};

static const char *const ipv4_status_names[UINT8_MAX + 1] = {
    [MH_IPV4_SUCCESS] = "success",
    [MH_IPV4_UNSPECIFIED] = "reason unspecified",
    [MH_IPV4_PROHIBITED] = "administratively prohibited",
    [MH_IPV4_INCORRECT] = "incorrect home address",
    [MH_IPV4_INVALID] = "invalid address",
    [MH_IPV4_NO_DYNAMIC] = "no dynamic assignment",
    [MH_IPV4_PREFIX_NOT_AUTHORIZED] = "prefix not authorized",
};

static const char *const draft_status_names[UINT8_MAX + 1] = {
    [MH_FMA_SUCCESS] = "success",
    [MH_FMA_UNSPECIFIED] = "reason unspecified",
    [MH_FMA_NOT_ATTACHED] = "node not attached",
    [MH_FMA_SEQUENCE_OUT_OF_WINDOW] = "sequence number out of window",
    [MH_FMA_FORMAT_UNSUPPORTED] = "selector format not supported",
    [MH_FMA_NO_ENTRY] = "no such flow",
    [MH_FMA_ENTRY_EXISTS] = "flow exists already",
};

static struct text number_and_name(const char *const names[], unsigned value)
{
    return value <= UINT8_MAX && names[value] ? text_format("%u (%s)", value, names[value])
                                              : text_format("%u", value);
}

struct text mh_status_text(uint8_t status)
{
    return number_and_name(status_names, status);
}

struct text mh_error_status_text(uint8_t status)
{
    return number_and_name(error_status_names, status);
}

struct text mh_hi_code_text(uint8_t code)
{
    return number_and_name(hi_code_names, code);
}

struct text mh_hack_code_text(uint8_t code)
{
    return number_and_name(hack_code_names, code);
}

struct text mh_trigger_text(uint8_t trigger)
{
    return number_and_name(trigger_names, trigger);
}

struct text mh_revocation_status_text(uint8_t status)
{
    return number_and_name(revocation_status_names, status);
}

struct text mh_reason_text(uint16_t reason)
{
    return number_and_name(reason_names, reason);
}

struct text mh_upa_status_text(uint8_t status)
{
    return number_and_name(upa_status_names, status);
}

struct text mh_lra_status_text(uint8_t status)
{
    return number_and_name(lra_status_names, status);
}

struct text mh_flow_status_text(uint8_t status)
{
    return number_and_name(flow_status_names, status);
}

struct text mh_ipv4_status_text(uint8_t status)
{
    return number_and_name(ipv4_status_names, status);
}

struct text mh_draft_status_text(uint8_t status)
{
    return number_and_name(draft_status_names, status);
}

struct text mh_technology_description(uint8_t technology)
{
    return number_and_name(technology_names[technology] ? technology_names : other_technology_names,
                           technology);
}

static struct text name_or_number(const char *const names[], uint8_t value)
{
    return names[value] ? text_format("%s", names[value]) : text_format("%u", value);
}

struct text mh_handoff_text(uint8_t handoff)
{
    return name_or_number(handoff_names, handoff);
}

struct text mh_technology_text(uint8_t technology)
{
    return name_or_number(technology_names, technology);
}

/* Both registries reserve 0. */
static bool parse_name_or_number(const char *const names[], unsigned highest, const char *string,
                                 uint8_t *value, struct error *error)
{
    struct text choices = {""};
    uint64_t number = 0;

    if (!text_to_number(string, highest, &number))
        number = 0;
    for (unsigned i = 1; i <= highest; i++) {
        if (!names[i])
            continue;
        if (strcasecmp(string, names[i]) == 0)
            number = i;
        text_append(&choices, "%s, ", names[i]);
    }
    *value = (uint8_t)number;
    return number || fail(error, "expected %sor a number from 1 to %u", choices.string, highest);
}

bool mh_handoff_parse(const char *string, uint8_t *handoff, struct error *error)
{
    if (strcasecmp(string, "partial") == 0) {
        *handoff = MH_HANDOFF_PARTIAL;
        return true;
    }
    return (parse_name_or_number(handoff_names, MH_HANDOFF_SHARED_PREFIXES, string, handoff,
                                 error) &&
            *handoff != MH_HANDOFF_UNCHANGED) ||
           fail(error, "expected new-interface, other-interface, same-interface, unknown, "
                       "shared-prefixes or partial");
}

bool mh_technology_parse(const char *string, uint8_t *technology, struct error *error)
{
    return parse_name_or_number(technology_names, UINT8_MAX, string, technology, error);
}
