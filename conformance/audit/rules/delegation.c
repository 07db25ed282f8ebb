/* Delegated prefixes in a PBU and its PBA (RFC 7148 4.1, 5.1.2, 5.2.2). */
#include "conformance/audit/engine.h"

/* rules/format.c reports a length that fits neither family. */
static void check_family(struct audit *audit, const struct mh_tlv *tlv)
{
    const struct mh_option_format *format = mh_option_format(tlv->type);
    struct reader data = reader_on(tlv->data);
    bool ipv4 = read_u8(&data) & MH_DELEGATED_IPV4;
    unsigned length = read_u8(&data);
    size_t size = ipv4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);

    if (tlv->data.size >= format->minimum_size && tlv->data.size <= format->maximum_size &&
        (reader_left(&data) != size || length > 8 * size))
        audit_report(audit, "rfc7148/4.1/option-format",
                     "a delegated IPv%d prefix has %zu bytes, and the length %u", ipv4 ? 4 : 6,
                     reader_left(&data), length);
}

static void take_message(struct audit *audit, const struct message *message)
{
    uint8_t type = message->content.type;

    if (!message->proxy || (type != MH_BINDING_UPDATE && type != MH_BINDING_ACK) ||
        !MESSAGE_CARRIES(message, MH_OPTION_DELEGATED_PREFIX))
        return;

    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == MH_OPTION_DELEGATED_PREFIX)
            check_family(audit, &tlv);
}

/* ALL_ZERO is one value, whatever length comes with it. */
static bool same_prefix(const struct prefix *a, const struct prefix *b)
{
    return address_equal(&a->address, &b->address) &&
           (a->length == b->length || address_is_unspecified(&a->address));
}

static const struct mh_option *repeated_prefix(const struct message *message)
{
    MESSAGE_EACH_OPTION(later, message, MH_OPTION_DELEGATED_PREFIX)
        MESSAGE_EACH_OPTION(earlier, message, MH_OPTION_DELEGATED_PREFIX)
            if (earlier < later && same_prefix(&earlier->prefix, &later->prefix))
                return later;
    return NULL;
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    const struct mh_option *repeated = repeated_prefix(pbu);

    (void)record, (void)previous;
    if (!repeated)
        return;

    const char *zero = repeated->flags & MH_DELEGATED_IPV4 ? "rfc7148/5.1.2/one-zero-ipv4"
                                                           : "rfc7148/5.1.2/one-zero-ipv6";

    audit_report(
        audit,
        address_is_unspecified(&repeated->prefix.address) ? zero : "rfc7148/5.1.2/one-option-each",
        "%s stands twice", mh_option_text(repeated).string);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    const struct mh_option *repeated = repeated_prefix(pba);

    if (exchange && message_option(pba, MH_OPTION_DELEGATED_PREFIX) &&
        !message_option(exchange->pbu, MH_OPTION_DELEGATED_PREFIX))
        audit_report(audit, "rfc7148/5.2.2/no-option-unasked",
                     "it has a delegated prefix, but the PBU in frame %ju asked for none",
                     exchange->record->frame);
    else if (repeated && mh_status_accepts(pba->content.status) && pba->content.lifetime)
        audit_report(audit, "rfc7148/5.2.2/one-option-each", "%s stands twice",
                     mh_option_text(repeated).string);
}

const struct rule_set delegation_rules = {
    .message = take_message, .pbu = take_pbu, .pba = take_pba};
