/* The UPN and the UPA (RFC 7077), and what RFC 7864 4 asks of them as FMI and FMA. */
#include "conformance/audit/bindings.h"

enum {
    RESERVED_FLAGS = 0x3fff,
    RESERVED_REASON = 255,
    ACK_RESERVED_OFFSET = 9,
    ACK_RESERVED_SIZE = 3,
};

static void check_options(struct audit *audit, const struct message *message)
{
    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        format_check_option(audit, &tlv);
}

static void check_flow_options(struct audit *audit, const struct message *message, const char *name,
                               const char *id)
{
    const struct mh_option *node = message_option(message, MH_OPTION_NODE_IDENTIFIER);

    if (!node)
        audit_report(audit, id, "the %s names no node", name);
    else if (!mh_find_next(&message->content, MH_OPTION_HOME_PREFIX, node))
        audit_report(audit, id, "no prefix follows the %s's node identifier", name);
}

static void check_content(struct audit *audit, const struct message *message)
{
    if (message->content.reason == MH_REASON_FLOW_MOBILITY)
        check_flow_options(audit, message, "FMI", "rfc7864/4.2/options");
    else if (!message_option(message, MH_OPTION_NODE_IDENTIFIER) &&
             !message_option(message, MH_OPTION_GROUP_IDENTIFIER))
        audit_report(audit, "rfc7077/5/identifier", "the UPN names neither a node nor a group");
}

/* A restarted LMA may happen on a number that it has just used. */
static void check_repetition(struct audit *audit, const struct message *message,
                             const struct initiate *earlier)
{
    bool flagged = message->content.flags & MH_UPN_RETRANSMISSION;

    if (!earlier) {
        if (flagged && audit->notifications.count < INITIATES_REMEMBERED && !audit->blind_frame)
            audit_suspect(
                audit, "rfc7077/4.1/first-transmission", "the capture missed its original",
                "the D flag is set, but sequence number %u is new", message->content.sequence);
        return;
    }
    if (!earlier->sound)
        return;

    bool same = earlier->content == initiates_content(message);

    if (same && !flagged)
        audit_suspect(audit, "rfc7077/4.1/retransmit-flag", "the LMA restarted",
                      "the UPN repeats frame %ju without the D flag", earlier->frame);
    else if (!same && flagged)
        audit_suspect(audit, "rfc7077/5.2/same-content",
                      "the LMA restarted and the capture missed the original",
                      "the UPN repeats frame %ju with other content", earlier->frame);
}

static void take_upn(struct audit *audit, const struct message *message,
                     const struct initiate *earlier)
{
    const struct mh_message *content = &message->content;

    if (content->flags & RESERVED_FLAGS)
        audit_report(audit, "rfc7077/4.1/reserved-zero", "the reserved flag bits 0x%x are set",
                     content->flags & RESERVED_FLAGS);
    if (content->reason == 0 || content->reason == RESERVED_REASON)
        audit_report(audit, "rfc7077/5/reason", "the reason %u is reserved", content->reason);
    check_options(audit, message);
    if (!message_is_readable(message))
        return;
    check_content(audit, message);
    if (!message_is_sound(message))
        return;
    check_repetition(audit, message, earlier);
    /* It may give a session the prefixes of another (RFC 7864 3.1), or altogether other ones. */
    if (content->reason == MH_REASON_FLOW_MOBILITY)
        bindings_share(audit, message);
    else if (content->reason == MH_REASON_UPDATE_PARAMETERS && !bindings_share(audit, message))
        bindings_forget(audit, message);
}

static void check_identifier(struct audit *audit, const struct message *upa,
                             const struct initiate *upn)
{
    uint64_t node = initiates_identifier(upa), group = initiates_group(upa);

    if ((node && node == upn->identifier) || (group && group == upn->group) ||
        !(upn->identifier || upn->group))
        return;
    audit_suspect(audit, "rfc7077/6.2/identifier",
                  node || group ? "the capture missed its UPN" : NULL,
                  "the UPA does not repeat the identifier of the UPN in frame %ju", upn->frame);
}

static void check_answer(struct audit *audit, const struct message *upa, const struct initiate *upn)
{
    static const char excuse[] = "the capture missed its UPN";
    const struct datagram *datagram = &upa->datagram;
    uint64_t errors = audit->errors;

    if (upa->content.sequence != upn->sequence) {
        audit_suspect(audit, "rfc7077/6.2/sequence-number", excuse,
                      "the UPA has sequence number %u, but the UPN in frame %ju has %u",
                      upa->content.sequence, upn->frame, upn->sequence);
        return;
    }
    if (!address_equal(&datagram->source, &upn->destination) ||
        !address_equal(&datagram->destination, &upn->source)) {
        audit_suspect(audit, "rfc7077/6.2/addresses", excuse,
                      "the UPA goes from %s to %s, which is not the way back for frame %ju",
                      address_text(&datagram->source).string,
                      address_text(&datagram->destination).string, upn->frame);
        return;
    }
    check_identifier(audit, upa, upn);
    if (audit->errors == errors && upn->reason == MH_REASON_FLOW_MOBILITY &&
        upn->identifier == initiates_identifier(upa) && upa->content.status == MH_UPA_SUCCESS)
        check_flow_options(audit, upa, "FMA", "rfc7864/4.3/options");
}

static void take_upa(struct audit *audit, const struct message *upa, const struct initiate *upn)
{
    struct reader reader = {.bytes = upa->datagram.bytes, .offset = ACK_RESERVED_OFFSET};

    if (!bytes_all_zero(read_bytes(&reader, ACK_RESERVED_SIZE)))
        audit_report(audit, "rfc7077/4.2/reserved-zero", "the reserved field is not zero");
    check_options(audit, upa);
    if (!upn)
        audit_note(audit, "the UPN that this UPA answers is not in the capture");
    else if (upn->sound && message_is_readable(upa))
        check_answer(audit, upa, upn);
}

const struct rule_set notification_rules = {.notification = take_upn, .upa = take_upa};
