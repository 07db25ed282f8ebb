/*
 * What the next run must know of a node: where it was, and with which addresses. That run asks
 * the LMA for the same again, or else tells it that the node has gone.
 */
#pragma once

#include "daemons/mag/base/session.h"

static inline void mag_record_change(const struct mag_node *node)
{
    store_note_change(&node->mag->platform->store, &node->by_name);
}

void mag_record_describe(const struct table_link *link, struct writer *record);

/* A list of prefixes with its length, as records have it. The reader returns how many there are. */
void mag_record_write_prefixes(struct writer *record, const struct prefix *prefixes, size_t count);
size_t mag_record_read_prefixes(struct reader *record, struct prefix *prefixes, size_t most);
