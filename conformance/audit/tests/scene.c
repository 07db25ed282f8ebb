#include "conformance/audit/tests/scene.h"

#include "conformance/audit/dialect.h"
#include "wire/ipv4.h"

struct scene scene;
struct in6_addr lma, mag1, mag2;
struct prefix any_prefix, prefix_a, prefix_b;

static void take_finding(void *context, const struct audit_finding *finding)
{
    (void)context;
    assert_int_equal(finding->frame, scene.packet.frame);
    for (const char *at = finding->text; *at; at++)
        assert_uint_in_range(*at, ' ', '~');
    text_append(&scene.last_findings, "%s ", finding->requirement->id);
    text_append(&scene.finding_text, "%s: %s\n", finding->requirement->id, finding->text);
    scene.findings++;
}

static void take_note(void *context, uint64_t frame, const char *text)
{
    (void)context;
    text_append(&scene.note_text, "%ju: %s\n", frame, text);
    scene.notes++;
}

static void take_message(void *context, const struct audit_message *message)
{
    (void)context;
    scene.request_frame = message->request_frame;
    scene.link_request_frame = message->link_request_frame;
    scene.messages++;
}

static void take_copy(void *context, const struct audit_copy *copy)
{
    (void)context;
    scene.copy = *copy;
}

void scene_begin(void)
{
    struct error error;

    assert_true(address_parse("2001:db8:100::1", &lma) && address_parse("2001:db8:100::2", &mag1) &&
                address_parse("2001:db8:100::3", &mag2) &&
                prefix_parse("2001:db8:a::/64", &prefix_a, &error) &&
                prefix_parse("2001:db8:b::/64", &prefix_b, &error));
    scene = (struct scene){
        .audit = audit_new(
            &(struct audit_listener){take_finding, take_note, NULL, take_message, take_copy}),
        .packet.time = 1700000000 * SECOND + 123 * MILLISECOND,
        .node = "mn1@example.org",
    };
}

void scene_move_to_ipv4(void)
{
    assert_true(address_parse("192.0.2.1", &lma) && address_parse("192.0.2.2", &mag1) &&
                address_parse("192.0.2.3", &mag2));
}

void scene_end(void)
{
    audit_finish(scene.audit);
    dialect_choose_draft(0);
}

void scene_wait(nanoseconds duration)
{
    scene.packet.time += duration;
}

void scene_capture(struct bytes packet, size_t wire_size)
{
    scene.packet.frame++;
    scene.packet.bytes = packet;
    scene.packet.wire_size = wire_size;
    scene.last_findings.string[0] = '\0';
    audit_take(scene.audit, &scene.packet);
}

struct mh_message *draft_pbu(const struct in6_addr *mag, uint8_t handoff,
                             const struct prefix *prefix)
{
    static const uint8_t link_layer[] = {2, 0, 0, 0xaa, 0, 1};
    struct mh_message *pbu = &scene.request.message;

    scene_wait(SECOND);
    scene.request = (struct draft){.source = *mag, .destination = lma};
    pbu->type = MH_BINDING_UPDATE;
    pbu->flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_PROXY;
    pbu->sequence = ++scene.sequence;
    pbu->lifetime = 100;
    mh_add(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(scene.node)};
    mh_add(pbu, MH_OPTION_HOME_PREFIX)->prefix = *prefix;
    mh_add(pbu, MH_OPTION_HANDOFF)->value = handoff;
    mh_add(pbu, MH_OPTION_TECHNOLOGY)->value = 4;
    mh_add(pbu, MH_OPTION_LINK_LAYER)->bytes = (struct bytes){link_layer, sizeof(link_layer)};
    mh_add(pbu, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(scene.packet.time);
    return pbu;
}

struct mh_message *draft_attachment(void)
{
    return draft_pbu(&mag1, MH_HANDOFF_NEW_INTERFACE, &any_prefix);
}

struct mh_message *draft_deregistration(const struct in6_addr *mag)
{
    struct mh_message *pbu = draft_pbu(mag, MH_HANDOFF_UNKNOWN, &prefix_a);

    pbu->lifetime = 0;
    return pbu;
}

struct mh_message *draft_pba(uint8_t status)
{
    struct mh_message *pba = &scene.reply.message;

    send_pbu();
    scene_wait(MILLISECOND);
    scene.reply = (struct draft){
        .source = lma, .destination = scene.request.source, .message = scene.request.message};
    pba->type = MH_BINDING_ACK;
    pba->flags = MH_ACK_PROXY;
    pba->status = status;
    mh_obtain(pba, MH_OPTION_NODE_IDENTIFIER)->identifier.subtype = MH_IDENTIFIER_NAI;
    mh_obtain(pba, MH_OPTION_HANDOFF);
    mh_obtain(pba, MH_OPTION_TECHNOLOGY);

    struct prefix *prefix = &mh_obtain(pba, MH_OPTION_HOME_PREFIX)->prefix;

    if (mh_status_accepts(status) && address_is_zero(&prefix->address))
        *prefix = prefix_a;
    if ((status == MH_STATUS_TIMESTAMP_MISMATCH || status == MH_STATUS_TIMESTAMP_LOWER) &&
        mh_find(pba, MH_OPTION_TIMESTAMP))
        mh_obtain(pba, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(scene.packet.time);
    return pba;
}

struct bytes draft_packet(const struct draft *draft)
{
    static uint8_t whole[2 * MH_MAX_SIZE];
    uint8_t bytes[MH_MAX_SIZE];
    struct writer packet = WRITER_ON(whole), message = WRITER_ON(bytes);

    assert_true(mh_write(&message, &draft->message).size);
    bytes[draft->patch_offset] ^= draft->patch;
    if (address_is_ipv4(&draft->source)) {
        ipv4_write_udp(&packet,
                       (struct ipv4_header){.ttl = IPV4_DEFAULT_TTL,
                                            .source = draft->source,
                                            .destination = draft->destination},
                       &(struct udp_datagram){UDP_PORT_SIGNALLING,
                                              draft->port ? draft->port : UDP_PORT_SIGNALLING,
                                              written(&message)});
        return written(&packet);
    }
    mh_write_checksum(&message, &draft->source, &draft->destination);
    bytes[MH_CHECKSUM_OFFSET] ^= draft->bad_checksum;
    ipv6_write_header(&packet,
                      &(struct ipv6_header){
                          .payload_size = (uint16_t)(draft->extension.size + message.size),
                          .next_header = draft->extension.size ? draft->extension_type : IPPROTO_MH,
                          .hop_limit = IPV6_DEFAULT_HOP_LIMIT,
                          .source = draft->source,
                          .destination = draft->destination,
                      });
    write_bytes(&packet, draft->extension);
    write_bytes(&packet, written(&message));
    return written(&packet);
}

static void send_draft(const struct draft *draft)
{
    struct bytes packet = draft_packet(draft);

    if (scene.divert)
        scene.divert(packet);
    else
        scene_capture(packet, packet.size);
}

void send_pbu(void)
{
    send_draft(&scene.request);
}

void send_pba(void)
{
    send_draft(&scene.reply);
}

void answer(uint8_t status)
{
    draft_pba(status);
    send_pba();
}
