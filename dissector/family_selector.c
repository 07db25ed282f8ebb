/* Binary traffic selectors (RFC 6088). A word of flags says which bounds follow it. */
#include "dissector/value.h"

enum {
    FORMAT_IPV4 = 1,
    FORMAT_IPV6 = 2
};

static const value_string formats[] = {
    {0, "Reserved"},
    {FORMAT_IPV4, "IPv4 binary"},
    {FORMAT_IPV6, "IPv6 binary"},
    {0, NULL},
};

/* The rows of a range: two flags, and the two bounds that they announce. */
enum {
    HAS_START,
    HAS_END,
    START,
    END,
    RANGE_ROWS
};

#define RANGE(index, KIND, size, bits, filter, name, word)                                  \
    FLAG(0, 2, 0x8000 >> 2 * (index), "ts.has." filter ".start", "Start " name " present"), \
        FLAG(0, 2, 0x4000 >> 2 * (index), "ts.has." filter ".end", "End " name " present"), \
        PMIP_FIELD(KIND, 0, size, "ts." filter ".start", "Start " name, .mask = bits,       \
                   .label = word),                                                          \
        PMIP_FIELD(KIND, 0, size, "ts." filter ".end", "End " name, .mask = bits)

enum {
    IPV4_RANGES = 7,
    IPV6_RANGES = 8
};
enum {
    LINE,
    IPV4_RESERVED,
    IPV6_RESERVED,
    IPV4_FIRST,
    IPV6_FIRST = IPV4_FIRST + IPV4_RANGES * RANGE_ROWS,
};

/* clang-format off */
static struct pmip_field rows[] = {
    [LINE] = PMIP_FIELD(TEXT, 0, PMIP_REST, "ts", "Selector"),
    [IPV4_RESERVED] = RESERVED_BITS(0, 4, 0x0003ffff),
    [IPV6_RESERVED] = RESERVED_BITS(0, 4, 0x0000ffff),
    /* RFC 6088 3.1 */
    [IPV4_FIRST] =
    RANGE(0, IPV4,   4,  0,        "src4",  "source address",      "from"),
    RANGE(1, IPV4,   4,  0,        "dst4",  "destination address", "to"),
    RANGE(2, NUMBER, 4,  0,        "spi",   "SPI",                 "spi"),
    RANGE(3, NUMBER, 2,  0,        "sport", "source port",         "sport"),
    RANGE(4, NUMBER, 2,  0,        "dport", "destination port",    "dport"),
    RANGE(5, NUMBER, 1,  0xfc,     "dscp",  "DSCP",                "dscp"),
    RANGE(6, NUMBER, 1,  0,        "proto", "protocol",            "proto"),
    /* RFC 6088 3.2 */
    [IPV6_FIRST] =
    RANGE(0, IPV6,   16, 0,        "src6",  "source address",      "from"),
    RANGE(1, IPV6,   16, 0,        "dst6",  "destination address", "to"),
    RANGE(2, NUMBER, 4,  0,        "spi",   "SPI",                 "spi"),
    RANGE(3, NUMBER, 4,  0xffffff, "label", "flow label",          "label"),
    RANGE(4, NUMBER, 2,  0,        "sport", "source port",         "sport"),
    RANGE(5, NUMBER, 2,  0,        "dport", "destination port",    "dport"),
    RANGE(6, NUMBER, 1,  0xfc,     "dscp",  "DSCP",                "dscp"),
    RANGE(7, NUMBER, 1,  0,        "proto", "protocol",            "proto"),
    {0},
};
/* clang-format on */

struct format {
    const char *name;
    const struct pmip_field *reserved, *first;
    int ranges;
};

static const struct format ipv4 = {"IPv4", &rows[IPV4_RESERVED], &rows[IPV4_FIRST], IPV4_RANGES};
static const struct format ipv6 = {"IPv6", &rows[IPV6_RESERVED], &rows[IPV6_FIRST], IPV6_RANGES};

