#include "conformance/audit/bindings.h"

#include <stdlib.h>

#include "base/small.h"
#include "conformance/audit/overlaps.h"

/* The LMA's clock is not the capture's, and its timer started before the reply left. */
#define EXPIRY_MARGIN SECOND

/* A bulk binding update group, under the identifier that the LMA gave it (RFC 6602 5.2.2). */
struct group {
    struct table_link link;
    struct group_key {
        struct in6_addr lma, mag;
        uint32_t id;
    } key;
    struct list members;
    struct list_link all;
};

static nanoseconds expiry_of(const struct binding *binding)
{
    nanoseconds expires = binding->latest.expires;

    for (const struct holder *holder = binding->latest.next; holder; holder = holder->next)
        if (holder->expires > expires)
            expires = holder->expires;
    return expires;
}

bool bindings_trusted(const struct audit *audit, const struct binding *binding)
{
    return binding->frame > audit->blind_frame && audit->time < expiry_of(binding) - EXPIRY_MARGIN;
}

static nanoseconds granted_until(const struct exchange *exchange)
{
    return exchange->record->time + exchange->pba->content.lifetime * MH_LIFETIME_UNIT;
}

void bindings_read_grant(const struct exchange *exchange, struct grant *grant)
{
    const struct message *pbu = exchange->pbu, *pba = exchange->pba;
    const struct mh_option *path = message_option(pbu, MH_OPTION_MULTIPATH);
    const struct mh_option *mag = message_option(pbu, MH_OPTION_MAG_IDENTIFIER);
    struct mh_option redirect;

    grant->exchange = exchange;
    grant->node = exchange->record->node;
    grant->lma = pbu->datagram.destination;
    if (MESSAGE_CARRIES(pbu, MH_OPTION_REDIRECT_CAPABILITY) &&
        message_decode(pba, MH_OPTION_REDIRECT, &redirect))
        grant->lma = redirect.address;
    grant->multipath_mag = 0;
    grant->holder = exchange->record->interface;
    /* RFC 8278 4.4: a legacy LMA answers without the option, and keeps one path. */
    if (path && message_option(pba, MH_OPTION_MULTIPATH)) {
        grant->multipath_mag = message_digest(mag ? mag->identifier.value : bytes_of_string(""));
        grant->holder = path->multipath.binding_id;
    }
    addresses_read(pbu, &grant->asked);
    addresses_read(pba, &grant->given);
}

static bool is_entry_for(const struct binding *binding, const struct in6_addr *lma,
                         const struct prefix *prefix)
{
    return address_equal(&binding->key.prefix, &prefix->address) &&
           binding->key.length == prefix->length && address_equal(&binding->key.lma, lma);
}

/* A node may have one IPv4 address in each of two services. A later PBU need not name its service.
 */
static struct binding *lookup_own(const struct node *node, const struct in6_addr *lma,
                                  const struct prefix *prefix, uint32_t service)
{
    struct binding *likely = NULL;

    for (struct list_link *link = node->bindings.last; link; link = link->previous) {
        struct binding *binding = LIST_ITEM(link, struct binding, of_node);

        if (!is_entry_for(binding, lma, prefix))
            continue;
        if (binding->service == service || !prefix_is_ipv4(prefix))
            return binding;
        if (!service)
            likely = binding;
    }
    return likely;
}

static uint32_t realm_of(struct bytes name)
{
    const uint8_t *at = memrchr(name.data, '@', name.size);

    return at ? message_digest((struct bytes){at, name.size - (size_t)(at - name.data)}) : 0;
}

/* A space of the node's own, in which it meets no other. */
static uint32_t own_space(const struct grant *grant)
{
    return message_digest(node_identifier(grant->node)) + grant->exchange->pbu->service;
}

/*
 * Each service may have its own IPv4 addresses, and each realm its own private ones. A VRF is not
 * on the wire, but its nodes need GRE keys (RFC 5845 1), so with keys and no service nothing says
 * that two nodes are in the same one.
 */
static struct binding_key key_of(const struct grant *grant, const struct prefix *prefix)
{
    const struct message *pbu = grant->exchange->pbu, *pba = grant->exchange->pba;
    struct binding_key key = {grant->lma, 0, prefix->address, prefix->length, 0};

