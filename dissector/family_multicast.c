/* A node's multicast state in a fast handover (RFC 7411): an MLD or IGMP report. */
#include "dissector/reading.h"

enum {
    RECORD_HEADER_SIZE = 4,
    IPV4_SIZE = 4,
    IPV6_SIZE = 16,
};

static const value_string codes[] = {
    {1, "IGMPv3"},
    {2, "MLDv2"},
    {3, "IGMPv3 from IGMPv2 compatibility mode"},
    {4, "MLDv2 from MLDv1 compatibility mode"},
    {0, NULL},
};

static const value_string statuses[] = {
    {0, "No failure"},
    {1, "Report payload type unsupported"},
    {2, "Group service unsupported"},
    {3, "Group service administratively prohibited"},
    {0, NULL},
};

static const value_string record_types[] = {
    {1, "Mode is include"},
    {2, "Mode is exclude"},
    {3, "Change to include"},
    {4, "Change to exclude"},
    {5, "Allow new sources"},
    {6, "Block old sources"},
    {0, NULL},
};

/* A source's row follows its group's. */
enum {
    RECORD,
    GROUP_IPV4,
    SOURCE_IPV4,
    GROUP_IPV6,
    SOURCE_IPV6,
    AUXILIARY,
    RECORD_HEADER,
};

/* clang-format off */
static struct pmip_field fields[] = {
    [RECORD] = PMIP_FIELD(GROUP, 0, PMIP_REST, "multicast.record", "Multicast address record"),
    [GROUP_IPV4] = IPV4(0, "multicast.group_ipv4", "Group", .slot = PMIP_SLOT_TITLE),
    [SOURCE_IPV4] = IPV4(0, "multicast.source_ipv4", "Source"),
    [GROUP_IPV6] = IPV6(0, "multicast.group_ipv6", "Group", .slot = PMIP_SLOT_TITLE),
    [SOURCE_IPV6] = IPV6(0, "multicast.source_ipv6", "Source"),
    [AUXILIARY] = BYTES(0, PMIP_REST, "multicast.auxiliary", "Auxiliary data", .optional = true),
    [RECORD_HEADER] =
    NUMBER(0, 1, "multicast.record.type", "Record type", .names = record_types,
           .slot = PMIP_SLOT_TITLE),
    NUMBER(1, 1, "multicast.auxiliary.length", "Auxiliary data length (32-bit words)"),
    NUMBER(2, 2, "multicast.sources", "Number of sources"),
    {0},
};
/* clang-format on */

/* Where the record at `start` ends, or PMIP_STOPPED if that is not within the option. */
static int record_end(const struct pmip_reading *reading, const struct pmip_part *option, int start,
                      int address_size)
{
    if (start + RECORD_HEADER_SIZE > option->end)
        return PMIP_STOPPED;

    int end = start + RECORD_HEADER_SIZE + 4 * reading->bytes[start + 1] +
              address_size * (1 + tvb_get_ntohs(reading->tvb, start + 2));
    return end <= option->end ? end : PMIP_STOPPED;
}

/* The number of records stands just before `offset`. */
static bool records_fit(const struct pmip_reading *reading, const struct pmip_part *option,
                        int offset, int address_size)
{
    for (int left = tvb_get_ntohs(reading->tvb, offset - 2); left && offset != PMIP_STOPPED; left--)
        offset = record_end(reading, option, offset, address_size);
    return offset == option->end;
}

static void read_record(struct pmip_reading *reading, struct pmip_part *record, int address_size)
{
    const struct pmip_field *group = &fields[address_size == IPV4_SIZE ? GROUP_IPV4 : GROUP_IPV6];
    int offset = pmip_read_fields(reading, record, &fields[RECORD_HEADER], record->start);

    offset = pmip_read_field(reading, record, group, offset);
    for (int left = tvb_get_ntohs(reading->tvb, record->start + 2); left; left--)
        offset = pmip_read_field(reading, record, group + 1, offset);
    pmip_read_field(reading, record, &fields[AUXILIARY], offset);
}

static int read_records(struct pmip_reading *reading, struct pmip_part *option, int offset,
                        int address_size)
{
    if (!records_fit(reading, option, offset, address_size)) {
        pmip_fault(reading, option, PMIP_FAULT_LENGTH, "its records do not fill its %d bytes",
                   option->end - option->start);
        return pmip_read_data(reading, option, offset);
    }
    while (offset < option->end) {
        struct pmip_part record = {.start = offset,
                                   .end = record_end(reading, option, offset, address_size),
                                   .name = fields[RECORD].name};

        pmip_open_entry(reading, option, &fields[RECORD], &record);
        read_record(reading, &record, address_size);
        offset = record.end;
    }
    return offset;
}

static int read_report(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    uint8_t code = reading->bytes[option->start + 2];

    if (!try_val_to_str(code, codes))
        return pmip_read_data(reading, option, offset);
    return read_records(reading, option, offset, code % 2 ? IPV4_SIZE : IPV6_SIZE);
}

/* An acknowledgement does not name its family, so it has the one whose records fit. */
static int read_refused(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    return read_records(reading, option, offset,
                        records_fit(reading, option, offset, IPV6_SIZE) ? IPV6_SIZE : IPV4_SIZE);
}

/* clang-format off */
const struct pmip_family pmip_multicast_family = {
    .options = LAYOUTS(
        /* RFC 7411 5.3 */
        LAYOUT(60, "Multicast", .claim = PMIP_CLAIM_TREE, .counts_words = true,
               .rest = read_report, .fields = FIELDS(
            NUMBER(2, 1, "multicast.code", "Option code", .names = codes, .slot = PMIP_SLOT_TITLE),
            RESERVED(3, 1),
            RESERVED(4, 2),
            NUMBER(6, 2, "multicast.records", "Number of records"))),
        /* RFC 7411 5.4 */
        LAYOUT(61, "Multicast Acknowledgement", .claim = PMIP_CLAIM_TREE,
               .counts_words = true, .rest = read_refused, .fields = FIELDS(
            NUMBER(2, 1, "multicast.code", "Option code", .names = codes),
            NUMBER(3, 1, "multicast.status", "Status", .names = statuses, .slot = PMIP_SLOT_TITLE),
            RESERVED(4, 2),
            NUMBER(6, 2, "multicast.records", "Number of records")))),

    .fields = fields,
};
