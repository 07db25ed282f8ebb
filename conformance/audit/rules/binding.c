/*
 * Bindings across MAGs (RFC 5213 5.3 to 5.5). An LMA that restarts forgets them and nothing on the
 * wire says so. What an empty cache would explain is therefore only suspected.
 */
#include "conformance/audit/bindings.h"

#define RESTART "the LMA restarted or dropped the binding"

/* RFC 5213 6.9.1.3 rule 2, 6.9.1.4 rule 2 */
static void check_named_prefixes(struct audit *audit, const struct message *pbu,
                                 const struct node *node)
{
    const struct binding *binding =
        bindings_find(audit, node, &pbu->datagram.destination, message_named_prefix(pbu));
    bool leaving = message_is_deregistration(pbu);

    if (!binding || binding->node != node || !binding->known_to_mag ||
        !address_equal(&binding->care_of, message_care_of(pbu)) ||
        !(leaving || message_is_refresh(pbu)) || bindings_same_prefixes(audit, binding, pbu))
        return;
    audit_report(audit, leaving ? "rfc5213/6.9.1.4/prefixes" : "rfc5213/6.9.1.3/prefixes",
                 "the prefixes are not the %zu that frame %ju assigned", binding->prefix_count,
                 binding->frame);
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    (void)previous;
    if (!pbu->extended)
        check_named_prefixes(audit, pbu, record->node);
    if (!message_is_deregistration(pbu))
        LIST_EACH(struct binding, binding, &record->node->bindings, of_node)
            if (!address_equal(&binding->care_of, message_care_of(pbu)))
                binding->contested = audit->frame;
}

/* A restart does not explain an LMA that goes on to serve the first node too. */
static void check_owner(struct audit *audit, const struct exchange *exchange,
                        const struct binding *binding, const struct prefix *prefix)
{
    bool serves_both = binding->displaced == exchange->record->node &&
                       audit->time < binding->displaced_expires &&
                       message_is_refresh(exchange->pbu);

    audit_suspect(audit,
                  message_named_prefix(exchange->pbu) ? "rfc5213/5.4.1.1/prefix-of-other-node"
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
        !address_equal(&binding->care_of, message_care_of(exchange->pbu)))
        audit_report(audit, "rfc5213/5.3.5/ignore-other-mag",
                     "a deregistration by %s is accepted, but frame %ju gave the binding to %s",
                     address_text(message_care_of(exchange->pbu)).string, binding->frame,
                     address_text(&binding->care_of).string);
}

/* After a restart, the validity window would still refuse an old timestamp. */
static void check_order(struct audit *audit, const struct exchange *exchange,
                        const struct binding *binding)
{
    const struct message *pbu = exchange->pbu;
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
    else if (!request->timestamped && bindings_updated_by(binding, pbu) &&
             !mh_sequence_after(request->sequence, binding->sequence))
        audit_suspect(audit, "rfc6275/9.5.1/stale-sequence-number",
                      message_is_refresh(pbu) || message_is_deregistration(pbu) ? NULL : RESTART,
                      "sequence number %u is accepted after %u in frame %ju", request->sequence,
                      binding->sequence, binding->frame);
}

static void check_session(struct audit *audit, const struct exchange *exchange,
                          const struct binding *binding)
{
    const struct message *pbu = exchange->pbu;

    if (message_is_deregistration(pbu))
        check_deregistration(audit, exchange, binding);
    if (message_named_prefix(pbu) && !bindings_same_prefixes(audit, binding, pbu))
        audit_suspect(audit, "rfc5213/5.4.1.1/prefix-set-mismatch", RESTART,
                      "frame %ju is accepted with other prefixes than the %zu bound in frame %ju",
                      exchange->record->frame, binding->prefix_count, binding->frame);
    check_order(audit, exchange, binding);
}

/* 5.4.1.2 rule 2, 5.4.1.3 rule 2: a node that moves keeps its prefixes. */
static void check_handover(struct audit *audit, const struct exchange *exchange)
{
    const struct message *pbu = exchange->pbu;
    const struct list *bindings = &exchange->record->node->bindings;
    bool by_interface = message_option(pbu, MH_OPTION_LINK_LAYER);
    uint8_t handoff = message_value(pbu, MH_OPTION_HANDOFF);
    bool moved = handoff == MH_HANDOFF_OTHER_INTERFACE || handoff == MH_HANDOFF_SAME_INTERFACE;
    const struct binding *left_behind = NULL;

    LIST_EACH(struct binding, binding, bindings, of_node) {
        struct prefix prefix = {binding->key.prefix, (uint8_t)binding->key.length};

        if (message_has_prefix(exchange->pba, &prefix))
            return;
        if (bindings_trusted(audit, binding) && binding->frame < exchange->record->frame &&
            address_equal(&binding->key.lma, &pbu->datagram.destination) &&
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
    MESSAGE_EACH_OPTION(option, exchange->pba, MH_OPTION_HOME_PREFIX) {
        const struct binding *binding = bindings_find(
            audit, exchange->record->node, &exchange->pbu->datagram.destination, &option->prefix);

        /* A PBU that crossed the last acceptance may have been handled before it. */
        if (!binding || binding->frame > exchange->record->frame)
            continue;
        clocks_begin_comparison(&audit->clocks, exchange, binding->node);
        if (binding->node == exchange->record->node)
            check_session(audit, exchange, binding);
        else
            check_owner(audit, exchange, binding, &option->prefix);
        return;
    }
    clocks_begin_comparison(&audit->clocks, exchange, exchange->record->node);
    if (!message_named_prefix(exchange->pbu) && message_named_prefix(exchange->pba) &&
        !message_is_deregistration(exchange->pbu))
        check_handover(audit, exchange);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    if (!mh_status_accepts(pba->content.status))
        return;
    if (!exchange || !pba->proxy || pba->extended || exchange->pbu->extended) {
        bindings_forget(audit, pba);
        return;
    }
    check_acceptance(audit, exchange);
    clocks_end_comparison(&audit->clocks);
    bindings_accept(audit, exchange);
}

const struct rule_set binding_rules = {.pbu = take_pbu, .pba = take_pba};
