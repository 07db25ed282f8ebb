#include "base/prefix_table.h"

static void list_lengths(struct prefix_table *table)
{
    table->length_count = 0;
    for (int length = 128; length >= 0; length--)
        if (table->users[length])
            table->lengths[table->length_count++] = (uint8_t)length;
}

void prefix_table_insert(struct prefix_table *table, struct prefix_link *entry)
{
    table_insert(&table->table, &entry->link, &entry->prefix, PREFIX_KEY_SIZE);
    if (table->users[entry->prefix.length]++ == 0)
        list_lengths(table);
}

void prefix_table_remove(struct prefix_table *table, struct prefix_link *entry)
{
    table_remove(&table->table, &entry->link);
    if (--table->users[entry->prefix.length] == 0)
        list_lengths(table);
}

struct prefix_link *prefix_table_find(const struct prefix_table *table, const struct prefix *prefix)
{
    return TABLE_FIND(&table->table, prefix, PREFIX_KEY_SIZE, struct prefix_link, link);
}

struct prefix_link *prefix_table_match(const struct prefix_table *table,
                                       const struct in6_addr *address)
{
    for (size_t i = 0; i < table->length_count; i++) {
        struct prefix prefix = prefix_of(address, table->lengths[i]);
        struct prefix_link *entry = prefix_table_find(table, &prefix);

        if (entry)
            return entry;
    }
    return NULL;
}

void prefix_table_free(struct prefix_table *table)
{
    table_free(&table->table);
}
