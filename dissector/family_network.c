/* Groups of nodes (RFC 6602) and access network identifiers (RFC 6757, RFC 7563). */
#include "dissector/reading.h"

static const value_string group_subtypes[] = {
    {0, "Reserved"},
    {1, "Bulk binding update group"},
    {0, NULL},
};

static const value_string operator_types[] = {
    {0, "Reserved"},
    {1, "Private enterprise number"},
    {2, "Realm"},
    {0, NULL},
};

enum {
    SUB_OPTION,
    SUB_OPTION_TYPE,
    SUB_OPTION_LENGTH,
    NETWORK_LENGTH,
    NETWORK_NAME,
    POINT_LENGTH,
    POINT_NAME,
    ENTERPRISE,
    COUNTRY,
    CIVIC_TYPE,
    CIVIC_LENGTH,
    CIVIC_VALUE,
};

/* clang-format off */
static struct pmip_field fields[] = {
    [SUB_OPTION] = PMIP_FIELD(GROUP, 0, PMIP_REST, "ani", "Access network sub-option"),
    [SUB_OPTION_TYPE] = NUMBER(0, 1, "ani.type", "Type", .names = pmip_network_sub_options.names),
    [SUB_OPTION_LENGTH] = NUMBER(1, 1, "ani.length", "Length"),
    [NETWORK_LENGTH] = NUMBER(0, 1, "ani.network.length", "Network name length"),
    [NETWORK_NAME] = PMIP_FIELD(TEXT, 0, PMIP_REST, "ani.network", "Network name",
                                .slot = PMIP_SLOT_TITLE),
    [POINT_LENGTH] = NUMBER(0, 1, "ani.ap.length", "Access point name length"),
    [POINT_NAME] = PMIP_FIELD(TEXT, 0, PMIP_REST, "ani.ap", "Access point name",
                              .slot = PMIP_SLOT_TITLE, .label = "at "),
    [ENTERPRISE] = PMIP_FIELD(ENTERPRISE, 0, 4, "ani.enterprise", "Enterprise",
                              .slot = PMIP_SLOT_TITLE),
    [COUNTRY] = PMIP_FIELD(TEXT, 0, 2, "ani.civic.country", "Country", .slot = PMIP_SLOT_TITLE),
    [CIVIC_TYPE] = NUMBER(0, 1, "ani.civic.type", "Element type"),
    [CIVIC_LENGTH] = NUMBER(0, 1, "ani.civic.length", "Element length"),
    [CIVIC_VALUE] = PMIP_FIELD(TEXT, 0, PMIP_REST, "ani.civic.value", "Element",
                               .slot = PMIP_SLOT_TITLE),
    {0},
};
/* clang-format on */

/* A length, and a name of that size, whose row follows the length's. */
static int read_name(struct pmip_reading *reading, struct pmip_part *part,
                     const struct pmip_field *length, int offset)
{
    offset = pmip_read_field(reading, part, length, offset);
    if (offset == PMIP_STOPPED)
        return offset;
    return pmip_read_sized(reading, part, length + 1, offset, reading->bytes[offset - 1]);
}

static int read_names(struct pmip_reading *reading, struct pmip_part *part, int offset)
{
    offset = read_name(reading, part, &fields[NETWORK_LENGTH], offset);
    return offset == PMIP_STOPPED ? offset
                                  : read_name(reading, part, &fields[POINT_LENGTH], offset);
}

/* RFC 7563 3.1: format 0 is a country, and then the elements of an address. */
static int read_civic(struct pmip_reading *reading, struct pmip_part *part, int offset)
{
    if (reading->bytes[part->start + 2] != 0)
        return pmip_read_data(reading, part, offset);
    offset = pmip_read_field(reading, part, &fields[COUNTRY], offset);
    while (offset != PMIP_STOPPED && offset < part->end) {
        offset = pmip_read_field(reading, part, &fields[CIVIC_TYPE], offset);
        if (offset != PMIP_STOPPED)
            offset = read_name(reading, part, &fields[CIVIC_LENGTH], offset);
    }
    return offset;
}

/* RFC 6757 3.1.3: an enterprise number has as many bytes as the sender likes. */
static int read_enterprise(struct pmip_reading *reading, struct pmip_part *part, int offset)
{
    int size = offset - part->start - 3;

    if (reading->bytes[part->start + 2] != 1 || size > 4)
        return offset;
    return pmip_read_sized(reading, part, &fields[ENTERPRISE], offset - size, (uint8_t)size);
}

static int read_sub_options(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    static const struct pmip_list list = {
        .space = &pmip_network_sub_options,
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

/* clang-format off */
const struct pmip_family pmip_network_family = {
    .options = LAYOUTS(
        /* RFC 6602 4.3 */
        LAYOUT(50, "Mobile Node Group Identifier", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            NUMBER(2, 1, "group.subtype", "Subtype", .names = group_subtypes),
            RESERVED(3, 1),
            NUMBER(4, 4, "group.id", "Group", .slot = PMIP_SLOT_NODE, .label = "group "))),
        /* RFC 6757 3 */
        LAYOUT(52, "Access Network Identifier", .claim = PMIP_CLAIM_PROXY,
               .rest = read_sub_options, .fields = NO_FIELDS)),

    /* RFC 6757 3.1.1 to 3.1.3, and RFC 7563 3.1 to 3.3. */
    .network_sub_options = LAYOUTS(
        LAYOUT(1, "Network-Identifier", .rest = read_names, .fields = FIELDS(
            FLAG(2, 1, 0x80, "ani.e", "UTF-8 (E)"),
            RESERVED_BITS(2, 1, 0x7f))),
        LAYOUT(2, "Geo-Location", .fields = FIELDS(
            PMIP_FIELD(DEGREES, 2, 3, "ani.latitude", "Latitude", .slot = PMIP_SLOT_TITLE),
            PMIP_FIELD(DEGREES, 5, 3, "ani.longitude", "Longitude", .slot = PMIP_SLOT_TITLE))),
        LAYOUT(3, "Operator-Identifier", .rest = read_enterprise, .fields = FIELDS(
            NUMBER(2, 1, "ani.operator.type", "Type of identifier", .names = operator_types),
            BYTES(3, PMIP_REST, "ani.operator", "Operator"),
            PMIP_FIELD(TEXT, 3, PMIP_REST, "ani.realm", "Realm", .when = {2, 0xff, 2},
                       .slot = PMIP_SLOT_TITLE))),
        LAYOUT(4, "Civic-Location", .rest = read_civic, .fields = FIELDS(
            NUMBER(2, 1, "ani.civic.format", "Format"),
            RESERVED(3, 1))),
        LAYOUT(5, "MAG-Group-Identifier", .fields = FIELDS(
            NUMBER(2, 2, "ani.group", "MAG group", .slot = PMIP_SLOT_TITLE))),
        LAYOUT(6, "ANI Update-Timer", .fields = FIELDS(
            PMIP_FIELD(SECONDS, 2, 2, "ani.timer", "Update timer", .unit = 4,
                       .slot = PMIP_SLOT_TITLE)))),

    .fields = fields,
};
