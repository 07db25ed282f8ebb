/* IPv4 home addresses (RFC 5844), with what they borrow from RFC 5555, and GRE keys (RFC 5845). */
#include "dissector/layout.h"

static const value_string reply_statuses[] = {
    {0, "Success"},
    {128, "Failure, reason unspecified"},
    {129, "Administratively prohibited"},
    {130, "Incorrect IPv4 home address"},
    {131, "Invalid IPv4 address"},
    {132, "Dynamic IPv4 home address assignment not available"},
    {133, "Prefix allocation unauthorized"}, /* RFC 5555's option alone */
    {0, NULL},
};

/* clang-format off */
const struct pmip_family pmip_ipv4_family = {
    .options = LAYOUTS(
        /* RFC 5555 3.1.1 */
        LAYOUT(29, "IPv4 Home Address", .fields = FIELDS(
            NUMBER(2, 1, "ipv4_home.length", "Prefix length", .mask = 0xfc),
            FLAG(2, 1, 0x02, "ipv4_home.p", "Mobile network prefix (P)"),
            RESERVED_BITS(2, 2, 0x01ff),
            IPV4(4, "ipv4_home.address", "Home address", .slot = PMIP_SLOT_PREFIX))),
        /* RFC 5555 3.2.1 */
        LAYOUT(30, "IPv4 Address Acknowledgement", .fields = FIELDS(
            NUMBER(2, 1, "ipv4_ack.status", "Status", .names = reply_statuses,
                   .slot = PMIP_SLOT_TITLE),
            NUMBER(3, 1, "ipv4_ack.length", "Prefix length", .mask = 0xfc),
            RESERVED_BITS(3, 1, 0x03),
            IPV4(4, "ipv4_ack.address", "Home address", .slot = PMIP_SLOT_PREFIX))),
        /* RFC 5555 3.2.2 */
        LAYOUT(31, "NAT Detection", .fields = FIELDS(
            FLAG(2, 2, 0x8000, "nat.f", "UDP encapsulation is required (F)",
                 .slot = PMIP_SLOT_DETAIL, .label = "UDP forced"),
            RESERVED_BITS(2, 2, 0x7fff),
            NUMBER(4, 4, "nat.refresh", "Refresh time in seconds"))),
        /* RFC 5555 3.1.2 */
        LAYOUT(32, "IPv4 Care-of Address", .fields = FIELDS(
            RESERVED(2, 2),
            IPV4(4, "ipv4_coa", "Care-of address", .slot = PMIP_SLOT_TITLE))),
        /* RFC 5845 6.1: without a key it asks for GRE alone. */
        LAYOUT(33, "GRE Key", .fields = FIELDS(
            RESERVED(2, 2),
            NUMBER(4, 4, "gre.key", "GRE key", .when = {1, 0xff, 6}, .slot = PMIP_SLOT_TITLE))),
        /* RFC 5844 3.3.1 */
        LAYOUT(36, "IPv4 Home Address Request", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            NUMBER(2, 1, "ipv4_request.length", "Prefix length", .mask = 0xfc),
            RESERVED_BITS(2, 2, 0x03ff),
            IPV4(4, "ipv4_request.address", "Home address", .slot = PMIP_SLOT_PREFIX))),
        /* RFC 5844 3.3.2 */
        LAYOUT(37, "IPv4 Home Address Reply", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            NUMBER(2, 1, "ipv4_reply.status", "Status", .names = reply_statuses,
                   .slot = PMIP_SLOT_TITLE),
            NUMBER(3, 1, "ipv4_reply.length", "Prefix length", .mask = 0xfc),
            RESERVED_BITS(3, 1, 0x03),
            IPV4(4, "ipv4_reply.address", "Home address", .slot = PMIP_SLOT_PREFIX))),
        /* RFC 5844 3.3.3 */
        LAYOUT(38, "IPv4 Default-Router Address", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED(2, 2),
            IPV4(4, "ipv4_router", "Default router", .slot = PMIP_SLOT_TITLE))),
        /* RFC 5844 3.3.4 */
        LAYOUT(39, "IPv4 DHCP Support Mode", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED_BITS(2, 2, 0xfffe),
            FLAG(2, 2, 0x0001, "dhcp.s", "MAG is the DHCP server (S)",
                 .slot = PMIP_SLOT_TITLE, .label = "server")))),
};
