/* The Heartbeat message and its Restart Counter (RFC 5847 3.2 to 3.4). */
#include "conformance/audit/engine.h"

enum {
    RESERVED_FLAGS = 0xfffc
};

/* Not by message_option, since the option is read in heartbeats alone. */
static bool has_counter(const struct message *message)
{
    return MESSAGE_CARRIES(message, MH_OPTION_RESTART_COUNTER);
}

/* Not inline, so that other messages do not pay for its stack frame. */
__attribute__((noinline)) static void check_heartbeat(struct audit *audit,
                                                      const struct message *message)
{
    uint16_t flags = message->content.flags;
    struct reader reader = message_options(message);

    if (flags & RESERVED_FLAGS)
        audit_report(audit, "rfc5847/3.3/reserved-zero", "the reserved flag bits 0x%x are set",
                     flags & RESERVED_FLAGS);
    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        format_check_option(audit, &tlv);
    if (!(flags & MH_HEARTBEAT_RESPONSE)) {
        if (flags & MH_HEARTBEAT_UNSOLICITED)
            audit_report(audit, "rfc5847/3.3/unsolicited-flag", "a request has the U flag");
        if (has_counter(message))
            audit_report(audit, "rfc5847/3.4/only-in-response", "a request has a Restart Counter");
        return;
    }
    if (message_is_readable(message) && !has_counter(message))
        audit_report(audit, "rfc5847/3.2/counter-in-response",
                     "the response has no Restart Counter");
    /* Its sender has lost its sessions. */
    if (flags & MH_HEARTBEAT_UNSOLICITED)
        audit_lose_sight(audit);
}

static void take_message(struct audit *audit, const struct message *message)
{
    if (!message->has_fields)
        return;
    if (message->content.type == MH_HEARTBEAT)
        check_heartbeat(audit, message);
    else if (message->proxy && has_counter(message))
        audit_report(audit, "rfc5847/3.4/only-in-response",
                     "a message of type %u has a Restart Counter", message->content.type);
}

const struct rule_set heartbeat_rules = {.message = take_message};
