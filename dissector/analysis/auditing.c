/*
 * Gives the audit each frame as it was captured, unwrapped exactly as `pmip-conform check` does it.
 * It does not use Wireshark's reassembly, so the two cannot come to different findings. From
 * Wireshark it takes only the content of ESP, and packets in wrappers that `check` does not know.
 */
#include <wiretap/wtap.h>

#include "conformance/audit/layers.h"
#include "conformance/check/link.h"
#include "conformance/check/unwrap.h"
#include "dissector/analysis/analysis.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

enum {
    REPLAYED_MESSAGES = 256,
    SEARCHED_BYTES = 1024, /* before a message, for its IP header */
};

static struct audit *audit;
static struct signallers signallers;
static struct unwrapper unwrapper;
static struct audited_frame *current;
/*
 * Wireshark also finds messages that the audit cannot read in the frame: reassembled inside
 * an unknown wrapper, or cut short. From the first of those on, a second audit is given each
 * message in a packet of its own. Only its pairing is used.
 */
static struct audit *second_audit;
static uint32_t second_request_frame;
/* A ring of the latest messages. The second audit begins with them, and so knows open requests. */
static struct repacked {
    struct audit_packet packet;
    uint8_t buffer[IPV6_HEADER_SIZE + MH_MAX_SIZE];
} latest[REPLAYED_MESSAGES];
static size_t repacked_count;

static void add_remark(const struct requirement *requirement, const char *text)
{
    struct remark **end = &current->remarks;

    while (*end)
        end = &(*end)->next;
    *end = wmem_new(analysis_memory, struct remark);
    **end = (struct remark){NULL, requirement, wmem_strdup(analysis_memory, text)};
}

static void take_finding(void *context _U_, const struct audit_finding *finding)
{
    add_remark(finding->requirement, finding->text);
}

/* A note on an earlier frame is left out, since a single pass has shown that frame already. */
static void take_note(void *context _U_, uint64_t frame, const char *text)
{
    if (current && frame == current->packet.frame)
        add_remark(NULL, text);
}

static void take_message(void *context _U_, const struct audit_message *message)
{
    unwrap_learn(&unwrapper, message);
    current->counted = true;
    current->intact = !message->damage;
    current->request_frame = (uint32_t)message->request_frame;
    current->link_request_frame = (uint32_t)message->link_request_frame;
}

static void take_copy(void *context _U_, const struct audit_copy *copy)
{
    current->link_request_frame = (uint32_t)copy->request_frame;
}

void auditing_begin(bool complete, struct key_file *keys)
{
    auditing_end();
    audit =
        audit_new(&(struct audit_listener){take_finding, take_note, NULL, take_message, take_copy});
    unwrapper = (struct unwrapper){.signallers = &signallers};
    audit_allow_merged(audit);
    audit_use_keys(audit, keys);
    if (complete)
        audit_assume_complete(audit);
}

void auditing_end(void)
{
    if (audit)
        audit_finish(audit);
    if (second_audit)
        audit_finish(second_audit);
    unwrap_finish(&unwrapper);
    signallers_free(&signallers);
    unwrapper = (struct unwrapper){0};
    audit = second_audit = NULL;
    repacked_count = 0;
}

static bool find_link_type(int encapsulation, unsigned *link_type)
{
    static const struct {
        int encapsulation;
        unsigned link_type;
    } known[] = {
        {WTAP_ENCAP_ETHERNET, LINK_TYPE_ETHERNET},
        {WTAP_ENCAP_SLL, LINK_TYPE_COOKED},
        {WTAP_ENCAP_SLL2, LINK_TYPE_COOKED_2},
        {WTAP_ENCAP_NULL, LINK_TYPE_NULL},
        {WTAP_ENCAP_LOOP, LINK_TYPE_LOOP},
        {WTAP_ENCAP_RAW_IP, LINK_TYPE_RAW},
        {WTAP_ENCAP_RAW_IP4, LINK_TYPE_IPV4},
        {WTAP_ENCAP_RAW_IP6, LINK_TYPE_IPV6},
        {WTAP_ENCAP_PPP, LINK_TYPE_PPP},
        {WTAP_ENCAP_PPP_WITH_PHDR, LINK_TYPE_PPP},
        {WTAP_ENCAP_PPP_ETHER, LINK_TYPE_PPPOE},
        {WTAP_ENCAP_CHDLC, LINK_TYPE_CISCO_HDLC},
        {WTAP_ENCAP_IEEE_802_11, LINK_TYPE_WIFI},
        {WTAP_ENCAP_IEEE_802_11_RADIOTAP, LINK_TYPE_RADIOTAP},
        {WTAP_ENCAP_NFLOG, LINK_TYPE_NFLOG},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(known); i++) {
        if (known[i].encapsulation == encapsulation) {
            *link_type = known[i].link_type;
            return true;
        }
    }
    return false;
}

