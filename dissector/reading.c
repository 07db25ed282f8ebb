#include "dissector/reading.h"

#include "dissector/value.h"

enum {
    OPTION,
    OPTION_TYPE,
    OPTION_LENGTH,
    DATA
};

static struct pmip_field common[] = {
    [OPTION] = PMIP_FIELD(GROUP, 0, PMIP_REST, "option", "Mobility option"),
    [OPTION_TYPE] = NUMBER(0, 1, "option.type", "Type", .names = pmip_options.names),
    [OPTION_LENGTH] = NUMBER(1, 1, "option.length", "Length"),
    [DATA] = BYTES(0, PMIP_REST, "data", "Data", .optional = true),
    {0},
};

static int entry_subtree = -1;
static expert_field faults[] = {[PMIP_FAULT_TRUNCATED] = EI_INIT, [PMIP_FAULT_LENGTH] = EI_INIT};

void pmip_reading_register(int protocol)
{
    static ei_register_info experts[] = {
        {&faults[PMIP_FAULT_TRUNCATED],
         {"pmip.malformed.truncated", PI_MALFORMED, PI_ERROR, "Truncated message", EXPFILL}},
        {&faults[PMIP_FAULT_LENGTH],
         {"pmip.malformed.length", PI_MALFORMED, PI_ERROR, "Wrong length", EXPFILL}},
    };
    int *subtrees[] = {&entry_subtree};

    pmip_catalogue_add_fields(protocol, common);
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
    expert_register_field_array(expert_register_protocol(protocol), experts, G_N_ELEMENTS(experts));
}

void pmip_fault(struct pmip_reading *reading, const struct pmip_part *part, enum pmip_fault fault,
                const char *format, ...)
{
    reading->malformed = true;
    if (!reading->report)
        return;

    va_list arguments;
    va_start(arguments, format);
    const char *text = wmem_strdup_vprintf(reading->pinfo->pool, format, arguments);
    va_end(arguments);
    expert_add_info_format(reading->pinfo, part->tree, &faults[fault], "%s: %s", part->name, text);
}

void pmip_title(struct pmip_part *part, const char *text)
{
    proto_item_append_text(part->tree, "%s%s", part->titled ? ", " : ": ", text);
    part->titled = true;
}

static bool holds(const struct pmip_reading *reading, const struct pmip_part *part,
                  struct pmip_condition condition)
{
    int offset = part->start + condition.at;
    if (!condition.mask)
        return true;
    return offset < MIN(part->end, reading->captured) &&
           (reading->bytes[offset] & condition.mask) == condition.value;
}

const struct pmip_layout *pmip_choose_layout(const struct pmip_reading *reading,
                                             const struct pmip_part *part,
                                             const struct pmip_layout *first)
{
    while (first && !holds(reading, part, first->when))
        first++;
    return first;
}

static void show(struct pmip_reading *reading, struct pmip_part *part, const struct pmip_note *note)
{
    enum pmip_slot slot = note->field->slot;

    if (slot > PMIP_SLOT_TITLE) {
        if (reading->note_count < PMIP_MAX_NOTES)
            reading->notes[reading->note_count++] = *note;
        else
            reading->notes_lost = true;
    }
    if (!part->tree)
        return;
    pmip_value_add(reading, part->tree, note);
    if (slot != PMIP_SLOT_NONE && part->start > 0) {
        const char *text = pmip_value_text(reading, note);
        if (text)
            pmip_title(part, text);
    }
}

int pmip_read_field(struct pmip_reading *reading, struct pmip_part *part,
                    const struct pmip_field *field, int offset)
{
    int size = field->size == PMIP_REST ? part->end - offset : field->size;

    if (size == 0 && field->optional)
        return offset;
    if (size <= 0 || offset + size > part->end) {
        pmip_fault(reading, part, PMIP_FAULT_LENGTH,
                   "its length gives %d bytes in all, too few for the field \"%s\"",
                   part->end - part->start, field->name);
        return PMIP_STOPPED;
    }
    if (offset + size > reading->captured)
        return PMIP_STOPPED;
    show(reading, part, &(struct pmip_note){field, part->start, offset, size});
    return offset + size;
}

