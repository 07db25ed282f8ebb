/* Reassembly (RFC 8200 4.5), in bounded memory. */
#include <stdlib.h>

#include "conformance/audit/engine.h"

#define REASSEMBLY_TIME (60 * SECOND)

/* It stays after it is whole, so that late copies of its fragments are recognised. */
struct assembly {
    struct table_link link;
    struct list_link age;
    struct fragment_key key;
    uint64_t frame;
    nanoseconds started;
    size_t size; /* 0 until the last fragment comes */
    bool whole, spoiled;
    bool present[FRAGMENTS_MAX_SIZE];
    uint8_t data[FRAGMENTS_MAX_SIZE];
};

static void discard(struct audit *audit, struct assembly *assembly)
{
    if (!assembly->whole)
        audit_note_at(audit, assembly->frame,
                      "a packet's fragments are incomplete, contradictory or over 4096 bytes: "
                      "it is not audited");
    table_remove(&audit->fragments.table, &assembly->link);
    list_remove(&audit->fragments.oldest_first, &assembly->age);
    free(assembly);
}

static bool agrees(const struct assembly *assembly, const struct fragment *fragment)
{
    size_t end = fragment->offset + fragment->bytes.size;

    if (end > FRAGMENTS_MAX_SIZE || (!fragment->more && assembly->size && assembly->size != end))
        return false;
    for (size_t i = fragment->offset; i < end; i++)
        if (assembly->present[i] && assembly->data[i] != fragment->bytes.data[i - fragment->offset])
            return false;
    return true;
}

static struct assembly *assembly_for(struct audit *audit, const struct fragment *fragment)
{
    struct fragments *fragments = &audit->fragments;
    struct assembly *assembly =
        TABLE_FIND(&fragments->table, &fragment->key, sizeof(fragment->key), struct assembly, link);

    if (assembly) {
        bool reused = assembly->whole && !agrees(assembly, fragment);

        if (!reused && audit->time - assembly->started <= REASSEMBLY_TIME)
            return assembly;
        discard(audit, assembly);
    } else if (fragments->oldest_first.count == FRAGMENTS_MAX_PACKETS) {
        discard(audit, LIST_ITEM(fragments->oldest_first.first, struct assembly, age));
    }
    assembly = memory_new(sizeof(*assembly));
    assembly->key = fragment->key;
    assembly->frame = audit->frame;
    assembly->started = audit->time;
    table_insert(&fragments->table, &assembly->link, &assembly->key, sizeof(assembly->key));
    list_append(&fragments->oldest_first, &assembly->age);
    return assembly;
}

struct bytes fragments_add(struct audit *audit, const struct fragment *fragment)
{
    struct assembly *assembly = assembly_for(audit, fragment);

    assembly->spoiled |= !agrees(assembly, fragment);
    if (assembly->whole || assembly->spoiled || !fragment->bytes.size)
        return (struct bytes){0};
    memcpy(assembly->data + fragment->offset, fragment->bytes.data, fragment->bytes.size);
    memset(assembly->present + fragment->offset, true, fragment->bytes.size);
    if (!fragment->more)
        assembly->size = fragment->offset + fragment->bytes.size;
    assembly->whole = assembly->size && !memchr(assembly->present, false, assembly->size);
    return (struct bytes){assembly->data, assembly->whole ? assembly->size : 0};
}

bool fragments_begun(const struct audit *audit, const struct fragment_key *key)
{
    return TABLE_FIND(&audit->fragments.table, key, sizeof(*key), struct assembly, link);
}

void fragments_finish(struct audit *audit)
{
    LIST_EACH(struct assembly, assembly, &audit->fragments.oldest_first, age)
        discard(audit, assembly);
    table_free(&audit->fragments.table);
}