    if (!prefix_is_ipv4(prefix))
        return key;
    key.space = pbu->service ? pbu->service : pba->service;
    if (!addresses_is_private(prefix))
        return key;
    if (!key.space && message_has_gre_key(pba))
        key.vrf = own_space(grant);
    key.space += realm_of(node_identifier(grant->node));
    return key;
}

bool bindings_may_be_in_other_vrf(const struct grant *grant, const struct prefix *prefix,
                                  const struct binding *binding)
{
    return binding->key.vrf || key_of(grant, prefix).vrf;
}

/* A refresh or deregistration may leave out the service and the GRE key. */
static bool space_is_unknown(const struct grant *grant, const struct prefix *prefix)
{
    const struct message *pbu = grant->exchange->pbu;

    return prefix_is_ipv4(prefix) && !pbu->service &&
           (message_is_refresh(pbu) || message_is_deregistration(pbu));
}

static struct binding *lookup_key(const struct audit *audit, const struct binding_key *key)
{
    return TABLE_FIND(&audit->bindings.entries, key, sizeof(*key), struct binding, link);
}

/* The node itself is likely to have it, which saves a search among all. */
static struct binding *lookup(const struct audit *audit, const struct grant *grant,
                              const struct prefix *prefix)
{
    const struct message *pbu = grant->exchange->pbu;
    struct binding *binding = lookup_own(grant->node, &grant->lma, prefix, pbu->service);

    /* A new session without a service is not the one that the node has with a service. */
    if (binding && (binding->service == pbu->service || !prefix_is_ipv4(prefix) ||
                    addresses_have(&grant->asked, prefix)))
        return binding;

    struct binding_key key = key_of(grant, prefix);

    binding = lookup_key(audit, &key);
    return binding && (!space_is_unknown(grant, prefix) || binding->displaced == grant->node)
               ? binding
               : NULL;
}

struct binding *bindings_find_own(const struct audit *audit, const struct node *node,
                                  const struct message *pbu, const struct prefix *prefix)
{
    struct binding *binding = lookup_own(node, &pbu->datagram.destination, prefix, pbu->service);

    return binding && bindings_trusted(audit, binding) ? binding : NULL;
}

/* Only the lengths that the capture has shown are tried, and mostly there is no other. */
static struct binding *find_overlap(struct audit *audit, const struct grant *grant,
                                    const struct prefix *prefix)
{
    const struct bindings *all = &audit->bindings;
    const struct binding_key key = key_of(grant, prefix);
    bool ipv4 = prefix_is_ipv4(prefix);

    for (size_t i = 0; i < all->length_count; i++) {
        if (all->lengths[i] >= prefix->length || (ipv4 && all->lengths[i] < IPV4_MAPPED_BITS))
            continue;

        struct binding_key wider = key;

        wider.length = all->lengths[i];
        wider.prefix = prefix_of(&prefix->address, wider.length).address;

        struct binding *binding = lookup_key(audit, &wider);

        if (binding && binding->node != grant->node && bindings_trusted(audit, binding))
            return binding;
    }
    return prefix->length < all->longest[ipv4] || key.vrf || (ipv4 && all->has_vrfs)
               ? overlaps_find(audit, &key, grant->node)
               : NULL;
}

struct binding *bindings_find(struct audit *audit, const struct grant *grant,
                              const struct prefix *prefix)
{
    struct binding *binding = lookup(audit, grant, prefix);

    if (binding && bindings_trusted(audit, binding))
        return binding;
    return space_is_unknown(grant, prefix) ? NULL : find_overlap(audit, grant, prefix);
}

static bool names(const struct addresses *named, const struct binding *binding)
{
    struct prefix prefix = binding_prefix(binding);

    return addresses_have(named, &prefix);
}

/*
 * The entry of a shared prefix knows only the session that has registered it last. So the message's
 * session is found by a prefix that is not shared, and only such prefixes are compared.
 */
