/* Longest-prefix match: one hash lookup for each prefix length in use. Zeroed, it is empty. */
#pragma once

#include "base/address.h"
#include "base/memory.h"
#include "base/table.h"

struct prefix_link {
    struct table_link link;
    struct prefix prefix;
};

struct prefix_table {
    struct table table;
    uint32_t users[129];  /* how many entries have each length */
    uint8_t lengths[129]; /* those in use, longest first */
    size_t length_count;
};

void prefix_table_insert(struct prefix_table *table, struct prefix_link *entry);
void prefix_table_remove(struct prefix_table *table, struct prefix_link *entry);
struct prefix_link *prefix_table_find(const struct prefix_table *table,
                                      const struct prefix *prefix);
/* The longest entry that contains the address. */
struct prefix_link *prefix_table_match(const struct prefix_table *table,
                                       const struct in6_addr *address);
void prefix_table_free(struct prefix_table *table);
