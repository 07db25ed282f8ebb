/* Wireshark's own Mobile IPv6 dissector, whose place the plugin takes and which it still calls, so
 * that mip6.* filters keep working. */
#pragma once

#include "dissector/compat.h"

/* Call before taking its place. */
void pmip_stock_find(void);

/* As if there were no plugin, with its columns, complaints and exceptions. */
void pmip_stock_call(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data);

/* For its fields alone. It misreads some valid messages, so its verdict is left out. */
void pmip_stock_call_muted(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data);