static bool same_unshared_prefixes(const struct audit *audit, const struct binding *binding,
                                   const struct addresses *named)
{
    const struct binding *own = NULL;

    LIST_EACH(struct binding, each, &binding->node->bindings, of_node)
        if (each->kind == ADDRESS_HNP && !each->shared &&
            address_equal(&each->key.lma, &binding->key.lma) && names(named, each))
            own = each;
    if (!own || !own->known_to_mag || !bindings_trusted(audit, own))
        return true;
    LIST_EACH(struct binding, each, &binding->node->bindings, of_node)
        if (each->kind == ADDRESS_HNP && !each->shared && each->frame == own->frame &&
            !names(named, each))
            return false;
    for (size_t i = 0; i < named->of_kind[ADDRESS_HNP]; i++) {
        const struct binding *other =
            lookup_own(own->node, &own->key.lma, &named->all[i].prefix, 0);

        if (!other || !(other->shared || other->frame == own->frame))
            return false;
    }
    return true;
}

bool bindings_same_prefixes(const struct audit *audit, const struct binding *binding,
                            const struct addresses *named)
{
    bool same = named->of_kind[ADDRESS_HNP] == binding->prefix_count;

    for (size_t i = 0; i < named->of_kind[ADDRESS_HNP]; i++) {
        const struct binding *other =
            lookup_own(binding->node, &binding->key.lma, &named->all[i].prefix, 0);

        if (other && other->shared)
            return same_unshared_prefixes(audit, binding, named);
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
            ((message_named_prefix(pbu) || message_names_ipv4(pbu)) &&
             address_equal(&binding->care_of, message_care_of(pbu))));
}

static void leave_group(struct binding *binding)
{
    if (binding->group)
        list_remove(&binding->group->members, &binding->of_group);
    binding->group = NULL;
}

/* Takes the holder that `link` points to out of its chain. */
static void drop_holder(struct holder **link)
{
    struct holder *holder = *link;

    *link = holder->next;
    small_free(holder, sizeof(*holder));
}

static void drop_earlier_holders(struct binding *binding)
{
    while (binding->latest.next)
        drop_holder(&binding->latest.next);
}

static bool has_holder(const struct binding *binding, uint64_t id)
{
    for (const struct holder *holder = &binding->latest; holder; holder = holder->next)
        if (holder->id == id)
            return true;
    return false;
}

/* Drops the earlier holders that have this id or have expired. Returns how many are left. */
static size_t prune_holders(const struct audit *audit, struct binding *binding, uint64_t id)
{
    size_t count = 0;

    for (struct holder **link = &binding->latest.next; *link;) {
        if ((*link)->id == id || (*link)->expires <= audit->time) {
            drop_holder(link);
        } else {
            link = &(*link)->next;
            count++;
        }
    }
    return count;
}

static void discard(struct audit *audit, struct binding *binding)
{
    drop_earlier_holders(binding);
    overlaps_remove(&audit->bindings, binding);
    leave_group(binding);
    table_remove(&audit->bindings.entries, &binding->link);
    list_remove(&binding->node->bindings, &binding->of_node);
    small_free(binding, sizeof(*binding));
}

/* Another session may still have a shared prefix, so its entry only loses its trust. */
static void end(struct audit *audit, struct binding *binding)
{
    drop_earlier_holders(binding);
    if (binding->shared)
        binding->latest = (struct holder){0};
    else
        discard(audit, binding);
}

static struct binding *add(struct audit *audit, const struct grant *grant,
                           const struct prefix *prefix)
{
    struct bindings *all = &audit->bindings;
    struct binding *binding = small_new(sizeof(*binding));
    uint8_t *longest = &all->longest[prefix_is_ipv4(prefix)];

    binding->key = key_of(grant, prefix);
    if (space_is_unknown(grant, prefix))
        binding->key.space = own_space(grant);
    all->has_vrfs |= binding->key.vrf != 0;
    if (prefix->length > *longest)
        *longest = prefix->length;
    binding->service = grant->exchange->pbu->service;
    table_insert(&all->entries, &binding->link, &binding->key, sizeof(binding->key));
    if (!memchr(all->lengths, prefix->length, all->length_count))
        all->lengths[all->length_count++] = prefix->length;
    return binding;
}

/* Whether the entry's earlier holders stay beside the one that this PBU registers. */
static bool keeps_holders(const struct binding *old, const struct grant *grant)
{
    const struct message *pbu = grant->exchange->pbu;
    uint8_t handoff = message_value(pbu, MH_OPTION_HANDOFF);

    if (grant->multipath_mag || old->multipath_mag)
        return grant->multipath_mag == old->multipath_mag &&
               !message_option(pbu, MH_OPTION_MULTIPATH)->flags; /* B and O speak for all paths */
    return handoff == MH_HANDOFF_SHARED_PREFIXES ||
           (old->shared && (message_is_refresh(pbu) || (handoff == MH_HANDOFF_SAME_INTERFACE &&
                                                        has_holder(old, grant->holder))));
}

