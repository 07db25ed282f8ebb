#include "daemons/os/store/format.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/memory.h"

#define MAGIC "pmiplab\n"
#define REMEDY "put a copy back, or remove it to start without bindings"

enum {
    RECORD_MARK = 0xb5, /* lets the search after a fault skip most checksums */
    CHECKSUM_SIZE = 4,
};

struct record {
    struct bytes key, value;
};

static uint32_t checksum(const uint8_t *start, size_t size)
{
    return (uint32_t)XXH3_64bits(start, size);
}

void store_write_header(struct writer *file, enum role role, bool partial,
                        const char boot[STORE_BOOT_SIZE])
{
    write_bytes(file, bytes_of_string(MAGIC));
    write_u16(file, STORE_FORMAT);
    write_u8(file, partial);
    write_u8(file, (uint8_t)role);
    write_data(file, boot, STORE_BOOT_SIZE);
}

void store_write_record(struct writer *file, struct bytes key, struct bytes value)
{
    size_t start = file->size;

    write_u8(file, RECORD_MARK);
    write_u8(file, (uint8_t)key.size);
    write_number(file, value.size, 3);
    write_bytes(file, key);
    write_bytes(file, value);
    write_u32(file, checksum(file->data + start, file->size - start));
}

static bool read_record(struct reader *file, struct record *record)
{
    if (read_u8(file) != RECORD_MARK)
        return false;

    size_t key_size = read_u8(file), value_size = read_number(file, 3);

    record->key = read_bytes(file, key_size);
    record->value = read_bytes(file, value_size);
    read_bytes(file, CHECKSUM_SIZE);
    return !file->truncated && value_size <= STORE_MAX_VALUE;
}

/* The size of the record at the offset, or 0 if it is incomplete or its checksum is wrong. */
static size_t size_of_record_at(struct bytes bytes, size_t offset)
{
    struct reader file = {bytes, .offset = offset};
    struct record record;

    if (!read_record(&file, &record))
        return 0;
    file.offset -= CHECKSUM_SIZE;

    size_t size = file.offset - offset;

    return read_u32(&file) == checksum(bytes.data + offset, size) ? size + CHECKSUM_SIZE : 0;
}

static size_t next_record(struct bytes bytes, size_t offset)
{
    while (offset < bytes.size && !size_of_record_at(bytes, offset))
        offset++;
    return offset;
}

static bool check_header(struct store_image *image, enum role role, struct error *error)
{
    struct reader file = reader_on(image->bytes);
    struct bytes magic = read_bytes(&file, strlen(MAGIC));
    unsigned format = read_u16(&file), partial = read_u8(&file), writer = read_u8(&file);
    struct bytes boot = read_bytes(&file, STORE_BOOT_SIZE);

    image->partial = partial;
    image->ending = bytes_all_zero(boot) ? STORE_STOPPED
                    : !image->boot || memcmp(boot.data, image->boot, boot.size) == 0
                        ? STORE_KILLED
                        : STORE_CUT_OFF;
    if (file.truncated || (partial > 1 && format == STORE_FORMAT) ||
        !bytes_equal(magic, bytes_of_string(MAGIC)))
        return fail(error, "%s is damaged at offset 0; " REMEDY, image->path);
    if (format != STORE_FORMAT)
        return fail(error, "%s has format %u, and this release reads %d", image->path, format,
                    STORE_FORMAT);
    return writer == role ||
           fail(error, "%s was written by the other kind of daemon; give each its own state-dir",
                image->path);
}

bool store_check(struct store_image *image, enum role role, struct error *error)
{
    const size_t end = image->bytes.size;

    if (!check_header(image, role, error))
        return false;
    image->whole = end;
    image->records = 0;
    for (size_t offset = STORE_HEADER_SIZE; offset < end;) {
        size_t size = size_of_record_at(image->bytes, offset);

        image->records += size > 0;
        if (!size && offset < image->whole)
            image->whole = offset;
        offset = size ? offset + size : next_record(image->bytes, offset);
        /* Writes only append, so a fault that has a sound record behind it is no torn write. */
        if (!size &&
            (image->ending == STORE_STOPPED || (image->ending == STORE_KILLED && offset < end)))
            return fail(error, "%s is damaged at offset %zu; " REMEDY, image->path, image->whole);
    }
    return true;
}

struct latest {
    struct table_link by_key;
    const uint8_t *start;
};

/* Steps through the records of checked images. */
struct walk {
    const struct store_image *image, *end;
    size_t offset, next;
    struct record record;
};

static bool step(struct walk *walk)
{
    for (; walk->image < walk->end; walk->image++, walk->next = STORE_HEADER_SIZE) {
        if (walk->next >= walk->image->whole)
            walk->next = next_record(walk->image->bytes, walk->next);

        struct reader file = {walk->image->bytes, .offset = walk->next};

        if (walk->next >= walk->image->bytes.size || !read_record(&file, &walk->record))
            continue;
        walk->offset = walk->next;
        walk->next = file.offset;
        if (!walk->record.key.size)
            walk->record.key = bytes_of_string("");
        return true;
    }
    return false;
}

static struct latest *find(const struct table *keys, const struct record *record)
{
    return TABLE_FIND(keys, record->key.data, record->key.size, struct latest, by_key);
}

/* Returns the table's entries. Those that stay unused cost no memory. */
static struct latest *find_latest(struct walk walk, struct table *keys)
{
    size_t records = 0;

    for (const struct store_image *image = walk.image; image < walk.end; image++)
        records += image->records;

    struct latest *all = memory_new(records * sizeof(*all));

    while (step(&walk)) {
        struct latest *entry = find(keys, &walk.record);

        if (!entry) {
            entry = &all[keys->count];
            table_insert(keys, &entry->by_key, walk.record.key.data, walk.record.key.size);
        }
        entry->start = walk.image->bytes.data + walk.offset;
    }
    return all;
}

bool store_replay(const struct store_image *images, size_t count, store_restorer *restore,
                  void *core, size_t *reduced, struct error *error)
{
    struct walk walk = {images, images + count, .next = STORE_HEADER_SIZE};
    enum store_outcome outcome = STORE_WHOLE;
    struct table keys = {0};
    struct latest *all = find_latest(walk, &keys);

    while (outcome != STORE_UNREADABLE && step(&walk)) {
        if (!walk.record.value.size ||
            find(&keys, &walk.record)->start != walk.image->bytes.data + walk.offset)
            continue;
        outcome = restore(core, walk.record.key, walk.record.value);
        *reduced += outcome == STORE_REDUCED;
    }
    table_free(&keys);
    free(all);
    return outcome != STORE_UNREADABLE ||
           fail(error, "%s has a record at offset %zu that makes no sense; " REMEDY,
                walk.image->path, walk.offset);
}
