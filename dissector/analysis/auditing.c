/*
 * Gives the audit each frame as it was captured, exactly as `pmip-conform check` does. It does not
 * use Wireshark's reassembly, so the two cannot come to different findings. Only the content of ESP
 * is taken from Wireshark, which has the keys.
 */
#include <wiretap/wtap.h>

#include "conformance/check/link.h"
#include "dissector/analysis/analysis.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

static struct audit *audit;
static struct audited_frame *current;
/*
 * Wireshark also finds messages that the audit cannot read in the frame: on another link type,
 * inside a tunnel, or cut short. From the first of those on, a second audit is given each message
 * in a packet of its own. Only its pairing is used.
 */
static struct audit *second_audit;
static uint32_t second_request_frame;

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
    current->counted = true;
    current->intact = !message->damage;
    current->request_frame = (uint32_t)message->request_frame;
}

void auditing_begin(bool complete)
{
    auditing_end();
    audit = audit_new(&(struct audit_listener){take_finding, take_note, NULL, take_message});
    if (complete)
        audit_assume_complete(audit);
}

void auditing_end(void)
{
    if (audit)
        audit_finish(audit);
    if (second_audit)
        audit_finish(second_audit);
    audit = second_audit = NULL;
}

static bool find_link_type(int encapsulation, unsigned *link_type)
{
    static const struct {
        int encapsulation;
        unsigned link_type;
    } known[] = {
        {WTAP_ENCAP_ETHERNET, LINK_TYPE_ETHERNET}, {WTAP_ENCAP_SLL, LINK_TYPE_COOKED},
        {WTAP_ENCAP_SLL2, LINK_TYPE_COOKED_2},     {WTAP_ENCAP_NULL, LINK_TYPE_NULL},
        {WTAP_ENCAP_LOOP, LINK_TYPE_LOOP},         {WTAP_ENCAP_RAW_IP, LINK_TYPE_RAW},
        {WTAP_ENCAP_RAW_IP4, LINK_TYPE_IPV4},      {WTAP_ENCAP_RAW_IP6, LINK_TYPE_IPV6},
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
    if (!audit || pinfo->rec->rec_type != REC_TYPE_PACKET ||
        !find_link_type(header->pkt_encap, &captured.link_type))
        return;

    tvbuff_t *whole = get_data_source_tvb(pinfo->data_src->data);

    captured.bytes = outline_captured_bytes(whole);
    captured.wire_size = header->len;
    if (pinfo->rec->presence_flags & WTAP_HAS_INTERFACE_ID)
        captured.interface = header->interface_id;
    if (link_unwrap(&captured, &frame->packet) != LINK_IP)
        return;
    frame->packet.decrypted = find_decrypted(pinfo, message);
    current = frame;
    audit_take(audit, &frame->packet);
    current = NULL;
}

static void ignore_finding(void *context _U_, const struct audit_finding *finding _U_)
{
}

static void take_second_message(void *context _U_, const struct audit_message *message)
{
    second_request_frame = (uint32_t)message->request_frame;
}

/* An IPv6 packet with the message, padded with Pad1 and with a Header Len that fits. */
static struct bytes repack(struct writer *writer, const struct transmission *message,
                           struct bytes bytes)
{
    size_t size = MIN(bytes.size, MH_MAX_SIZE), padded = (size + 7) / 8 * 8;

    ipv6_write_header(writer, &(struct ipv6_header){.payload_size = (uint16_t)padded,
                                                    .next_header = IPPROTO_MH,
                                                    .source = message->source,
                                                    .destination = message->destination});
    write_u8(writer, IPPROTO_NONE);
    write_u8(writer, (uint8_t)(padded / 8 - 1));
    write_bytes(writer, (struct bytes){bytes.data + MH_TYPE_OFFSET, size - MH_TYPE_OFFSET});
    for (; size < padded; size++)
        write_u8(writer, MH_OPTION_PAD1);
    return written(writer);
}

uint32_t auditing_pair(const struct transmission *message, struct bytes bytes,
                       const struct audited_frame *frame)
{
    bool is_paired_kind = kind_is_request(message->kind) || kind_is_response(message->kind);
    uint8_t buffer[IPV6_HEADER_SIZE + MH_MAX_SIZE];

    if (!is_paired_kind || (frame->intact && !second_audit))
        return frame->request_frame;
    if (!second_audit)
        second_audit = audit_new(
            &(struct audit_listener){.finding = ignore_finding, .message = take_second_message});

    struct bytes packet = repack(&WRITER_ON(buffer), message, bytes);

    second_request_frame = 0;
    audit_take(second_audit, &(struct audit_packet){.frame = message->frame,
                                                    .time = message->time,
                                                    .bytes = packet,
                                                    .wire_size = packet.size});
    return frame->request_frame ? frame->request_frame : second_request_frame;
}
