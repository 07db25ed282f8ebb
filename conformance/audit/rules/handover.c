/* The HI and the HAck (RFC 5949 6; RFC 5568 6.2.1). */
#include "conformance/audit/engine.h"

enum {
    RESERVED_INITIATE_FLAGS = 0x0f,
    RESERVED_ACK_FLAGS = 0x1f,
};

/* `mask` covers the first two bytes of the option's data. */
static const struct reserved_field {
    const char *requirement;
    uint16_t mask;
} reserved_fields[UINT8_MAX + 1] = {
    [MH_OPTION_CONTEXT_REQUEST] = {"rfc5949/6.2.1/reserved-zero", 0xffff},
    [MH_OPTION_LMA_ADDRESS] = {"rfc5949/6.2.2/reserved-zero", 0x00ff},
    [MH_OPTION_INTERFACE_ID] = {"rfc5949/6.2.3/reserved-zero", 0xffff},
};

static void check_handover_option(struct audit *audit, const struct mh_tlv *tlv)
{
    const char *name = mh_option_format(tlv->type)->name;
    struct reader data = reader_on(tlv->data);
    struct mh_option decoded;

    if (!mh_decode_option(tlv, &decoded))
        audit_report(audit, "rfc6275/6.2.1/option-format",
                     "the %s option at offset %zu is malformed", name, tlv->offset);
    else if (read_u16(&data) & reserved_fields[tlv->type].mask)
        audit_report(audit, reserved_fields[tlv->type].requirement,
                     "the %s option's reserved field is not zero", name);
}

/* Identifiers of different subtypes may well name one node. */
static bool name_two_nodes(struct bytes a, struct bytes b)
{
    return a.size && b.size && a.data[0] == b.data[0] && !bytes_equal(a, b);
}

static void check_options(struct audit *audit, const struct message *message, const char *one_node)
{
    struct reader reader = message_options(message);
    struct bytes identifier = {0};

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        if (mh_rfc5949.options[tlv.type])
            check_handover_option(audit, &tlv);
        else
            format_check_option(audit, &tlv);
        if (tlv.type != MH_OPTION_NODE_IDENTIFIER)
            continue;
        if (name_two_nodes(identifier, tlv.data))
            audit_report(audit, one_node, "a second node is named at offset %zu", tlv.offset);
        identifier = tlv.data;
    }
}

static bool has_context(const struct message *message)
{
    return message_option(message, MH_OPTION_HOME_PREFIX) ||
           message_option(message, MH_OPTION_IPV4_REQUEST) ||
           message_option(message, MH_OPTION_LMA_ADDRESS);
}

/* Without the P flag, only its options can show that a message is meant as RFC 5949's. */
static bool is_plain(struct audit *audit, const struct message *message)
{
    if (message->proxy || has_context(message) ||
        message_option(message, MH_OPTION_CONTEXT_REQUEST))
        return false;
    audit_note_once(audit, "an HI or HAck without the P flag is FMIPv6 (RFC 5568), not PMIPv6 "
                           "signalling: only its header is checked");
    return true;
}

static void take_hi(struct audit *audit, const struct message *message)
{
    const struct mh_message *content = &message->content;

    if (is_plain(audit, message))
        return;
    if (!message->proxy)
        audit_report(audit, "rfc5949/6.1.1/proxy-flag", "the HI has PMIPv6 options, but no P flag");
    if (content->flags & MH_HI_ASSIGN)
        audit_report(audit, "rfc5949/6.1.1/assign-flag-zero", "the S flag is set");
    if (content->flags & RESERVED_INITIATE_FLAGS)
        audit_report(audit, "rfc5568/6.2.1.1/reserved", "the reserved flag bits 0x%x are set",
                     content->flags & RESERVED_INITIATE_FLAGS);
    if (content->status != MH_HI_DEFAULT && content->status != MH_HI_FORWARDING_COMPLETE &&
        content->status != MH_HI_CONTEXT_COMPLETE)
        audit_report(audit, "rfc5949/6.1.1/code", "the code is %u, not 0, 2 or 3", content->status);
    if (message_is_readable(message) && !message_option(message, MH_OPTION_NODE_IDENTIFIER))
        audit_report(audit, "rfc5949/6.1.1/identifier", "the HI names no node");
    check_options(audit, message, "rfc5949/6.1.1/one-node");
}

static void check_echo(struct audit *audit, const struct message *hack, const struct initiate *hi)
{
    static const char excuse[] = "the capture missed its HI";
    const struct datagram *datagram = &hack->datagram;
    uint64_t identifier = initiates_identifier(hack);

    if (hack->content.sequence != hi->sequence)
        audit_suspect(audit, "rfc5568/6.2.1.2/sequence-number", excuse,
                      "the HAck has sequence number %u, but the HI in frame %ju has %u",
                      hack->content.sequence, hi->frame, hi->sequence);
    if (!address_equal(&datagram->source, &hi->destination) ||
        !address_equal(&datagram->destination, &hi->source))
        audit_suspect(audit, "rfc5949/6.1.2/addresses", excuse,
                      "the HAck goes from %s to %s, which is not the way back for frame %ju",
                      address_text(&datagram->source).string,
                      address_text(&datagram->destination).string, hi->frame);
    if (hi->identifier && identifier != hi->identifier)
        audit_suspect(audit, "rfc5949/6.1.2/identifier", identifier ? excuse : NULL,
                      "the HAck does not repeat the identifier of the HI in frame %ju", hi->frame);
}

/* By 4.1 (d), code 131 also stands for a request that is met in part. */
static bool meets_part_of_request(const struct message *hack, const struct initiate *hi)
{
    return hi->requested & hack->on_wire;
}

/* A router that knows only RFC 5568 refuses without the P flag, and repeats nothing. */
static void take_hack(struct audit *audit, const struct message *hack, const struct initiate *hi)
{
    const struct mh_message *content = &hack->content;
    bool paired = hi && hi->proxy && hi->sound && message_is_readable(hack);
    bool accepts =
        paired && content->status < MH_HACK_UNSPECIFIED && content->sequence == hi->sequence;

    if (!accepts && is_plain(audit, hack))
        return;
    if (!hack->proxy)
        audit_report(audit, "rfc5949/6.1.2/proxy-flag", "the HAck has no P flag");
    if (content->flags & RESERVED_ACK_FLAGS)
        audit_report(audit, "rfc5568/6.2.1.2/reserved", "the reserved flag bits 0x%x are set",
                     content->flags & RESERVED_ACK_FLAGS);
    if (paired && content->status == MH_HACK_NO_CONTEXT && has_context(hack) &&
        !meets_part_of_request(hack, hi))
        audit_report(audit, "rfc5949/6.1.2/no-context-with-131",
                     "the HAck has code 131, and context all the same");
    check_options(audit, hack, "rfc5949/6.1.2/one-node");
    if (paired)
        check_echo(audit, hack, hi);
    else if (!hi)
        audit_note(audit, "the HI that this HAck answers is not in the capture");
}

const struct rule_set handover_rules = {.initiate = take_hi, .hack = take_hack};