/* Makes room for the PBU's holder at the head of the chain. */
static void pass_on_holders(struct audit *audit, struct binding *old, const struct grant *grant)
{
    if (!keeps_holders(old, grant) || !bindings_trusted(audit, old)) {
        drop_earlier_holders(old);
        return;
    }

    size_t earlier = prune_holders(audit, old, grant->holder);

    if (old->latest.id == grant->holder)
        return;
    if (earlier + 1 == HOLDERS_PER_BINDING) {
        audit_note(audit, "more than %d interfaces share a prefix: one of them is not followed",
                   HOLDERS_PER_BINDING);
        return;
    }

    struct holder *holder = small_new(sizeof(*holder));

    *holder = old->latest;
    old->latest.next = holder;
}

/* Leaves in the binding only what its successor inherits. */
static void supersede(struct audit *audit, struct binding *old, const struct grant *grant,
                      bool assigned)
{
    const struct message *pbu = grant->exchange->pbu;
    const struct request *request = grant->exchange->record;

    list_remove(&old->node->bindings, &old->of_node);
    leave_group(old);
    if (old->node == grant->node) {
        bool further_path = old->multipath_mag && old->multipath_mag == grant->multipath_mag;
        bool updated = further_path || bindings_updated_by(old, pbu);

        pass_on_holders(audit, old, grant);
        if (!further_path)
            old->sole =
                updated && (old->sole || !address_equal(&old->care_of, message_care_of(pbu)));
        old->shared |= assigned && !updated && old->interface != request->interface;
        old->contested = old->contested > request->frame ? old->contested : 0;
        if (pbu->service)
            old->service = pbu->service;
        return;
    }
    old->sole = old->shared = false;
    old->contested = 0;
    old->displaced = bindings_trusted(audit, old) ? old->node : NULL;
    old->displaced_expires = old->displaced ? expiry_of(old) - EXPIRY_MARGIN : 0;
    drop_earlier_holders(old);
    old->service = pbu->service;
}

static struct group *find_group(const struct audit *audit, const struct group_key *key)
{
    return TABLE_FIND(&audit->bindings.groups, key, sizeof(*key), struct group, link);
}

static void join_group(struct audit *audit, struct binding *binding, const struct message *pba)
{
    struct group_key key = {binding->key.lma, binding->care_of, 0};

    if (!(pba->content.flags & MH_ACK_BULK) || !message_bulk_group(pba, &key.id))
        return;
    binding->group = find_group(audit, &key);
    if (!binding->group) {
        binding->group = memory_new(sizeof(*binding->group));
        binding->group->key = key;
        table_insert(&audit->bindings.groups, &binding->group->link, &binding->group->key,
                     sizeof(key));
        list_append(&audit->bindings.all_groups, &binding->group->all);
    }
    list_append(&binding->group->members, &binding->of_group);
}

/* Returns the frame in which the node had last been given the address, or 0. */
static uint64_t record(struct audit *audit, const struct grant *grant,
                       const struct home_address *address)
{
    const struct request *request = grant->exchange->record;
    struct binding *binding = lookup(audit, grant, &address->prefix);
    uint64_t earlier = binding && binding->node == grant->node ? binding->frame : 0;
    size_t asked = grant->asked.of_kind[address->kind];

    if (binding)
        supersede(audit, binding, grant, !asked);
    else
        binding = add(audit, grant, &address->prefix);
    binding->node = grant->node;
    binding->kind = (uint8_t)address->kind;
    binding->care_of = *message_care_of(grant->exchange->pbu);
    binding->frame = audit->frame;
    binding->prefix_count = (uint8_t)grant->given.of_kind[ADDRESS_HNP];
    binding->latest.id = grant->holder;
    binding->latest.expires = granted_until(grant->exchange);
    binding->multipath_mag = grant->multipath_mag;
    binding->interface = request->interface;
    binding->timestamp = request->timestamp;
    binding->timestamped = request->timestamped;
    binding->sequence = request->sequence;
    binding->departed = false;
    binding->sole |= !asked && !binding->shared;
    binding->known_to_mag = !asked || (addresses_have(&grant->asked, &address->prefix) &&
                                       asked == grant->given.of_kind[address->kind]);
    list_append(&grant->node->bindings, &binding->of_node);
    join_group(audit, binding, grant->exchange->pba);
    overlaps_add(&audit->bindings, binding);
    return earlier;
}

