/*
 * The state that a core keeps for its next run: one record for each node, under the node's name.
 * The core reports which nodes change, and serialises one when it is asked. os/store/file.h writes
 * the records to disk.
 */
#pragma once

#include "base/address.h"
#include "base/table.h"
#include "wire/cursor.h"

enum {
    STORE_MAX_VALUE = 1 << 20, /* several times the largest node */
};

/* The result of restoring one record from the last run. */
enum store_outcome {
    STORE_WHOLE,
    STORE_REDUCED, /* the configuration no longer allows all of it, or a part is skipped */
    STORE_UNREADABLE,
};

struct store {
    /* Set by the core. If `describe` writes nothing, the node's record is removed. */
    struct table *nodes;
    void (*describe)(const struct table_link *node, struct writer *record);
    /*
     * Set by the back end that saves the records; NULL without one. An empty value removes the
     * record.
     */
    void (*put)(struct store *store, struct bytes key, struct bytes value);
    void *keeper;
    bool full; /* records cannot be written, so the core should grant nothing new */

    const struct table_link *changed; /* the node that has changed and is not yet written */
    struct bytes reviewed; /* the record before a review; empty once anything has been written */
};

/* Writes the changed node. Call it between events, before any message reports their outcome. */
void store_settle(struct store *store);

/*
 * Call it after the change. Records are written in the order of these calls, so the file shows a
 * prefix released by one node before another takes it.
 */
static inline void store_note_change(struct store *store, const struct table_link *node)
{
    if (store->changed != node)
        store_settle(store);
    store->changed = node;
}

/*
 * These two stand around work that seldom changes the node's record, although it notes a change.
 * The record is then written only if it differs. Reviews do not nest, and the node outlives one.
 */
void store_begin_review(struct store *store, const struct table_link *node);
void store_end_review(struct store *store, const struct table_link *node);

/* Removes the node's record. Call it before the node is freed. */
void store_note_removal(struct store *store, const struct table_link *node);
/* Writes a few nodes again. Calling it from a position of 0 until it returns false writes all. */
bool store_rewrite_some(struct store *store, size_t *position);

/* The fields of a record. An invalid value sets the reader's `truncated`. */
void store_write_counted(struct writer *record, struct bytes bytes);
struct bytes store_read_counted(struct reader *record);
/* The string may be NULL. The caller frees the string that is read. */
void store_write_string(struct writer *record, const char *string);
char *store_read_string(struct reader *record);
void store_write_prefix(struct writer *record, const struct prefix *prefix);
struct prefix store_read_prefix(struct reader *record);
size_t store_read_count(struct reader *record, size_t most);

/*
 * A named part holds what one extension stores. It has the extension's name, a byte that says which
 * session it belongs to (0 for the node), a size of four bytes, and the content. So a record stays
 * readable when an extension is added or removed.
 */
struct store_part {
    struct bytes name;
    uint8_t session;
    struct reader content;
};

/* Where a named part and its content begin in the record that is being written. */
struct store_part_offsets {
    size_t header, content;
};

/* The caller writes the content between these two calls. A part without content is left out. */
struct store_part_offsets store_begin_part(struct writer *record, const char *name,
                                           uint8_t session);
void store_end_part(struct writer *record, struct store_part_offsets offsets);
/* Moves past a whole part, so the caller skips one by leaving its content unread. */
struct store_part store_read_part(struct reader *record);
/* Call it after the content has been read. Too much or too little makes the record unreadable. */
void store_check_part(struct reader *record, const struct store_part *part);
