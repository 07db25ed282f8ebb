/* The MACs and timestamps of RFC 4285, between two ends that share one of the audit's keys. */
#include "conformance/audit/engine.h"
#include "esp/authentication.h"

/* False if the keys say nothing about the message. */
static bool verify(struct audit *audit, const struct message *message, struct authentication *found)
{
    const struct datagram *datagram = &message->datagram;
    struct key_file *keys = audit->protection.keys;

    if (!keys || datagram->in_esp || datagram->cut || !message_is_sound(message) ||
        !key_file_shared(keys, &datagram->origin, &datagram->target, 0))
        return false;
    *found = authentication_verify(keys, &datagram->origin, &datagram->target, datagram->bytes);
    return true;
}

static void take_message(struct audit *audit, const struct message *message)
{
    uint8_t type = message->content.type;
    bool binding = type == MH_BINDING_UPDATE || type == MH_BINDING_ACK;
    struct authentication found;

    if (!verify(audit, message, &found))
        return;
    /* An LMA signs the PBA of a signed PBU only, so take_pba judges a PBA without the option. */
    if (found.result == AUTHENTICATION_ABSENT && type == MH_BINDING_UPDATE)
        audit_report(audit, "rfc4285/5.1.1/include-option",
                     "it has no MN-HA option, although its two ends share a key");
    else if (found.result == AUTHENTICATION_UNKNOWN_SPI)
        audit_note(audit, "the keys have no SPI 0x%08x for these two ends", found.spi);
    else if (found.result == AUTHENTICATION_WRONG_MAC && binding)
        audit_report(audit, "rfc4285/5.1/authentication-data",
                     "its MAC is not the one that the key with SPI 0x%08x gives", found.spi);
    else if (found.result == AUTHENTICATION_WRONG_MAC)
        audit_note(audit, "a message of type %u has a wrong MAC", type);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    struct authentication request, reply;

    if (!exchange || !verify(audit, exchange->pbu, &request) || !verify(audit, pba, &reply))
        return;
    if (exchange->accepted && request.result == AUTHENTICATION_WRONG_MAC)
        audit_report(audit, "rfc4285/5.1.1/verify", "it accepts frame %ju, whose MAC is wrong",
                     exchange->record->frame);
    if (exchange->accepted && request.result == AUTHENTICATION_ABSENT)
        audit_report(audit, "rfc4285/5/discard-unsigned",
                     "it accepts frame %ju, which has no MN-HA option", exchange->record->frame);
    if (request.result != AUTHENTICATION_VALID)
        return;
    if (reply.result == AUTHENTICATION_ABSENT)
        audit_report(audit, "rfc4285/5.1.1/include-option",
                     "it has no MN-HA option, although frame %ju has a valid one",
                     exchange->record->frame);
    else if (request.has_timestamp && !reply.has_timestamp)
        audit_report(audit, "rfc4285/6/echo",
                     "it has no replay protection option, although frame %ju has one",
                     exchange->record->frame);
}

const struct rule_set signature_rules = {.message = take_message, .pba = take_pba};
