/*
 * Bindings across MAGs (RFC 5213 5.3 to 5.5). An LMA that restarts forgets them and nothing on the
 * wire says so. What an empty cache would explain is therefore only suspected.
 */
#include "conformance/audit/bindings.h"

#define RESTART "the LMA restarted or dropped the binding"

/* RFC 5213 6.9.1.3 rule 2, 6.9.1.4 rule 2 */
static void check_named_prefixes(struct audit *audit, const struct message *update,
                                 const struct node *node)
{
    const struct binding *binding =
        bindings_find(audit, node, &update->datagram.destination, message_named_prefix(update));
    bool leaving = message_is_deregistration(update);

    if (!binding || binding->node != node || !binding->known_to_mag ||
        !address_equal(&binding->care_of, message_care_of(update)) ||
        !(leaving || message_is_refresh(update)) || bindings_same_prefixes(audit, binding, update))
        return;
    audit_report(audit, leaving ? "rfc5213/6.9.1.4/prefixes" : "rfc5213/6.9.1.3/prefixes",
                 "the prefixes are not the %zu that frame %ju assigned", binding->prefix_count,
                 binding->frame);
}

static void take_update(struct audit *audit, const struct message *update, struct request *record,
                        const struct request *previous)
{
    (void)previous;
    if (!update->extended)
        check_named_prefixes(audit, update, record->node);
    if (!message_is_deregistration(update))
        LIST_EACH(struct binding, binding, &record->node->bindings, of_node)
            if (!address_equal(&binding->care_of, message_care_of(update)))
                binding->contested = audit->frame;
}

/* A restart does not explain an LMA that goes on to serve the first node too. */
static void check_owner(struct audit *audit, const struct exchange *exchange,
                        const struct binding *binding, const struct prefix *prefix)
{
    bool serves_both = binding->displaced == exchange->record->node &&
                       audit->time < binding->displaced_expires &&
                       message_is_refresh(exchange->request);

    audit_suspect(audit,
                  message_named_prefix(exchange->request) ? "rfc5213/5.4.1.1/prefix-of-other-node"
                                                          : "rfc5213/5.3.2/allocate-prefix",
                  serves_both ? NULL : RESTART, "%s is granted while %s holds it, since frame %ju",
                  prefix_text(prefix).string, text_escape(node_identifier(binding->node)).string,
                  binding->frame);
}

/* An LMA without the binding would have to be silent too (5.4.1.1 rule 6). */
static void check_deregistration(struct audit *audit, const struct exchange *exchange,
                                 const struct binding *binding)
{
    if (binding->sole && !binding->contested &&
        !address_equal(&binding->care_of, message_care_of(exchange->request)))
        audit_report(audit, "rfc5213/5.3.5/ignore-other-mag",
                     "a deregistration by %s is accepted, but frame %ju gave the binding to %s",
                     address_text(message_care_of(exchange->request)).string, binding->frame,
                     address_text(&binding->care_of).string);
}

/* After a restart, the validity window would still refuse an old timestamp. */
static void check_order(struct audit *audit, const struct exchange *exchange,
                        const struct binding *binding)
{
    const struct message *update = exchange->request;
    const struct request *request = exchange->record;

    if (request->timestamped != binding->timestamped)
        return;
    if (request->timestamped && request->timestamp < binding->timestamp)
        audit_report(audit, "rfc5213/5.5/lower-timestamp",
                     "frame %ju is accepted with a timestamp below the one accepted in frame %ju",
                     request->frame, binding->frame);
    else if (request->timestamped && request->timestamp == binding->timestamp)
        audit_report(audit, "rfc5213/5.5/timestamp-increases",
                     "frame %ju is accepted with the timestamp already accepted in frame %ju",
                     request->frame, binding->frame);
    else if (!request->timestamped && bindings_updated_by(binding, update) &&
             !mh_sequence_after(request->sequence, binding->sequence))
        audit_suspect(audit, "rfc6275/9.5.1/stale-sequence-number",
                      message_is_refresh(update) || message_is_deregistration(update) ? NULL
                                                                                      : RESTART,
                      "sequence number %u is accepted after %u in frame %ju", request->sequence,
                      binding->sequence, binding->frame);
}

static void check_session(struct audit *audit, const struct exchange *exchange,
                          const struct binding *binding)
{
    const struct message *update = exchange->request;

    if (message_is_deregistration(update))
        check_deregistration(audit, exchange, binding);
    if (message_named_prefix(update) && !bindings_same_prefixes(audit, binding, update))
        audit_suspect(audit, "rfc5213/5.4.1.1/prefix-set-mismatch", RESTART,
                      "frame %ju is accepted with other prefixes than the %zu bound in frame %ju",
                      exchange->record->frame, binding->prefix_count, binding->frame);
    check_order(audit, exchange, binding);
}

/* 5.4.1.2 rule 2, 5.4.1.3 rule 2: a node that moves keeps its prefixes. */
static void check_handover(struct audit *audit, const struct exchange *exchange)
{
    const struct message *update = exchange->request;
    const struct list *bindings = &exchange->record->node->bindings;
    bool by_interface = message_option(update, MH_OPTION_LINK_LAYER);
    uint8_t handoff = message_value(update, MH_OPTION_HANDOFF);
    bool moved = handoff == MH_HANDOFF_OTHER_INTERFACE || handoff == MH_HANDOFF_SAME_INTERFACE;
    const struct binding *left_behind = NULL;

    LIST_EACH(struct binding, binding, bindings, of_node) {
        struct prefix prefix = {binding->key.prefix, (uint8_t)binding->key.length};

        if (message_has_prefix(exchange->reply, &prefix))
            return;
        if (bindings_trusted(audit, binding) && binding->frame < exchange->record->frame &&
            address_equal(&binding->key.lma, &update->datagram.destination) &&
            (by_interface ? binding->interface == exchange->record->interface
                          : moved && bindings->count == binding->prefix_count))
            left_behind = binding;
    }
    if (left_behind)
        audit_suspect(audit,
                      by_interface ? "rfc5213/5.4.1.2/same-interface" : "rfc5213/5.4.1.3/handoff",
                      RESTART, "the node gets new prefixes instead of those bound in frame %ju",
                      left_behind->frame);
}

static void check_acceptance(struct audit *audit, const struct exchange *exchange)
{
    MESSAGE_EACH_OPTION(option, exchange->reply, MH_OPTION_HOME_PREFIX) {
        const struct binding *binding =
            bindings_find(audit, exchange->record->node, &exchange->request->datagram.destination,
                          &option->prefix);

        /* An update that crossed the last acceptance may have been handled before it. */
        if (!binding || binding->frame > exchange->record->frame)
            continue;
        if (binding->node == exchange->record->node)
            check_session(audit, exchange, binding);
        else
            check_owner(audit, exchange, binding, &option->prefix);
        return;
    }
    if (!message_named_prefix(exchange->request) && message_named_prefix(exchange->reply) &&
        !message_is_deregistration(exchange->request))
        check_handover(audit, exchange);
}

static void take_reply(struct audit *audit, const struct message *reply,
                       const struct exchange *exchange)
{
    if (!mh_status_accepts(reply->content.status))
        return;
    if (!exchange || !reply->proxy || reply->extended || exchange->request->extended) {
        bindings_forget(audit, reply);
        return;
    }
    check_acceptance(audit, exchange);
    bindings_accept(audit, exchange);
}

const struct rule_set binding_rules = {.update = take_update, .reply = take_reply};
