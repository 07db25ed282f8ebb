/* Groups of nodes (RFC 6602) and access network identifiers (RFC 6757). */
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
    {0},
};
/* clang-format on */

/* A length, and a name of that size, whose row follows the length's. */
static int read_name(struct pmip_reading *reading, struct pmip_part *part,
                     const struct pmip_field *length, int offset)
{
    struct pmip_field name = length[1];

    offset = pmip_read_field(reading, part, length, offset);
    if (offset == PMIP_STOPPED || reading->bytes[offset - 1] == 0)
        return offset;
    name.size = reading->bytes[offset - 1];
    return pmip_read_field(reading, part, &name, offset);
}

static int read_names(struct pmip_reading *reading, struct pmip_part *part, int offset)
{
    offset = read_name(reading, part, &fields[NETWORK_LENGTH], offset);
    return offset == PMIP_STOPPED ? offset
                                  : read_name(reading, part, &fields[POINT_LENGTH], offset);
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
               .rest = read_sub_options, .fields = (struct pmip_field[]){{0}})),

    /* RFC 6757 3.1.1 to 3.1.3, and those that IANA has registered since. */
    .network_sub_options = LAYOUTS(
        LAYOUT(1, "Network-Identifier", .rest = read_names, .fields = FIELDS(
            FLAG(2, 1, 0x80, "ani.e", "UTF-8 (E)"),
            RESERVED_BITS(2, 1, 0x7f))),
        LAYOUT(2, "Geo-Location", .fields = FIELDS(
            PMIP_FIELD(DEGREES, 2, 3, "ani.latitude", "Latitude", .slot = PMIP_SLOT_TITLE),
            PMIP_FIELD(DEGREES, 5, 3, "ani.longitude", "Longitude", .slot = PMIP_SLOT_TITLE))),
        LAYOUT(3, "Operator-Identifier", .fields = FIELDS(
            NUMBER(2, 1, "ani.operator.type", "Type of identifier", .names = operator_types),
            BYTES(3, PMIP_REST, "ani.operator", "Operator"),
            PMIP_FIELD(TEXT, 3, PMIP_REST, "ani.realm", "Realm", .when = {2, 0xff, 2},
                       .slot = PMIP_SLOT_TITLE))),
        LAYOUT(4, "Civic-Location"),
        LAYOUT(5, "MAG-Group-Identifier"),
        LAYOUT(6, "ANI Update-Timer")),

    .fields = fields,
};
