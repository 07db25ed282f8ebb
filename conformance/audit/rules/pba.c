/* What a PBA must hold, and what it must repeat of its PBU (RFC 5213 5.3.6). */
#include "conformance/audit/engine.h"

/* The options that every reply has, copied from the request or else empty. */
static const struct mandatory_option {
    uint8_t type;
    const char *copied, *empty;
} mandatory_options[] = {
    {MH_OPTION_NODE_IDENTIFIER, "rfc5213/5.3.6/identifier", "rfc5213/5.3.6/empty-identifier"},
    {MH_OPTION_HANDOFF, "rfc5213/5.3.6/handoff-indicator", "rfc5213/5.3.6/zero-handoff-indicator"},
    {MH_OPTION_TECHNOLOGY, "rfc5213/5.3.6/access-technology",
     "rfc5213/5.3.6/zero-access-technology"},
};

/* Those that it has exactly when the request does. */
static const struct mirrored_option {
    uint8_t type;
    const char *present, *absent;
} mirrored_options[] = {
    {MH_OPTION_TIMESTAMP, "rfc5213/5.3.6/timestamp", "rfc5213/5.3.6/no-unasked-timestamp"},
    {MH_OPTION_LINK_LAYER, "rfc5213/5.3.6/link-layer-id", "rfc5213/5.3.6/no-unasked-link-layer-id"},
    {MH_OPTION_LINK_LOCAL, "rfc5213/5.3.6/link-local", "rfc5213/5.3.6/no-unasked-link-local"},
};

static const struct mh_option *require(struct audit *audit, const struct message *pba, uint8_t type,
                                       const char *id)
{
    const struct mh_option *option = message_option(pba, type);

    if (!option)
        audit_report(audit, id, "the PBA has no %s option%s", mh_option_format(type)->name,
                     type == MH_OPTION_HOME_PREFIX ? message_why_no_prefix(pba) : "");
    return option;
}

/* With its type and length. */
static struct bytes wire_form(const struct message *message, const struct mh_option *option)
{
    const uint8_t *start = message->datagram.bytes.data + option->offset;

    return (struct bytes){start, 2U + start[1]};
}

static void check_copy(struct audit *audit, const struct exchange *exchange, uint8_t type,
                       const char *id)
{
    const struct mh_option *asked = message_option(exchange->pbu, type);
    const struct mh_option *given = message_option(exchange->pba, type);

    if (asked && given &&
        !bytes_equal(wire_form(exchange->pbu, asked), wire_form(exchange->pba, given)) &&
        !mh_option_equal(asked, given))
        audit_report(audit, id, "the PBA has \"%.400s\", but frame %ju has \"%.400s\"",
                     mh_option_text(given).string, exchange->record->frame,
                     mh_option_text(asked).string);
}

static void check_mandatory(struct audit *audit, const struct message *pba,
                            const struct exchange *exchange, const struct mandatory_option *rule)
{
    const struct mh_option *given = require(audit, pba, rule->type, rule->copied);

    if (!given || !exchange)
        return;
    if (message_option(exchange->pbu, rule->type))
        check_copy(audit, exchange, rule->type, rule->copied);
    else if (rule->type == MH_OPTION_NODE_IDENTIFIER ? given->identifier.value.size : given->value)
        audit_report(audit, rule->empty, "the PBA has \"%s\", but frame %ju has no such option",
                     mh_option_text(given).string, exchange->record->frame);
}

static void check_mirrored(struct audit *audit, const struct exchange *exchange,
                           const struct mirrored_option *rule)
{
    bool asked = message_option(exchange->pbu, rule->type);
    bool given = message_option(exchange->pba, rule->type);

    if (asked != given)
        audit_report(audit, asked ? rule->present : rule->absent,
                     "the PBA has %s %s option, but frame %ju has %s", asked ? "no" : "a",
                     mh_option_format(rule->type)->name, exchange->record->frame,
                     asked ? "one" : "none");
}

static void check_link_local(struct audit *audit, const struct exchange *exchange)
{
    const struct mh_option *asked = message_option(exchange->pbu, MH_OPTION_LINK_LOCAL);
    const struct mh_option *given = message_option(exchange->pba, MH_OPTION_LINK_LOCAL);

    if (!asked || !given)
        return;
    if (!exchange->accepted)
        check_copy(audit, exchange, MH_OPTION_LINK_LOCAL, "rfc5213/5.3.6/rejected-link-local");
    else if (!address_is_zero(&asked->address))
        check_copy(audit, exchange, MH_OPTION_LINK_LOCAL, "rfc5213/5.3.6/supplied-link-local");
    /* An entry that was made without the option holds no address to give. */
    else if (!IN6_IS_ADDR_LINKLOCAL(&given->address) &&
             (!address_is_zero(&given->address) ||
              message_value(exchange->pbu, MH_OPTION_HANDOFF) == MH_HANDOFF_NEW_INTERFACE))
        audit_report(audit, "rfc5213/5.3.6/generated-link-local",
                     "frame %ju asks for a link-local address, and gets %s",
                     exchange->record->frame, address_text(&given->address).string);
}

