/*
 * The flows that an LMA describes to a MAG (RFC 7864 3.4), or a multipath MAG to its LMA (RFC 8278
 * 3.2), in the formats of RFC 6089 4.2 and RFC 6088 3. They are read from the bytes, since the
 * codec refuses a faulty one without saying why.
 */
#include "wire/flow.h"
#include "conformance/audit/engine.h"

enum {
    TLV_HEADER_SIZE = 2,
    FLOW_FIELDS_SIZE = 6,
    MAX_FLOWS = MH_MAX_SIZE / (TLV_HEADER_SIZE + FLOW_FIELDS_SIZE),
};

/* A selector's flags come in pairs: the start of a range, and its end. */
#define START_FLAGS UINT32_C(0xaaaaaaaa)
#define IPV4_FLAGS UINT32_C(0xfffc0000)
#define IPV6_FLAGS UINT32_C(0xffff0000)

struct flows_seen {
    bool in_pbu; /* where a known flow may come without its selector (RFC 6089 5.2.2.2) */
    size_t count;
    struct mh_flow flows[MAX_FLOWS];
};

static void check_fields(struct audit *audit, const struct selector *selector, size_t offset)
{
    const struct selector_range *label = &selector->ranges[SELECTOR_FLOW_LABEL];

    if (offset % selector_alignment(selector))
        audit_report(audit, "rfc6088/3.2/alignment", "the selector is at offset %zu, not %un",
                     offset, selector_alignment(selector));
    if ((label->start.number | label->end.number) >> 24)
        audit_report(audit, "rfc6088/3.2/label-padding",
                     "a flow label in the selector at offset %zu does not begin with a zero byte",
                     offset);
}

static void check_binary_selector(struct audit *audit, enum selector_format format,
                                  struct bytes bytes, size_t offset)
{
    struct reader reader = reader_on(bytes);
    uint32_t word = read_u32(&reader);
    uint32_t flags = word & (format == SELECTOR_IPV4 ? IPV4_FLAGS : IPV6_FLAGS);
    struct selector selector;

    if (word != flags)
        audit_report(audit, "rfc6088/3.2/reserved-zero",
                     "the selector at offset %zu has the reserved bits 0x%x", offset, word ^ flags);
    if (flags << 1 & ~flags & START_FLAGS)
        audit_report(audit, "rfc6088/3.2/end-needs-start",
                     "the selector at offset %zu has the end of a range without its start", offset);
    else if (!selector_read(format, bytes, &selector))
        audit_report(audit, "rfc6088/3.2/flags-match-fields",
                     "the length of the selector at offset %zu does not fit its flags", offset);
    else
        check_fields(audit, &selector, offset);
}

static void check_selector(struct audit *audit, struct bytes bytes, size_t offset)
{
    struct reader data = reader_on(bytes);
    uint8_t format = read_u8(&data);

    if (read_u8(&data))
        audit_report(audit, "rfc6089/4.2.1.4/reserved-zero",
                     "the reserved byte of the selector at offset %zu is not zero", offset);
    if (!format)
        audit_report(audit, "rfc6089/4.2.1.4/format-not-zero",
                     "the selector at offset %zu has format 0", offset);
    else if (format == SELECTOR_IPV4 || format == SELECTOR_IPV6)
        check_binary_selector(audit, format, read_rest(&data), offset);
}

static void check_reference(struct audit *audit, struct bytes ids, size_t offset)
{
    if (!ids.size || ids.size % 2)
        audit_report(audit, "rfc6089/4.2.1/suboption-format",
                     "the binding reference at offset %zu has length %zu", offset, ids.size);
    else if (offset % 2)
        audit_report(audit, "rfc6089/4.2/alignment",
                     "the binding reference is at the odd offset %zu", offset);
}

/* `start` is the offset of the sub-options in the message. */
static void check_suboptions(struct audit *audit, const struct mh_flow *flow, size_t start,
                             bool needs_selector)
{
    struct reader reader = reader_on(flow->suboptions);
    unsigned selectors = 0, references = 0;

    for (struct mh_tlv tlv; mh_read_padded_element(&reader, &tlv) == MH_WALK_OPTION;) {
        selectors += tlv.type == MH_SUBOPTION_SELECTOR;
        references += tlv.type == MH_SUBOPTION_BINDING_REFERENCE;
        if (tlv.type == MH_SUBOPTION_SELECTOR)
            check_selector(audit, tlv.data, start + tlv.offset);
        else if (tlv.type == MH_SUBOPTION_BINDING_REFERENCE)
            check_reference(audit, tlv.data, start + tlv.offset);
    }
    if (reader.truncated)
        audit_report(audit, "rfc6089/4.2.1/suboption-format",
                     "a sub-option of flow %u runs past the end of the option", flow->id);
    else if (!selectors && needs_selector)
        audit_report(audit, "rfc7864/3.4/selector", "flow %u has no traffic selector", flow->id);
    if (selectors > 1)
        audit_report(audit, "rfc6089/4.2.1.4/one-selector", "flow %u has %u traffic selectors",
                     flow->id, selectors);
    if (references > 1)
        audit_report(audit, "rfc6089/4.2.1.3/one-binding-reference",
                     "flow %u has %u binding references", flow->id, references);
}

