#include "dissector/catalogue.h"

struct pmip_space pmip_messages, pmip_options, pmip_sub_options, pmip_network_sub_options,
    pmip_qos_attributes, pmip_parameters, pmip_3gpp_subtypes;

static const struct pmip_family *const families[] = {
    &pmip_base_family,     &pmip_handover_family,  &pmip_flow_family,
    &pmip_selector_family, &pmip_ipv4_family,      &pmip_management_family,
    &pmip_mobile_family,   &pmip_network_family,   &pmip_anchor_family,
    &pmip_qos_family,      &pmip_multicast_family, &pmip_authentication_family,
    &pmip_3gpp_family,
};

static header_field_info typed(enum ftenum type, int display, const void *strings)
{
    return (header_field_info){.type = type, .display = display, .strings = strings};
}

/* Wireshark draws the bits of a masked field as wide as its type. */
static enum ftenum number_type(const struct pmip_field *field)
{
    if (field->size == 8)
        return FT_UINT64;
    if (field->size == 1)
        return FT_UINT8;
    return field->size == 2 ? FT_UINT16 : FT_UINT32;
}

static header_field_info presentation(const struct pmip_field *field)
{
    switch (field->kind) {
    case PMIP_KIND_NUMBER:
        return typed(number_type(field), BASE_DEC, field->names);
    case PMIP_KIND_HEX:
        return typed(number_type(field), BASE_HEX, field->names);
    case PMIP_KIND_FLAG:
        return typed(FT_BOOLEAN, field->size * 8, &tfs_set_notset);
    case PMIP_KIND_SECONDS:
        return typed(FT_UINT32, BASE_DEC | BASE_UNIT_STRING, &units_second_seconds);
    case PMIP_KIND_IPV4:
        return typed(FT_IPv4, BASE_NONE, NULL);
    case PMIP_KIND_IPV6:
        return typed(FT_IPv6, BASE_NONE, NULL);
    case PMIP_KIND_TIMESTAMP:
    case PMIP_KIND_NTP_TIME:
    case PMIP_KIND_NANOSECONDS:
        return typed(FT_ABSOLUTE_TIME, ABSOLUTE_TIME_UTC, NULL);
    case PMIP_KIND_DEGREES:
        return typed(FT_DOUBLE, BASE_NONE, NULL);
    case PMIP_KIND_ENTERPRISE:
        return typed(FT_UINT32, BASE_DEC, NULL);
    case PMIP_KIND_BYTES:
        return typed(FT_BYTES, BASE_NONE, NULL);
    case PMIP_KIND_LINK_LAYER:
        return typed(FT_BYTES, SEP_COLON, NULL);
    case PMIP_KIND_TEXT:
    case PMIP_KIND_SERVICE:
    case PMIP_KIND_DIGITS:
    case PMIP_KIND_COUNTRY_CODE:
    case PMIP_KIND_NETWORK_CODE:
    case PMIP_KIND_IDENTIFIER:
        return typed(FT_STRING, BASE_NONE, NULL);
    case PMIP_KIND_GROUP:
        break;
    }
    return typed(FT_NONE, BASE_NONE, NULL);
}

/* Rows that describe the same field share one registration. Returns 0 for a new one. */
static int find_twin(const header_field_info *wanted)
{
    const header_field_info *known = proto_registrar_get_byname(wanted->abbrev);
    while (known) {
        if (known->type == wanted->type && known->bitmask == wanted->bitmask &&
            known->strings == wanted->strings)
            return known->id;
        int previous = known->same_name_prev_id;
        known = previous == -1 ? NULL : proto_registrar_get_nth((unsigned)previous);
    }
    return 0;
}

static void add_field(int protocol, struct pmip_field *field)
{
    header_field_info info = presentation(field);
    info.name = field->name;
    info.abbrev = field->filter;
    info.bitmask = field->mask;
    field->id = find_twin(&info);
    if (field->id)
        return;

    hf_register_info *entry = wmem_new(wmem_epan_scope(), hf_register_info);
    *entry = (hf_register_info){
        &field->id,
        {info.name, info.abbrev, info.type, info.display, info.strings, info.bitmask, NULL, HFILL}};
    field->id = -1;
    proto_register_field_array(protocol, entry, 1);
}

void pmip_catalogue_add_fields(int protocol, struct pmip_field *fields)
{
    for (struct pmip_field *field = fields; field && field->filter; field++)
        add_field(protocol, field);
}

static void index_layouts(struct pmip_space *space, const struct pmip_layout *layouts)
{
    for (const struct pmip_layout *layout = layouts; layout && layout->name; layout++)
        if (!space->layouts[layout->type])
            space->layouts[layout->type] = layout;
}

/* A type is named after its last layout, the one without a condition. */
static void name_types(struct pmip_space *space)
{
    value_string *next = space->names;
    for (unsigned type = 0; type < G_N_ELEMENTS(space->layouts); type++) {
        const struct pmip_layout *layout = space->layouts[type];
        while (layout && layout->when.mask)
            layout++;
        if (layout)
            *next++ = (value_string){type, layout->name};
    }
}

static void add_layouts(int protocol, const struct pmip_layout *layouts)
{
    for (const struct pmip_layout *layout = layouts; layout && layout->name; layout++)
        pmip_catalogue_add_fields(protocol, layout->fields);
}

static void add_family(int protocol, const struct pmip_family *family)
{
    const struct {
        struct pmip_space *space;
        const struct pmip_layout *layouts;
    } lists[] = {
        {&pmip_messages, family->messages},
        {&pmip_options, family->options},
        {&pmip_sub_options, family->sub_options},
        {&pmip_network_sub_options, family->network_sub_options},
        {&pmip_qos_attributes, family->qos_attributes},
        {&pmip_parameters, family->parameters},
        {&pmip_3gpp_subtypes, family->subtypes_3gpp},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
        index_layouts(lists[i].space, lists[i].layouts);
        name_types(lists[i].space);
        add_layouts(protocol, lists[i].layouts);
    }
    pmip_catalogue_add_fields(protocol, family->fields);
}

void pmip_catalogue_register(int protocol)
{
    for (size_t i = 0; i < G_N_ELEMENTS(families); i++)
        add_family(protocol, families[i]);
    /* The draft has no type of its own, so it stands in no index. */
    add_layouts(protocol, pmip_draft_family.messages);
}
