#include "daemons/core/tests/memory_store.h"

#include <stdlib.h>

static struct memory_record *find(const struct memory_store *memory, struct bytes key)
{
    MEMORY_STORE_EACH(record, memory)
        if (bytes_equal(record->key, key))
            return record;
    return NULL;
}

/* An empty value removes the key's record. */
static void put(struct store *store, struct bytes key, struct bytes value)
{
    struct memory_store *memory = store->keeper;
    struct memory_record *record = find(memory, key);

    if (record)
        list_remove(&memory->records, &record->link);
    free(record);
    if (!value.size)
        return;
    record = memory_new(sizeof(*record) + key.size + value.size);

    uint8_t *copy = (uint8_t *)(record + 1);

    memcpy(mempcpy(copy, key.data, key.size), value.data, value.size);
    record->key = (struct bytes){copy, key.size};
    record->value = (struct bytes){copy + key.size, value.size};
    list_append(&memory->records, &record->link);
}

void memory_store_attach(struct memory_store *memory, struct store *store)
{
    store->put = put;
    store->keeper = memory;
}

struct bytes memory_store_find(const struct memory_store *memory, struct bytes key)
{
    const struct memory_record *record = find(memory, key);

    return record ? record->value : (struct bytes){0};
}

void memory_store_clear(struct memory_store *memory)
{
    MEMORY_STORE_EACH(record, memory)
        free(record);
    *memory = (struct memory_store){0};
}
