#include "dissector/stock.h"

#include "dissector/header.h"

#include <epan/exceptions.h>
#include <epan/ipproto.h>

static dissector_handle_t stock;

void pmip_stock_find(void)
{
    stock = dissector_get_uint_handle(find_dissector_table("ip.proto"), PMIP_IP_PROTOCOL);
}

void pmip_stock_call(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    if (stock)
        call_dissector_only(stock, tvb, pinfo, tree, data);
}

static void call_and_catch(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    /* clang-format off */
    TRY {
        pmip_stock_call(tvb, pinfo, tree, data);
    } CATCH_BOUNDS_AND_DISSECTOR_ERRORS {
        /* The fields that it added so far stay. */
    } ENDTRY;
    /* clang-format on */
}

void pmip_stock_call_muted(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    /* It also hands a piggybacked payload on, and that dissector may keep state by frame. */
    bool payload = tvb_captured_length(tvb) > 0 && *tvb_get_ptr(tvb, 0, 1) != IP_PROTO_NONE;
    if (!tree && !payload)
        return;

    const char *protocol = pinfo->current_proto;
    uint32_t frame = pinfo->num;
    bool writable = col_get_writable(pinfo->cinfo, -1);

    col_set_writable(pinfo->cinfo, -1, false);
    /* Wireshark records no expert items for frame 0, and has no other switch for them. */
    if (!payload)
        pinfo->num = 0;
    call_and_catch(tvb, pinfo, tree, data);
    pinfo->num = frame;
    pinfo->current_proto = protocol;
    col_set_writable(pinfo->cinfo, -1, writable);
}
