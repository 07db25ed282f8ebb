/* A node's record in the state file: its sessions, and the parts that extensions add. */
#pragma once

#include "daemons/lma/base/cache.h"

static inline void lma_record_change(const struct lma_node *node)
{
    store_note_change(&node->lma->platform->store, &node->by_name);
}

void lma_record_describe(const struct table_link *link, struct writer *record);

/* For the extensions, which write and read their own parts. */
void lma_record_write_path(struct writer *record, const struct lma_path *path);
struct lma_path lma_record_read_path(struct reader *record);
void lma_record_write_selector(struct writer *record, const struct selector *selector);
void lma_record_read_selector(struct reader *record, struct selector *selector);
