/*
 * Bindings across MAGs (RFC 5213 5.3 to 5.5), of every kind of address (RFC 5844 3.1.2.7). An LMA
 * that restarts forgets them and nothing on the wire says so. What an empty cache would explain is
 * therefore only suspected.
 */
#include "conformance/audit/bindings.h"

#define RESTART "the LMA restarted or dropped the binding"

static bool is_held_by_sender(const struct binding *binding, const struct message *pbu)
{
    return binding->known_to_mag && address_equal(&binding->care_of, message_care_of(pbu));
}

/* RFC 5213 6.9.1.3 rule 2, 6.9.1.4 rule 2 */
static void check_named_prefixes(struct audit *audit, const struct message *pbu,
                                 const struct node *node, const struct addresses *named)
{
    const struct binding *binding = bindings_find_own(audit, node, pbu, &named->all[0].prefix);

    if (!binding || binding->kind != ADDRESS_HNP || !is_held_by_sender(binding, pbu) ||
        bindings_same_prefixes(audit, binding, named))
        return;
    audit_report(audit,
                 message_is_deregistration(pbu) ? "rfc5213/6.9.1.4/prefixes"
                                                : "rfc5213/6.9.1.3/prefixes",
                 "the prefixes are not the %u that frame %ju assigned", binding->prefix_count,
                 binding->frame);
}

/* RFC 5844 3.2.3.3 */
static void check_named_ipv4(struct audit *audit, const struct message *pbu,
                             const struct request *record, const struct prefix *named)
{
    if (bindings_find_own(audit, record->node, pbu, named))
        return;
    LIST_EACH(struct binding, binding, &record->node->bindings, of_node) {
        if (binding->kind == ADDRESS_IPV4 && bindings_trusted(audit, binding) &&
            is_held_by_sender(binding, pbu) && binding->interface == record->interface &&
            binding->service == pbu->service &&
            address_equal(&binding->key.lma, &pbu->datagram.destination)) {
            audit_suspect(audit, "rfc5844/3.2.3.3/name-address",
                          "it is for another session, which the capture does not show",
                          "the PBU names %s, but frame %ju assigned %s",
                          address_text(&named->address).string, binding->frame,
                          address_text(&binding->key.prefix).string);
            return;
        }
    }
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    (void)previous;
    if (record->node->bindings.count &&
        (message_is_deregistration(pbu) || message_is_refresh(pbu))) {
        struct addresses named;

        addresses_read(pbu, &named);
        if (named.of_kind[ADDRESS_HNP])
            check_named_prefixes(audit, pbu, record->node, &named);
        if (named.of_kind[ADDRESS_IPV4])
            check_named_ipv4(audit, pbu, record, &named.all[named.of_kind[ADDRESS_HNP]].prefix);
    }
    if (!message_is_deregistration(pbu))
        LIST_EACH(struct binding, binding, &record->node->bindings, of_node)
            if (!address_equal(&binding->care_of, message_care_of(pbu)))
                binding->contested = audit->frame;
}

static struct text address_name(const struct prefix *prefix, enum address_kind kind)
{
    return kind == ADDRESS_IPV4 ? address_text(&prefix->address) : prefix_text(prefix);
}

/* A restart does not explain an LMA that goes on to serve the first node too. */
static const char *excuse_second_owner(const struct audit *audit, const struct grant *grant,
                                       const struct binding *binding)
{
    const struct exchange *exchange = grant->exchange;

    if (address_is_ipv4(&binding->key.prefix) && !binding->service &&
        message_has_gre_key(exchange->pba))
        return "the two nodes are in different VRFs";
    return binding->displaced == grant->node && audit->time < binding->displaced_expires &&
                   message_is_refresh(exchange->pbu)
               ? NULL
               : RESTART;
}

