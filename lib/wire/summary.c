/* A message in one line. */
#include "wire/message_format.h"
#include "wire/service.h"
#include "wire/vendor_3gpp.h"

static const char *name_of(const struct mh_message *message)
{
    if (message->type == MH_BINDING_UPDATE && message->flags & MH_UPDATE_PROXY)
        return "PBU";
    if (message->type == MH_BINDING_ACK && message->flags & MH_ACK_PROXY)
        return "PBA";
    if (message->type == MH_REVOCATION && message->revocation_type == MH_REVOCATION_INDICATION)
        return "BRI";
    if (message->type == MH_REVOCATION && message->revocation_type == MH_REVOCATION_ACK)
        return "BRA";
    if (message->type == MH_EXPERIMENTAL)
        return message->flags & MH_DRAFT_INITIATE ? "FMI" : "FMA";
    return mh_message_formats[message->type].name;
}

static struct text numbers_of(const struct mh_message *message)
{
    if (message->type == MH_BINDING_UPDATE || message->type == MH_BINDING_ACK)
        return text_format(" seq %u lifetime %us", message->sequence, 4U * message->lifetime);
    if (mh_is_localized_routing(message->type) && message->lifetime == UINT16_MAX)
        return text_format(" seq %u lifetime infinite", message->sequence);
    if (message->type == MH_EXPERIMENTAL || mh_is_localized_routing(message->type))
        return text_format(" seq %u lifetime %us", message->sequence, message->lifetime);
    if (message->type == MH_HEARTBEAT)
        return text_format(" seq %u", message->heartbeat_sequence);
    return message->type > MH_BINDING_ERROR ? text_format(" seq %u", message->sequence)
                                            : (struct text){""};
}

static const char *word_if(const struct mh_message *message, uint16_t flag, const char *word)
{
    return message->flags & flag ? word : "";
}

static struct text revocation_purpose(const struct mh_message *message)
{
    if (message->revocation_type == MH_REVOCATION_INDICATION)
        return text_format(" trigger %s", mh_trigger_text(message->status).string);
    if (message->revocation_type == MH_REVOCATION_ACK)
        return text_format(" status %s", mh_revocation_status_text(message->status).string);
    return text_format(" type %u", message->revocation_type);
}

/* What the message asks for or answers. */
static struct text purpose_of(const struct mh_message *message)
{
    const struct mh_option *handoff = mh_find(message, MH_OPTION_HANDOFF);
    uint8_t status = message->status;

    switch ((enum mh_type)message->type) {
    case MH_BINDING_UPDATE:
        if (handoff && !handoff->raw)
            return text_format(" handoff %s", mh_handoff_text(handoff->value).string);
        break;
    case MH_BINDING_ACK:
        return text_format(" status %s", mh_status_text(status).string);
    case MH_BINDING_ERROR:
        return text_format(" status %s", mh_error_status_text(status).string);
    case MH_EXPERIMENTAL:
        if (message->flags & MH_DRAFT_INITIATE)
            return text_format("%s%s", word_if(message, MH_DRAFT_CANCEL, " cancel"),
                               word_if(message, MH_DRAFT_REFRESH, " refresh"));
        return text_format(" status %s", mh_draft_status_text(status).string);
    case MH_HEARTBEAT:
        return text_format("%s %s", word_if(message, MH_HEARTBEAT_UNSOLICITED, " unsolicited"),
                           message->flags & MH_HEARTBEAT_RESPONSE ? "response" : "request");
    case MH_HANDOVER_INITIATE:
        return text_format("%s%s code %s", word_if(message, MH_HI_BUFFER, " buffer"),
                           word_if(message, MH_HI_FORWARD, " forward"),
                           mh_hi_code_text(status).string);
    case MH_HANDOVER_ACK:
        return text_format("%s%s code %s", word_if(message, MH_HACK_BUFFER, " buffer"),
                           word_if(message, MH_HACK_FORWARD, " forward"),
                           mh_hack_code_text(status).string);
    case MH_REVOCATION:
        return revocation_purpose(message);
    case MH_NOTIFICATION:
        return text_format(" reason %s", mh_reason_text(message->reason).string);
    case MH_NOTIFICATION_ACK:
        return text_format(" status %s", mh_upa_status_text(status).string);
    case MH_LOCALIZED_ROUTING_ACK:
        return text_format("%s status %s", word_if(message, MH_LRA_UNSOLICITED, " unsolicited"),
                           mh_lra_status_text(status).string);
    case MH_LOCALIZED_ROUTING:
    case MH_BINDING_REFRESH_REQUEST:
    case MH_HOME_TEST_INIT:
    case MH_CARE_OF_TEST_INIT:
    case MH_HOME_TEST:
    case MH_CARE_OF_TEST:
        break;
    }
    return (struct text){""};
}

static bool is_ipv4_home_address(const struct mh_option *option)
{
    return !option->raw &&
           (option->type == MH_OPTION_IPV4_REQUEST || option->type == MH_OPTION_IPV4_REPLY ||
            option->type == MH_OPTION_IPV4_HOME_ADDRESS || option->type == MH_OPTION_IPV4_ACK);
}

struct text mh_summary(const struct mh_message *message)
{
    if (!name_of(message) || (message->type == MH_EXPERIMENTAL && !message->draft))
        return text_format("type %u", message->type);

    struct text text = text_format("%s", name_of(message));

    /* A raw option has bytes in the place of its fields. */
    MH_EACH_OPTION(node, message, MH_OPTION_NODE_IDENTIFIER)
        if (!node->raw)
            text_append(&text, " %s", mh_identifier_text(&node->identifier).string);
    MH_EACH_OPTION(group, message, MH_OPTION_GROUP_IDENTIFIER)
        if (!group->raw)
            text_append(&text, " group %u", group->group.id);
    text_append(&text, "%s", numbers_of(message).string);
    MH_EACH_OPTION(prefix, message, MH_OPTION_HOME_PREFIX)
        if (!prefix->raw)
            text_append(&text, " %s", mh_option_format(prefix->type)->show(prefix).string);
    for (const struct mh_option *option = message->options;
         option < message->options + message->option_count; option++)
        if (is_ipv4_home_address(option) && !option->raw)
            text_append(&text, " %s/%u", address_text(&option->prefix.address).string,
                        option->prefix.length);
    MH_EACH_OPTION(service, message, MH_OPTION_SERVICE)
        if (!service->raw)
            text_append(&text, " %s %s", mh_service_has_labels(service->bytes) ? "APN" : "service",
                        mh_service_text(service->bytes).string);
    text_append(&text, "%s", purpose_of(message).string);
    MH_EACH_OPTION(vendor, message, MH_OPTION_VENDOR) {
        uint8_t code;

        if (mh_3gpp_error(vendor, &code))
            text_append(&text, " 3GPP error %s", mh_3gpp_error_text(code).string);
    }
    return text;
}
