#include "daemons/forward/table.h"

#include <stdlib.h>

static struct forward_entry *entry_of(struct prefix_link *key)
{
    return key ? CONTAINER_OF(key, struct forward_entry, key) : NULL;
}

static bool same_way(const struct forward_entry *entry, struct forward_access access,
                     const struct forward_path *paths, size_t count)
{
    if (entry->path_count != count || entry->access.interface != access.interface)
        return false;
    for (size_t i = 0; i < count; i++)
        if (!address_equal(&entry->paths[i].peer, &paths[i].peer))
            return false;
    return true;
}

static void remove_entry(struct forward_table *table, struct forward_entry *entry)
{
    if (table->changed)
        table->changed(table->context, entry, false);
    prefix_table_remove(&table->by_prefix, &entry->key);
    list_remove(&table->entries, &entry->in_order);
    free(entry);
}

void forward_set(struct forward_table *table, const struct prefix *prefix,
                 struct forward_access access, const struct forward_path *paths, size_t count)
{
    struct forward_entry *entry = forward_find(table, prefix);

    if (entry && same_way(entry, access, paths, count)) {
        entry->access = access;
        return;
    }
    if (entry)
        remove_entry(table, entry);
    if (count == 0)
        return;
    entry = memory_new(sizeof(*entry) + count * sizeof(*paths));
    entry->key.prefix = *prefix;
    entry->access = access;
    entry->path_count = count;
    memcpy(entry->paths, paths, count * sizeof(*paths));
    prefix_table_insert(&table->by_prefix, &entry->key);
    list_append(&table->entries, &entry->in_order);
    if (table->changed)
        table->changed(table->context, entry, true);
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

void forward_table_free(struct forward_table *table)
{
    LIST_EACH(struct forward_entry, entry, &table->entries, in_order)
        free(entry);
    prefix_table_free(&table->by_prefix);
    *table = (struct forward_table){0};
}
