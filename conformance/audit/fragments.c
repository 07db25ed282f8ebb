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
    bool whole, spoiled, dismissed;
    bool present[FRAGMENTS_MAX_SIZE];
    uint8_t data[FRAGMENTS_MAX_SIZE];
};

uint8_t fragment_read_header(struct reader *reader, struct fragment *fragment)
{
    uint8_t protocol = read_u8(reader);

    read_u8(reader);

    uint16_t position = read_u16(reader);

    fragment->key.identification = read_u32(reader);
    fragment->offset = position & 0xfff8;
    fragment->more = position & 1;
    return protocol;
}

static bool is_missed(const struct assembly *assembly)
{
    return !assembly->whole && !assembly->dismissed;
}

static void discard(struct fragments *fragments, struct assembly *assembly, struct audit *audit)
{
    fragments->given_up += is_missed(assembly);
    if (audit && is_missed(assembly))
        audit_note_at(audit, assembly->frame,
                      "a packet's fragments are incomplete, contradictory or over 4096 bytes: "
                      "it is not audited");
    table_remove(&fragments->table, &assembly->link);
    list_remove(&fragments->oldest_first, &assembly->age);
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

static struct assembly *assembly_for(struct fragments *fragments, const struct fragment *fragment,
                                     nanoseconds time, struct audit *audit)
{
    struct assembly *assembly =
        TABLE_FIND(&fragments->table, &fragment->key, sizeof(fragment->key), struct assembly, link);

    if (assembly) {
        bool reused = assembly->whole && !agrees(assembly, fragment);

        if (!reused && time - assembly->started <= REASSEMBLY_TIME)
            return assembly;
        discard(fragments, assembly, audit);
    } else if (fragments->oldest_first.count == FRAGMENTS_MAX_PACKETS) {
        discard(fragments, LIST_ITEM(fragments->oldest_first.first, struct assembly, age), audit);
    }
    assembly = memory_new(sizeof(*assembly));
    assembly->key = fragment->key;
    assembly->frame = audit ? audit->frame : 0;
    assembly->started = time;
    table_insert(&fragments->table, &assembly->link, &assembly->key, sizeof(assembly->key));
    list_append(&fragments->oldest_first, &assembly->age);
    return assembly;
}

struct bytes fragments_add(struct fragments *fragments, const struct fragment *fragment,
                           nanoseconds time, struct audit *audit)
{
    struct assembly *assembly = assembly_for(fragments, fragment, time, audit);

    assembly->spoiled |= !agrees(assembly, fragment);
    if (assembly->whole || assembly->spoiled || assembly->dismissed || !fragment->bytes.size)
        return (struct bytes){0};
    memcpy(assembly->data + fragment->offset, fragment->bytes.data, fragment->bytes.size);
    memset(assembly->present + fragment->offset, true, fragment->bytes.size);
    if (!fragment->more)
        assembly->size = fragment->offset + fragment->bytes.size;
    assembly->whole = assembly->size && !memchr(assembly->present, false, assembly->size);
    return (struct bytes){assembly->data, assembly->whole ? assembly->size : 0};
}

bool fragments_begun(const struct fragments *fragments, const struct fragment_key *key)
{
    return TABLE_FIND(&fragments->table, key, sizeof(*key), struct assembly, link);
}

void fragments_dismiss(struct fragments *fragments, const struct fragment_key *key)
{
    struct assembly *assembly =
        TABLE_FIND(&fragments->table, key, sizeof(*key), struct assembly, link);

    if (assembly)
        assembly->dismissed = true;
}

uint64_t fragments_incomplete(const struct fragments *fragments)
{
    uint64_t count = fragments->given_up;

    LIST_EACH(struct assembly, assembly, &fragments->oldest_first, age)
        count += is_missed(assembly);
    return count;
}

void fragments_finish(struct fragments *fragments, struct audit *audit)
{
    LIST_EACH(struct assembly, assembly, &fragments->oldest_first, age)
        discard(fragments, assembly, audit);
    table_free(&fragments->table);
}
