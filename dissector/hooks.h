/* What the field decoding calls in analysis/, which relates messages to one another. */
#pragma once

#include "dissector/compat.h"

void pmip_analysis_register(int protocol);
void pmip_analysis_handoff(void);

/* Called for every Mobility Header, well formed or not, after its fields and the Info column.
 * `pmip_tree` is NULL when nobody looks at the fields, and hidden for plain Mobile IPv6. */
void pmip_analysis_message(tvbuff_t *message, packet_info *pinfo, proto_tree *pmip_tree);
