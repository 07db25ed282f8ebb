#include "conformance/audit/bindings.h"

#include "base/small.h"

/* The LMA's clock is not the capture's, and its timer started before the reply left. */
#define EXPIRY_MARGIN SECOND

/* The node, if there is one, is likely to have it, which saves a search among all. */
static struct binding *lookup(const struct audit *audit, const struct node *node,
                              const struct in6_addr *lma, const struct prefix *prefix)
{
    struct binding *latest = node ? LIST_ITEM(node->bindings.last, struct binding, of_node) : NULL;

    if (latest && address_equal(&latest->key.prefix, &prefix->address) &&
        latest->key.length == prefix->length && address_equal(&latest->key.lma, lma))
        return latest;

    const struct binding_key key = {*lma, prefix->address, prefix->length};

    return TABLE_FIND(&audit->bindings, &key, sizeof(key), struct binding, link);
}

static void discard(struct audit *audit, struct binding *binding)
{
    table_remove(&audit->bindings, &binding->link);
    list_remove(&binding->node->bindings, &binding->of_node);
    small_free(binding, sizeof(*binding));
}

bool bindings_trusted(const struct audit *audit, const struct binding *binding)
{
    return binding->frame > audit->blind_frame && audit->time < binding->expires - EXPIRY_MARGIN;
}

struct binding *bindings_find(const struct audit *audit, const struct node *likely,
                              const struct in6_addr *lma, const struct prefix *prefix)
{
    struct binding *binding = prefix ? lookup(audit, likely, lma, prefix) : NULL;

    return binding && bindings_trusted(audit, binding) ? binding : NULL;
}

/* A prefix that the message names twice counts once. */
static size_t count_prefixes(const struct message *message)
{
    struct prefix seen[MH_MAX_OPTIONS];
    size_t count = 0;

    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        if (!prefix_listed(&option->prefix, seen, count))
            seen[count++] = option->prefix;
    return count;
}

static bool names(const struct message *message, const struct binding *binding)
{
    return message_has_prefix(message, &(struct prefix){.address = binding->key.prefix,
                                                        .length = (uint8_t)binding->key.length});
}

/*
 * The entry of a shared prefix knows only the session that has registered it last. So the message's
 * session is found by a prefix that is not shared, and only such prefixes are compared.
 */
static bool same_unshared_prefixes(const struct audit *audit, const struct binding *binding,
                                   const struct message *message)
{
    const struct binding *own = NULL;

    LIST_EACH(struct binding, each, &binding->node->bindings, of_node)
        if (!each->shared && address_equal(&each->key.lma, &binding->key.lma) &&
            names(message, each))
            own = each;
    if (!own || !own->known_to_mag || !bindings_trusted(audit, own))
        return true;
    LIST_EACH(struct binding, each, &binding->node->bindings, of_node)
        if (!each->shared && each->frame == own->frame && !names(message, each))
            return false;
    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX) {
        const struct binding *other = lookup(audit, own->node, &own->key.lma, &option->prefix);

        if (!other || other->node != own->node || !(other->shared || other->frame == own->frame))
            return false;
    }
    return true;
}

bool bindings_same_prefixes(const struct audit *audit, const struct binding *binding,
                            const struct message *message)
{
    bool same = count_prefixes(message) == binding->prefix_count;

    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX) {
        const struct binding *other =
            lookup(audit, binding->node, &binding->key.lma, &option->prefix);

        if (other && other->shared && other->node == binding->node)
            return same_unshared_prefixes(audit, binding, message);
        same &= other && other->frame == binding->frame;
    }
    return same;
}

bool bindings_updated_by(const struct binding *binding, const struct message *pbu)
{
    uint8_t handoff = message_value(pbu, MH_OPTION_HANDOFF);

    if (handoff == MH_HANDOFF_OTHER_INTERFACE)
        return true;
    return binding->interface == message_interface(pbu) &&
           (message_option(pbu, MH_OPTION_LINK_LAYER) || handoff == MH_HANDOFF_SAME_INTERFACE ||
            (message_named_prefix(pbu) && address_equal(&binding->care_of, message_care_of(pbu))));
}

