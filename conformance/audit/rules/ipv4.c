/*
 * The answer to a request for an IPv4 home address (RFC 5844 3.1.2). An LMA that does not know the
 * option skips it, which 3.2.3.2 foresees, so an answer must first show that its sender knows it.
 */
#include "conformance/audit/engine.h"

static bool asks_twice(const struct message *pbu)
{
    const struct mh_option *first = message_option(pbu, MH_OPTION_IPV4_REQUEST);

    return first && mh_find_next(&pbu->content, MH_OPTION_IPV4_REQUEST, first);
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    (void)record;
    (void)previous;
    if (asks_twice(pbu))
        audit_report(audit,
                     message_is_refresh(pbu) || message_is_deregistration(pbu)
                         ? "rfc5844/3.2.3.3/name-address"
                         : "rfc5844/3.2.3.1/request",
                     "the PBU has more than one IPv4 Home Address Request option");
}

static bool knows_ipv4(const struct exchange *exchange)
{
    const struct message *reply = exchange->pba;
    uint8_t status = reply->content.status;

    return message_option(reply, MH_OPTION_IPV4_REPLY) ||
           message_option(reply, MH_OPTION_IPV4_ROUTER) ||
           (status >= MH_STATUS_IPV4_NOT_AUTHORIZED &&
            status <= MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED) ||
           (exchange->accepted && !message_prefix_count(exchange->pbu));
}

/* Off-link prefixes are not the session's own (RFC 7864 3.3). */
static void check_no_prefix(struct audit *audit, const struct exchange *exchange)
{
    if (exchange->pba->content.status == MH_STATUS_MISSING_PREFIX) {
        audit_report(audit, "rfc5844/3.1.2.1/ipv4-only",
                     "frame %ju asks for IPv4, yet is refused for having no prefix",
                     exchange->record->frame);
        return;
    }
    MESSAGE_EACH_OPTION(option, exchange->pba, MH_OPTION_HOME_PREFIX) {
        if (!(option->flags & MH_PREFIX_OFF_LINK)) {
            audit_report(audit, "rfc5844/3.1.2.6/no-unasked-prefix",
                         "the PBA has the prefix %s, but frame %ju asks for IPv4 alone",
                         prefix_text(&option->prefix).string, exchange->record->frame);
            return;
        }
    }
}

static bool repeats_a_request(const struct message *pbu, const struct mh_option *given)
{
    MESSAGE_EACH_OPTION(asked, pbu, MH_OPTION_IPV4_REQUEST)
        if (prefix_equal(&asked->prefix, &given->prefix))
            return true;
    return false;
}

static void check_refusal(struct audit *audit, const struct exchange *exchange,
                          const struct mh_option *given)
{
    if (!repeats_a_request(exchange->pbu, given) || mh_status_accepts(given->status))
        audit_report(audit, "rfc5844/3.1.2.6/refused-address",
                     "the refusal of frame %ju has \"%s\", not its address and a failure",
                     exchange->record->frame, mh_option_text(given).string);
    else if (exchange->pba->content.status == MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED &&
             given->status != MH_IPV4_PROHIBITED)
        audit_report(audit, "rfc5844/3.1.2.2/unauthorized-address",
                     "status 171 comes with %u in the reply option, not 129", given->status);
}

/* 3.2.3.2 foresees an acceptance whose option reports a failure. */
static void check_acceptance(struct audit *audit, const struct exchange *exchange,
                             const struct mh_option *given)
{
    const struct message *reply = exchange->pba;
    const struct mh_option *asked = message_option(exchange->pbu, MH_OPTION_IPV4_REQUEST);

    if (asks_twice(exchange->pbu))
        audit_report(audit, "rfc5844/3.1.2.1/several-requests",
                     "frame %ju asks for several IPv4 addresses, and is accepted",
                     exchange->record->frame);
    if (!mh_status_accepts(given->status))
        return;
    if (!message_is_deregistration(exchange->pbu) && address_is_unspecified(&given->prefix.address))
        audit_report(audit, "rfc5844/3.1.2.6/assigned-address",
                     "frame %ju is accepted with 0.0.0.0 instead of an assigned address",
                     exchange->record->frame);
    else if (message_is_refresh(exchange->pbu) && message_names_ipv4(exchange->pbu) &&
             !address_equal(&given->prefix.address, &asked->prefix.address))
        audit_report(audit, "rfc5844/3.1.2.6/assigned-address",
                     "frame %ju renews %s, and is accepted with %s", exchange->record->frame,
                     address_text(&asked->prefix.address).string,
                     address_text(&given->prefix.address).string);
    /* A MAG may deregister before it has learnt the address, and so the subnet. */
    if (reply->content.status == MH_STATUS_ACCEPTED &&
        !address_is_unspecified(&given->prefix.address) &&
        !message_option(reply, MH_OPTION_IPV4_ROUTER))
        audit_report(audit, "rfc5844/3.1.2.6/router", "the PBA has status 0, but names no router");
}

static void take_pba(struct audit *audit, const struct message *reply,
                     const struct exchange *exchange)
{
    const struct mh_option *given = message_option(reply, MH_OPTION_IPV4_REPLY);

    if (!mh_status_accepts(reply->content.status) && message_option(reply, MH_OPTION_IPV4_ROUTER))
        audit_report(audit, "rfc5844/3.1.2.6/no-router-in-refusal", "the refusal names a router");
    if (!exchange || !message_option(exchange->pbu, MH_OPTION_IPV4_REQUEST))
        return;
    if (!knows_ipv4(exchange)) {
        audit_note_once(audit, "the LMA passes over an IPv4 request: it may not know RFC 5844");
        return;
    }
    if (!message_prefix_count(exchange->pbu))
        check_no_prefix(audit, exchange);
    if (!given)
        audit_report(audit, "rfc5844/3.1.2.6/reply-option",
                     "frame %ju asks for IPv4, but the PBA has no IPv4 Home Address Reply option",
                     exchange->record->frame);
    else if (exchange->accepted)
        check_acceptance(audit, exchange, given);
    else
        check_refusal(audit, exchange, given);
}

const struct rule_set ipv4_rules = {.pbu = take_pbu, .pba = take_pba};
