/* How an LMA directs a MAG: transient bindings (RFC 6058), redirection (RFC 6463), localized
 * routing (RFC 6705), a separate user plane (RFC 7389) and timers (RFC 8127). */
#include "dissector/reading.h"

static const value_string routing_statuses[] = {
    {0, "Success"},
    {128, "Localized routing not allowed"},
    {129, "MN not attached"},
    {0, NULL},
};

enum {
    SUB_OPTION,
    SUB_OPTION_TYPE,
    SUB_OPTION_LENGTH
};

static struct pmip_field fields[] = {
    [SUB_OPTION] = PMIP_FIELD(GROUP, 0, PMIP_REST, "lcmp", "MAG parameter sub-option"),
    [SUB_OPTION_TYPE] = NUMBER(0, 1, "lcmp.type", "Type", .names = pmip_parameters.names),
    [SUB_OPTION_LENGTH] = NUMBER(1, 1, "lcmp.length", "Length"),
    {0},
};

static int read_parameters(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    static const struct pmip_list list = {
        .space = &pmip_parameters,
        .noun = "Unknown sub-option",
        .group = &fields[SUB_OPTION],
        .type = &fields[SUB_OPTION_TYPE],
        .length = &fields[SUB_OPTION_LENGTH],
        .unpadded = true,
    };

    if (offset == option->end)
        pmip_fault(reading, option, PMIP_FAULT_LENGTH, "it has no sub-option");
    return pmip_read_list(reading, option, &list, offset);
}

#define TIMER(at, seconds, ...) PMIP_FIELD(SECONDS, at, 2, __VA_ARGS__, .unit = seconds)

/* clang-format off */
const struct pmip_family pmip_anchor_family = {
    .messages = LAYOUTS(
        /* RFC 6705 10.1 */
        LAYOUT(17, "Localized Routing Initiation", .brief = "LRI", .claim = PMIP_CLAIM_PROXY,
               .rest = pmip_read_options, .fields = FIELDS(
            SEQUENCE(6, 2),
            RESERVED(8, 2),
            LIFETIME(10, 1, .endless = true))),
        /* RFC 6705 10.2 */
        LAYOUT(18, "Localized Routing Acknowledgment", .brief = "LRA", .claim = PMIP_CLAIM_PROXY,
               .rest = pmip_read_options, .fields = FIELDS(
            SEQUENCE(6, 2),
            FLAG(8, 1, 0x80, "lra.u", "Unsolicited (U)",
                 .slot = PMIP_SLOT_DETAIL, .label = "unsolicited"),
            RESERVED_BITS(8, 1, 0x7f),
            NUMBER(9, 1, "lra.status", "Status", .names = routing_statuses,
                   .slot = PMIP_SLOT_STATUS),
            LIFETIME(10, 1, .endless = true)))),

    .options = LAYOUTS(
        /* RFC 6058 5.1 */
        LAYOUT(43, "Transient Binding", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED_BITS(2, 1, 0xfe),
            FLAG(2, 1, 0x01, "transient.l", "Late path switch (L)"),
            NUMBER(3, 1, "transient.lifetime", "Lifetime (units of 100 ms)"))),
        /* RFC 6463 4.1 to 4.4 */
        LAYOUT(46, "Redirect-Capability", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            PMIP_FIELD(GROUP, 0, 2, "redirect.capability", "The MAG can be redirected"),
            RESERVED(2, 2))),
        LAYOUT(47, "Redirect", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            FLAG(2, 2, 0x8000, "redirect.k", "IPv6 address present (K)"),
            FLAG(2, 2, 0x4000, "redirect.n", "IPv4 address present (N)"),
            RESERVED_BITS(2, 2, 0x3fff),
            IPV6(4, "redirect.ipv6", "LMA address", .when = {2, 0x40, 0},
                 .slot = PMIP_SLOT_DETAIL, .label = "redirect to "),
            IPV4(4, "redirect.ipv4", "LMA address", .when = {2, 0x40, 0x40},
                 .slot = PMIP_SLOT_DETAIL, .label = "redirect to "))),
        LAYOUT(48, "Load Information", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            NUMBER(2, 2, "load.priority", "Priority", .slot = PMIP_SLOT_TITLE, .label = "priority "),
            NUMBER(4, 4, "load.sessions", "Sessions in use"),
            NUMBER(8, 4, "load.max_sessions", "Maximum sessions"),
            NUMBER(12, 4, "load.capacity", "Used capacity (kB/s)"),
            NUMBER(16, 4, "load.max_capacity", "Maximum capacity (kB/s)"))),
        LAYOUT(49, "Alternate IPv4 Care-of Address", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            IPV4(2, "alternate_ipv4_coa", "Care-of address", .slot = PMIP_SLOT_TITLE))),
        /* RFC 6705 11.1 */
        LAYOUT(51, "MAG IPv6 Address", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED(2, 1),
            NUMBER(3, 1, "mag_address.length", "Address length"),
            IPV6(4, "mag_address", "MAG address", .slot = PMIP_SLOT_DETAIL, .label = "MAG "))),
        /* RFC 7389 4: a PBU may leave the address out. */
        LAYOUT(59, "LMA User-Plane Address", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            PMIP_FIELD(GROUP, 0, 2, "user_plane.request", "No address: the MAG asks for one",
                       .when = {1, 0xff, 2}),
            RESERVED(2, 2),
            IPV4(4, "user_plane.ipv4", "Address", .when = {1, 0xff, 6}, .slot = PMIP_SLOT_TITLE),
            IPV6(4, "user_plane.ipv6", "Address", .when = {1, 0xff, 18}, .slot = PMIP_SLOT_TITLE))),
        /* RFC 8127 3 */
        LAYOUT(62, "LMA-Controlled MAG Parameters", .claim = PMIP_CLAIM_PROXY,
               .rest = read_parameters, .fields = NO_FIELDS)),

    /* RFC 8127 3.1.1, 3.1.2 */
    .parameters = LAYOUTS(
        LAYOUT(1, "Binding Re-registration Control", .fields = FIELDS(
            TIMER(2, 4, "lcmp.reregistration.start", "Start before expiry"),
            TIMER(4, 1, "lcmp.reregistration.initial", "Initial retransmission time"),
            TIMER(6, 1, "lcmp.reregistration.maximum", "Maximum retransmission time"))),
        LAYOUT(2, "Heartbeat Control", .fields = FIELDS(
            TIMER(2, 1, "lcmp.heartbeat.interval", "Interval"),
            TIMER(4, 1, "lcmp.heartbeat.delay", "Retransmission delay"),
            NUMBER(6, 2, "lcmp.heartbeat.retransmissions", "Maximum retransmissions")))),

    .fields = fields,
};
