/* Several bindings, and flows among them (RFC 5648 4.3, RFC 6089 4, RFC 6909 3.1, RFC 8278 4). */
#include "wire/flow.h"
#include "wire/option_tables.h"

enum {
    BINDING_PRIORITY_MASK = 0x7f,
    SUBOPTION_HEADER_SIZE = 2,
    SELECTOR_HEADER_SIZE = 2, /* the format, and a reserved byte */
};

static bool read_binding(struct reader *data, struct mh_option *option)
{
    struct mh_binding *binding = &option->binding;

    binding->id = read_u16(data);
    option->status = read_u8(data);

    uint8_t last = read_u8(data);

    option->flags = last & MH_BINDING_HOME;
    binding->priority = last & BINDING_PRIORITY_MASK;
    binding->has_care_of = reader_left(data);
    if (binding->has_care_of)
        binding->care_of = reader_left(data) == 4 ? read_ipv4_address(data) : read_address(data);
    return true;
}

static void write_binding(struct writer *writer, const struct mh_option *option)
{
    write_u16(writer, option->binding.id);
    write_u8(writer, option->status);
    write_u8(writer, option->flags | (option->binding.priority & BINDING_PRIORITY_MASK));
    if (option->binding.has_care_of)
        write_either_address(writer, &option->binding.care_of);
}

static struct text show_binding(const struct mh_option *option)
{
    struct text text =
        text_format("%u priority %u status %s%s", option->binding.id, option->binding.priority,
                    mh_status_text(option->status).string, option->flags ? " home" : "");

    if (option->binding.has_care_of)
        text_append(&text, " at %s", address_text(&option->binding.care_of).string);
    return text;
}

static bool is_id_list(struct bytes ids)
{
    return ids.size && ids.size % 2 == 0;
}

static struct text id_list_text(struct bytes ids)
{
    struct text text = {""};

    for (struct reader reader = reader_on(ids); reader_left(&reader) >= 2;)
        text_append(&text, "%s%u", *text.string ? "," : "", read_u16(&reader));
    return text;
}

static bool read_summary(struct reader *data, struct mh_option *option)
{
    option->bytes = read_rest(data);
    return is_id_list(option->bytes);
}

static struct text show_summary(const struct mh_option *option)
{
    return id_list_text(option->bytes);
}

enum selector_reading {
    SELECTOR_VALID,
    SELECTOR_FOREIGN,
    SELECTOR_MALFORMED,
};

static enum selector_reading read_selector(struct bytes suboption, struct selector *selector)
{
    struct reader data = reader_on(suboption);
    uint8_t format = read_u8(&data);

    read_u8(&data);
    if (data.truncated)
        return SELECTOR_MALFORMED;
    if (format != SELECTOR_IPV4 && format != SELECTOR_IPV6)
        return SELECTOR_FOREIGN;
    return selector_read(format, read_rest(&data), selector) ? SELECTOR_VALID : SELECTOR_MALFORMED;
}

bool mh_read_suboption(struct mh_suboptions *walk, struct mh_tlv *tlv)
{
    for (;;) {
        struct reader ahead = walk->reader;
        bool padding = read_u8(&ahead) == MH_OPTION_PADN;
        uint8_t length = read_u8(&ahead);

        if (walk->padding_counts_header && padding && length >= SUBOPTION_HEADER_SIZE)
            read_bytes(&walk->reader, length);
        else if (walk->reader.truncated ||
                 mh_read_padded_element(&walk->reader, tlv) != MH_WALK_OPTION)
            return false;
        else if (tlv->type > MH_OPTION_PADN)
            return true;
    }
}

/* From worst to best. */
enum soundness {
    MALFORMED,
    WITHOUT_SELECTOR,
    WITH_SELECTOR,
};

static enum soundness soundness_of(struct mh_suboptions walk)
{
    struct selector selector;
    unsigned references = 0, selectors = 0;

    for (struct mh_tlv tlv; mh_read_suboption(&walk, &tlv);) {
        if (tlv.type == MH_SUBOPTION_BINDING_REFERENCE && (references++ || !is_id_list(tlv.data)))
            return MALFORMED;
        if (tlv.type == MH_SUBOPTION_SELECTOR &&
            (selectors++ || read_selector(tlv.data, &selector) == SELECTOR_MALFORMED))
            return MALFORMED;
    }
    return walk.reader.truncated ? MALFORMED : selectors ? WITH_SELECTOR : WITHOUT_SELECTOR;
}

