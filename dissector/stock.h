/* Wireshark's own Mobile IPv6 dissector, whose place the plugin takes and which it still calls, so
 * that mip6.* filters keep working. */
#pragma once

#include "dissector/compat.h"

/* Finds the stock dissector. Call it before the plugin registers in its place. */
void pmip_stock_find(void);

/* Calls it as if there were no plugin, with its columns, expert info and exceptions. */
void pmip_stock_call(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data);

/* Calls it only for its fields. It misreads some valid messages, so its expert info is left out. */
void pmip_stock_call_muted(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data);