int pmip_read_fields(struct pmip_reading *reading, struct pmip_part *part,
                     const struct pmip_field *fields, int offset)
{
    for (const struct pmip_field *field = fields; field->filter && offset != PMIP_STOPPED;
         field++) {
        if (!holds(reading, part, field->when))
            continue;
        offset = pmip_read_field(reading, part, field, part->start + field->at);
        while (field->repeated && offset != PMIP_STOPPED && offset < part->end)
            offset = pmip_read_field(reading, part, field, offset);
    }
    return offset;
}

int pmip_read_sized(struct pmip_reading *reading, struct pmip_part *part,
                    const struct pmip_field *field, int offset, uint8_t size)
{
    struct pmip_field *sized;

    if (size == 0)
        return offset;
    /* The Info column may refer to the row after this function has returned. */
    sized = wmem_memdup(reading->pinfo->pool, field, sizeof(*field));
    sized->size = size;
    return pmip_read_field(reading, part, sized, offset);
}

int pmip_read_data(struct pmip_reading *reading, struct pmip_part *part, int offset)
{
    return pmip_read_field(reading, part, &common[DATA], offset);
}

void pmip_read_layout(struct pmip_reading *reading, struct pmip_part *part,
                      const struct pmip_layout *layout, int offset)
{
    if (layout)
        reading->claim = MAX(reading->claim, layout->claim);
    if (!layout || !layout->fields) {
        pmip_read_data(reading, part, offset);
        return;
    }
    offset = pmip_read_fields(reading, part, layout->fields, offset);
    if (offset != PMIP_STOPPED && layout->rest)
        offset = layout->rest(reading, part, offset);
    if (offset != PMIP_STOPPED && offset < part->end) {
        pmip_fault(reading, part, PMIP_FAULT_LENGTH,
                   "its length gives %d bytes in all, but its fields take %d",
                   part->end - part->start, offset - part->start);
        pmip_read_data(reading, part, offset);
    }
}

void pmip_open_entry(struct pmip_reading *reading, const struct pmip_part *parent,
                     const struct pmip_field *group, struct pmip_part *entry)
{
    if (!parent->tree)
        return;
    int size = MIN(entry->end, MIN(parent->end, reading->captured)) - entry->start;
    proto_item *item = proto_tree_add_none_format(parent->tree, group->id, reading->tvb,
                                                  entry->start, size, "%s", entry->name);
    entry->tree = proto_item_add_subtree(item, entry_subtree);
}

static int read_entry(struct pmip_reading *reading, const struct pmip_part *parent,
                      const struct pmip_list *list, int start)
{
    uint8_t type = reading->bytes[start];
    const struct pmip_layout *layout = list->space->layouts[type];
    /* RFC 6275 6.2.2, RFC 6089 4.2.1.1: Pad1 alone has no length. */
    bool has_length = type != 0 || list->unpadded;
    bool length_known = has_length && start + 1 < MIN(parent->end, reading->captured);
    struct pmip_part entry = {
        .start = start,
        .end = start + 1 + has_length + (length_known ? reading->bytes[start + 1] : 0),
        .name = layout ? layout->name : list->noun,
    };

    if (length_known && layout && layout->counts_words)
        entry.end = start + 4 + 4 * reading->bytes[start + 1];
    pmip_open_entry(reading, parent, list->group, &entry);
    pmip_read_field(reading, &entry, list->type, start);
    if (length_known)
        pmip_read_field(reading, &entry, list->length, start + 1);
    if (entry.end > parent->end) {
        pmip_fault(reading, &entry, PMIP_FAULT_LENGTH, "it runs %d bytes past the end of the %s",
                   entry.end - parent->end, parent->name);
        return PMIP_STOPPED;
    }
    if (entry.end > reading->captured)
        return PMIP_STOPPED;
    if (has_length)
        pmip_read_layout(reading, &entry, layout, start + 2);
    return entry.end;
}

int pmip_read_list(struct pmip_reading *reading, struct pmip_part *part,
                   const struct pmip_list *list, int offset)
{
    while (offset != PMIP_STOPPED && offset < part->end)
        offset =
            offset < reading->captured ? read_entry(reading, part, list, offset) : PMIP_STOPPED;
    return offset;
}

int pmip_read_options(struct pmip_reading *reading, struct pmip_part *part, int offset)
{
    static const struct pmip_list options = {&pmip_options,          "Unknown option",
                                             &common[OPTION],        &common[OPTION_TYPE],
                                             &common[OPTION_LENGTH], false};
    return pmip_read_list(reading, part, &options, offset);
}