struct mh_suboptions mh_flow_suboptions(const struct mh_flow *flow)
{
    struct mh_suboptions usual = {reader_on(flow->suboptions), false};
    struct mh_suboptions other = {reader_on(flow->suboptions), true};
    enum soundness soundness = soundness_of(usual);

    return soundness == WITH_SELECTOR || soundness >= soundness_of(other) ? usual : other;
}

static struct bytes find_suboption(const struct mh_flow *flow, uint8_t type)
{
    struct mh_suboptions walk = mh_flow_suboptions(flow);

    for (struct mh_tlv tlv; mh_read_suboption(&walk, &tlv);)
        if (tlv.type == type)
            return tlv.data;
    return (struct bytes){0};
}

struct bytes mh_flow_bindings(const struct mh_flow *flow)
{
    return find_suboption(flow, MH_SUBOPTION_BINDING_REFERENCE);
}

bool mh_flow_has_selector(const struct mh_flow *flow)
{
    return find_suboption(flow, MH_SUBOPTION_SELECTOR).size > 0;
}

bool mh_flow_selector(const struct mh_flow *flow, struct selector *selector)
{
    return read_selector(find_suboption(flow, MH_SUBOPTION_SELECTOR), selector) == SELECTOR_VALID;
}

void mh_flow_write_bindings(struct writer *suboptions, const uint16_t *ids, size_t count)
{
    suboptions->overflowed |= count > UINT8_MAX / 2;
    write_u8(suboptions, MH_SUBOPTION_BINDING_REFERENCE);
    write_u8(suboptions, (uint8_t)(2 * count));
    for (size_t i = 0; i < count; i++)
        write_u16(suboptions, ids[i]);
}

void mh_flow_write_selector(struct writer *suboptions, const struct selector *selector)
{
    uint8_t buffer[UINT8_MAX];
    struct writer body = WRITER_ON(buffer);

    selector_write(&body, selector);
    write_u8(suboptions, MH_SUBOPTION_SELECTOR);
    write_u8(suboptions, (uint8_t)(SELECTOR_HEADER_SIZE + body.size));
    write_u8(suboptions, (uint8_t)selector->format);
    write_zeros(suboptions, 1);
    write_bytes(suboptions, written(&body));
}

void mh_add_flow(struct mh_message *message, struct writer *storage, struct mh_flow flow,
                 uint16_t binding_id, const struct selector *selector)
{
    size_t start = storage->size;

    if (binding_id)
        mh_flow_write_bindings(storage, &binding_id, 1);
    mh_flow_write_selector(storage, selector);
    flow.suboptions = (struct bytes){written(storage).data + start, storage->size - start};
    mh_add(message, MH_OPTION_FLOW)->flow = flow;
}

static bool read_flow(struct reader *data, struct mh_option *option)
{
    option->flow.id = read_u16(data);
    option->flow.priority = read_u16(data);
    read_u8(data);
    option->status = read_u8(data);
    option->flow.suboptions = read_rest(data);
    return soundness_of(mh_flow_suboptions(&option->flow)) != MALFORMED;
}

static unsigned suboption_alignment(const struct mh_tlv *tlv)
{
    struct selector selector;

    if (tlv->type == MH_SUBOPTION_SELECTOR && read_selector(tlv->data, &selector) == SELECTOR_VALID)
        return selector_alignment(&selector);
    return tlv->type == MH_SUBOPTION_BINDING_REFERENCE ? 2 : 1;
}

/* The padding is made anew, since it depends on where the option stands. */
static void write_suboptions(struct writer *writer, const struct mh_flow *flow)
{
    struct mh_suboptions walk = mh_flow_suboptions(flow);

    for (struct mh_tlv tlv; mh_read_suboption(&walk, &tlv);) {
        mh_write_padding(writer, suboption_alignment(&tlv), 0);
        mh_write_element(writer, tlv.type, tlv.data);
    }
    writer->overflowed |= walk.reader.truncated;
}

