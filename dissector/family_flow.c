/* Several paths and the flows on them: binding identifiers (RFC 5648), flow bindings (RFC 6089),
 * update notifications (RFC 7077, RFC 7864) and multipath (RFC 8278). */
#include "dissector/reading.h"

static const value_string reasons[] = {
    {0, "Reserved"},
    {1, "FORCE-REREGISTRATION"},
    {2, "UPDATE-SESSION-PARAMETERS"},
    {3, "VENDOR-SPECIFIC-REASON"},
    {4, "ANI-PARAMS-REQUESTED"},
    {5, "QOS_SERVICE_REQUEST"},
    {6, "PGW-TRIGGERED-PCSCF-RESTORATION-PCO"},
    {7, "PGW-TRIGGERED-PCSCF-RESTORATION-DHCP"},
    {8, "FLOW-MOBILITY"},
    {255, "Reserved"},
    {0, NULL},
};

static const value_string notification_statuses[] = {
    {0, "Success"},
    {128, "FAILED-TO-UPDATE-SESSION-PARAMETERS"},
    {129, "MISSING-VENDOR-SPECIFIC-OPTION"},
    {130, "CANNOT_MEET_QOS_SERVICE_REQUEST"},
    {131, "Reason unspecified"},
    {132, "MN not attached"},
    {0, NULL},
};

static const value_string flow_statuses[] = {
    {0, "Flow binding successful"},
    {128, "Administratively prohibited"},
    {129, "Flow binding rejected, reason unspecified"},
    {130, "Flow identification option malformed"},
    {131, "BID not found"},
    {132, "FID not found"},
    {133, "Traffic selector format not supported"},
    {0, NULL},
};

enum {
    SUB_OPTION,
    SUB_OPTION_TYPE,
    SUB_OPTION_LENGTH
};

static struct pmip_field sub_option[] = {
    [SUB_OPTION] = PMIP_FIELD(GROUP, 0, PMIP_REST, "suboption", "Sub-option"),
    [SUB_OPTION_TYPE] = NUMBER(0, 1, "suboption.type", "Type", .names = pmip_sub_options.names),
    [SUB_OPTION_LENGTH] = NUMBER(1, 1, "suboption.length", "Length"),
    {0},
};

/* RFC 6089 4.2.1 */
static int read_sub_options(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    static const struct pmip_list list = {&pmip_sub_options,
                                          "Unknown sub-option",
                                          &sub_option[SUB_OPTION],
                                          &sub_option[SUB_OPTION_TYPE],
                                          &sub_option[SUB_OPTION_LENGTH],
                                          false};
    return pmip_read_list(reading, option, &list, offset);
}