/* RFC 6089 4.2.1.2 counts the header in a PadN's length, and 4.2.1 does not. Either is lawful. */
static bool padding_is_in_doubt(struct bytes suboptions)
{
    struct reader reader = reader_on(suboptions);

    for (;;) {
        struct reader ahead = reader;
        bool padding = read_u8(&ahead) == MH_OPTION_PADN;
        uint8_t length = read_u8(&ahead);
        struct mh_tlv tlv;

        if (padding && length >= TLV_HEADER_SIZE &&
            bytes_all_zero(read_bytes(&ahead, length - TLV_HEADER_SIZE)) && !ahead.truncated &&
            (!reader_left(&ahead) || read_u8(&ahead)))
            return true;
        if (mh_read_padded_element(&reader, &tlv) != MH_WALK_OPTION)
            return false;
    }
}

static void check_numbers(struct audit *audit, const struct mh_flow *flow, struct flows_seen *seen)
{
    if (!flow->id)
        audit_report(audit, "rfc6089/4.2/flow-id-not-zero", "a flow has the identifier 0");
    if (!flow->priority)
        audit_report(audit, "rfc6089/4.2/priority-not-zero", "flow %u has priority 0", flow->id);
    for (const struct mh_flow *other = seen->flows; other < seen->flows + seen->count; other++) {
        if (other->id == flow->id)
            audit_report(audit, "rfc6089/4.3/unique-flow-id", "two flows have the identifier %u",
                         flow->id);
        else if (other->priority == flow->priority)
            audit_report(audit, "rfc6089/4.2/unique-priority",
                         "the flows %u and %u both have priority %u", other->id, flow->id,
                         flow->priority);
        else
            continue;
        break;
    }
    if (seen->count < MAX_FLOWS)
        seen->flows[seen->count++] = *flow;
}

static void check_flow(struct audit *audit, const struct mh_tlv *tlv, struct flows_seen *seen)
{
    struct reader data = reader_on(tlv->data);
    struct mh_flow flow;

    flow.id = read_u16(&data);
    flow.priority = read_u16(&data);

    uint8_t status = (uint8_t)read_u16(&data);

    if (data.truncated) {
        audit_report(audit, "rfc6275/6.2.1/option-format",
                     "the flow at offset %zu has length %zu, not at least %d", tlv->offset,
                     tlv->data.size, FLOW_FIELDS_SIZE);
        return;
    }
    flow.suboptions = read_rest(&data);
    if (tlv->offset % 2)
        audit_report(audit, "rfc6089/4.2/alignment", "flow %u is at the odd offset %zu", flow.id,
                     tlv->offset);
    if (status && seen->in_pbu)
        audit_report(audit, "rfc6089/5.2.2.1/status-zero", "flow %u has status %u in an update",
                     flow.id, status);
    check_numbers(audit, &flow, seen);
    if (padding_is_in_doubt(flow.suboptions))
        audit_note_once(audit, "a PadN sub-option counts its own header, as one sentence of RFC "
                               "6089 has it: the sub-options of such a flow are not audited");
    else
        check_suboptions(audit, &flow, tlv->offset + TLV_HEADER_SIZE + FLOW_FIELDS_SIZE,
                         !seen->in_pbu);
}

static void check_flows(struct audit *audit, const struct message *message)
{
    struct reader reader = message_options(message);
    struct flows_seen seen;

    seen.in_pbu = message->content.type == MH_BINDING_UPDATE;
    seen.count = 0;
    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == MH_OPTION_FLOW)
            check_flow(audit, &tlv, &seen);
}

static void take_notification(struct audit *audit, const struct message *message,
                              const struct initiate *earlier)
{
    (void)earlier;
    if (message->content.reason == MH_REASON_FLOW_MOBILITY)
        check_flows(audit, message);
}

static bool has_flows(const struct message *message)
{
    return MESSAGE_CARRIES(message, MH_OPTION_FLOW) ||
           MESSAGE_CARRIES(message, MH_OPTION_FLOW_SUMMARY);
}

/* Flows in the answer to a PBU that had some are copies, faults and all (RFC 6089 5.3.5). */
static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    if (exchange && has_flows(pba) && !has_flows(exchange->pbu))
        check_flows(audit, pba);
}

/* `listed` has a bit for each FID. */
static void check_summary(struct audit *audit, const struct mh_tlv *tlv, uint8_t *listed)
{
    if (!tlv->data.size || tlv->data.size % 2 || tlv->offset % 2) {
        audit_report(audit, "rfc6089/4.2.2/summary-format",
                     "a Flow Summary option has offset %zu and length %zu", tlv->offset,
                     tlv->data.size);
        return;
    }
    for (struct reader ids = reader_on(tlv->data); reader_left(&ids);) {
        uint16_t id = read_u16(&ids);

        if (listed[id / 8] & 1U << id % 8)
            audit_report(audit, "rfc6089/5.2.3/summary-without-repeats",
                         "flow %u is summarised more than once", id);
        listed[id / 8] |= 1U << id % 8;
    }
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    (void)record;
    (void)previous;
    if (!message_option(pbu, MH_OPTION_MULTIPATH))
        return;

    struct reader reader = message_options(pbu);
    uint8_t listed[(UINT16_MAX + 1) / 8] = {0};

    check_flows(audit, pbu);
    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == MH_OPTION_FLOW_SUMMARY)
            check_summary(audit, &tlv, listed);
}

const struct rule_set flow_rules = {
    .pbu = take_pbu, .pba = take_pba, .notification = take_notification};
