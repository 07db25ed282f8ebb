/* The right status for the request, as far as the request alone decides it (RFC 5213 5.3.1). */
#include "conformance/audit/engine.h"

/* In the order of the steps. */
static const struct missing_option {
    uint8_t type, status;
    const char *id;
} missing_options[] = {
    {MH_OPTION_NODE_IDENTIFIER, MH_STATUS_MISSING_IDENTIFIER, "rfc5213/5.3.1/missing-identifier"},
    {MH_OPTION_HOME_PREFIX, MH_STATUS_MISSING_PREFIX, "rfc5213/5.3.1/missing-prefix"},
    {MH_OPTION_HANDOFF, MH_STATUS_MISSING_HANDOFF, "rfc5213/5.3.1/missing-handoff-indicator"},
    {MH_OPTION_TECHNOLOGY, MH_STATUS_MISSING_TECHNOLOGY, "rfc5213/5.3.1/missing-access-technology"},
};

/* RFC 4285 5.1.1: a message is authenticated before anything in it is looked at. */
static bool comes_first(uint8_t status)
{
    return status >= MH_STATUS_ID_MISMATCH && status <= MH_STATUS_AUTHENTICATION_FAILED;
}

/* An extension does not say where its checks stand among those of RFC 5213. */
static bool is_of_extension(uint8_t status)
{
    return status == MH_STATUS_SERVICE_NOT_AUTHORIZED || status >= MH_STATUS_GRE_REQUIRED;
}

/* Steps 5 to 9 depend on the LMA's policy, clock and history, none of which is on the wire. */
static bool comes_after_identifier(uint8_t status)
{
    return status == MH_STATUS_PROHIBITED || status == MH_STATUS_MAG_NOT_AUTHORIZED ||
           status == MH_STATUS_NOT_LMA_FOR_NODE || status == MH_STATUS_PROXY_NOT_ENABLED ||
           status == MH_STATUS_TIMESTAMP_MISMATCH || status == MH_STATUS_TIMESTAMP_LOWER ||
           status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW || is_of_extension(status);
}

static void check_missing_options(struct audit *audit, const struct exchange *exchange)
{
    uint8_t status = exchange->pba->content.status;

    for (size_t i = 0; i < ARRAY_LENGTH(missing_options); i++) {
        const struct missing_option *rule = &missing_options[i];
        const char *name = mh_option_format(rule->type)->name;
        bool identifier = rule->type == MH_OPTION_NODE_IDENTIFIER;

        if (!message_option(exchange->pbu, rule->type)) {
            /* RFC 5844 3.1.2.1: IPv4 needs no prefix. rules/ipv4.c judges a refusal for that. */
            if (rule->type == MH_OPTION_HOME_PREFIX && status != rule->status &&
                message_option(exchange->pbu, MH_OPTION_IPV4_REQUEST))
                continue;
            if (status != rule->status && (identifier || !comes_after_identifier(status)))
                audit_report(
                    audit, rule->id, "frame %ju has no %s option, and gets %s, not %u%s",
                    exchange->record->frame, name, mh_status_text(status).string, rule->status,
                    rule->type == MH_OPTION_HOME_PREFIX ? message_why_no_prefix(exchange->pbu)
                                                        : "");
            return;
        }
        if (status == rule->status) {
            /* An option that says nothing may fairly be called missing. */
            if (identifier ? message_identifier(exchange->pbu).size > 0
                           : rule->type == MH_OPTION_HOME_PREFIX ||
                                 message_value(exchange->pbu, rule->type))
                audit_report(audit, rule->id, "frame %ju has the %s option, yet gets %s",
                             exchange->record->frame, name, mh_status_text(status).string);
            return;
        }
    }
}

/* RFC 5213 5.5: the Timestamp option decides which of the two orderings applies. */
static void check_ordering_scheme(struct audit *audit, const struct exchange *exchange)
{
    uint8_t status = exchange->pba->content.status;

    if (exchange->record->timestamped && status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
        audit_report(audit, "rfc5213/5.5/ignore-sequence-number",
                     "frame %ju has a timestamp, yet is refused for its sequence number",
                     exchange->record->frame);
    if (!exchange->record->timestamped &&
        (status == MH_STATUS_TIMESTAMP_MISMATCH || status == MH_STATUS_TIMESTAMP_LOWER))
        audit_report(audit, "rfc5213/5.5/sequence-fallback",
                     "frame %ju has no timestamp, yet gets %s", exchange->record->frame,
                     mh_status_text(status).string);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    if (!exchange)
        return;
    if (!exchange->pbu->for_group && !comes_first(pba->content.status))
        check_missing_options(audit, exchange);
    check_ordering_scheme(audit, exchange);
}

const struct rule_set status_rules = {.pba = take_pba};