static void check_prefixes_repeated(struct audit *audit, const struct exchange *exchange,
                                    const char *id)
{
    MESSAGE_EACH_OPTION(asked, exchange->pbu, MH_OPTION_HOME_PREFIX) {
        if (!message_has_prefix(exchange->pba, &asked->prefix)) {
            audit_report(audit, id, "the PBA lacks the prefix %s of frame %ju",
                         prefix_text(&asked->prefix).string, exchange->record->frame);
            return;
        }
    }
}

static void check_prefixes(struct audit *audit, const struct exchange *exchange)
{
    const struct message *request = exchange->pbu, *pba = exchange->pba;
    bool leaving = message_is_deregistration(request);

    if (!message_option(request, MH_OPTION_HOME_PREFIX)) {
        if (!exchange->accepted && (message_prefix_count(pba) > 1 || message_named_prefix(pba)))
            audit_report(audit, "rfc5213/5.3.6/zero-prefix",
                         "frame %ju has no prefix, so the refusal must have just the all-zero one",
                         exchange->record->frame);
    } else if (!exchange->accepted) {
        check_prefixes_repeated(audit, exchange, "rfc5213/5.3.6/rejected-prefixes");
    } else if (!leaving && message_has_prefix(pba, &(struct prefix){0})) {
        audit_report(audit, "rfc5213/5.3.2/allocate-prefix",
                     "frame %ju is accepted with the all-zero prefix instead of an assigned one",
                     exchange->record->frame);
    } else if (message_named_prefix(request) && (leaving || message_is_refresh(request))) {
        check_prefixes_repeated(audit, exchange, "rfc5213/5.3.6/assigned-prefixes");
    }
}

static void check_header(struct audit *audit, const struct exchange *exchange)
{
    const struct message *request = exchange->pbu, *pba = exchange->pba;
    uint64_t frame = exchange->record->frame;

    if (!pba->proxy)
        audit_report(audit, "rfc5213/5.3.6/proxy-flag",
                     "the reply to the PBU in frame %ju has no P flag", frame);
    if (!address_equal(&pba->datagram.source, &request->datagram.destination))
        audit_report(audit, "rfc5213/5.3.6/source-address",
                     "the PBA comes from %s, but frame %ju went to %s",
                     address_text(&pba->datagram.source).string, frame,
                     address_text(&request->datagram.destination).string);
    if (!address_equal(&pba->datagram.destination, &request->datagram.source))
        audit_report(audit, "rfc5213/5.3.6/destination-address",
                     "the PBA goes to %s, but frame %ju came from %s",
                     address_text(&pba->datagram.destination).string, frame,
                     address_text(&request->datagram.source).string);
    if (pba->content.sequence != request->content.sequence &&
        pba->content.status != MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
        audit_report(audit, "rfc5213/5.5/echo-sequence-number",
                     "the PBA has sequence number %u, but frame %ju has %u", pba->content.sequence,
                     frame, request->content.sequence);
    if (exchange->accepted && pba->content.lifetime > request->content.lifetime)
        audit_report(audit, "rfc6275/10.3.1/granted-lifetime",
                     "the PBA grants %u s, but frame %ju asks for %u s", 4U * pba->content.lifetime,
                     frame, 4U * request->content.lifetime);
}

/* RFC 5844 3.1.2.6: the answer to a request for IPv4 alone has no prefix. */
static bool is_ipv4_only(const struct message *pba, const struct exchange *exchange)
{
    if (!exchange)
        return message_option(pba, MH_OPTION_IPV4_REPLY);
    return message_option(exchange->pbu, MH_OPTION_IPV4_REQUEST) &&
           !message_option(exchange->pbu, MH_OPTION_HOME_PREFIX);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    if (exchange)
        check_header(audit, exchange);
    if (pba->datagram.type_2_routing)
        audit_report(audit, "rfc5213/5.3.6/no-routing-header",
                     "the PBA has a type 2 routing header");
    /* RFC 6602 5.2.3: the answer for a group has none of a node's options. */
    if (exchange ? exchange->pbu->for_group
                 : pba->for_group || pba->content.status == MH_STATUS_INVALID_GROUP)
        return;
    for (size_t i = 0; i < ARRAY_LENGTH(mandatory_options); i++)
        check_mandatory(audit, pba, exchange, &mandatory_options[i]);
    if (!is_ipv4_only(pba, exchange) &&
        require(audit, pba, MH_OPTION_HOME_PREFIX, "rfc5213/5.3.6/prefix-present") && exchange)
        check_prefixes(audit, exchange);
    if (!exchange)
        return;
    for (size_t i = 0; i < ARRAY_LENGTH(mirrored_options); i++)
        check_mirrored(audit, exchange, &mirrored_options[i]);
    check_copy(audit, exchange, MH_OPTION_LINK_LAYER, "rfc5213/5.3.6/link-layer-id");
    check_link_local(audit, exchange);
}

const struct rule_set pba_rules = {.pba = take_pba};