static void write_flow(struct writer *writer, const struct mh_option *option)
{
    write_u16(writer, option->flow.id);
    write_u16(writer, option->flow.priority);
    write_zeros(writer, 1);
    write_u8(writer, option->status);
    write_suboptions(writer, &option->flow);
}

static struct text show_flow(const struct mh_option *option)
{
    struct bytes bindings = mh_flow_bindings(&option->flow);
    struct selector selector;
    struct text text =
        text_format("%u priority %u status %s", option->flow.id, option->flow.priority,
                    mh_flow_status_text(option->status).string);

    if (bindings.size)
        text_append(&text, " bid %s", id_list_text(bindings).string);
    if (mh_flow_selector(&option->flow, &selector))
        text_append(&text, " match %s", selector_text(&selector).string);
    return text;
}

/* RFC 6909 3.1: the sub-options are those of a flow. */
static bool read_offload(struct reader *data, struct mh_option *option)
{
    option->flags = read_u8(data) & MH_OFFLOAD_ALL_BUT;
    read_bytes(data, 3);
    option->flow.suboptions = read_rest(data);
    return soundness_of(mh_flow_suboptions(&option->flow)) != MALFORMED;
}

static void write_offload(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->flags);
    write_zeros(writer, 3);
    write_suboptions(writer, &option->flow);
}

static struct text show_offload(const struct mh_option *option)
{
    struct selector selector;

    if (!mh_flow_selector(&option->flow, &selector))
        return text_format("no selector");
    return text_format("%s%s", option->flags ? "all but " : "", selector_text(&selector).string);
}

static bool read_multipath(struct reader *data, struct mh_option *option)
{
    option->multipath.technology = read_u8(data);
    option->multipath.label = read_u8(data);
    option->multipath.binding_id = read_u8(data);
    option->flags = read_u8(data) & (MH_MULTIPATH_BULK | MH_MULTIPATH_OVERWRITE);
    read_u16(data);
    return true;
}

static void write_multipath(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->multipath.technology);
    write_u8(writer, option->multipath.label);
    write_u8(writer, option->multipath.binding_id);
    write_u8(writer, option->flags);
    write_zeros(writer, 2);
}

static struct text show_multipath(const struct mh_option *option)
{
    return text_format("bid %u technology %s label %u%s%s", option->multipath.binding_id,
                       mh_technology_text(option->multipath.technology).string,
                       option->multipath.label, option->flags & MH_MULTIPATH_BULK ? " bulk" : "",
                       option->flags & MH_MULTIPATH_OVERWRITE ? " overwrite" : "");
}

static bool read_mag(struct reader *data, struct mh_option *option)
{
    option->identifier.subtype = read_u8(data);
    read_u8(data);
    option->identifier.value = read_rest(data);
    return true;
}

static void write_mag(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->identifier.subtype);
    write_zeros(writer, 1);
    write_bytes(writer, option->identifier.value);
}

/* A Binding Identifier needs only 2n without an address; 8n+2 suits both. */
/* clang-format off */
const struct mh_option_format mh_flow_options[MH_OPTION_TABLE_SIZE] = {
    /*                             name                    size     align  repeats */
    [MH_OPTION_BINDING_ID]     = {"Binding Identifier",    4, 20,   8, 2,  true,  read_binding,   write_binding,   show_binding},
    [MH_OPTION_FLOW_SUMMARY]   = {"Flow Summary",          2, 254,  2, 0,  true,  read_summary,   mh_write_bytes,  show_summary},
    [MH_OPTION_FLOW]           = {"Flow Identification",   6, 255,  2, 0,  true,  read_flow,      write_flow,      show_flow},
    [MH_OPTION_OFFLOAD]        = {"IPv4 Traffic Offload Selector", 4, 255, 4, 0, false, read_offload, write_offload, show_offload},
    [MH_OPTION_MULTIPATH]      = {"MAG Multipath Binding", 6, 6,    1, 0,  false, read_multipath, write_multipath, show_multipath},
    [MH_OPTION_MAG_IDENTIFIER] = {"MAG Identifier",        2, 255,  1, 0,  false, read_mag,       write_mag,       mh_show_identifier},
};
/* clang-format on */
