#include "dissector/header.h"

#include "dissector/draft.h"

#include <epan/in_cksum.h>
#include <epan/ipproto.h>

enum {
    PAYLOAD_AT,
    LENGTH_AT,
    TYPE_AT,
    CHECKSUM_AT = 4,
    BODY_AT = 6,
    SHORTEST = 8
};

static struct pmip_field *const header =
    FIELDS(NUMBER(PAYLOAD_AT, 1, "payload_proto", "Payload protocol"),
           NUMBER(LENGTH_AT, 1, "header_length", "Header length (8-byte units after the first)"),
           NUMBER(TYPE_AT, 1, "type", "Type", .names = pmip_messages.names), RESERVED(3, 1),
           HEX(CHECKSUM_AT, 2, "checksum", "Checksum"));

enum {
    STATUS,
    CALCULATED,
    TRAILER
};

static struct pmip_field derived[] = {
    [STATUS] = NUMBER(0, 1, "checksum.status", "Checksum status", .names = proto_checksum_vals),
    [CALCULATED] = HEX(0, 2, "checksum.calculated", "Calculated checksum"),
    [TRAILER] = BYTES(0, PMIP_REST, "trailer", "Bytes after the message"),
    {0},
};

static expert_field bad_checksum = EI_INIT;

void pmip_header_register(int protocol)
{
    static ei_register_info experts[] = {
        {&bad_checksum, {"pmip.checksum.bad", PI_CHECKSUM, PI_ERROR, "Bad checksum", EXPFILL}},
    };
    pmip_catalogue_add_fields(protocol, header);
    pmip_catalogue_add_fields(protocol, derived);
    expert_register_field_array(expert_register_protocol(protocol), experts, G_N_ELEMENTS(experts));
}

/* Whether the packet had more bytes than Wireshark has, because it is quoted or a fragment. */
static bool is_excerpt(const packet_info *pinfo)
{
    return pinfo->fragmented || pinfo->flags.in_error_pkt;
}

/* Zero when the first `size` bytes check. Wireshark has already put a Home Address option and a
 * routing header's last hop into the addresses, as the pseudo-header wants them. */
static uint16_t checksum_residue(const struct pmip_reading *reading, int size)
{
    const uint32_t tail[] = {g_htonl((uint32_t)size), g_htonl(PMIP_IP_PROTOCOL)};
    const vec_t pieces[] = {
        {reading->pinfo->src.data, reading->pinfo->src.len},
        {reading->pinfo->dst.data, reading->pinfo->dst.len},
        {(const uint8_t *)tail, sizeof tail},
        {reading->bytes, size},
    };
    return (uint16_t)in_cksum(pieces, G_N_ELEMENTS(pieces));
}

static uint16_t corrected(uint16_t sent, uint16_t residue)
{
    uint32_t sum = (uint32_t)sent + g_ntohs(residue);
    return (uint16_t)(sum + (sum >> 16));
}

static proto_item *add_derived(const struct pmip_reading *reading, proto_tree *tree, int field,
                               uint32_t value)
{
    proto_item *item =
        proto_tree_add_uint(tree, derived[field].id, reading->tvb, CHECKSUM_AT, 2, value);
    proto_item_set_generated(item);
    return item;
}

static void check_checksum(const struct pmip_reading *reading, const struct pmip_part *message,
                           bool over_udp)
{
    uint16_t sent = tvb_get_ntohs(reading->tvb, CHECKSUM_AT);
    int size = (int)tvb_reported_length(reading->tvb);

    /* RFC 5844 4: over UDP it is sent as zero and ignored. */
    if (over_udp && sent == 0) {
        add_derived(reading, message->tree, STATUS, PROTO_CHECKSUM_E_NOT_PRESENT);
        return;
    }
    if (over_udp || reading->pinfo->src.type != AT_IPv6 || reading->captured < size ||
        (is_excerpt(reading->pinfo) && size < message->end)) {
        add_derived(reading, message->tree, STATUS, PROTO_CHECKSUM_E_UNVERIFIED);
        return;
    }
    /*
     * If bytes follow the message, RFC 6275 leaves them out of the checksum, but Linux includes
     * them.
     */
    uint16_t residue = checksum_residue(reading, MIN(size, message->end));
    if (residue == 0 || (size > message->end && checksum_residue(reading, size) == 0)) {
        add_derived(reading, message->tree, STATUS, PROTO_CHECKSUM_E_GOOD);
        return;
    }
    uint16_t right = corrected(sent, residue);
    proto_item *item = add_derived(reading, message->tree, STATUS, PROTO_CHECKSUM_E_BAD);
    add_derived(reading, message->tree, CALCULATED, right);
    expert_add_info_format(reading->pinfo, item, &bad_checksum, "Bad checksum: should be 0x%04x",
                           right);
}

static void check_size(struct pmip_reading *reading, const struct pmip_part *message)
{
    int size = (int)tvb_reported_length(reading->tvb);

    if (size < message->end && !is_excerpt(reading->pinfo))
        pmip_fault(reading, message, PMIP_FAULT_TRUNCATED,
                   "truncated: the packet holds %d of its %d bytes", size, message->end);
    if (size > message->end && reading->captured > LENGTH_AT &&
        reading->bytes[PAYLOAD_AT] == IP_PROTO_NONE) {
        struct pmip_part packet = {.end = size, .name = message->name, .tree = message->tree};
        pmip_fault(reading, message, PMIP_FAULT_LENGTH,
                   "its length gives %d bytes in all, but the packet holds %d", message->end, size);
        pmip_read_field(reading, &packet, &derived[TRAILER], message->end);
    }
}

static const struct pmip_layout *find_layout(const struct pmip_reading *reading,
                                             const struct pmip_part *message)
{
    if (reading->captured <= TYPE_AT)
        return NULL;
    uint8_t type = reading->bytes[TYPE_AT];
    const struct pmip_layout *draft = pmip_draft_layouts(type);
    return pmip_choose_layout(reading, message, draft ? draft : pmip_messages.layouts[type]);
}

void pmip_header_read(struct pmip_reading *reading, proto_tree *tree, bool over_udp)
{
    struct pmip_part message = {.end = SHORTEST, .tree = tree};

    reading->captured = (int)tvb_captured_length(reading->tvb);
    reading->bytes = tvb_get_ptr(reading->tvb, 0, reading->captured);
    reading->note_count = 0;
    reading->unfinished_3gpp = 0;
    if (reading->captured > LENGTH_AT)
        message.end += 8 * reading->bytes[LENGTH_AT];
    reading->layout = find_layout(reading, &message);
    message.name = reading->layout ? reading->layout->name : "Mobility Header";
    proto_item_append_text(tree, ", %s", message.name);

    if (pmip_read_fields(reading, &message, header, 0) != PMIP_STOPPED) {
        if (reading->report)
            check_checksum(reading, &message, over_udp);
        pmip_read_layout(reading, &message, reading->layout, BODY_AT);
    }
    check_size(reading, &message);
}
