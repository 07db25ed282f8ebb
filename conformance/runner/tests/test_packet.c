#include <stdlib.h>

#include "base/memory.h"
#include "base/tests/check.h"
#include "conformance/runner/packet.h"

static const struct tunnel_format formats[] = {
    {0},
    {.gre = true},
    {.gre = true, .keyed = true, .key = 7},
    {.udp = true},
    {.udp = true, .tlv = true},
    {.udp = true, .tlv = true, .gre = true, .tlv_reserved = 5},
    {.udp = true, .tlv = true, .gre = true, .keyed = true, .key = 7, .tlv_excess = -4},
};

static struct packet between(enum packet_kind kind, bool ipv4)
{
    struct packet packet = {.kind = kind, .tag = kind == PACKET_DATA};

    assert_true(address_parse(ipv4 ? "192.0.2.1" : "2001:db8::1", &packet.ip.source));
    assert_true(address_parse(ipv4 ? "192.0.2.2" : "2001:db8::2", &packet.ip.destination));
    return packet;
}

/* The caller frees its bytes. */
static struct packet through_the_wire(struct packet *sent)
{
    assert_true(packet_encode(sent));

    struct packet arrived = {.bytes = sent->bytes};

    assert_true(packet_decode(&arrived));
    assert_int_equal(arrived.kind, sent->kind);
    assert_true(address_equal(&arrived.ip.source, &sent->ip.source));
    assert_true(address_equal(&arrived.ip.destination, &sent->ip.destination));
    assert_string_equal(packet_label(&arrived).string, packet_label(sent).string);
    return arrived;
}

static void release(struct packet packet)
{
    free((void *)packet.bytes.data);
}

TEST(either_family_travels_in_every_format)
{
    for (size_t i = 0; i < 4 * ARRAY_LENGTH(formats); i++) {
        struct packet sent = between(PACKET_DATA, i & 1), ends = between(PACKET_DATA, i & 2);

        if (formats[i / 4].udp && !(i & 2))
            continue;
        packet_in_format(packet_tunnel(&sent, &ends.ip.source, &ends.ip.destination),
                         formats[i / 4]);
        sent.size = 100;

        struct packet arrived = through_the_wire(&sent);

        assert_int_equal(arrived.size, 100);
        release(arrived);
    }
}

TEST(gre_in_udp_has_the_headers_of_rfc_5845)
{
    static const uint8_t headers[] = {0x15, 0x3d, 0x15, 0x3d, 0, 56, 0, 0, /* UDP */
                                      0,    47,   0,    44,                /* TLV */
                                      0x20, 0,    0x08, 0,    0, 0,  0, 7, /* GRE */
                                      0x45};
    struct packet sent = between(PACKET_DATA, true);

    packet_tunnel(&sent, &sent.ip.source, &sent.ip.destination)->format =
        (struct tunnel_format){.udp = true, .tlv = true, .gre = true, .keyed = true, .key = 7};
    assert_true(packet_encode(&sent));
    assert_memory_equal(packet_ip_bytes(&sent).data + IPV4_HEADER_SIZE, headers, sizeof(headers));
    release(sent);
}

TEST(each_flaw_of_signalling_in_udp_is_seen)
{
    for (unsigned flaw = 0; flaw < 4; flaw++) {
        struct packet sent = between(PACKET_SIGNAL, true);

        mh_start(&sent.message, MH_BINDING_UPDATE);
        sent.flaws = (struct flaws){
            .checksum = flaw == 1, .no_checksum = flaw == 2, .mobility_checksum = flaw == 3};

        struct packet arrived = through_the_wire(&sent);

        assert_int_equal(arrived.data_port, UDP_PORT_SIGNALLING);
        assert_int_equal(arrived.flaws.checksum, flaw == 1);
        assert_int_equal(arrived.flaws.no_checksum, flaw == 2);
        assert_int_equal(arrived.flaws.mobility_checksum, flaw == 3);
        release(arrived);
    }
}

TEST(arp_icmp_and_udp_come_back_as_they_were)
{
    struct packet arp = between(PACKET_ARP, true), icmp = between(PACKET_ICMP4, true);
    struct packet udp = between(PACKET_UDP4, true);

    arp.arp.reply = true;
    icmp.icmp = (struct icmp_message){3, 4, 1400, bytes_of_string("odd")};
    udp.data_port = 67;
    release(through_the_wire(&arp));
    release(through_the_wire(&icmp));
    release(through_the_wire(&udp));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(either_family_travels_in_every_format),
        cmocka_unit_test(gre_in_udp_has_the_headers_of_rfc_5845),
        cmocka_unit_test(each_flaw_of_signalling_in_udp_is_seen),
        cmocka_unit_test(arp_icmp_and_udp_come_back_as_they_were),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
