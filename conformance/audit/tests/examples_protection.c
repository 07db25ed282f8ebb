/* Signalling in ESP, and beside it. */
#include "conformance/audit/layers.h"
#include "conformance/audit/tests/examples.h"

#define KEY "000102030405060708090a0b0c0d0e0f"
#define ASSOCIATION(spi, from, to)                                                  \
    "association \"" spi "\" { spi = \"" spi "\" from = {" from "} to = {" to "}\n" \
    "encryption = \"aes-cbc\" encryption-key = \"" KEY "\" integrity-key = \"" KEY KEY "\" }\n"
#define LMA "\"2001:db8:100::1\", \"192.0.2.1\""
#define MAG1 "\"2001:db8:100::2\", \"192.0.2.2\""
#define MAG2 "\"2001:db8:100::3\", \"192.0.2.3\""

enum {
    MAG2_TO_LMA = 0x103,
    PIECE = 64,
};

enum way {
    IN_CLEARTEXT,
    AS_SECOND_MAG,
    IN_CLEARTEXT_OVER_IPV4,
    IN_FRAGMENTS,
    IN_FRAGMENTS_OVER_IPV4,
};

static struct key_file *keys;
static struct {
    uint32_t spi; /* in place of the right one */
    bool fragmented;
} sealing;

static void capture_piece(const struct ipv6_header *whole, struct bytes piece, size_t offset,
                          bool more)
{
    uint8_t buffer[2 * MH_MAX_SIZE];
    struct writer packet = WRITER_ON(buffer);
    struct ipv6_header header = *whole;
    bool extended = (offset || more) && !layer_is_ipv4(whole);
    uint16_t identification = (uint16_t)(scene.packet.frame - offset / PIECE);

    header.next_header = extended ? IPPROTO_FRAGMENT : IPPROTO_ESP;
    header.payload_size = (uint16_t)(piece.size + (extended ? 8 : 0));
    layer_write_header(&packet, &header,
                       &(struct fragmentation){false, more, identification, (uint16_t)offset});
    if (extended) {
        write_u16(&packet, IPPROTO_ESP << 8);
        write_u16(&packet, (uint16_t)(offset | more));
        write_u32(&packet, identification);
    }
    write_bytes(&packet, piece);
    scene_capture(written(&packet), packet.size);
}

static void seal(struct bytes clear)
{
    uint8_t buffer[2 * MH_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);
    struct layer layer;

    assert_true(layer_read(clear, &layer));

    struct key_entry *entry =
        sealing.spi ? key_file_inbound(keys, sealing.spi)
                    : key_file_outbound(keys, &layer.header.source, &layer.header.destination);
    struct reader sealed =
        reader_on(esp_seal(&writer, &entry->association, layer.protocol, layer.payload));

    while (sealing.fragmented && reader_left(&sealed) > PIECE) {
        size_t offset = sealed.offset;

        capture_piece(&layer.header, read_bytes(&sealed, PIECE), offset, true);
    }

    size_t offset = sealed.offset;

    capture_piece(&layer.header, read_rest(&sealed), offset, false);
}

static void protect(uint8_t way)
{
    static const char text[] = ASSOCIATION("0x101", MAG1, LMA) ASSOCIATION("0x102", LMA, MAG1)
        ASSOCIATION("0x103", MAG2, LMA) ASSOCIATION("0x104", MAG1, MAG2);
    struct error error;

    if (!keys)
        keys = key_file_parse("keys", text, &error);
    assert_non_null(keys);
    audit_use_keys(scene.audit, keys);
    if (way == IN_CLEARTEXT_OVER_IPV4 || way == IN_FRAGMENTS_OVER_IPV4)
        scene_move_to_ipv4();
    scene.divert = seal;
    sealing.spi = 0;
    sealing.fragmented = way == IN_FRAGMENTS || way == IN_FRAGMENTS_OVER_IPV4;
}

