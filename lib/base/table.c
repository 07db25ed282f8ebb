#include "base/table.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/memory.h"

#define LOOK_AHEAD ((size_t)2)

static uint64_t hash_seed;

void table_seed(uint64_t seed)
{
    hash_seed = seed;
}

static uint32_t hash_of(const void *key, size_t size)
{
    return (uint32_t)XXH3_64bits_withSeed(key, size, hash_seed);
}

static struct table_link **bucket_of(const struct table *table, uint32_t hash)
{
    size_t index = hash & (table->round - 1);

    if (index < table->split)
        index = hash & (2 * table->round - 1);
    return &table->buckets[index];
}

static void push(struct table *table, struct table_link *link)
{
    struct table_link **bucket = bucket_of(table, link->hash);

    link->next = *bucket;
    *bucket = link;
}

/* In a large table every entry is a cache miss. These are the ones that later splits will move. */
static void prefetch_coming_splits(const struct table *table)
{
    if (table->split + 2 * LOOK_AHEAD >= table->round)
        return;

    struct table_link *const *coming = &table->buckets[table->split];

    __builtin_prefetch(coming[2 * LOOK_AHEAD]);
    if (coming[LOOK_AHEAD])
        __builtin_prefetch(coming[LOOK_AHEAD]->next);
}

static void split_one_bucket(struct table *table)
{
    if (table->split == 0)
        table->buckets = memory_resize(table->buckets, 2 * table->round, sizeof(void *));

    struct table_link *chain = table->buckets[table->split];

    table->buckets[table->split] = table->buckets[table->round + table->split] = NULL;
    if (++table->split == table->round) {
        table->round *= 2;
        table->split = 0;
    }
    for (struct table_link *next; chain; chain = next) {
        next = chain->next;
        push(table, chain);
    }
    prefetch_coming_splits(table);
}

void table_insert(struct table *table, struct table_link *link, const void *key, size_t key_size)
{
    if (!table->buckets)
        *table = (struct table){.buckets = memory_new(sizeof(void *)), .round = 1};
    link->key = key;
    link->key_size = (uint32_t)key_size;
    link->hash = hash_of(key, key_size);
    push(table, link);
    if (++table->count > table->round + table->split)
        split_one_bucket(table);
}

void table_remove(struct table *table, struct table_link *link)
{
    struct table_link **place = bucket_of(table, link->hash);

    while (*place != link)
        place = &(*place)->next;
    *place = link->next;
    table->count--;
}

void *table_find(const struct table *table, const void *key, size_t key_size, size_t offset)
{
    if (!table->count)
        return NULL;

    uint32_t hash = hash_of(key, key_size);

    for (struct table_link *link = *bucket_of(table, hash); link; link = link->next)
        if (link->hash == hash && link->key_size == key_size && !memcmp(link->key, key, key_size))
            return (char *)link - offset;
    return NULL;
}

void table_free(struct table *table)
{
    free(table->buckets);
    *table = (struct table){0};
}