/* Whether the entry may belong to the exchange's session, which was last accepted in `frame`. */
static bool may_be_of_session(const struct binding *binding, const struct grant *grant,
                              uint64_t frame)
{
    const struct exchange *exchange = grant->exchange;

    if (!address_equal(&binding->key.lma, &grant->lma))
        return false;
    return binding->frame == frame ||
           ((binding->service == exchange->pbu->service || !exchange->pbu->service) &&
            (binding->interface == exchange->record->interface ||
             message_value(exchange->pbu, MH_OPTION_HANDOFF) == MH_HANDOFF_OTHER_INTERFACE));
}

/* RFC 5844 3.1.2.4, RFC 7148 5.2.2: a session loses the kinds of address that a PBU leaves out. */
static bool is_released(const struct audit *audit, const struct binding *binding,
                        const struct grant *grant, uint64_t earlier)
{
    if (binding->frame == audit->frame)
        return false;
    return grant->given.of_kind[binding->kind]
               ? binding->kind != ADDRESS_HNP && binding->frame == earlier
               : may_be_of_session(binding, grant, earlier);
}

static void accept_registration(struct audit *audit, const struct grant *grant)
{
    struct list *of_node = &grant->node->bindings;
    uint8_t handoff = message_value(grant->exchange->pbu, MH_OPTION_HANDOFF);
    /* RFC 7864 3.2.1 shares another session's prefixes, and the 2010 draft takes some of them. */
    bool takes_prefixes = handoff > MH_HANDOFF_UNCHANGED;
    uint64_t earlier = 0;

    ADDRESSES_EACH(address, &grant->given)
    {
        uint64_t frame = record(audit, grant, address);

        earlier = frame > earlier ? frame : earlier;
    }
    LIST_EACH(struct binding, binding, of_node, of_node) {
        if (takes_prefixes && address_equal(&binding->key.lma, &grant->lma) &&
            (binding->frame == audit->frame || handoff != MH_HANDOFF_SHARED_PREFIXES)) {
            binding->shared = true;
            binding->sole = false;
        }
        if (of_node->count > BINDINGS_PER_NODE)
            discard(audit, binding);
        else if (!bindings_trusted(audit, binding) ||
                 (!takes_prefixes && is_released(audit, binding, grant, earlier)))
            end(audit, binding);
    }
}

/* The entry stays if another path or interface is known to hold it. */
static void end_holder(struct audit *audit, struct binding *binding, const struct grant *grant)
{
    const struct mh_option *path = message_option(grant->exchange->pbu, MH_OPTION_MULTIPATH);
    bool one_path = grant->multipath_mag && !path->flags;

    if (binding->multipath_mag != grant->multipath_mag ||
        !(grant->multipath_mag ? one_path : has_holder(binding, grant->holder))) {
        end(audit, binding);
        return;
    }

    size_t earlier = prune_holders(audit, binding, grant->holder);

    if (binding->latest.id != grant->holder)
        return;
    if (!earlier) {
        end(audit, binding);
        return;
    }
    binding->latest.id = binding->latest.next->id;
    binding->latest.expires = binding->latest.next->expires;
    drop_holder(&binding->latest.next);
    binding->departed = true;
    binding->known_to_mag = false;
    binding->interface = 0;
}

static bool is_named(const struct binding *binding, const struct grant *grant)
{
    uint32_t service = grant->exchange->pbu->service;

    return address_equal(&binding->key.lma, &grant->lma) &&
           (!address_is_ipv4(&binding->key.prefix) || !service || !binding->service ||
            binding->service == service) &&
           (names(&grant->asked, binding) || names(&grant->given, binding));
}

