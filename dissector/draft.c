/* The 2010 flow mobility draft, which never had code points. */
#include "dissector/draft.h"

#include "dissector/reading.h"

static const value_string statuses[] = {
    {0, "Success"},
    {128, "Reason unspecified"},
    {129, "Node not attached"},
    {130, "Sequence number out of window"},
    {131, "Traffic selector format unsupported"},
    {132, "No such flow mobility cache entry"},
    {133, "Flow mobility cache entry exists"},
    {0, NULL},
};

#define INITIATE FLAG(8, 1, 0x80, "fmi.i", "Initiate (I)")

/* clang-format off */
const struct pmip_family pmip_draft_family = {
    .messages = LAYOUTS(
        /* Section 5.1 of the draft */
        LAYOUT(0, "Flow Mobility Initiate", .brief = "FMI", .when = {8, 0x80, 0x80},
               .claim = PMIP_CLAIM_PROXY, .rest = pmip_read_options, .fields = FIELDS(
            SEQUENCE(6, 2),
            INITIATE,
            FLAG(8, 1, 0x40, "fmi.c", "Cancel (C)", .slot = PMIP_SLOT_DETAIL, .label = "cancel"),
            FLAG(8, 1, 0x20, "fmi.r", "Refresh (R)", .slot = PMIP_SLOT_DETAIL, .label = "refresh"),
            RESERVED_BITS(8, 2, 0x1fff),
            LIFETIME(10, 1, .endless = true))),
        /* Section 5.2 of the draft */
        LAYOUT(0, "Flow Mobility Acknowledge", .brief = "FMA",
               .claim = PMIP_CLAIM_PROXY, .rest = pmip_read_options, .fields = FIELDS(
            SEQUENCE(6, 2),
            INITIATE,
            RESERVED_BITS(8, 1, 0x7f),
            NUMBER(9, 1, "fma.status", "Status", .names = statuses, .slot = PMIP_SLOT_STATUS),
            LIFETIME(10, 1, .endless = true)))),
};
/* clang-format on */

static pmip_preference_bool enabled;
static unsigned message_type = 11;
static unsigned partial_handoff = 250;

/* The handoff indicators keep a spare entry at their end for this. */
static void name_partial_handoff(void)
{
    static const char name[] = "Partial handoff";
    value_string *spare = pmip_handoff_names;
    while (spare->strptr && spare->strptr != name)
        spare++;
    *spare = enabled ? (value_string){partial_handoff, name} : (value_string){0, NULL};
}

void pmip_draft_register(int protocol)
{
    module_t *module = prefs_register_protocol(protocol, name_partial_handoff);
    prefs_register_bool_preference(module, "draft", "Decode the 2010 flow mobility draft",
                                   "FMI, FMA and the partial handoff indicator of "
                                   "draft-bernardos-netext-pmipv6-flowmob-01",
                                   &enabled);
    prefs_register_uint_preference(module, "draft_type", "Message type of FMI and FMA",
                                   "The draft has none. 11 is the experimental type.", 10,
                                   &message_type);
    prefs_register_uint_preference(module, "draft_indicator", "Indicator of a partial handoff",
                                   "The draft has none.", 10, &partial_handoff);
}

uint8_t pmip_draft_type(void)
{
    return enabled && message_type <= UINT8_MAX ? (uint8_t)message_type : 0;
}

const struct pmip_layout *pmip_draft_layouts(uint8_t type)
{
    return enabled && type == message_type ? pmip_draft_family.messages : NULL;
}