static void expose(uint8_t way)
{
    if (way == AS_SECOND_MAG)
        sealing.spi = MAG2_TO_LMA;
    else
        scene.divert = NULL;
}

STORY(exposed_pbu)
{
    protect(detail);
    draft_attachment();
    if (wrong)
        expose(detail);
    send_pbu();
    assert_int_equal(scene.messages, 1);
}

STORY(exposed_reply)
{
    protect(detail);
    draft_attachment();
    draft_pba(MH_STATUS_ACCEPTED);
    if (wrong)
        expose(detail);
    send_pba();
}

STORY(exposed_pbu_accepted)
{
    protect(detail);
    draft_attachment();
    expose(detail);
    draft_pba(wrong ? MH_STATUS_ACCEPTED : MH_STATUS_UNSPECIFIED);
    protect(detail);
    send_pba();
}

/* The other rules see what is inside. */
STORY(fault_inside)
{
    protect(detail);
    draft_attachment();
    draft_pba(MH_STATUS_ACCEPTED)->sequence += wrong;
    send_pba();
    assert_int_equal(scene.messages, 2);
}

/* As with Wireshark, whose keys the audit does not have. */
STORY(cleartext_after_esp)
{
    protect(detail);
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    audit_use_keys(scene.audit, NULL);
    scene.divert = NULL;
    draft_pbu(wrong ? &mag1 : &mag2, MH_HANDOFF_SAME_INTERFACE, &prefix_a);
    send_pbu();
}

STORY(exposed_type)
{
    struct mh_message *message = &scene.request.message;

    protect(IN_CLEARTEXT);
    draft_attachment();
    message->option_count = 1; /* the node's identifier */
    message->type = detail;
    message->flags = 0;
    if (detail == MH_HANDOVER_INITIATE) {
        scene.request.destination = mag2;
        message->flags = MH_HI_PROXY;
    } else if (detail != MH_NOTIFICATION_ACK) {
        scene.request.source = lma;
        scene.request.destination = mag1;
    }
    if (detail == MH_NOTIFICATION)
        message->reason = MH_REASON_REREGISTER;
    if (detail == MH_REVOCATION) {
        message->revocation_type = MH_REVOCATION_INDICATION;
        message->flags = MH_REVOCATION_PROXY;
    }
    if (wrong)
        expose(IN_CLEARTEXT);
    send_pbu();
}

const struct example protection_examples[] = {
    FINDING("rfc5213/4/protected-signalling", exposed_pbu, IN_CLEARTEXT),
    FINDING("rfc5213/4/protected-signalling", exposed_pbu, IN_CLEARTEXT_OVER_IPV4),
    FINDING("rfc5213/4/protected-signalling", exposed_pbu, AS_SECOND_MAG),
    FINDING("rfc5213/4/protected-signalling", exposed_reply, IN_CLEARTEXT),
    SUSPICION("rfc5213/4/protected-signalling", cleartext_after_esp, IN_CLEARTEXT),
    FINDING("rfc5213/5.3.1/authenticate", exposed_pbu_accepted, IN_CLEARTEXT),
    FINDING("rfc5213/5.3.1/authenticate", exposed_pbu_accepted, AS_SECOND_MAG),
    FINDING("rfc5213/5.5/echo-sequence-number", fault_inside, IN_FRAGMENTS),
    FINDING("rfc5213/5.5/echo-sequence-number", fault_inside, IN_FRAGMENTS_OVER_IPV4),
    FINDING("rfc5949/7/protect-signalling", exposed_type, MH_HANDOVER_INITIATE),
    FINDING("rfc5846/6.1/same-protection", exposed_type, MH_REVOCATION),
    FINDING("rfc7077/6.1/protected", exposed_type, MH_NOTIFICATION),
    FINDING("rfc7077/5.2/protected", exposed_type, MH_NOTIFICATION_ACK),
    {0},
};