/* Whether the message stands in transport-mode ESP, with at most UDP between. */
static bool follows_esp(const packet_info *pinfo, bool *in_udp)
{
    for (wmem_list_frame_t *layer = wmem_list_tail(pinfo->layers); layer;
         layer = wmem_list_frame_prev(layer)) {
        const char *name =
            proto_get_protocol_filter_name(GPOINTER_TO_INT(wmem_list_frame_data(layer)));

        if (strcmp(name, "udp") == 0)
            *in_udp = true;
        else if (strcmp(name, "pmip") != 0)
            return strcmp(name, "esp") == 0;
    }
    return false;
}

static struct esp_payload find_decrypted(const packet_info *pinfo, tvbuff_t *message)
{
    bool in_udp = false;

    if (!message || !follows_esp(pinfo, &in_udp))
        return (struct esp_payload){0};

    int header = in_udp ? UDP_HEADER_SIZE : 0;
    tvbuff_t *payload =
        tvb_new_subset_length(tvb_get_ds_tvb(message), tvb_raw_offset(message) - header,
                              (int)tvb_captured_length(message) + header);

    return (struct esp_payload){in_udp ? IPPROTO_UDP : IPPROTO_MH, outline_captured_bytes(payload)};
}

static bool is_decided(enum content content)
{
    return content == CONTENT_SIGNALLING || content == CONTENT_TUNNELLED ||
           content == UNREAD_TUNNEL;
}

/* Whether an IP packet starts with these bytes, and holds the `size` bytes that follow `offset`. */
static bool encloses(struct bytes bytes, size_t offset, size_t size)
{
    const size_t longest_trailer = 4; /* a wrapped frame's check sequence */
    struct layer layer;

    if (!layer_read(bytes, &layer))
        return false;

    size_t header = layer_is_ipv4(&layer.header) ? 4U * (bytes.data[0] & 0x0f) : IPV6_HEADER_SIZE;

    return header <= offset &&
           header + layer.header.payload_size - (offset + size) <= longest_trailer;
}

/*
 * Wireshark has found a message where the audit's own unwrapping has not. The IP headers that
 * enclose it are tried from the outside in, so that a PMIPv6 tunnel among them is recognised.
 */
static enum content unwrap_around(tvbuff_t *message, struct capture_frame frame,
                                  struct audit_packet *packet)
{
    struct bytes source = outline_captured_bytes(tvb_get_ds_tvb(message));
    size_t end = MIN((size_t)tvb_raw_offset(message), source.size);

    frame.link_type = LINK_TYPE_RAW;
    for (size_t start = end - MIN(end, SEARCHED_BYTES); start < end; start++) {
        frame.bytes = (struct bytes){source.data + start, source.size - start};
        frame.wire_size = end - start + tvb_reported_length(message);
        if (!encloses(frame.bytes, end - start, tvb_reported_length(message)))
            continue;

        enum content content = unwrap_frame(&unwrapper, &frame, packet);

        if (is_decided(content))
            return content;
    }
    return UNREAD_WRAPPER;
}

bool auditing_is_nodes(const struct ip_tunnel *tunnel)
{
    return tunnel && signallers_judge(&signallers, tunnel) == TUNNEL_PMIP;
}