static void check_owner(struct audit *audit, const struct grant *grant,
                        const struct binding *binding, const struct home_address *address)
{
    static const struct {
        const char *allocated, *named;
    } ids[] = {
        [ADDRESS_HNP] = {"rfc5213/5.3.2/allocate-prefix", "rfc5213/5.4.1.1/prefix-of-other-node"},
        [ADDRESS_IPV4] = {"rfc5844/3.1.2.2/allocate", "rfc5844/3.1.2.2/check-address"},
        [ADDRESS_DELEGATED] = {"rfc7148/5.2.2/in-use", "rfc7148/5.2.2/in-use"},
    };
    struct prefix held = binding_prefix(binding);
    struct text granted = address_name(&address->prefix, address->kind);
    struct text holding = text_format(
        "%s holds %s, since frame %ju", text_escape(node_identifier(binding->node)).string,
        prefix_equal(&held, &address->prefix) ? "it" : prefix_text(&held).string, binding->frame);

    if (bindings_may_be_in_other_vrf(grant, &address->prefix, binding))
        audit_note(audit,
                   "%s is granted while %s; that is lawful only if the nodes are in separate VRFs, "
                   "as GRE keys allow",
                   granted.string, holding.string);
    else
        audit_suspect(audit,
                      grant->asked.of_kind[address->kind] ? ids[address->kind].named
                                                          : ids[address->kind].allocated,
                      excuse_second_owner(audit, grant, binding), "%s is granted while %s",
                      granted.string, holding.string);
}

/* A multipath MAG has several addresses, and is known by its identifier (RFC 8278 4.2). */
static bool is_from_other_mag(const struct grant *grant, const struct binding *binding)
{
    if (binding->multipath_mag)
        return grant->multipath_mag && grant->multipath_mag != binding->multipath_mag;
    return !binding->contested &&
           !address_equal(&binding->care_of, message_care_of(grant->exchange->pbu));
}

