/* The FMI and the FMA of draft-bernardos-netext-pmipv6-flowmob-01 (5, 7.2). */
#include "conformance/audit/engine.h"

enum {
    OPERATION_FLAGS = MH_DRAFT_CANCEL | MH_DRAFT_REFRESH,
    RESERVED_FLAGS = 0x1fff,
};

static void check_formats(struct audit *audit, const struct message *message)
{
    struct reader reader = message_options(message);
    struct mh_option decoded;

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        format_check_option(audit, &tlv);
        if (tlv.type == MH_OPTION_FLOW && !mh_decode_option(&tlv, &decoded))
            audit_report(audit, "rfc6275/6.2.1/option-format",
                         "the Flow Identification option at offset %zu is malformed", tlv.offset);
    }
}

static void check_presence(struct audit *audit, const struct message *message, const char *id)
{
    size_t identifiers = draft_count_options(message, MH_OPTION_NODE_IDENTIFIER);
    const struct mh_option *identifier = message_option(message, MH_OPTION_NODE_IDENTIFIER);
    const struct mh_option *flow = message_option(message, MH_OPTION_FLOW);

    if (message->result.fault == MH_FAULT_OPTION_OVERRUN)
        return; /* what is missing may stand in the part that cannot be read */
    if (identifiers != 1)
        audit_report(audit, id, "it has %zu node identifiers, not one", identifiers);
    else if (!draft_count_options(message, MH_OPTION_FLOW))
        audit_report(audit, id, "it has no Flow Identification option");
    else if (flow && identifier && flow < identifier)
        audit_report(audit, id, "the flow at offset %u stands before the node's identifier",
                     flow->offset);
}

static void check_initiate(struct audit *audit, const struct message *message)
{
    const struct mh_message *content = &message->content;

    if (content->flags & RESERVED_FLAGS)
        audit_report(audit, "draft-flowmob/5.1/reserved-zero",
                     "the reserved flag bits 0x%x are set", content->flags & RESERVED_FLAGS);
    if (content->flags & MH_DRAFT_CANCEL && content->lifetime)
        audit_report(audit, "draft-flowmob/5.1/cancel-lifetime-zero",
                     "the FMI cancels, but has a lifetime of %u s", content->lifetime);
    if ((content->flags & OPERATION_FLAGS) == OPERATION_FLAGS)
        audit_report(audit, "draft-flowmob/5.1/cancel-without-refresh",
                     "the FMI has both the C and the R flag");
    check_presence(audit, message, "draft-flowmob/5.1/options");
}

static void check_echo(struct audit *audit, const struct mh_message *ack,
                       const struct draft_initiate *initiate)
{
    uint16_t operation = ack->flags & OPERATION_FLAGS;
    uint64_t flows = draft_flows_digest(ack);

    /* 7.2 wants them copied, and 5.2 wants their place zero. */
    if (operation && operation != (initiate->flags & OPERATION_FLAGS))
        audit_report(audit, "draft-flowmob/7.2/copy-flags",
                     "the C and R flags are neither zero nor those of the FMI in frame %ju",
                     initiate->frame);
    if (ack->lifetime > initiate->lifetime)
        audit_report(audit, "draft-flowmob/7.2/lifetime-not-longer",
                     "the FMA has a lifetime of %u s, but the FMI in frame %ju asks for %u s",
                     ack->lifetime, initiate->frame, initiate->lifetime);
    if (flows && flows != initiate->flows)
        audit_suspect(audit, "draft-flowmob/7.2/copy-flows", "the capture missed its FMI",
                      "the flows are not those of the FMI in frame %ju", initiate->frame);
}

static void check_exchange(struct audit *audit, const struct message *ack,
                           const struct draft_initiate *initiate)
{
    static const char excuse[] = "the capture missed its FMI";
    const struct mh_message *content = &ack->content;

    /* Its own number is not in such an FMA, so any of several FMIs may be the one. */
    if (draft_status_is_stale(content->status))
        return;
    if (initiate->invalid)
        audit_suspect(audit, "draft-flowmob/7.1/ignore-invalid", excuse,
                      "it answers frame %ju, which lacks a flow or has not just one identifier",
                      initiate->frame);
    else if (content->sequence != initiate->sequence)
        audit_suspect(audit, "draft-flowmob/7.2/sequence-number", excuse,
                      "the FMA has sequence number %u, but the FMI in frame %ju has %u",
                      content->sequence, initiate->frame, initiate->sequence);
    else if (!address_equal(&ack->datagram.destination, &initiate->source))
        audit_suspect(audit, "draft-flowmob/7.2/destination", excuse,
                      "the FMA goes to %s, which did not send the FMI in frame %ju",
                      address_text(&ack->datagram.destination).string, initiate->frame);
    else if (initiate->sound)
        check_echo(audit, content, initiate);
}

static void check_ack(struct audit *audit, const struct message *ack,
                      const struct draft_initiate *initiate)
{
    if (ack->content.flags & RESERVED_FLAGS)
        audit_report(audit, "draft-flowmob/5.2/reserved-zero", "the reserved bits 0x%x are set",
                     (ack->content.flags & RESERVED_FLAGS) >> 8);
    if (ack->content.status == MH_FMA_SUCCESS)
        check_presence(audit, ack, "draft-flowmob/5.2/options");
    if (!initiate)
        audit_note(audit, "the FMI that this FMA answers is not in the capture");
    else if (message_is_readable(ack))
        check_exchange(audit, ack, initiate);
}

static void take_message(struct audit *audit, const struct message *message,
                         const struct draft_initiate *initiate)
{
    check_formats(audit, message);
    if (message->content.flags & MH_DRAFT_INITIATE)
        check_initiate(audit, message);
    else
        check_ack(audit, message, initiate);
}

const struct rule_set draft_rules = {.draft = take_message};
