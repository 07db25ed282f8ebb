/* The Service Selection option, and its place in a PBU (RFC 5149 3, 4.1). */
#include "conformance/audit/engine.h"

enum {
    OPTION_AUTHORIZATION = 5, /* RFC 6275 6.2.7 */
};

static void check_service(struct audit *audit, const struct mh_tlv *tlv, const bool *seen)
{
    if (!tlv->data.size)
        audit_report(audit, "rfc5149/3/not-empty", "the Service Selection option is empty");
    if (seen[MH_OPTION_SERVICE])
        audit_report(audit, "rfc5149/3/at-most-one",
                     "a second Service Selection option stands at offset %zu", tlv->offset);
    if (seen[OPTION_AUTHORIZATION] || seen[MH_OPTION_AUTHENTICATION])
        audit_report(audit, "rfc5149/3/before-authentication",
                     "the service stands after the option that authenticates the message");
}

static void take_message(struct audit *audit, const struct message *message)
{
    if (message->content.type != MH_BINDING_UPDATE || !message->proxy ||
        !MESSAGE_CARRIES(message, MH_OPTION_SERVICE))
        return;

    struct reader reader = message_options(message);
    bool seen[UINT8_MAX + 1] = {false};

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION; seen[tlv.type] = true) {
        if (tlv.type == MH_OPTION_SERVICE)
            check_service(audit, &tlv, seen);
        else if (tlv.type == MH_OPTION_NODE_IDENTIFIER && seen[MH_OPTION_SERVICE] &&
                 !seen[MH_OPTION_NODE_IDENTIFIER])
            audit_report(audit, "rfc5149/4.1/after-identifier",
                         "the service stands before the node's identifier");
    }
}

const struct rule_set service_rules = {.message = take_message};
