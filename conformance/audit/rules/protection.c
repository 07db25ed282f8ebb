/* Signalling that goes round the association between its two ends. */
#include "conformance/audit/engine.h"

/* NULL for what need not be protected: RFC 5847 6 asks only that heartbeats can be. */
static const char *demand_on(const struct message *message)
{
    switch (message->content.type) {
    case MH_BINDING_UPDATE:
    case MH_BINDING_ACK:
        return message->proxy ? "rfc5213/4/protected-signalling" : NULL;
    case MH_HANDOVER_INITIATE:
    case MH_HANDOVER_ACK:
        return message->proxy ? "rfc5949/7/protect-signalling" : NULL;
    case MH_REVOCATION:
        return "rfc5846/6.1/same-protection";
    case MH_NOTIFICATION:
        return "rfc7077/6.1/protected";
    case MH_NOTIFICATION_ACK:
        return "rfc7077/5.2/protected";
    default:
        return NULL;
    }
}

/* How the keys show that it is not protected as it should be, or NULL. */
static const char *exposure_of(struct audit *audit, const struct datagram *datagram)
{
    if (datagram->foreign_association)
        return "under the association of other addresses";
    if (!datagram->in_esp && protection_due(&audit->protection, datagram))
        return "in cleartext, although its two ends have an association";
    return NULL;
}

static void take_message(struct audit *audit, const struct message *message)
{
    const struct datagram *datagram = &message->datagram;

    if (!datagram->in_esp && !protection_knows_any(&audit->protection))
        return;

    const char *demand = message->has_fields ? demand_on(message) : NULL;
    const char *exposure = exposure_of(audit, datagram);
    uint64_t earlier = datagram->in_esp ? 0 : protection_last_seen(&audit->protection, datagram);

    if (exposure && demand)
        audit_report(audit, demand, "it travels %s", exposure);
    else if (exposure)
        audit_note(audit, "a message of type %u travels %s", message->content.type, exposure);
    else if (datagram->in_esp)
        protection_remember(audit, datagram);
    else if (earlier && demand)
        audit_suspect(audit, demand, "their association has since been removed",
                      "it travels in cleartext, but its two ends used ESP in frame %ju", earlier);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    /* An LMA that answers in cleartext has no association, and is already reported for that. */
    if (!exchange || !exchange->accepted || !pba->datagram.in_esp)
        return;

    const char *exposure = exposure_of(audit, &exchange->pbu->datagram);

    if (exposure)
        audit_report(audit, "rfc5213/5.3.1/authenticate", "it accepts frame %ju, which came %s",
                     exchange->record->frame, exposure);
}

const struct rule_set protection_rules = {.message = take_message, .pba = take_pba};