/* RFC 5844 3.1.2.5: a deregistration that names only one of a session's families ends only that. */
static void accept_deregistration(struct audit *audit, const struct grant *grant)
{
    const struct message *pbu = grant->exchange->pbu;
    uint64_t session = 0;

    LIST_EACH(struct binding, binding, &grant->node->bindings, of_node)
        if (is_named(binding, grant))
            session = binding->frame;
    LIST_EACH(struct binding, binding, &grant->node->bindings, of_node) {
        bool in_request =
            binding->kind == ADDRESS_DELEGATED ||
            message_option(pbu, binding->kind == ADDRESS_HNP ? MH_OPTION_HOME_PREFIX
                                                             : MH_OPTION_IPV4_REQUEST);

        if (!grant->asked.count && !grant->given.count)
            discard(audit, binding);
        else if (is_named(binding, grant))
            end_holder(audit, binding, grant);
        else if (in_request &&
                 (session ? binding->frame == session : may_be_of_session(binding, grant, session)))
            end(audit, binding);
    }
    ADDRESSES_EACH(address, &grant->given)
    {
        struct binding *binding = lookup(audit, grant, &address->prefix);

        if (binding && binding->node != grant->node)
            discard(audit, binding);
    }
}

void bindings_accept(struct audit *audit, const struct grant *grant)
{
    if (message_is_deregistration(grant->exchange->pbu))
        accept_deregistration(audit, grant);
    else
        accept_registration(audit, grant);
}

void bindings_accept_bulk(struct audit *audit, const struct exchange *exchange)
{
    const struct message *pbu = exchange->pbu;
    struct group_key key = {pbu->datagram.destination, *message_care_of(pbu), 0};
    struct group *group = message_bulk_group(pbu, &key.id) ? find_group(audit, &key) : NULL;

    if (group)
        LIST_EACH(struct binding, binding, &group->members, of_group) {
            if (bindings_trusted(audit, binding) && !message_is_deregistration(pbu))
                binding->latest.expires = granted_until(exchange);
            else
                discard(audit, binding);
        }
    /* Such a group may hold sessions that the capture has shown under another identifier. */
    if (message_is_deregistration(pbu) && (!group || key.id == MH_GROUP_ALL_SESSIONS))
        audit_lose_sight(audit);
}

bool bindings_share(struct audit *audit, const struct message *upn)
{
    const struct node *node = pairing_find_node(audit, upn);
    bool any = false;

    MESSAGE_EACH_OPTION(option, upn, MH_OPTION_HOME_PREFIX) {
        struct binding *binding =
            node ? lookup_own(node, &upn->datagram.source, &option->prefix, 0) : NULL;

        if (!binding || option->flags & MH_PREFIX_OFF_LINK ||
            address_equal(&binding->care_of, &upn->datagram.destination))
            continue;
        binding->shared = any = true;
        binding->sole = false;
    }
    return any;
}

static void forget_session(struct audit *audit, const struct binding *member)
{
    struct node *node = member->node;
    uint64_t frame = member->frame;

    LIST_EACH(struct binding, binding, &node->bindings, of_node)
        if (binding->frame == frame)
            end(audit, binding);
}

void bindings_forget(struct audit *audit, const struct message *message)
{
    const struct in6_addr *lma = &message->datagram.source;
    struct node *node = pairing_find_node(audit, message);
    struct addresses named;

    addresses_read(message, &named);
    if (node && !named.count)
        LIST_EACH(struct binding, binding, &node->bindings, of_node)
            discard(audit, binding);
    ADDRESSES_EACH(address, &named)
    {
        const struct binding *binding =
            node ? lookup_own(node, lma, &address->prefix, message->service) : NULL;
        struct binding_key key = {*lma, 0, address->prefix.address, address->prefix.length, 0};

        if (prefix_is_ipv4(&address->prefix))
            key.space = message->service;
        if (addresses_is_private(&address->prefix))
            key.space += realm_of(message_identifier(message));
        if (!binding)
            binding = lookup_key(audit, &key);
        if (binding)
            forget_session(audit, binding);
    }
}

void bindings_free_node(struct node *node)
{
    LIST_EACH(struct binding, binding, &node->bindings, of_node) {
        drop_earlier_holders(binding);
        small_free(binding, sizeof(*binding));
    }
}

void bindings_free(struct audit *audit)
{
    overlaps_free(&audit->bindings);
    LIST_EACH(struct group, group, &audit->bindings.all_groups, all)
        free(group);
    table_free(&audit->bindings.groups);
    table_free(&audit->bindings.entries);
}
