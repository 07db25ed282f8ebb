/*
 * An intrusive hash table. It grows one bucket at a time (linear hashing), so no insertion pauses
 * to move the rest, and costs an entry 24 bytes. A zeroed table is empty.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct table_link {
    struct table_link *next;
    const void *key;
    uint32_t key_size;
    uint32_t hash;
};

struct table {
    struct table_link **buckets;
    uint8_t
        *hints;   /* for each bucket, a bit of each hash in it: most misses need look no further */
    size_t round; /* a power of two: the number of buckets when this round of splitting began */
    size_t split; /* the buckets below this one have been split in this round */
    size_t count;
};

/* Makes collisions unpredictable to peers. Call it before any table is used, or never. */
void table_seed(uint64_t seed);

/* The key is compared as bytes, and must stay in place while the link is in the table. */
void table_insert(struct table *table, struct table_link *link, const void *key, size_t key_size);
void table_remove(struct table *table, struct table_link *link);
/* Returns the structure that has the matching link at `offset`, or NULL. */
void *table_find(const struct table *table, const void *key, size_t key_size, size_t offset);
/* Frees the buckets. The caller frees the entries. */
void table_free(struct table *table);

#define TABLE_FIND(table, key, key_size, type, member) \
    ((type *)table_find(table, key, key_size, offsetof(type, member)))

/* Entries only ever move to later buckets, so a walk up from 0 may pause and still meets them all.
 */
static inline size_t table_bucket_count(const struct table *table)
{
    return table->round + table->split;
}
