#include "daemons/core/store.h"

#include "base/memory.h"

static struct bytes key_of(const struct table_link *node)
{
    return (struct bytes){node->key, node->key_size};
}

/* The result lasts until the next call. */
static struct bytes record_of(const struct store *store, const struct table_link *node)
{
    static uint8_t buffer[STORE_MAX_VALUE];
    struct writer record = WRITER_ON(buffer);

    store->describe(node, &record);
    return written(&record);
}

static void put_node(struct store *store, const struct table_link *node)
{
    store->reviewed.size = 0;
    store->put(store, key_of(node), record_of(store, node));
}

void store_settle(struct store *store)
{
    if (store->changed && store->put)
        put_node(store, store->changed);
    store->changed = NULL;
}

void store_begin_review(struct store *store, const struct table_link *node)
{
    static uint8_t buffer[STORE_MAX_VALUE];
    struct writer record = WRITER_ON(buffer);

    store_settle(store);
    if (store->put)
        store->describe(node, &record);
    store->reviewed = written(&record);
}

void store_end_review(struct store *store, const struct table_link *node)
{
    if (store->changed == node && store->reviewed.size &&
        bytes_equal(store->reviewed, record_of(store, node)))
        store->changed = NULL;
}

void store_note_removal(struct store *store, const struct table_link *node)
{
    store_note_change(store, node);
    store->changed = NULL;
    if (store->put)
        store->put(store, key_of(node), (struct bytes){0});
}

bool store_rewrite_some(struct store *store, size_t *position)
{
    if (*position >= table_bucket_count(store->nodes))
        return false;
    for (const struct table_link *node = store->nodes->buckets[(*position)++]; node;
         node = node->next)
        put_node(store, node);
    return true;
}

void store_write_counted(struct writer *record, struct bytes bytes)
{
    write_u16(record, (uint16_t)bytes.size);
    if (bytes.size)
        write_bytes(record, bytes);
}

struct bytes store_read_counted(struct reader *record)
{
    return read_bytes(record, read_u16(record));
}

void store_write_string(struct writer *record, const char *string)
{
    store_write_counted(record, bytes_of_string(string ? string : ""));
}

char *store_read_string(struct reader *record)
{
    struct bytes text = store_read_counted(record);

    record->truncated |= !text_is_printable(text);
    return text.size ? memory_format("%.*s", (int)text.size, (const char *)text.data) : NULL;
}

void store_write_prefix(struct writer *record, const struct prefix *prefix)
{
    write_address(record, &prefix->address);
    write_u8(record, prefix->length);
}

struct prefix store_read_prefix(struct reader *record)
{
    struct in6_addr address = read_address(record);
    struct prefix prefix = prefix_of(&address, (unsigned)store_read_count(record, 128));

    record->truncated |= !address_equal(&prefix.address, &address);
    return prefix;
}

size_t store_read_count(struct reader *record, size_t most)
{
    size_t count = read_u8(record);

    record->truncated |= count > most;
    return record->truncated ? 0 : count;
}

struct store_part_offsets store_begin_part(struct writer *record, const char *name, uint8_t session)
{
    size_t header = record->size;

    store_write_string(record, name);
    write_u8(record, session);
    write_u32(record, 0);
    return (struct store_part_offsets){header, record->size};
}

void store_end_part(struct writer *record, struct store_part_offsets offsets)
{
    if (record->size == offsets.content)
        record->size = offsets.header;
    else
        write_number_at(record, offsets.content - sizeof(uint32_t), record->size - offsets.content,
                        sizeof(uint32_t));
}

struct store_part store_read_part(struct reader *record)
{
    struct store_part part = {.name = store_read_counted(record)};

    part.session = read_u8(record);
    part.content = reader_on(read_bytes(record, read_u32(record)));
    record->truncated |= !part.name.size || !reader_left(&part.content);
    return part;
}

void store_check_part(struct reader *record, const struct store_part *part)
{
    record->truncated |= part->content.truncated || reader_left(&part->content);
}
