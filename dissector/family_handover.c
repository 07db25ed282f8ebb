/* Fast handovers (RFC 5949, on the messages of RFC 5568). */
#include "dissector/reading.h"

static const value_string initiate_codes[] = {
    {0, "Handover"},
    {1, "FBU not sent from the previous care-of address"},
    {2, "Forwarding complete"},
    {3, "All available context transferred"},
    {0, NULL},
};

static const value_string acknowledge_codes[] = {
    {0, "Handover accepted"},
    {1, "Handover accepted, NCoA not valid"},
    {2, "Handover accepted, NCoA assigned"},
    {3, "Handover accepted, use PCoA"},
    {4, "Message sent unsolicited"},
    {5, "Context transfer accepted"},
    {6, "All available context transferred"},
    {128, "Handover not accepted, reason unspecified"},
    {129, "Administratively prohibited"},
    {130, "Insufficient resources"},
    {131, "Requested context not available"},
    {132, "Forwarding not available"},
    {0, NULL},
};

enum {
    ANCHOR_IPV6 = 1,
    ANCHOR_IPV4 = 2
};

static const value_string anchor_codes[] = {
    {0, "Reserved"},
    {ANCHOR_IPV6, "IPv6 address"},
    {ANCHOR_IPV4, "IPv4 address"},
    {0, NULL},
};

enum {
    REQUEST_TYPE,
    REQUEST_LENGTH,
    REQUEST_DATA
};

static struct pmip_field request[] = {
    [REQUEST_TYPE] = NUMBER(0, 1, "context.type", "Requested option", .names = pmip_options.names,
                            .slot = PMIP_SLOT_TITLE),
    [REQUEST_LENGTH] = NUMBER(1, 1, "context.length", "Request length"),
    [REQUEST_DATA] = BYTES(2, PMIP_REST, "context.data", "Request data"),
    {0},
};

/* RFC 5949 6.2.1. These look like options, but type 0 has a length too, and the data only
 * identifies what is wanted. */
static int read_request(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    pmip_read_field(reading, option, &request[REQUEST_TYPE], offset);
    offset = pmip_read_field(reading, option, &request[REQUEST_LENGTH], offset + 1);
    if (offset == PMIP_STOPPED || reading->bytes[offset - 1] == 0)
        return offset;

    struct pmip_field data = request[REQUEST_DATA];
    data.size = reading->bytes[offset - 1];
    return pmip_read_field(reading, option, &data, offset);
}

static int read_requests(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    while (offset != PMIP_STOPPED && offset < option->end)
        offset = read_request(reading, option, offset);
    return offset;
}

/* The length of an LMA address of an unknown kind cannot be checked. */
static int read_unknown_anchor(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    uint8_t code = reading->bytes[option->start + 2];
    bool known = code == ANCHOR_IPV6 || code == ANCHOR_IPV4;
    return known ? offset : pmip_read_data(reading, option, offset);
}

/* clang-format off */

/* RFC 5949 6.1.1 */
static struct pmip_field initiate[] = {
    SEQUENCE(6, 2),
    FLAG(8, 1, 0x80, "hi.s", "Assigned address configuration (S)"),
    FLAG(8, 1, 0x40, "hi.u", "Buffer (U)", .slot = PMIP_SLOT_DETAIL, .label = "buffer"),
    FLAG(8, 1, 0x20, "hi.p", "Proxy (P)"),
    FLAG(8, 1, 0x10, "hi.f", "Forwarding (F)", .slot = PMIP_SLOT_DETAIL, .label = "forward"),
    RESERVED_BITS(8, 1, 0x0f),
    NUMBER(9, 1, "hi.code", "Code", .names = initiate_codes, .slot = PMIP_SLOT_STATUS),
    {0},
};

/* RFC 5949 6.1.2: there is no S, so each flag stands one bit higher. */
static struct pmip_field acknowledge[] = {
    SEQUENCE(6, 2),
    FLAG(8, 1, 0x80, "hack.u", "Buffer (U)", .slot = PMIP_SLOT_DETAIL, .label = "buffer"),
    FLAG(8, 1, 0x40, "hack.p", "Proxy (P)"),
    FLAG(8, 1, 0x20, "hack.f", "Forwarding (F)", .slot = PMIP_SLOT_DETAIL, .label = "forward"),
    RESERVED_BITS(8, 1, 0x1f),
    NUMBER(9, 1, "hack.code", "Code", .names = acknowledge_codes, .slot = PMIP_SLOT_STATUS),
    {0},
};

const struct pmip_family pmip_handover_family = {
    .messages = LAYOUTS(
        LAYOUT(14, "Proxy Handover Initiate", .brief = "HI", .when = {8, 0x20, 0x20},
               .claim = PMIP_CLAIM_PROXY, .fields = initiate, .rest = pmip_read_options),
        LAYOUT(14, "Handover Initiate", .brief = "HI",
               .fields = initiate, .rest = pmip_read_options),
        LAYOUT(15, "Proxy Handover Acknowledge", .brief = "HAck", .when = {8, 0x40, 0x40},
               .claim = PMIP_CLAIM_PROXY, .fields = acknowledge, .rest = pmip_read_options),
        LAYOUT(15, "Handover Acknowledge", .brief = "HAck",
               .fields = acknowledge, .rest = pmip_read_options)),

    .options = LAYOUTS(
        /* RFC 5949 6.2.1 */
        LAYOUT(40, "Context Request", .claim = PMIP_CLAIM_PROXY, .rest = read_requests,
               .fields = FIELDS(RESERVED(2, 2))),
        /* RFC 5949 6.2.2 */
        LAYOUT(41, "Local Mobility Anchor Address", .claim = PMIP_CLAIM_PROXY,
               .rest = read_unknown_anchor, .fields = FIELDS(
            NUMBER(2, 1, "lmaa.code", "Code", .names = anchor_codes),
            RESERVED(3, 1),
            IPV6(4, "lmaa.ipv6", "LMA address", .when = {2, 0xff, ANCHOR_IPV6},
                 .slot = PMIP_SLOT_TITLE),
            IPV4(4, "lmaa.ipv4", "LMA address", .when = {2, 0xff, ANCHOR_IPV4},
                 .slot = PMIP_SLOT_TITLE))),
        /* RFC 5949 6.2.3 */
        LAYOUT(42, "Mobile Node Link-local Address Interface Identifier",
               .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED(2, 2),
            PMIP_FIELD(LINK_LAYER, 4, 8, "iid", "Interface identifier", .slot = PMIP_SLOT_TITLE)))),

    .fields = request,
};
