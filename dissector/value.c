#include "dissector/value.h"

#include <epan/addr_resolv.h>
#include <epan/to_str.h>
#include <string.h>

#define LONGEST_VALUE 80

/* RFC 4283 3, RFC 8371 3 */
enum {
    IDENTIFIER_NAI = 1,
    IDENTIFIER_IPV6 = 2,
    IDENTIFIER_IMSI = 3,
    IDENTIFIER_EUI48 = 5,
    IDENTIFIER_EUI64 = 6
};

static uint32_t number(const struct pmip_reading *reading, const struct pmip_note *note)
{
    uint32_t mask = note->field->mask, value = 0;
    for (int i = 0; i < note->size; i++)
        value = value << 8 | reading->bytes[note->offset + i];
    return mask ? (value & mask) >> __builtin_ctz(mask) : value;
}

static bool is_infinite(const struct pmip_reading *reading, const struct pmip_note *note)
{
    return note->field->endless && number(reading, note) == UINT16_MAX;
}

static nstime_t timestamp(const struct pmip_reading *reading, const struct pmip_note *note)
{
    uint64_t raw = tvb_get_ntoh64(reading->tvb, note->offset);

    if (note->field->kind == PMIP_KIND_NANOSECONDS)
        return (nstime_t){.secs = (time_t)(raw / 1000000000), .nsecs = (int)(raw % 1000000000)};
    /* RFC 4285 6: 32 bits of seconds since 1900, which start again in 2036, and 32 of fraction. */
    if (note->field->kind == PMIP_KIND_NTP_TIME)
        return (nstime_t){.secs = (time_t)(uint32_t)((raw >> 32) - 2208988800U),
                          .nsecs = (int)((raw & UINT32_MAX) * 1000000000 >> 32)};
    /* RFC 5213 8.8: 48 bits of seconds since 1970, and 16 of fraction. */
    return (nstime_t){.secs = (time_t)(raw >> 16),
                      .nsecs = (int)((raw & 0xffff) * 1000000000 >> 16)};
}

/* RFC 6757 3.1.2: two's complement, with 15 bits of fraction. */
static double degrees(const struct pmip_reading *reading, const struct pmip_note *note)
{
    return tvb_get_ntohi24(reading->tvb, note->offset) / 32768.0;
}

static const char *hex_text(const struct pmip_reading *reading, const struct pmip_note *note,
                            char separator)
{
    wmem_strbuf_t *text = wmem_strbuf_new(reading->pinfo->pool, "");
    for (int i = 0; i < note->size; i++) {
        if (i && separator)
            wmem_strbuf_append_c(text, separator);
        wmem_strbuf_append_printf(text, "%02x", reading->bytes[note->offset + i]);
    }
    return wmem_strbuf_get_str(text);
}

static const char *address_text(const struct pmip_reading *reading, const struct pmip_note *note,
                                address_type type)
{
    wmem_allocator_t *pool = reading->pinfo->pool;
    const char *text = tvb_address_to_str(pool, reading->tvb, type, note->offset);
    if (!note->field->prefix)
        return text;
    return wmem_strdup_printf(pool, "%s/%u", text, reading->bytes[note->offset - 1]);
}

/* Half-bytes, without the filler 0xf at the end. */
static char *digits_text(const struct pmip_reading *reading, const struct pmip_note *note,
                         bool low_first)
{
    char *text = wmem_alloc0(reading->pinfo->pool, 2 * (size_t)note->size + 1);
    int count = 2 * note->size;

    for (int i = 0; i < count; i++) {
        uint8_t byte = reading->bytes[note->offset + i / 2];
        text[i] = "0123456789abcdef"[i % 2 == low_first ? byte >> 4 : byte & 0xf];
    }
    if (count && text[count - 1] == 'f')
        text[count - 1] = '\0';
    return text;
}

/* The digits of a PLMN identity are the country's three, and the network's third, first and second.
 */
static const char *plmn_text(const struct pmip_reading *reading, const struct pmip_note *note)
{
    const char *digits = digits_text(reading, note, true);

    if (note->field->kind == PMIP_KIND_COUNTRY_CODE)
        return wmem_strndup(reading->pinfo->pool, digits, 3);
    return wmem_strdup_printf(reading->pinfo->pool, "%s%.*s", digits + 4, digits[3] != 'f',
                              digits + 3);
}

