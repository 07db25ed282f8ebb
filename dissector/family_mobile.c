/* What Proxy Mobile IPv6 inherits from Mobile IPv6 (RFC 6275), and the names of all else that IANA
 * has registered. The stock dissector decodes most of those. */
#include "dissector/reading.h"

static const value_string error_statuses[] = {
    {1, "Unknown binding for Home Address option"},
    {2, "Unrecognized MH type"},
    {0, NULL},
};

/* clang-format off */
const struct pmip_family pmip_mobile_family = {
    .messages = LAYOUTS(
        /* RFC 6275 6.1.9 */
        LAYOUT(7, "Binding Error", .rest = pmip_read_options, .fields = FIELDS(
            NUMBER(6, 1, "be.status", "Status", .names = error_statuses, .slot = PMIP_SLOT_STATUS),
            RESERVED(7, 1),
            IPV6(8, "be.home_address", "Home address"))),
        /* Its body is the experiment's own, and holds no options. */
        LAYOUT(11, "Experimental Mobility Header", .claim = PMIP_CLAIM_TREE),
        LAYOUT(0, "Binding Refresh Request"),
        LAYOUT(1, "Home Test Init"),
        LAYOUT(2, "Care-of Test Init"),
        LAYOUT(3, "Home Test"),
        LAYOUT(4, "Care-of Test"),
        LAYOUT(8, "Fast Binding Update"),
        LAYOUT(9, "Fast Binding Acknowledgment"),
        LAYOUT(10, "Fast Neighbor Advertisement"),
        LAYOUT(12, "Home Agent Switch"),
        LAYOUT(21, "Flow Binding"),
        LAYOUT(22, "Subscription Query"),
        LAYOUT(23, "Subscription Response")),

    .options = LAYOUTS(
        /* RFC 6275 6.2.2 to 6.2.5 */
        LAYOUT(0, "Pad1"),
        LAYOUT(1, "PadN", .fields = FIELDS(
            BYTES(2, PMIP_REST, "padding", "Padding", .optional = true))),
        LAYOUT(2, "Binding Refresh Advice", .fields = FIELDS(
            PMIP_FIELD(SECONDS, 2, 2, "refresh", "Refresh interval", .unit = 4,
                       .slot = PMIP_SLOT_TITLE))),
        LAYOUT(3, "Alternate Care-of Address", .fields = FIELDS(
            IPV6(2, "alternate_coa", "Care-of address", .slot = PMIP_SLOT_TITLE))),
        LAYOUT(4, "Nonce Indices"),
        LAYOUT(5, "Authorization Data"),
        LAYOUT(6, "Mobile Network Prefix"),
        LAYOUT(7, "Mobility Header Link-Layer Address"),
        LAYOUT(11, "CGA Parameters Request"),
        LAYOUT(12, "CGA Parameters"),
        LAYOUT(13, "Signature"),
        LAYOUT(14, "Permanent Home Keygen Token"),
        LAYOUT(15, "Care-of Test Init"),
        LAYOUT(16, "Care-of Test"),
        LAYOUT(17, "DNS Update"),
        LAYOUT(21, "Binding Authorization Data for FMIPv6 (BADF)"),
        LAYOUT(34, "Mobility Header IPv6 Address/Prefix"),
        LAYOUT(54, "Dynamic IP Multicast Selector"),
        LAYOUT(56, "Active Multicast Subscription IPv4"),
        LAYOUT(57, "Active Multicast Subscription IPv6"),
        LAYOUT(65, "Anchored Prefix"),
        LAYOUT(66, "Local Prefix"),
        LAYOUT(67, "Previous MAAR"),
        LAYOUT(68, "Serving MAAR"),
        LAYOUT(69, "DLIF Link-Local Address"),
        LAYOUT(70, "DLIF Link-Layer Address")),
};
