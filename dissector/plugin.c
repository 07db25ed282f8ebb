/* The entry points that Wireshark looks for. */
#include "dissector/hooks.h"

#include <ws_symbol_export.h>

WS_DLL_PUBLIC_DEF const char plugin_version[] = PMIPLAB_VERSION;
WS_DLL_PUBLIC_DEF const int plugin_want_major = WIRESHARK_VERSION_MAJOR;
WS_DLL_PUBLIC_DEF const int plugin_want_minor = WIRESHARK_VERSION_MINOR;
WS_DLL_PUBLIC void plugin_register(void);

static int protocol = -1;
static int subtree = -1;
static dissector_handle_t stock;

static int dissect(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    call_dissector_with_data(stock, tvb, pinfo, tree, data);
    proto_item *item = proto_tree_add_item(tree, protocol, tvb, 0, -1, ENC_NA);
    if (pmip_analysis_message)
        pmip_analysis_message(tvb, pinfo, proto_item_add_subtree(item, subtree));
    return (int)tvb_captured_length(tvb);
}

static void register_protocol(void)
{
    int *subtrees[] = {&subtree};
    protocol = proto_register_protocol("Proxy Mobile IPv6", "PMIPv6", "pmip");
    proto_register_subtree_array(subtrees, 1);
    if (pmip_analysis_register)
        pmip_analysis_register(protocol);
}

static void register_handoff(void)
{
    dissector_handle_t handle = create_dissector_handle(dissect, protocol);
    stock = dissector_get_uint_handle(find_dissector_table("ip.proto"), 135);
    dissector_add_uint("ip.proto", 135, handle);
    dissector_add_uint("udp.port", 5436, handle);
    if (pmip_analysis_handoff)
        pmip_analysis_handoff();
}

void plugin_register(void)
{
    static const proto_plugin plugin = {register_protocol, register_handoff};
    proto_register_plugin(&plugin);
}