static int read_flags(struct pmip_reading *reading, struct pmip_part *part,
                      const struct format *format, int offset)
{
    for (int i = 0; i < format->ranges && offset + 4 <= part->end; i++) {
        const struct pmip_field *range = format->first + i * RANGE_ROWS;
        pmip_read_field(reading, part, &range[HAS_START], offset);
        pmip_read_field(reading, part, &range[HAS_END], offset);
    }
    return pmip_read_field(reading, part, format->reserved, offset);
}

/* Adds " dport 80-89" to the line, if there is one. An end with no start shows as "?-89". */
static int read_range(struct pmip_reading *reading, struct pmip_part *part,
                      const struct pmip_field *range, uint16_t flags, int offset,
                      wmem_strbuf_t *line)
{
    bool has[] = {[START] = flags & range[HAS_START].mask, [END] = flags & range[HAS_END].mask};

    if (line && (has[START] || has[END]))
        wmem_strbuf_append_printf(line, " %s %s", range[START].label, has[START] ? "" : "?");
    for (int bound = START; bound <= END && offset != PMIP_STOPPED; bound++) {
        if (!has[bound])
            continue;
        struct pmip_note note = {&range[bound], part->start, offset, range[bound].size};
        offset = pmip_read_field(reading, part, note.field, offset);
        if (line && offset != PMIP_STOPPED)
            wmem_strbuf_append_printf(line, "%s%s", bound == END ? "-" : "",
                                      pmip_value_bare(reading, &note));
    }
    return offset;
}

static int read_selector(struct pmip_reading *reading, struct pmip_part *part, int start,
                         uint8_t code)
{
    if (code != FORMAT_IPV4 && code != FORMAT_IPV6)
        return pmip_read_data(reading, part, start);

    const struct format *format = code == FORMAT_IPV4 ? &ipv4 : &ipv6;
    int offset = read_flags(reading, part, format, start);
    if (offset == PMIP_STOPPED)
        return offset;

    uint16_t flags = tvb_get_ntohs(reading->tvb, start);
    wmem_strbuf_t *line = part->tree ? wmem_strbuf_new(reading->pinfo->pool, format->name) : NULL;
    for (int i = 0; i < format->ranges && offset != PMIP_STOPPED; i++)
        offset = read_range(reading, part, format->first + i * RANGE_ROWS, flags, offset, line);
    if (!line || offset == PMIP_STOPPED)
        return offset;

    if (offset == start + 4)
        wmem_strbuf_append(line, " any");
    const char *text = wmem_strbuf_get_str(line);
    proto_item_set_generated(proto_tree_add_string(part->tree, rows[LINE].id, reading->tvb, start,
                                                   offset - start, text));
    pmip_title(part, text);
    /* The flow's own line, so that a closed option tells what it matches. */
    proto_item_append_text(proto_item_get_parent(part->tree), ", %s", text);
    return offset;
}

static int read_sub_option(struct pmip_reading *reading, struct pmip_part *part, int start)
{
    return read_selector(reading, part, start, reading->bytes[part->start + 2]);
}

static int read_attribute(struct pmip_reading *reading, struct pmip_part *part, int start)
{
    return read_selector(reading, part, start, reading->bytes[part->start + 3]);
}

/* clang-format off */
const struct pmip_family pmip_selector_family = {
    .sub_options = LAYOUTS(
        /* RFC 6089 4.2.1.4 */
        LAYOUT(3, "Traffic Selector", .rest = read_sub_option, .fields = FIELDS(
            NUMBER(2, 1, "ts.format", "Format", .names = formats),
            RESERVED(3, 1)))),

    .qos_attributes = LAYOUTS(
        /* RFC 7222 4.2.10 has the two bytes the other way round. */
        LAYOUT(10, "QoS-Traffic-Selector", .rest = read_attribute, .fields = FIELDS(
            RESERVED(2, 1),
            NUMBER(3, 1, "ts.format", "Format", .names = formats)))),

    .fields = rows,
};
