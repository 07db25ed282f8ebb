/* RFC 4285, with the keys. */
#include "conformance/audit/layers.h"
#include "conformance/audit/tests/examples.h"
#include "esp/authentication.h"

enum flaw {
    RIGHT,
    UNSIGNED,
    WRONG_MAC,
    NO_TIMESTAMP,
};

static struct key_file *keys;
static enum flaw next_flaw;

static void sign(struct bytes packet)
{
    static const uint64_t timestamp = 1;
    uint8_t message_buffer[MH_MAX_SIZE] = {0}, packet_buffer[2 * MH_MAX_SIZE];
    struct writer message = WRITER_ON(message_buffer), whole = WRITER_ON(packet_buffer);
    struct layer layer;

    assert_true(layer_read(packet, &layer));

    const struct in6_addr *source = &layer.header.source, *destination = &layer.header.destination;

    write_bytes(&message, layer.payload);
    if (next_flaw != UNSIGNED)
        assert_true(authentication_sign(&message, key_file_shared(keys, source, destination, 0),
                                        source, destination,
                                        next_flaw == NO_TIMESTAMP ? NULL : &timestamp));
    message_buffer[message.size - 1] ^= next_flaw == WRONG_MAC;
    mh_write_checksum(&message, source, destination);
    layer.header.payload_size = (uint16_t)message.size;
    layer_write_header(&whole, &layer.header, &layer.fragmentation);
    write_bytes(&whole, written(&message));
    scene_capture(written(&whole), whole.size);
    next_flaw = RIGHT;
}

static void begin_attachment(enum flaw of_pbu)
{
    static const char text[] =
        "authentication 'a' { spi = 256 between = {'::/0'} and = {'::/0'} shared-text = 'k' }";
    struct error error;

    if (!keys)
        keys = key_file_parse("keys", text, &error);
    assert_non_null(keys);
    audit_use_keys(scene.audit, keys);
    scene.divert = sign;
    next_flaw = of_pbu;
    draft_attachment();
}

STORY(flawed_pbu)
{
    begin_attachment(wrong ? detail : RIGHT);
    send_pbu();
}

STORY(flawed_pbu_accepted)
{
    begin_attachment(detail);
    answer(wrong ? MH_STATUS_ACCEPTED : MH_STATUS_AUTHENTICATION_FAILED);
}

STORY(flawed_pba)
{
    begin_attachment(RIGHT);
    draft_pba(MH_STATUS_ACCEPTED);
    next_flaw = wrong ? detail : RIGHT;
    send_pba();
}

const struct example signature_examples[] = {
    FINDING("rfc4285/5.1.1/include-option", flawed_pbu, UNSIGNED),
    FINDING("rfc4285/5.1.1/include-option", flawed_pba, UNSIGNED),
    FINDING("rfc4285/5.1/authentication-data", flawed_pbu, WRONG_MAC),
    FINDING("rfc4285/5.1/authentication-data", flawed_pba, WRONG_MAC),
    FINDING("rfc4285/5.1.1/verify", flawed_pbu_accepted, WRONG_MAC),
    FINDING("rfc4285/5/discard-unsigned", flawed_pbu_accepted, UNSIGNED),
    FINDING("rfc4285/6/echo", flawed_pba, NO_TIMESTAMP),
    {0},
};
