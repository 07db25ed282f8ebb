/* Stands in for the state file: keeps the last record of each key in memory, across a restart. */
#pragma once

#include "base/list.h"
#include "daemons/core/store.h"

struct memory_record {
    struct list_link link;
    struct bytes key, value;
};

/* Zeroed, it is empty. */
struct memory_store {
    struct list records; /* the one that was written last comes last */
};

#define MEMORY_STORE_EACH(record, memory) \
    LIST_EACH(struct memory_record, record, &(memory)->records, link)

/* From now on the core's records go here, until `store->put` is set to NULL. */
void memory_store_attach(struct memory_store *memory, struct store *store);
/* The value, or no bytes. */
struct bytes memory_store_find(const struct memory_store *memory, struct bytes key);
void memory_store_clear(struct memory_store *memory);
