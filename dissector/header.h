/* The Mobility Header itself (RFC 6275 6.1.1): length, type, checksum, and then the message. */
#pragma once

#include "dissector/reading.h"

#define PMIP_IP_PROTOCOL 135

void pmip_header_register(int protocol);

/* Fills in `reading`, and `tree` if there is one. */
void pmip_header_read(struct pmip_reading *reading, proto_tree *tree, bool over_udp);
