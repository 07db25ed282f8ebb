#include "dissector/tunnel.h"

#include "dissector/reading.h"

enum {
    DATA_PORT = 5437,
    TLV_SIZE = 4
};

static struct pmip_field *const tlv = FIELDS(
    NUMBER(0, 1, "tlv.type", "Type", .mask = 0xf0), RESERVED_BITS(0, 1, 0x0f),
    NUMBER(1, 1, "tlv.next_header", "Next header"), NUMBER(2, 2, "tlv.length", "Payload length"));

/* A protocol of its own, so that the filter "pmip" means signalling. */
static int data_protocol = -1;
static int subtree = -1;
static dissector_handle_t ipv4, ipv6;
static dissector_table_t ip_protocols;

static void dissect_tlv(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree)
{
    col_set_str(pinfo->cinfo, COL_PROTOCOL, "PMIPv6 data");
    proto_item *item = proto_tree_add_item(tree, data_protocol, tvb, 0, TLV_SIZE, ENC_NA);
    struct pmip_part part = {
        .end = TLV_SIZE, .name = "TLV header", .tree = proto_item_add_subtree(item, subtree)};
    struct pmip_reading reading = {.tvb = tvb,
                                   .pinfo = pinfo,
                                   .captured = TLV_SIZE,
                                   .report = true,
                                   .bytes = tvb_get_ptr(tvb, 0, TLV_SIZE)};
    int length = tvb_get_ntohs(tvb, 2), room = tvb_reported_length_remaining(tvb, TLV_SIZE);

    pmip_read_fields(&reading, &part, tlv, 0);
    if (length > room && !pinfo->fragmented && !pinfo->flags.in_error_pkt)
        pmip_fault(&reading, &part, PMIP_FAULT_TRUNCATED,
                   "truncated: the packet holds %d of the payload's %d bytes", room, length);

    tvbuff_t *payload = tvb_new_subset_length(tvb, TLV_SIZE, MIN(length, room));
    if (!dissector_try_uint(ip_protocols, reading.bytes[1], payload, pinfo, tree))
        call_data_dissector(payload, pinfo, tree);
}

static int dissect(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    (void)data;
    if (tvb_captured_length(tvb) == 0)
        return 0;

    int version = *tvb_get_ptr(tvb, 0, 1) >> 4;
    if (version == 0)
        dissect_tlv(tvb, pinfo, tree);
    else if (version == 4 || version == 6)
        call_dissector(version == 4 ? ipv4 : ipv6, tvb, pinfo, tree);
    else
        return 0;
    return (int)tvb_captured_length(tvb);
}

void pmip_tunnel_register(int protocol)
{
    int *subtrees[] = {&subtree};
    data_protocol = proto_register_protocol("Proxy Mobile IPv6 Data", "PMIPv6 data", "pmip_data");
    pmip_catalogue_add_fields(protocol, tlv);
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
}

void pmip_tunnel_handoff(void)
{
    ipv4 = find_dissector_add_dependency("ip", data_protocol);
    ipv6 = find_dissector_add_dependency("ipv6", data_protocol);
    ip_protocols = find_dissector_table("ip.proto");
    dissector_add_uint("udp.port", DATA_PORT, create_dissector_handle(dissect, data_protocol));
}