static struct binding *add(struct audit *audit, const struct in6_addr *lma,
                           const struct prefix *prefix)
{
    struct binding *binding = small_new(sizeof(*binding));

    binding->key = (struct binding_key){*lma, prefix->address, prefix->length};
    table_insert(&audit->bindings, &binding->link, &binding->key, sizeof(binding->key));
    return binding;
}

/* Leaves in the binding only what its successor inherits. */
static void supersede(const struct audit *audit, struct binding *old,
                      const struct exchange *exchange)
{
    const struct message *pbu = exchange->pbu;

    list_remove(&old->node->bindings, &old->of_node);
    if (old->node == exchange->record->node) {
        old->sole = bindings_updated_by(old, pbu) &&
                    (old->sole || !address_equal(&old->care_of, message_care_of(pbu)));
        old->shared |= !message_named_prefix(pbu) && !bindings_updated_by(old, pbu) &&
                       old->interface != exchange->record->interface;
        old->contested = old->contested > exchange->record->frame ? old->contested : 0;
        return;
    }
    old->sole = old->shared = false;
    old->contested = 0;
    old->displaced = bindings_trusted(audit, old) ? old->node : NULL;
    old->displaced_expires = old->displaced ? old->expires - EXPIRY_MARGIN : 0;
}

static void record(struct audit *audit, const struct exchange *exchange,
                   const struct prefix *prefix)
{
    const struct message *pbu = exchange->pbu;
    const struct request *request = exchange->record;
    struct binding *binding = lookup(audit, request->node, &pbu->datagram.destination, prefix);
    bool assigned = !message_named_prefix(pbu);

    if (binding)
        supersede(audit, binding, exchange);
    else
        binding = add(audit, &pbu->datagram.destination, prefix);
    binding->node = request->node;
    binding->care_of = *message_care_of(pbu);
    binding->frame = audit->frame;
    binding->prefix_count = count_prefixes(exchange->pba);
    binding->expires = request->time + exchange->pba->content.lifetime * MH_LIFETIME_UNIT;
    binding->interface = request->interface;
    binding->timestamp = request->timestamp;
    binding->timestamped = request->timestamped;
    binding->sequence = request->sequence;
    binding->sole |= assigned && !binding->shared;
    binding->known_to_mag = assigned || (message_has_prefix(pbu, prefix) &&
                                         count_prefixes(pbu) == binding->prefix_count);
    list_append(&request->node->bindings, &binding->of_node);
}

void bindings_accept(struct audit *audit, const struct exchange *exchange)
{
    struct list *of_node = &exchange->record->node->bindings;

    if (message_is_deregistration(exchange->pbu)) {
        bindings_forget(audit, exchange->pba);
        return;
    }
    MESSAGE_EACH_OPTION(option, exchange->pba, MH_OPTION_HOME_PREFIX)
        if (!address_is_zero(&option->prefix.address))
            record(audit, exchange, &option->prefix);
    LIST_EACH(struct binding, binding, of_node, of_node)
        if (of_node->count > BINDINGS_PER_NODE || !bindings_trusted(audit, binding))
            discard(audit, binding);
}

bool bindings_share(struct audit *audit, const struct message *upn)
{
    const struct node *node = pairing_find_node(audit, upn);
    bool any = false;

    MESSAGE_EACH_OPTION(option, upn, MH_OPTION_HOME_PREFIX) {
        struct binding *binding = lookup(audit, node, &upn->datagram.source, &option->prefix);

        if (!binding || binding->node != node || option->flags & MH_PREFIX_OFF_LINK ||
            address_equal(&binding->care_of, &upn->datagram.destination))
            continue;
        binding->shared = any = true;
        binding->sole = false;
    }
    return any;
}

void bindings_forget(struct audit *audit, const struct message *pba)
{
    struct node *node = pairing_find_node(audit, pba);

    if (node && !message_named_prefix(pba))
        LIST_EACH(struct binding, binding, &node->bindings, of_node)
            discard(audit, binding);
    MESSAGE_EACH_OPTION(option, pba, MH_OPTION_HOME_PREFIX) {
        struct binding *binding = lookup(audit, node, &pba->datagram.source, &option->prefix);

        /* Another session may still have a shared prefix, so the entry only loses its trust. */
        if (binding && binding->shared)
            binding->expires = 0;
        else if (binding)
            discard(audit, binding);
    }
}
