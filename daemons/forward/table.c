#include "daemons/forward/table.h"

#include <stdlib.h>

#include "base/small.h"

static const struct forward_access no_access;

static struct forward_entry *entry_of(struct prefix_link *key)
{
    return key ? CONTAINER_OF(key, struct forward_entry, key) : NULL;
}

struct forward_path *forward_path_to(struct forward_entry *entry, const struct in6_addr *peer)
{
    for (size_t i = 0; i < entry->path_count; i++)
        if (address_equal(&entry->paths[i].tunnel.peer, peer))
            return &entry->paths[i];
    return NULL;
}

static bool same_link(const struct forward_access *a, const struct forward_access *b)
{
    return a->interface == b->interface && address_equal(&a->next_hop, &b->next_hop);
}

static bool same_access(const struct forward_access *a, const struct forward_access *b)
{
    return same_link(a, b) && a->router.s_addr == b->router.s_addr &&
           a->local_routing == b->local_routing && a->owner == b->owner && a->buffer == b->buffer &&
           a->sibling_buffer == b->sibling_buffer;
}

/*
 * Whether the entry would be unchanged, as after most refreshes. An entry with steering, a buffer
 * or a bundle points into a core, and always counts as changed.
 */
static bool stays(const struct forward_entry *entry, const struct forward_access *access,
                  const struct forward_path *paths, size_t count)
{
    const struct tunnel *tunnel = &entry->paths->tunnel;

    return count == 1 && entry->path_count == 1 && !entry->steering && !access->buffer &&
           !paths->bundle && !entry->paths->bundle && same_access(entry->access, access) &&
           address_equal(&tunnel->peer, &paths->tunnel.peer) &&
           address_equal(&tunnel->local, &paths->tunnel.local) &&
           tunnel->encapsulation == paths->tunnel.encapsulation &&
           tunnel->key_in == paths->tunnel.key_in && tunnel->key_out == paths->tunnel.key_out;
}

static size_t entry_size(size_t path_count, bool has_access)
{
    return sizeof(struct forward_entry) + path_count * sizeof(struct forward_path) +
           (has_access ? sizeof(struct forward_access) : 0);
}

static struct forward_entry *entry_new(const struct prefix *prefix, struct forward_access access,
                                       const struct forward_path *paths, size_t count,
                                       struct forward_entry *old)
{
    bool has_access = !same_access(&access, &no_access);
    struct forward_entry *entry = small_new(entry_size(count, has_access));

    entry->key.prefix = *prefix;
    entry->access = has_access ? memcpy(entry->paths + count, &access, sizeof(access)) : &no_access;
    entry->path_count = count;
    for (size_t i = 0; i < count; i++) {
        const struct forward_path *before =
            old ? forward_path_to(old, &paths[i].tunnel.peer) : NULL;

        entry->paths[i] = paths[i];
        entry->paths[i].packets_in = before ? before->packets_in : 0;
        entry->paths[i].packets_out = before ? before->packets_out : 0;
    }
    return entry;
}

static void entry_free(struct forward_entry *entry)
{
    free(entry->steering);
    small_free(entry, entry_size(entry->path_count, entry->access != &no_access));
}

static void count_in_vrf(struct forward_table *table, const struct prefix *prefix, bool added)
{
    struct forward_vrf *vrf = table->vrfs;

    while (vrf < table->vrfs + table->vrf_count && vrf->number != address_vrf(&prefix->address))
        vrf++;
    if (vrf == table->vrfs + table->vrf_count)
        table->vrfs[table->vrf_count++] = (struct forward_vrf){address_vrf(&prefix->address), 0};
    if (added)
        vrf->entries++;
    else if (--vrf->entries == 0)
        *vrf = table->vrfs[--table->vrf_count];
}

void forward_set(struct forward_table *table, const struct prefix *prefix,
                 struct forward_access access, const struct forward_path *paths, size_t count)
{
    struct forward_entry *old = forward_find(table, prefix);
    if (old && stays(old, &access, paths, count))
        return;

    struct forward_entry *entry = count ? entry_new(prefix, access, paths, count, old) : NULL;
    bool kernel_follows = table->changed && !(old && entry && same_link(old->access, &access));

    if (prefix_is_ipv4(prefix) && !old != !entry)
        count_in_vrf(table, prefix, entry != NULL);
    if (table->mirror && (old || entry))
        table->mirror->replaced(table->mirror, old, entry);
    if (old) {
        if (kernel_follows)
            table->changed(table->context, old, false);
        prefix_table_remove(&table->by_prefix, &old->key);
        list_cursors_pass(&table->cursors, &old->in_order);
        list_remove(&table->entries, &old->in_order);
        entry_free(old);
    }
    if (entry) {
        prefix_table_insert(&table->by_prefix, &entry->key);
        list_append(&table->entries, &entry->in_order);
        if (kernel_follows)
            table->changed(table->context, entry, true);
    }
}

void forward_steer(struct forward_table *table, const struct prefix *prefix,
                   const struct forward_rule *rules, size_t count, struct follower *follower)
{
    struct forward_entry *entry = forward_find(table, prefix);

    if (!entry)
        return;
    if (table->mirror && (entry->steering || count || follower))
        table->mirror->steered(table->mirror, entry);
    free(entry->steering);
    entry->steering = NULL;
    if (!count && !follower)
        return;
    entry->steering = memory_new(sizeof(*entry->steering) + count * sizeof(*rules));
    entry->steering->follower = follower;
    for (; entry->steering->rule_count < count; entry->steering->rule_count++)
        entry->steering->rules[entry->steering->rule_count] = *rules++;
}

void forward_remove(struct forward_table *table, const struct prefix *prefix)
{
    forward_set(table, prefix, (struct forward_access){0}, NULL, 0);
}

struct forward_entry *forward_find(const struct forward_table *table, const struct prefix *prefix)
{
    return entry_of(prefix_table_find(&table->by_prefix, prefix));
}

struct forward_entry *forward_match(const struct forward_table *table,
                                    const struct in6_addr *address)
{
    return entry_of(prefix_table_match(&table->by_prefix, address));
}

void forward_commit(struct forward_table *table)
{
    if (table->mirror)
        table->mirror->commit(table->mirror);
}

void forward_count(const struct forward_table *table, struct forward_entry *entry)
{
    if (table->mirror)
        table->mirror->count_entry(table->mirror, entry);
}

struct flow_counts forward_flow_counts(const struct forward_table *table,
                                       const struct forward_flow *flow)
{
    struct flow_counts packets = flow->packets;

    if (flow->in_mirror)
        table->mirror->count_flow(table->mirror, flow, &packets);
    return packets;
}

void forward_flow_end(struct forward_table *table, struct forward_flow *flow)
{
    if (flow->in_mirror)
        table->mirror->flow_ended(table->mirror, flow);
}

void forward_table_free(struct forward_table *table)
{
    LIST_EACH(struct forward_entry, entry, &table->entries, in_order)
        entry_free(entry);
    prefix_table_free(&table->by_prefix);
    *table = (struct forward_table){0};
}
