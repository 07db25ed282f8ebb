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
};

static const char *const handoff_names[UINT8_MAX + 1] = {
    [MH_HANDOFF_NEW_INTERFACE] = "new-interface",
    [MH_HANDOFF_OTHER_INTERFACE] = "other-interface",
    [MH_HANDOFF_SAME_INTERFACE] = "same-interface",
    [MH_HANDOFF_UNKNOWN] = "unknown",
    [MH_HANDOFF_UNCHANGED] = "unchanged",
};

static const char *const technology_names[UINT8_MAX + 1] = {
    [1] = "virtual", [2] = "ppp",   [3] = "802.3", [4] = "802.11",
    [5] = "802.16e", [6] = "geran", [7] = "utran", [8] = "e-utran",
};

static const char *const hi_code_names[UINT8_MAX + 1] = {
    [MH_HI_FORWARDING_COMPLETE] = "forwarding complete",
    [MH_HI_CONTEXT_COMPLETE] = "all context transferred",
};

static const char *const hack_code_names[UINT8_MAX + 1] = {
    [MH_HACK_ACCEPTED] = "accepted",
    [MH_HACK_CONTEXT_ACCEPTED] = "context accepted",
    [MH_HACK_CONTEXT_COMPLETE] = "all context transferred",
    [MH_HACK_UNSPECIFIED] = "reason unspecified",
    [MH_HACK_PROHIBITED] = "administratively prohibited",
    [MH_HACK_INSUFFICIENT_RESOURCES] = "insufficient resources",
    [MH_HACK_NO_CONTEXT] = "context not available",
    [MH_HACK_NO_FORWARDING] = "forwarding not available",
};

static struct text number_and_name(const char *const names[], uint8_t value)
{
    return names[value] ? text_format("%u (%s)", value, names[value]) : text_format("%u", value);
}

struct text mh_status_text(uint8_t status)
{
    return number_and_name(status_names, status);
}

struct text mh_hi_code_text(uint8_t code)
{
    return number_and_name(hi_code_names, code);
}

struct text mh_hack_code_text(uint8_t code)
{
    return number_and_name(hack_code_names, code);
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
    return parse_name_or_number(handoff_names, MH_HANDOFF_UNKNOWN, string, handoff, error);
}

bool mh_technology_parse(const char *string, uint8_t *technology, struct error *error)
{
    return parse_name_or_number(technology_names, UINT8_MAX, string, technology, error);
}
