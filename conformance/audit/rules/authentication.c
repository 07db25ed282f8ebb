/* The place of RFC 4285's options in a PBU or PBA. signatures.c verifies their MACs. */
#include "conformance/audit/engine.h"

static void check_alignment(struct audit *audit, const struct mh_tlv *tlv, const char *id)
{
    const struct mh_option_format *format = mh_option_format(tlv->type);

    if (tlv->offset % format->multiple != format->remainder)
        audit_report(audit, id, "the %s option is at offset %zu, not %un+%u", format->name,
                     tlv->offset, format->multiple, format->remainder);
}

/* 0, which is reserved, for any other option. */
static uint8_t subtype_of(const struct mh_tlv *tlv)
{
    return tlv->type == MH_OPTION_AUTHENTICATION && tlv->data.size ? tlv->data.data[0] : 0;
}

/* RFC 4285 5, 5.1, 5.2: nothing follows the option, but for the MN-AAA one after the MN-HA one. */
static void check_successor(struct audit *audit, const struct mh_tlv *authentication,
                            const struct mh_tlv *next)
{
    uint8_t subtype = subtype_of(authentication), following = subtype_of(next);
    const struct mh_option_format *format = mh_option_format(next->type);

    if (subtype && subtype == following)
        audit_report(audit, "rfc4285/5/one-of-each-subtype",
                     "a second authentication option of subtype %u stands at offset %zu", subtype,
                     next->offset);
    else if (subtype == MH_AUTHENTICATION_MN_AAA ||
             (subtype == MH_AUTHENTICATION_MN_HA && !following))
        audit_report(audit, "rfc4285/5.1/last-option",
                     "the authentication option at offset %zu is not the last, and does not "
                     "protect the %s option that follows it",
                     authentication->offset, format ? format->name : "unknown");
}

static void take_message(struct audit *audit, const struct message *message)
{
    uint8_t type = message->content.type;

    if ((type != MH_BINDING_UPDATE && type != MH_BINDING_ACK) || !message->proxy ||
        !(MESSAGE_CARRIES(message, MH_OPTION_AUTHENTICATION) ||
          MESSAGE_CARRIES(message, MH_OPTION_REPLAY_PROTECTION)))
        return;

    struct reader reader = message_options(message);
    struct mh_tlv previous = {0};

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        if (tlv.type == MH_OPTION_PAD1 || tlv.type == MH_OPTION_PADN)
            continue;
        if (previous.type == MH_OPTION_AUTHENTICATION)
            check_successor(audit, &previous, &tlv);
        if (tlv.type == MH_OPTION_AUTHENTICATION)
            check_alignment(audit, &tlv, "rfc4285/5/alignment");
        if (tlv.type == MH_OPTION_REPLAY_PROTECTION)
            check_alignment(audit, &tlv, "rfc4285/6/alignment");
        previous = tlv;
    }
}

const struct rule_set authentication_rules = {.message = take_message};