/* An LMA without the binding would have to be silent too (5.4.1.1 rule 6). */
static void check_deregistration(struct audit *audit, const struct grant *grant,
                                 const struct binding *binding)
{
    if (binding->sole && is_from_other_mag(grant, binding))
        audit_report(audit, "rfc5213/5.3.5/ignore-other-mag",
                     "a deregistration by %s is accepted, but frame %ju gave the binding to %s",
                     address_text(message_care_of(grant->exchange->pbu)).string, binding->frame,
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

/* An LMA may order the PBUs of each path, and of each interface that shares a prefix, apart. */
static bool has_same_order(const struct grant *grant, const struct binding *binding)
{
    bool further_path = binding->multipath_mag && binding->multipath_mag == grant->multipath_mag;
    bool sharing = binding->shared ||
                   message_value(grant->exchange->pbu, MH_OPTION_HANDOFF) > MH_HANDOFF_UNCHANGED;

    return !binding->departed &&
           (!(further_path || sharing) || binding->latest.id == grant->holder);
}

static void check_session(struct audit *audit, const struct grant *grant,
                          const struct binding *binding)
{
    const struct exchange *exchange = grant->exchange;

    if (message_is_deregistration(exchange->pbu))
        check_deregistration(audit, grant, binding);
    if (binding->kind == ADDRESS_HNP && grant->asked.of_kind[ADDRESS_HNP] &&
        message_value(exchange->pbu, MH_OPTION_HANDOFF) <= MH_HANDOFF_UNCHANGED &&
        !bindings_same_prefixes(audit, binding, &grant->asked))
        audit_suspect(audit, "rfc5213/5.4.1.1/prefix-set-mismatch", RESTART,
                      "frame %ju is accepted with other prefixes than the %u bound in frame %ju",
                      exchange->record->frame, binding->prefix_count, binding->frame);
    if (has_same_order(grant, binding))
        check_order(audit, exchange, binding);
}

static bool has_one_session(const struct node *node)
{
    const struct binding *last = LIST_ITEM(node->bindings.last, struct binding, of_node);

    LIST_EACH(struct binding, binding, &node->bindings, of_node)
        if (binding->frame != last->frame)
            return false;
    return true;
}

/* Whether the LMA had to find the binding's session for a PBU that names no address. */
static bool had_to_find(const struct audit *audit, const struct grant *grant,
                        const struct binding *binding)
{
    const struct message *pbu = grant->exchange->pbu;
    const struct request *request = grant->exchange->record;
    uint8_t handoff = message_value(pbu, MH_OPTION_HANDOFF);

    /* Another service may get a session of its own, and so may a further path (RFC 8278 3.1). */
    if (!bindings_trusted(audit, binding) || binding->frame > request->frame ||
        !address_equal(&binding->key.lma, &grant->lma) || binding->service != pbu->service ||
        (binding->multipath_mag && binding->multipath_mag == grant->multipath_mag &&
         binding->latest.id != grant->holder))
        return false;
    if (message_option(pbu, MH_OPTION_LINK_LAYER))
        return binding->interface == request->interface;
    return (handoff == MH_HANDOFF_OTHER_INTERFACE || handoff == MH_HANDOFF_SAME_INTERFACE) &&
           has_one_session(grant->node);
}

/* 5.4.1.2 rule 2, 5.4.1.3 rule 2: a node that moves keeps its addresses. Returns whether it did. */
static bool check_handover(struct audit *audit, const struct grant *grant, enum address_kind kind)
{
    const struct binding *left_behind = NULL;

    if (!grant->given.of_kind[kind])
        return true;
    LIST_EACH(struct binding, binding, &grant->node->bindings, of_node) {
        struct prefix prefix = binding_prefix(binding);

        if (binding->kind == kind && addresses_have(&grant->given, &prefix))
            return true;
        if (binding->kind == kind && had_to_find(audit, grant, binding))
            left_behind = binding;
    }
    if (left_behind)
        audit_suspect(audit,
                      message_option(grant->exchange->pbu, MH_OPTION_LINK_LAYER)
                          ? "rfc5213/5.4.1.2/same-interface"
                          : "rfc5213/5.4.1.3/handoff",
                      RESTART, "the node gets %s bound in frame %ju",
                      kind == ADDRESS_HNP ? "new prefixes instead of those"
                                          : "a new IPv4 address instead of the one",
                      left_behind->frame);
    return !left_behind;
}

/* The session is judged once, and each kind of address once. */
static void check_acceptance(struct audit *audit, const struct grant *grant)
{
    bool own_found = false, taken[ADDRESS_KINDS] = {false};

    ADDRESSES_EACH(address, &grant->given)
    {
        const struct binding *binding = bindings_find(audit, grant, &address->prefix);

        /* A PBU that crossed the last acceptance may have been handled before it. */
        if (!binding || binding->frame > grant->exchange->record->frame)
            continue;

        bool own = binding->node == grant->node;

        if (own ? own_found : taken[address->kind])
            continue;
        clocks_begin_comparison(&audit->clocks, grant->exchange, binding->node);
        if (own)
            check_session(audit, grant, binding);
        else
            check_owner(audit, grant, binding, address);
        own_found |= own;
        taken[address->kind] |= !own;
    }
    if (grant->asked.count || message_is_deregistration(grant->exchange->pbu))
        return;
    clocks_begin_comparison(&audit->clocks, grant->exchange, grant->node);
    if ((taken[ADDRESS_HNP] || check_handover(audit, grant, ADDRESS_HNP)) && !taken[ADDRESS_IPV4])
        check_handover(audit, grant, ADDRESS_IPV4);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    struct grant grant;

    if (!mh_status_accepts(pba->content.status) || !message_is_sound(pba))
        return;
    if (exchange && exchange->pbu->for_group) {
        bindings_accept_bulk(audit, exchange);
    } else if (pba->for_group) {
        audit_lose_sight(audit);
    } else if (!exchange || !pba->proxy || !message_is_sound(exchange->pbu)) {
        bindings_forget(audit, pba);
    } else if (exchange->pbu->content.flags & MH_UPDATE_DISTRIBUTED) {
        audit_note_once(audit, "the D flag (RFC 8885) is known only by name: the bindings of PBUs "
                               "that have it are not followed");
        bindings_forget(audit, pba);
    } else {
        bindings_read_grant(exchange, &grant);
        check_acceptance(audit, &grant);
        clocks_end_comparison(&audit->clocks);
        bindings_accept(audit, &grant);
    }
}

const struct rule_set binding_rules = {.pbu = take_pbu, .pba = take_pba};
