/* Proxy Binding Updates. The codec writes each shape once; after that, fields are filled in. */
#pragma once

#include "traffic/load/crowd.h"
#include "wire/cursor.h"

enum {
    UPDATE_MAX_DIGITS = 9
};

struct update {
    enum action action;
    uint32_t index; /* of the node */
    uint16_t mag, sequence;
    uint64_t timestamp;
};

struct updates {
    const struct plan *plan;
    struct bytes before_number, after_number;
    struct form *forms[UPDATE_MAX_DIGITS][LOAD_MAX_PREFIXES];
};

void updates_open(struct updates *updates, const struct plan *plan);
void updates_close(struct updates *updates);
/* Into an empty writer, with a zero checksum. */
void updates_write(struct updates *updates, struct writer *writer, const struct update *update,
                   const struct crowd *crowd);
/* False for a name that is not one of ours. */
bool updates_find_node(const struct updates *updates, struct bytes name, uint32_t *index);
