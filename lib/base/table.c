#include "base/table.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/memory.h"

enum {
    LOOK_AHEAD = 4
};

static uint64_t hash_seed;

void table_seed(uint64_t seed)
{
    hash_seed = seed;
}

static uint32_t hash_of(const void *key, size_t size)
{
    return (uint32_t)XXH3_64bits_withSeed(key, size, hash_seed);
}

static size_t bucket_of(const struct table *table, uint32_t hash)
{
    size_t index = hash & (table->round - 1);

    return index < table->split ? hash & (2 * table->round - 1) : index;
}

/* The hint bit comes from bits of the hash that are not used to choose a bucket. */
static uint8_t hint_of(uint32_t hash)
{
    return (uint8_t)(1U << (hash >> 29));
}

static void push(struct table *table, struct table_link *link)
{
    size_t bucket = bucket_of(table, link->hash);

    link->next = table->buckets[bucket];
    table->buckets[bucket] = link;
    table->hints[bucket] |= hint_of(link->hash);
}

/*
 * In a large table every entry is a cache miss. So each split prefetches one more link of each of
 * the next chains, and a chain is wholly in the cache by the time that it is split.
 */
static void prefetch_coming_splits(const struct table *table)
{
    for (size_t depth = 0; depth < LOOK_AHEAD && table->split + LOOK_AHEAD < table->round;
         depth++) {
        const struct table_link *link = table->buckets[table->split + LOOK_AHEAD - depth];

        for (size_t step = 0; step < depth && link; step++)
            link = link->next;
        if (!link)
            continue;
        __builtin_prefetch(&link->next);
        __builtin_prefetch(&link->hash);
    }
}

static void split_one_bucket(struct table *table)
{
    if (table->split == 0) {
        table->buckets = memory_resize(table->buckets, 2 * table->round, sizeof(void *));
        table->hints = memory_resize(table->hints, 2 * table->round, 1);
    }

    struct table_link *chain = table->buckets[table->split];

    table->buckets[table->split] = table->buckets[table->round + table->split] = NULL;
    table->hints[table->split] = table->hints[table->round + table->split] = 0;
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
        *table = (struct table){
            .buckets = memory_new(sizeof(void *)), .hints = memory_new(1), .round = 1};
    link->key = key;
    link->key_size = (uint32_t)key_size;
    link->hash = hash_of(key, key_size);
    push(table, link);
    if (++table->count > table->round + table->split)
        split_one_bucket(table);
}

void table_remove(struct table *table, struct table_link *link)
{
    size_t bucket = bucket_of(table, link->hash);
    struct table_link **place = &table->buckets[bucket];

    while (*place != link)
        place = &(*place)->next;
    *place = link->next;
    if (!table->buckets[bucket])
        table->hints[bucket] = 0;
    table->count--;
}

void *table_find(const struct table *table, const void *key, size_t key_size, size_t offset)
{
    if (!table->count)
        return NULL;

    uint32_t hash = hash_of(key, key_size);
    size_t bucket = bucket_of(table, hash);

    __builtin_prefetch(&table->buckets[bucket]); /* an insertion often follows a miss */
    if (!(table->hints[bucket] & hint_of(hash)))
        return NULL;
    for (struct table_link *link = table->buckets[bucket]; link; link = link->next)
        if (link->hash == hash && link->key_size == key_size && !memcmp(link->key, key, key_size))
            return (char *)link - offset;
    return NULL;
}

void table_free(struct table *table)
{
    free(table->buckets);
    free(table->hints);
    *table = (struct table){0};
}
