/* The entry points that Wireshark looks for, and the order in which a message is dissected. */
#include "dissector/draft.h"
#include "dissector/header.h"
#include "dissector/hooks.h"
#include "dissector/stock.h"
#include "dissector/traffic.h"
#include "dissector/tunnel.h"
#include "dissector/value.h"

#include <ws_symbol_export.h>

WS_DLL_PUBLIC_DEF const char plugin_version[] = PMIPLAB_VERSION;
WS_DLL_PUBLIC_DEF const int plugin_want_major = WIRESHARK_VERSION_MAJOR;
WS_DLL_PUBLIC_DEF const int plugin_want_minor = WIRESHARK_VERSION_MINOR;
WS_DLL_PUBLIC void plugin_register(void);

enum {
    SIGNALLING_PORT = 5436
};

static int protocol = -1;
static int subtree = -1;

/* Plain Mobile IPv6 must look as it does without the plugin. Its pmip.* fields can still be
 * filtered on, but stand under a hidden line that is not the protocol's. */
static proto_tree *add_hidden_tree(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree)
{
    proto_item *item = NULL;
    wmem_list_remove_frame(pinfo->layers, wmem_list_tail(pinfo->layers));
    if (!tree)
        return NULL;
    proto_tree *hidden = proto_tree_add_subtree(tree, tvb, 0, 0, subtree, &item, "PMIPv6 fields");
    proto_item_set_hidden(item);
    return hidden;
}

static proto_tree *add_tree(tvbuff_t *tvb, proto_tree *tree)
{
    int size = (int)tvb_captured_length(tvb);
    return proto_item_add_subtree(proto_tree_add_item(tree, protocol, tvb, 0, size, ENC_NA),
                                  subtree);
}

static void set_columns(const struct pmip_reading *reading)
{
    column_info *columns = reading->pinfo->cinfo;
    col_set_str(columns, COL_PROTOCOL, reading->claim == PMIP_CLAIM_PROXY ? "PMIPv6" : "MIPv6");
    if (col_get_writable(columns, COL_INFO))
        col_add_str(columns, COL_INFO, pmip_value_summary(reading));
}

static int dissect(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data, bool over_udp)
{
    struct pmip_reading reading = {
        .tvb = tvb, .pinfo = pinfo, .claim = over_udp ? PMIP_CLAIM_PROXY : PMIP_CLAIM_NONE};

    /*
     * A first pass, which adds nothing to the tree, finds out whether the message is proxy
     * signalling.
     */
    pmip_header_read(&reading, NULL, over_udp);
    bool plain = reading.claim == PMIP_CLAIM_NONE;
    proto_tree *pmip_tree = plain ? add_hidden_tree(tvb, pinfo, tree) : add_tree(tvb, tree);

    reading.report = true;
    pmip_header_read(&reading, pmip_tree, over_udp);
    if (!plain)
        set_columns(&reading);
    pmip_analysis_message(tvb, pinfo, pmip_tree);

    if (plain) {
        pmip_stock_call(tvb, pinfo, tree, data);
    } else {
        pmip_stock_call_muted(tvb, pinfo, tree, data);
        /* Throws if the capture was cut short, for Wireshark's usual mark. */
        tvb_ensure_bytes_exist(tvb, 0, (int)tvb_reported_length(tvb));
    }
    return (int)tvb_captured_length(tvb);
}

static int dissect_over_ip(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    return dissect(tvb, pinfo, tree, data, false);
}

static int dissect_over_udp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    return dissect(tvb, pinfo, tree, data, true);
}

static void register_protocol(void)
{
    int *subtrees[] = {&subtree};

    protocol = proto_register_protocol("Proxy Mobile IPv6", "PMIPv6", "pmip");
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
    pmip_catalogue_register(protocol);
    pmip_header_register(protocol);
    pmip_reading_register(protocol);
    pmip_draft_register(protocol);
    pmip_tunnel_register(protocol);
    pmip_traffic_register(protocol);
    pmip_analysis_register(protocol);
}

/* ESP hands what it decrypts to the same table as IP does. */
static void register_handoff(void)
{
    pmip_stock_find();
    dissector_add_uint("ip.proto", PMIP_IP_PROTOCOL,
                       create_dissector_handle(dissect_over_ip, protocol));
    dissector_add_uint("udp.port", SIGNALLING_PORT,
                       create_dissector_handle(dissect_over_udp, protocol));
    pmip_tunnel_handoff();
    pmip_traffic_handoff();
    pmip_analysis_handoff();
}

void plugin_register(void)
{
    static const proto_plugin plugin = {register_protocol, register_handoff};
    proto_register_plugin(&plugin);
}
