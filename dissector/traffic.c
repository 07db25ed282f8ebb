#include "dissector/traffic.h"

#include "dissector/reading.h"
#include "traffic/datagram.h"

enum {
    STREAM_AT = 4,
    SEQUENCE_AT = 16,
    COUNT_AT = 20,
};

static struct pmip_field *const header = FIELDS(
    PMIP_FIELD(TEXT, 0, 4, "traffic.tag", "Tag"), FLAG(3, 1, 0x01, "traffic.end", "End mark"),
    NUMBER(STREAM_AT, 4, "traffic.stream", "Stream"), HEX(8, 8, "traffic.run", "Run"),
    NUMBER(SEQUENCE_AT, 4, "traffic.sequence", "Sequence number"),
    NUMBER(COUNT_AT, 4, "traffic.count", "Packets in the stream"),
    PMIP_FIELD(NANOSECONDS, 24, 8, "traffic.sent", "Sent"));

/* A protocol of its own, so that the filter "pmip" means signalling. */
static int traffic_protocol = -1;
static int subtree = -1;

static int dissect(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    (void)data;
    if (tvb_captured_length(tvb) < DATAGRAM_HEADER_SIZE)
        return 0;

    const uint8_t *bytes = tvb_get_ptr(tvb, 0, DATAGRAM_HEADER_SIZE);
    bool end = memcmp(bytes, "PMTE", 4) == 0;
    if (!end && memcmp(bytes, "PMTD", 4) != 0)
        return 0;

    uint32_t stream = tvb_get_ntohl(tvb, STREAM_AT), count = tvb_get_ntohl(tvb, COUNT_AT);
    col_set_str(pinfo->cinfo, COL_PROTOCOL, "pmip-traffic");
    if (end)
        col_add_fstr(pinfo->cinfo, COL_INFO, "stream %u, end after %u", stream, count);
    else
        col_add_fstr(pinfo->cinfo, COL_INFO, "stream %u, seq %u of %u", stream,
                     tvb_get_ntohl(tvb, SEQUENCE_AT), count);
    if (tree) {
        proto_item *item = proto_tree_add_item(tree, traffic_protocol, tvb, 0, -1, ENC_NA);
        struct pmip_part part = {.end = DATAGRAM_HEADER_SIZE,
                                 .tree = proto_item_add_subtree(item, subtree)};
        struct pmip_reading reading = {
            .tvb = tvb, .pinfo = pinfo, .bytes = bytes, .captured = DATAGRAM_HEADER_SIZE};

        pmip_read_fields(&reading, &part, header, 0);
    }
    return (int)tvb_captured_length(tvb);
}

static pmip_heuristic_bool recognize(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree,
                                     void *data)
{
    return dissect(tvb, pinfo, tree, data) > 0;
}

void pmip_traffic_register(int protocol)
{
    int *subtrees[] = {&subtree};
    traffic_protocol =
        proto_register_protocol("pmip-traffic Stream", "pmip-traffic", "pmip_traffic");
    pmip_catalogue_add_fields(protocol, header);
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
}

/* Wireshark tries the lower port first, so the default port wins over whatever the source port is
 * registered for. */
void pmip_traffic_handoff(void)
{
    dissector_add_uint("udp.port", DATAGRAM_DEFAULT_PORT,
                       create_dissector_handle(dissect, traffic_protocol));
    heur_dissector_add("udp", recognize, "pmip-traffic over UDP", "pmip_traffic_udp",
                       traffic_protocol, HEURISTIC_ENABLE);
}