/* clang-format off */
const struct pmip_family pmip_flow_family = {
    .messages = LAYOUTS(
        /* RFC 7077 4.1 */
        LAYOUT(19, "Update Notification", .brief = "UPN", .claim = PMIP_CLAIM_PROXY,
               .rest = pmip_read_options, .fields = FIELDS(
            SEQUENCE(6, 2),
            NUMBER(8, 2, "upn.reason", "Reason", .names = reasons, .slot = PMIP_SLOT_DETAIL),
            FLAG(10, 2, 0x8000, "upn.a", "Acknowledge (A)"),
            FLAG(10, 2, 0x4000, "upn.d", "Retransmitted (D)",
                 .slot = PMIP_SLOT_DETAIL, .label = "resent"),
            RESERVED_BITS(10, 2, 0x3fff))),
        /* RFC 7077 4.2 */
        LAYOUT(20, "Update Notification Acknowledgement", .brief = "UPA",
               .claim = PMIP_CLAIM_PROXY, .rest = pmip_read_options, .fields = FIELDS(
            SEQUENCE(6, 2),
            NUMBER(8, 1, "upa.status", "Status", .names = notification_statuses,
                   .slot = PMIP_SLOT_STATUS),
            RESERVED(9, 3)))),

    .options = LAYOUTS(
        /* RFC 5648 4.3, RFC 6089 4.1: the length tells which care-of address follows, if any. */
        LAYOUT(35, "Binding Identifier", .fields = FIELDS(
            NUMBER(2, 2, "binding.bid", "BID", .slot = PMIP_SLOT_DETAIL, .label = "BID "),
            NUMBER(4, 1, "binding.status", "Status", .names = pmip_status_names),
            FLAG(5, 1, 0x80, "binding.h", "Simultaneous home and foreign binding (H)"),
            NUMBER(5, 1, "binding.priority", "Priority", .mask = 0x7f),
            IPV4(6, "binding.ipv4", "Care-of address", .when = {1, 0xff, 8},
                 .slot = PMIP_SLOT_TITLE),
            IPV6(6, "binding.ipv6", "Care-of address", .when = {1, 0xff, 20},
                 .slot = PMIP_SLOT_TITLE))),
        /* RFC 6089 4.2.2. Its section 8 swaps 44 and 45; IANA agrees with 4.2. */
        LAYOUT(44, "Flow Summary", .claim = PMIP_CLAIM_TREE, .fields = FIELDS(
            NUMBER(2, 2, "summary.fid", "FID", .repeated = true,
                   .slot = PMIP_SLOT_TITLE, .label = "FID "))),
        /* RFC 6089 4.2 */
        LAYOUT(45, "Flow Identification", .claim = PMIP_CLAIM_TREE, .rest = read_sub_options,
               .fields = FIELDS(
            NUMBER(2, 2, "flow.fid", "FID", .slot = PMIP_SLOT_DETAIL, .label = "FID "),
            NUMBER(4, 2, "flow.priority", "Priority", .slot = PMIP_SLOT_TITLE, .label = "priority "),
            RESERVED(6, 1),
            NUMBER(7, 1, "flow.status", "Status", .names = flow_statuses))),
        /* RFC 6909 3.1 */
        LAYOUT(53, "IPv4 Traffic Offload Selector", .claim = PMIP_CLAIM_PROXY,
               .rest = read_sub_options, .fields = FIELDS(
            FLAG(2, 4, 0x80000000, "offload.m", "Offload all but the selected flows (M)",
                 .slot = PMIP_SLOT_TITLE, .label = "all but"),
            RESERVED_BITS(2, 4, 0x7fffffff))),
        /* RFC 8278 4.1 */
        LAYOUT(63, "MAG Multipath Binding", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            NUMBER(2, 1, "multipath.att", "Access technology", .names = pmip_technology_names,
                   .slot = PMIP_SLOT_TITLE),
            NUMBER(3, 1, "multipath.label", "Interface label"),
            NUMBER(4, 1, "multipath.bid", "BID", .slot = PMIP_SLOT_DETAIL, .label = "path "),
            FLAG(5, 1, 0x80, "multipath.b", "Bulk re-registration (B)"),
            FLAG(5, 1, 0x40, "multipath.o", "Registration overwrite (O)"),
            RESERVED_BITS(5, 1, 0x3f),
            RESERVED(6, 2))),
        /* RFC 8278 4.2 */
        LAYOUT(64, "MAG Identifier", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            NUMBER(2, 1, "magid.subtype", "Subtype", .names = pmip_identifier_names),
            RESERVED(3, 1),
            PMIP_FIELD(IDENTIFIER, 4, PMIP_REST, "magid", "Identifier", .slot = PMIP_SLOT_TITLE)))),

    /* RFC 6089 4.2.1. The traffic selector has a family of its own. */
    .sub_options = LAYOUTS(
        LAYOUT(0, "Pad1"),
        LAYOUT(1, "PadN", .fields = FIELDS(
            BYTES(2, PMIP_REST, "padding", "Padding", .optional = true))),
        LAYOUT(2, "Binding Reference", .fields = FIELDS(
            NUMBER(2, 2, "flow.bid", "BID", .repeated = true,
                   .slot = PMIP_SLOT_TITLE, .label = "BID "))),
        LAYOUT(4, "Flow Binding Action"),
        LAYOUT(5, "Target Care-of Address")),

    .fields = sub_option,
};
