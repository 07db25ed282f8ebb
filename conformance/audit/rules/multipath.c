/*
 * The options of a multipath MAG (RFC 8278 4). Their lengths are judged in rules/format.c. An
 * acceptance without the option is a legacy LMA's, which a capture cannot tell from a faulty one.
 */
#include "conformance/audit/engine.h"

enum {
    BOTH_FLAGS = MH_MULTIPATH_BULK | MH_MULTIPATH_OVERWRITE,
    RESERVED_BITS = 0x3fffff, /* of the option's last three bytes */
};

static void check_reserved_bits(struct audit *audit, const struct message *message)
{
    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        struct reader data = reader_on(tlv.data);

        read_u16(&data);
        if (tlv.type == MH_OPTION_MULTIPATH && read_u32(&data) & RESERVED_BITS)
            audit_report(audit, "rfc8278/4.1/reserved-zero",
                         "the MAG Multipath Binding option's reserved field is not zero");
    }
}

/* RFC 8371 4 gives these sizes. It gives none for a P-TMSI or a GUTI. */
static void check_identifier(struct audit *audit, const struct mh_identifier *identifier)
{
    static const struct {
        size_t least, most;
    } sizes[] = {[1] = {1, UINT8_MAX}, {16, 16},      {1, 8}, {1, UINT8_MAX}, {6, 6}, {8, 8},
                 {1, UINT8_MAX},       {2, UINT8_MAX}};
    uint8_t subtype = identifier->subtype;

    if (subtype == 0 || subtype >= ARRAY_LENGTH(sizes))
        audit_report(audit, "rfc8278/4.2/subtype",
                     "the MAG Identifier has the unassigned subtype %u", subtype);
    else if (identifier->value.size < sizes[subtype].least ||
             identifier->value.size > sizes[subtype].most)
        audit_report(audit, "rfc8278/4.2/subtype", "a MAG Identifier of subtype %u has %zu bytes",
                     subtype, identifier->value.size);
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    const struct mh_option *path = message_option(pbu, MH_OPTION_MULTIPATH);
    const struct mh_option *identity = message_option(pbu, MH_OPTION_MAG_IDENTIFIER);

    (void)record;
    (void)previous;
    if (!path)
        return;
    check_reserved_bits(audit, pbu);
    if (path->multipath.binding_id == 0 || path->multipath.binding_id == UINT8_MAX)
        audit_report(audit, "rfc8278/4.1/binding-id", "the BID is the reserved %u",
                     path->multipath.binding_id);
    if (path->flags == BOTH_FLAGS)
        audit_report(audit, "rfc8278/4.1/not-both-flags", "the B and O flags are both set");
    if (path->flags & MH_MULTIPATH_OVERWRITE && message_is_deregistration(pbu))
        audit_report(audit, "rfc8278/4.1/no-overwrite-in-deregistration",
                     "the deregistration has the O flag");
    if (identity)
        check_identifier(audit, &identity->identifier);
    else
        audit_report(audit, "rfc8278/4.4/mag-identifier",
                     "the PBU asks for multipath, but has no MAG Identifier option");
}

static void check_echo(struct audit *audit, const struct exchange *exchange, const char *id)
{
    const struct mh_option *asked = message_option(exchange->pbu, MH_OPTION_MULTIPATH);
    const struct mh_option *given = message_option(exchange->pba, MH_OPTION_MULTIPATH);

    if (asked && !given)
        audit_report(audit, id, "the PBA lacks the MAG Multipath Binding option of frame %ju",
                     exchange->record->frame);
    else if (asked && asked->multipath.binding_id != given->multipath.binding_id)
        audit_report(audit, id, "the PBA has BID %u, but frame %ju has %u",
                     given->multipath.binding_id, exchange->record->frame,
                     asked->multipath.binding_id);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    bool granted =
        mh_status_accepts(pba->content.status) && message_option(pba, MH_OPTION_MULTIPATH);
    const char *id = granted ? "rfc8278/4.4/echo" : "rfc8278/4.4/echo-in-refusal";

    if (MESSAGE_CARRIES(pba, MH_OPTION_MULTIPATH))
        check_reserved_bits(audit, pba);
    if (!granted && pba->content.status != MH_STATUS_MULTIPATH_UNSUPPORTED)
        return;
    if (message_option(pba, MH_OPTION_MAG_IDENTIFIER))
        audit_report(audit, id, "the PBA has a MAG Identifier option");
    if (exchange)
        check_echo(audit, exchange, id);
}

const struct rule_set multipath_rules = {.pbu = take_pbu, .pba = take_pba};
