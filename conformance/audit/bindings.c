#include "conformance/audit/bindings.h"

#include <stdlib.h>

/* The LMA's clock is not the capture's, and its timer started before the reply left. */
#define EXPIRY_MARGIN SECOND

static struct binding *lookup(const struct audit *audit, const struct in6_addr *lma,
                              const struct prefix *prefix)
{
    const struct binding_key key = {*lma, prefix->address, prefix->length};

    return TABLE_FIND(&audit->bindings, &key, sizeof(key), struct binding, link);
}

static void discard(struct audit *audit, struct binding *binding)
{
    table_remove(&audit->bindings, &binding->link);
    list_remove(&binding->node->bindings, &binding->of_node);
    free(binding);
}

bool bindings_trusted(const struct audit *audit, const struct binding *binding)
{
    return binding->frame > audit->blind_frame && audit->time < binding->expires - EXPIRY_MARGIN;
}

struct binding *bindings_find(const struct audit *audit, const struct in6_addr *lma,
                              const struct prefix *prefix)
{
    struct binding *binding = prefix ? lookup(audit, lma, prefix) : NULL;

    return binding && bindings_trusted(audit, binding) ? binding : NULL;
}

bool bindings_same_prefixes(const struct audit *audit, const struct binding *binding,
                            const struct message *message)
{
    MH_EACH_OPTION(option, &message->content, MH_OPTION_HOME_PREFIX) {
        const struct binding *other = lookup(audit, &binding->key.lma, &option->prefix);

        if (!other || other->frame != binding->frame)
            return false;
    }
    return message_prefix_count(message) == binding->prefix_count;
}

bool bindings_updated_by(const struct binding *binding, const struct message *update)
{
    uint8_t handoff = message_value(update, MH_OPTION_HANDOFF);

    if (handoff == MH_HANDOFF_OTHER_INTERFACE)
        return true;
    return binding->interface == message_interface(update) &&
           (message_option(update, MH_OPTION_LINK_LAYER) || handoff == MH_HANDOFF_SAME_INTERFACE ||
            (message_named_prefix(update) &&
             address_equal(&binding->care_of, message_care_of(update))));
}

static void record(struct audit *audit, const struct exchange *exchange,
                   const struct prefix *prefix)
{
    const struct message *update = exchange->request;
    const struct request *request = exchange->record;
    struct binding *old = lookup(audit, &update->datagram.destination, prefix);
    struct binding *binding = memory_new(sizeof(*binding));
    bool assigned = !message_named_prefix(update);

    *binding = (struct binding){
        .key = {update->datagram.destination, prefix->address, prefix->length},
        .node = request->node,
        .care_of = *message_care_of(update),
        .frame = audit->frame,
        .prefix_count = message_prefix_count(exchange->reply),
        .expires = request->time + exchange->reply->content.lifetime * MH_LIFETIME_UNIT,
        .interface = request->interface,
        .timestamp = request->timestamp,
        .timestamped = request->timestamped,
        .sequence = request->sequence,
        .sole = assigned,
        .known_to_mag =
            assigned || (message_has_prefix(update, prefix) &&
                         message_prefix_count(update) == message_prefix_count(exchange->reply)),
    };
    if (old && old->node == request->node) {
        binding->sole |= bindings_updated_by(old, update) &&
                         (old->sole || !address_equal(&old->care_of, &binding->care_of));
        binding->contested = old->contested > request->frame ? old->contested : 0;
        binding->displaced = old->displaced;
        binding->displaced_expires = old->displaced_expires;
    } else if (old && bindings_trusted(audit, old)) {
        binding->displaced = old->node;
        binding->displaced_expires = old->expires - EXPIRY_MARGIN;
    }
    if (old)
        discard(audit, old);
    table_insert(&audit->bindings, &binding->link, &binding->key, sizeof(binding->key));
    list_append(&request->node->bindings, &binding->of_node);
}

void bindings_accept(struct audit *audit, const struct exchange *exchange)
{
    struct list *of_node = &exchange->record->node->bindings;

    if (message_is_deregistration(exchange->request)) {
        bindings_forget(audit, exchange->reply);
        return;
    }
    MH_EACH_OPTION(option, &exchange->reply->content, MH_OPTION_HOME_PREFIX)
        if (!address_is_zero(&option->prefix.address))
            record(audit, exchange, &option->prefix);
    LIST_EACH(struct binding, binding, of_node, of_node)
        if (of_node->count > BINDINGS_PER_NODE || !bindings_trusted(audit, binding))
            discard(audit, binding);
}

void bindings_forget(struct audit *audit, const struct message *reply)
{
    struct node *node = pairing_find_node(audit, reply);

    if (node && !message_named_prefix(reply))
        LIST_EACH(struct binding, binding, &node->bindings, of_node)
            discard(audit, binding);
    MH_EACH_OPTION(option, &reply->content, MH_OPTION_HOME_PREFIX) {
        struct binding *binding = lookup(audit, &reply->datagram.source, &option->prefix);

        if (binding)
            discard(audit, binding);
    }
}
