/* A field's value, for the tree and as text. */
#pragma once

#include "dissector/reading.h"

void pmip_value_add(const struct pmip_reading *reading, proto_tree *tree,
                    const struct pmip_note *note);

/* The value alone, with control characters escaped. It lives as long as the packet. */
const char *pmip_value_bare(const struct pmip_reading *reading, const struct pmip_note *note);

/* The value after its label. NULL for a flag that is clear. */
const char *pmip_value_text(const struct pmip_reading *reading, const struct pmip_note *note);

/* The message in one line, for the Info column. */
const char *pmip_value_summary(const struct pmip_reading *reading);