void auditing_take(packet_info *pinfo, tvbuff_t *message, struct audited_frame *frame)
{
    const wtap_packet_header *header = &pinfo->rec->rec_header.packet_header;
    /* The time is clamped, so that subtracting two times cannot overflow. */
    time_t seconds = CLAMP(pinfo->abs_ts.secs, 0, INT64_MAX / SECOND / 2);
    struct capture_frame captured = {
        .number = pinfo->num,
        .time = seconds * SECOND + pinfo->abs_ts.nsecs,
    };

    frame->packet.time = captured.time;
    if (!audit || pinfo->rec->rec_type != REC_TYPE_PACKET)
        return;

    tvbuff_t *whole = get_data_source_tvb(pinfo->data_src->data);

    captured.bytes = outline_captured_bytes(whole);
    captured.wire_size = header->len;
    if (pinfo->rec->presence_flags & WTAP_HAS_INTERFACE_ID)
        captured.interface = header->interface_id;

    enum content content = find_link_type(header->pkt_encap, &captured.link_type)
                               ? unwrap_frame(&unwrapper, &captured, &frame->packet)
                               : UNREAD_LINK_TYPE;
    struct esp_payload decrypted = find_decrypted(pinfo, message);

    if (content == UNREAD_TUNNEL && decrypted.bytes.size)
        content = CONTENT_SIGNALLING; /* as in `check`, when its keys cover the packet */
    else if (message && !is_decided(content))
        content = unwrap_around(message, captured, &frame->packet);
    frame->nodes_own = content == CONTENT_TUNNELLED || content == UNREAD_TUNNEL;
    if (content != CONTENT_SIGNALLING)
        return;
    if (unwrapper.tunnel_count)
        frame->tunnel = wmem_memdup(analysis_memory, &unwrapper.tunnels[unwrapper.tunnel_count - 1],
                                    sizeof(*frame->tunnel));
    frame->packet.decrypted = decrypted;
    current = frame;
    frame->copy = audit_take(audit, &frame->packet) && !frame->counted;
    current = NULL;
}

static void ignore_finding(void *context _U_, const struct audit_finding *finding _U_)
{
}

static void take_second_message(void *context _U_, const struct audit_message *message)
{
    second_request_frame = (uint32_t)message->request_frame;
}

/* The message without an option that is cut short, or that would make it too long. */
static struct bytes whole_part(const struct outline *outline)
{
    struct reader options = outline->options;
    size_t size = outline->bytes.size - reader_left(&options);

    for (struct mh_tlv tlv; mh_read_tlv(&options, &tlv) == MH_WALK_OPTION &&
                            outline->bytes.size - reader_left(&options) <= MH_MAX_SIZE;)
        size = outline->bytes.size - reader_left(&options);
    return (struct bytes){outline->bytes.data, size};
}

/*
 * The audit remembers only a few PBUs of each node. So a PBU whose identifier the snap length has
 * cut off is named after its sequence number, by which its PBA then finds it.
 */
static void write_substitute_identifier(struct writer *writer, const struct outline *outline)
{
    write_u8(writer, MH_OPTION_NODE_IDENTIFIER);
    write_u8(writer, 3);
    write_u8(writer, MH_IDENTIFIER_NAI);
    write_u16(writer, (uint16_t)outline->sequence);
}

/* An IPv6 packet with the message, padded with Pad1 and with a Header Len that fits. */
static struct bytes repack(struct writer *packet, const struct outline *outline)
{
    uint8_t buffer[MH_MAX_SIZE];
    struct writer message = WRITER_ON(buffer);

    write_bytes(&message, whole_part(outline));
    if (outline->kind == KIND_PBU && outline->identifier_cut)
        write_substitute_identifier(&message, outline);
    write_zeros(&message, -message.size % 8);
    buffer[0] = IPPROTO_NONE;
    buffer[1] = (uint8_t)(message.size / 8 - 1);
    ipv6_write_header(packet, &(struct ipv6_header){.payload_size = (uint16_t)message.size,
                                                    .next_header = IPPROTO_MH,
                                                    .source = outline->source,
                                                    .destination = outline->destination});
    write_data(packet, buffer, message.size);
    return written(packet);
}

static void begin_second_audit(void)
{
    second_audit = audit_new(
        &(struct audit_listener){.finding = ignore_finding, .message = take_second_message});
    for (size_t i = repacked_count - MIN(repacked_count, REPLAYED_MESSAGES); i < repacked_count;
         i++)
        audit_take(second_audit, &latest[i % REPLAYED_MESSAGES].packet);
}

uint32_t auditing_pair(const struct transmission *message, const struct outline *outline,
                       const struct audited_frame *frame)
{
    if (!kind_is_request(message->kind) && !kind_is_response(message->kind))
        return frame->request_frame;
    if (!frame->intact && !second_audit)
        begin_second_audit();

    struct repacked *repacked = &latest[repacked_count++ % REPLAYED_MESSAGES];
    struct bytes packet = repack(&WRITER_ON(repacked->buffer), outline);

    repacked->packet = (struct audit_packet){
        .frame = message->frame, .time = message->time, .bytes = packet, .wire_size = packet.size};
    second_request_frame = 0;
    if (second_audit)
        audit_take(second_audit, &repacked->packet);
    return frame->request_frame ? frame->request_frame : second_request_frame;
}
