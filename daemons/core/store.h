/*
 * What a core keeps for its next run: one record for each node, under the node's name. The core
 * says which nodes change, and describes one when it is asked. store_file.h has the other side.
 */
#pragma once

#include "base/address.h"
#include "base/table.h"
#include "wire/cursor.h"

enum {
    STORE_MAX_VALUE = 1 << 20, /* several times the largest node */
};

/* What a core has made of a record from its last run. */
enum store_outcome {
    STORE_WHOLE,
    STORE_REDUCED, /* the configuration no longer allows all of it */
    STORE_UNREADABLE,
};

struct store {
    /* The core's. To write nothing is to have nothing worth keeping. */
    struct table *nodes;
    void (*describe)(const struct table_link *node, struct writer *record);
    /* The keeper's, or NULL if there is none. An empty value removes the record. */
    void (*put)(struct store *store, struct bytes key, struct bytes value);
    void *keeper;
    bool full; /* nothing should be promised that would have to be remembered */

    const struct table_link *changed; /* and not yet put */
};

/* Puts what has changed. Call it between events, before anyone hears of their outcome. */
void store_settle(struct store *store);

/*
 * Call it after the change. Records are put in the order of these calls, so a prefix is given up
 * in the file before it is taken.
 */
static inline void store_note_change(struct store *store, const struct table_link *node)
{
    if (store->changed != node)
        store_settle(store);
    store->changed = node;
}

/* Before the node is freed. */
void store_note_removal(struct store *store, const struct table_link *node);
/* Puts a few nodes anew. From a position of 0 until it returns false, that is all of them. */
bool store_rewrite_some(struct store *store, size_t *position);

/* The parts of a record. What is impossible sets the reader's `truncated`. */
void store_write_counted(struct writer *record, struct bytes bytes);
struct bytes store_read_counted(struct reader *record);
/* NULL is a value too. The caller frees what is read. */
void store_write_string(struct writer *record, const char *string);
char *store_read_string(struct reader *record);
void store_write_prefix(struct writer *record, const struct prefix *prefix);
struct prefix store_read_prefix(struct reader *record);
size_t store_read_count(struct reader *record, size_t most);