/* Whether an identifier is an APN: DNS labels, each after its length, and perhaps the root's. */
static bool has_labels(const uint8_t *name, int size)
{
    int next = 0;
    bool rooted = size > 1 && name[size - 1] == 0;
    /* A digit is also the length of a long label. Text that begins with one stays text. */
    bool text = g_ascii_isdigit(name[0]) && !rooted;

    size -= rooted;
    for (int i = 0; i < size; i++) {
        if (i == next ? name[i] == 0 || name[i] > 63 : !g_ascii_isgraph(name[i]) || name[i] == '.')
            return false;
        text &= g_ascii_isprint(name[i]);
        if (i == next)
            next += 1 + name[i];
    }
    return next == size && !text;
}

static const char *service_text(const struct pmip_reading *reading, const struct pmip_note *note)
{
    const uint8_t *name = reading->bytes + note->offset;
    wmem_allocator_t *pool = reading->pinfo->pool;

    if (!has_labels(name, note->size))
        return tvb_format_text(pool, reading->tvb, note->offset, note->size);

    char *dotted = wmem_strndup(pool, (const char *)name, (size_t)note->size);
    for (int at = 0; at < note->size && name[at]; at += 1 + name[at])
        dotted[at] = '.';
    return dotted + 1;
}

static const char *identifier_text(const struct pmip_reading *reading, const struct pmip_note *note)
{
    uint8_t subtype = reading->bytes[note->start + 2];
    if (subtype == IDENTIFIER_NAI)
        return tvb_format_text(reading->pinfo->pool, reading->tvb, note->offset, note->size);
    if (subtype == IDENTIFIER_IPV6 && note->size == 16)
        return address_text(reading, note, AT_IPv6);
    if (subtype == IDENTIFIER_IMSI)
        return digits_text(reading, note, false);
    bool link_layer = subtype == IDENTIFIER_EUI48 || subtype == IDENTIFIER_EUI64;
    return hex_text(reading, note, link_layer ? ':' : '\0');
}

static const char *number_text(const struct pmip_reading *reading, const struct pmip_note *note)
{
    const struct pmip_field *field = note->field;
    uint32_t value = number(reading, note);
    const char *name = field->names ? try_val_to_str(value, field->names) : NULL;

    if (name && field->slot != PMIP_SLOT_STATUS)
        return name;
    if (name)
        return wmem_strdup_printf(reading->pinfo->pool, "%s (%u)", name, value);
    if (field->names)
        return wmem_strdup_printf(reading->pinfo->pool, "%s %u", field->name, value);
    return wmem_strdup_printf(reading->pinfo->pool, "%u", value);
}

const char *pmip_value_bare(const struct pmip_reading *reading, const struct pmip_note *note)
{
    wmem_allocator_t *pool = reading->pinfo->pool;
    nstime_t time;

    switch (note->field->kind) {
    case PMIP_KIND_NUMBER:
        return number_text(reading, note);
    case PMIP_KIND_SECONDS:
        if (is_infinite(reading, note))
            return "infinite";
        return wmem_strdup_printf(pool, "%u s", number(reading, note) * note->field->unit);
    case PMIP_KIND_IPV4:
        return address_text(reading, note, AT_IPv4);
    case PMIP_KIND_IPV6:
        return address_text(reading, note, AT_IPv6);
    case PMIP_KIND_TIMESTAMP:
    case PMIP_KIND_NTP_TIME:
    case PMIP_KIND_NANOSECONDS:
        time = timestamp(reading, note);
        return abs_time_to_str(pool, &time, ABSOLUTE_TIME_UTC, true);
    case PMIP_KIND_DEGREES:
        return wmem_strdup_printf(pool, "%.5f", degrees(reading, note));
    case PMIP_KIND_ENTERPRISE:
        return enterprises_lookup(number(reading, note), "Unknown vendor");
    case PMIP_KIND_HEX:
    case PMIP_KIND_BYTES:
        return hex_text(reading, note, '\0');
    case PMIP_KIND_LINK_LAYER:
        return hex_text(reading, note, ':');
    case PMIP_KIND_TEXT:
        return tvb_format_text(pool, reading->tvb, note->offset, note->size);
    case PMIP_KIND_SERVICE:
        return service_text(reading, note);
    case PMIP_KIND_DIGITS:
        return digits_text(reading, note, true);
    case PMIP_KIND_COUNTRY_CODE:
    case PMIP_KIND_NETWORK_CODE:
        return plmn_text(reading, note);
    case PMIP_KIND_IDENTIFIER:
        return identifier_text(reading, note);
    case PMIP_KIND_FLAG:
    case PMIP_KIND_GROUP:
        break;
    }
    return "";
}

