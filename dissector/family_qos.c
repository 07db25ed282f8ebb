/* Quality of service (RFC 7222). Its traffic selector is in family_selector.c. */
#include "dissector/reading.h"

static const value_string operations[] = {
    {0, "RESPONSE"}, {1, "ALLOCATE"},  {2, "DE-ALLOCATE"}, {3, "MODIFY"},
    {4, "QUERY"},    {5, "NEGOTIATE"}, {0, NULL},
};

static const value_string preemptions[] = {{0, "Enabled"}, {1, "Disabled"}, {0, NULL}};

enum {
    ATTRIBUTE,
    ATTRIBUTE_TYPE,
    ATTRIBUTE_LENGTH
};

static struct pmip_field fields[] = {
    [ATTRIBUTE] = PMIP_FIELD(GROUP, 0, PMIP_REST, "qos.attribute", "QoS attribute"),
    [ATTRIBUTE_TYPE] =
        NUMBER(0, 1, "qos.attribute.type", "Type", .names = pmip_qos_attributes.names),
    [ATTRIBUTE_LENGTH] = NUMBER(1, 1, "qos.attribute.length", "Length"),
    {0},
};

static int read_attributes(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    static const struct pmip_list list = {
        .space = &pmip_qos_attributes,
        .noun = "Unknown attribute",
        .group = &fields[ATTRIBUTE],
        .type = &fields[ATTRIBUTE_TYPE],
        .length = &fields[ATTRIBUTE_LENGTH],
        .unpadded = true,
    };

    return pmip_read_list(reading, option, &list, offset);
}

/* clang-format off */
#define RATE(filter) NUMBER(4, 4, "qos." filter, "Bits per second", .slot = PMIP_SLOT_TITLE)
#define PLAIN_RATE(filter) FIELDS(RESERVED(2, 2), RATE(filter))
#define SESSION_RATE(filter) FIELDS(                                  \
    FLAG(2, 2, 0x8000, "qos.s", "All sessions of the service (S)"),   \
    FLAG(2, 2, 0x4000, "qos.e", "Exclude guaranteed flows (E)"),      \
    RESERVED_BITS(2, 2, 0x3fff),                                      \
    RATE(filter))

const struct pmip_family pmip_qos_family = {
    .options = LAYOUTS(
        /* RFC 7222 4.1 */
        LAYOUT(58, "Quality-of-Service", .claim = PMIP_CLAIM_PROXY, .rest = read_attributes,
               .fields = FIELDS(
            NUMBER(2, 1, "qos.id", "Service request identifier",
                   .slot = PMIP_SLOT_TITLE, .label = "request "),
            NUMBER(3, 1, "qos.dscp", "DSCP", .mask = 0xfc, .slot = PMIP_SLOT_TITLE, .label = "DSCP "),
            RESERVED_BITS(3, 1, 0x03),
            NUMBER(4, 1, "qos.operation", "Operation", .names = operations,
                   .slot = PMIP_SLOT_DETAIL, .label = "QoS "),
            RESERVED(5, 3)))),

    /* RFC 7222 4.2 */
    .qos_attributes = LAYOUTS(
        LAYOUT(1, "Per-MN-Agg-Max-DL-Bit-Rate", .fields = PLAIN_RATE("node_dl")),
        LAYOUT(2, "Per-MN-Agg-Max-UL-Bit-Rate", .fields = PLAIN_RATE("node_ul")),
        LAYOUT(3, "Per-Session-Agg-Max-DL-Bit-Rate", .fields = SESSION_RATE("session_dl")),
        LAYOUT(4, "Per-Session-Agg-Max-UL-Bit-Rate", .fields = SESSION_RATE("session_ul")),
        LAYOUT(5, "Allocation-Retention-Priority", .fields = FIELDS(
            RESERVED(2, 1),
            NUMBER(3, 1, "qos.priority", "Priority level", .mask = 0xf0, .slot = PMIP_SLOT_TITLE),
            NUMBER(3, 1, "qos.preemption_capability", "Preemption capability", .mask = 0x0c,
                   .names = preemptions),
            NUMBER(3, 1, "qos.preemption_vulnerability", "Preemption vulnerability", .mask = 0x03,
                   .names = preemptions))),
        LAYOUT(6, "Aggregate-Max-DL-Bit-Rate", .fields = PLAIN_RATE("aggregate_dl")),
        LAYOUT(7, "Aggregate-Max-UL-Bit-Rate", .fields = PLAIN_RATE("aggregate_ul")),
        LAYOUT(8, "Guaranteed-DL-Bit-Rate", .fields = PLAIN_RATE("guaranteed_dl")),
        LAYOUT(9, "Guaranteed-UL-Bit-Rate", .fields = PLAIN_RATE("guaranteed_ul")),
        LAYOUT(11, "QoS-Vendor-Specific-Attribute", .fields = FIELDS(
            RESERVED(2, 2),
            PMIP_FIELD(ENTERPRISE, 4, 4, "qos.vendor.id", "Vendor", .slot = PMIP_SLOT_TITLE),
            NUMBER(8, 1, "qos.vendor.subtype", "Subtype"),
            BYTES(9, PMIP_REST, "qos.vendor.data", "Data", .optional = true)))),

    .fields = fields,
};