const char *pmip_value_text(const struct pmip_reading *reading, const struct pmip_note *note)
{
    const struct pmip_field *field = note->field;
    if (field->kind == PMIP_KIND_FLAG)
        return number(reading, note) ? field->label : NULL;
    const char *value = pmip_value_bare(reading, note);
    return field->label ? wmem_strdup_printf(reading->pinfo->pool, "%s%s", field->label, value)
                        : value;
}

void pmip_value_add(const struct pmip_reading *reading, proto_tree *tree,
                    const struct pmip_note *note)
{
    tvbuff_t *tvb = reading->tvb;
    int id = note->field->id, offset = note->offset, size = note->size;
    nstime_t time;

    switch (note->field->kind) {
    case PMIP_KIND_SECONDS:
        proto_item_append_text(proto_tree_add_uint(tree, id, tvb, offset, size,
                                                   number(reading, note) * note->field->unit),
                               "%s", is_infinite(reading, note) ? " (infinite)" : "");
        break;
    case PMIP_KIND_DEGREES:
        proto_tree_add_double(tree, id, tvb, offset, size, degrees(reading, note));
        break;
    case PMIP_KIND_TIMESTAMP:
    case PMIP_KIND_NTP_TIME:
    case PMIP_KIND_NANOSECONDS:
        time = timestamp(reading, note);
        proto_tree_add_time(tree, id, tvb, offset, size, &time);
        break;
    case PMIP_KIND_ENTERPRISE:
        proto_item_append_text(proto_tree_add_item(tree, id, tvb, offset, size, ENC_BIG_ENDIAN),
                               " (%s)", pmip_value_bare(reading, note));
        break;
    case PMIP_KIND_TEXT:
    case PMIP_KIND_SERVICE:
    case PMIP_KIND_DIGITS:
    case PMIP_KIND_COUNTRY_CODE:
    case PMIP_KIND_NETWORK_CODE:
    case PMIP_KIND_IDENTIFIER:
        proto_tree_add_string(tree, id, tvb, offset, size, pmip_value_bare(reading, note));
        break;
    case PMIP_KIND_NUMBER:
    case PMIP_KIND_HEX:
    case PMIP_KIND_FLAG:
    case PMIP_KIND_IPV4:
    case PMIP_KIND_IPV6:
    case PMIP_KIND_BYTES:
    case PMIP_KIND_LINK_LAYER:
    case PMIP_KIND_GROUP:
        proto_tree_add_item(tree, id, tvb, offset, size, ENC_BIG_ENDIAN);
        break;
    }
}

/* One long value, or one padded with zeros, must not push the status out of sight. */
static void append_clipped(wmem_strbuf_t *line, const char *text)
{
    static const char zero[] = "\\000";
    const char *padding = strstr(text, zero);
    size_t length = strlen(text);
    size_t kept = MIN(padding ? (size_t)(padding - text) + strlen(zero) : length, LONGEST_VALUE);

    while ((text[kept] & 0xc0) == 0x80) /* inside a UTF-8 character */
        kept--;
    wmem_strbuf_append_len(line, text, kept);
    if (kept < length)
        wmem_strbuf_append(line, "...");
}

const char *pmip_value_summary(const struct pmip_reading *reading)
{
    const struct pmip_layout *layout = reading->layout;
    wmem_strbuf_t *line = wmem_strbuf_new(reading->pinfo->pool, "");
    const char *separator = " ";

    if (layout)
        wmem_strbuf_append(line, layout->brief ? layout->brief : layout->name);
    else
        wmem_strbuf_append(line, "Unknown message");
    for (enum pmip_slot slot = PMIP_SLOT_NODE; slot < PMIP_SLOT_END; slot++) {
        for (int i = 0; i < reading->note_count; i++) {
            const struct pmip_note *note = &reading->notes[i];
            const char *text = note->field->slot == slot ? pmip_value_text(reading, note) : NULL;
            if (!text)
                continue;
            wmem_strbuf_append(line, separator);
            append_clipped(line, text);
            /* A flag among the prefixes qualifies the one that follows. */
            separator =
                slot == PMIP_SLOT_PREFIX && note->field->kind == PMIP_KIND_FLAG ? " " : ", ";
        }
    }
    if (reading->notes_lost)
        wmem_strbuf_append(line, ", ...");
    if (reading->malformed)
        wmem_strbuf_append(line, " [Malformed]");
    return wmem_strbuf_get_str(line);
}
