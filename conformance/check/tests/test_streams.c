#include "base/memory.h"
#include "conformance/audit/layers.h"
#include "conformance/check/streams.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* The last bytes of addresses in 2001:db8::/64. */
enum {
    BARE,
    LMA,
    OLD_MAG,
    NEW_MAG,
    HOST,
};

static void write_header(struct writer *writer, unsigned protocol, unsigned from, unsigned to)
{
    write_u32(writer, 6U << 28);
    write_u32(writer, 1000U << 16 | protocol << 8); /* longer than the part that is captured */
    write_number(writer, 0x20010db8ULL << 32, 8);
    write_number(writer, from, 8);
    write_number(writer, 0x20010db8ULL << 32, 8);
    write_number(writer, to, 8);
}

static void see_update(struct streams *streams, unsigned mag)
{
    streams_add_mag(streams,
                    &(struct in6_addr){.s6_addr = {0x20, 0x01, 0x0d, 0xb8, [15] = (uint8_t)mag}});
}

static struct bytes write_packet(struct writer *writer, uint32_t id, uint32_t sequence,
                                 unsigned end)
{
    if (end != BARE)
        write_header(writer, IPPROTO_IPV6, LMA, end);
    write_header(writer, IPPROTO_UDP, HOST, HOST);
    write_number(writer, 0, 8);
    write_u32(writer, 0x504d5444);
    write_u32(writer, id);
    write_number(writer, 7, 8);
    write_u32(writer, sequence);
    return written(writer);
}

static void see(struct streams *streams, int second, uint32_t id, uint32_t sequence, unsigned end)
{
    uint8_t buffer[128];

    streams_take(streams, &(struct audit_packet){
                              .time = second * SECOND,
                              .bytes = write_packet(&WRITER_ON(buffer), id, sequence, end)});
}

static struct streams *with_two_mags(void)
{
    struct streams *streams = streams_new();

    see_update(streams, OLD_MAG);
    see_update(streams, NEW_MAG);
    return streams;
}

static void finish_with(struct streams *streams, json_t *expected)
{
    json_t *actual = streams_json(streams, 0);

    assert_true(json_equal(actual, expected));
    json_decref(actual);
    json_decref(expected);
    streams_free(streams);
}

static void see_in_ipv4(struct streams *streams, uint8_t protocol, struct bytes payload)
{
    struct in6_addr lma = {0}, mag = {0};
    uint8_t buffer[256];
    struct writer writer = WRITER_ON(buffer);

    assert_true(address_parse("192.0.2.1", &lma) && address_parse("192.0.2.2", &mag));
    ipv4_write_header(&writer, &(struct ipv4_header){.protocol = protocol,
                                                     .payload_size = (uint16_t)payload.size,
                                                     .source = lma,
                                                     .destination = mag});
    write_bytes(&writer, payload);
    streams_take(streams, &(struct audit_packet){.bytes = written(&writer)});
}

static void a_packet_is_followed_through_every_tunnel_format(void **state)
{
    static const struct in6_addr mag = {.s6_addr = {[10] = 0xff, 0xff, 192, 0, 2, 2}};
    static const struct tunnel_format formats[] = {
        {0},
        {.gre = true},
        {.gre = true, .keyed = true, .key = 7},
        {.udp = true},
        {.udp = true, .tlv = true},
        {.udp = true, .tlv = true, .gre = true},
        {.udp = true, .tlv = true, .gre = true, .keyed = true, .key = 7},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(formats); i++) {
        struct streams *streams = streams_new();
        uint8_t inner[128], outer[192];
        struct writer wrapped = WRITER_ON(outer);
        uint8_t protocol =
            layer_wrap(&wrapped, &formats[i], write_packet(&WRITER_ON(inner), 1, 10, BARE));

        streams_add_mag(streams, &mag);
        see_in_ipv4(streams, protocol, written(&wrapped));
        see(streams, 3, 1, 10, BARE);
        finish_with(streams,
                    json_pack("[{si ss s[{ss s[[fi]]}]}]", "id", 1, "destination", "2001:db8::4",
                              "series", "mag", "192.0.2.2", "points", 3.0, 10));
    }
}

static void a_packet_belongs_to_the_end_of_its_last_tunnel(void **state)
{
    struct streams *streams = with_two_mags();

    (void)state;
    for (uint32_t sequence = 10; sequence < 13; sequence++) {
        see(streams, 1, 1, sequence, BARE);
        see(streams, 2, 1, sequence, OLD_MAG);
    }
    see(streams, 3, 1, 10, BARE);
    see(streams, 4, 1, 12, NEW_MAG);
    see(streams, 5, 1, 12, BARE);
    see(streams, 6, 1, 12, BARE);
    assert_false(streams_are_cut(streams));
    finish_with(streams,
                json_pack("[{si ss s[{ss s[[fi]]} {ss s[[fi]]} {s[[fi]]}]}]", "id", 1,
                          "destination", "2001:db8::4", "series", "mag", "2001:db8::2", "points",
                          3.0, 10, "mag", "2001:db8::3", "points", 5.0, 12, "points", 1.0, 11));
}

static void an_uplink_packet_belongs_to_the_start_of_its_last_tunnel(void **state)
{
    struct streams *streams = with_two_mags();
    uint8_t buffer[128];
    struct writer writer = WRITER_ON(buffer);

    (void)state;
    see(streams, 1, 1, 10, BARE);
    see(streams, 2, 1, 11, BARE);
    write_header(&writer, IPPROTO_IPV6, NEW_MAG, LMA);
    streams_take(streams, &(struct audit_packet){.bytes = write_packet(&writer, 1, 11, BARE)});
    see(streams, 4, 1, 11, BARE);
    finish_with(streams, json_pack("[{si ss sb s[{ss s[[fi]]} {s[[fi]]}]}]", "id", 1, "destination",
                                   "2001:db8::4", "uplink", true, "series", "mag", "2001:db8::3",
                                   "points", 4.0, 11, "points", 1.0, 10));
}

static void packets_that_pass_no_mag_and_cut_ones_are_not_plotted(void **state)
{
    struct streams *streams = with_two_mags();
    uint8_t buffer[128];
    struct bytes bare = write_packet(&WRITER_ON(buffer), 2, 0, BARE);

    (void)state;
    see(streams, 1, 1, 0, LMA);
    see(streams, 2, 1, 0, BARE);
    see(streams, 3, 2, 0, OLD_MAG);
    while (bare.size--)
        streams_take(streams, &(struct audit_packet){.bytes = bare});
    finish_with(streams, json_array());
}

static void each_limit_is_reported(void **state)
{
    const uint32_t limits[] = {STREAMS_MAX, STREAMS_MAX_PACKETS, STREAMS_MAX_ENDS};

    (void)state;
    for (size_t kind = 0; kind < 3; kind++) {
        struct streams *streams = streams_new();

        for (uint32_t i = 0; i <= limits[kind]; i++) {
            assert_false(streams_are_cut(streams));
            see(streams, 0, kind == 0 ? i : 0, kind == 1 ? i : 0, kind == 2 ? i + 1 : BARE);
        }
        assert_true(streams_are_cut(streams));
        streams_free(streams);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_packet_is_followed_through_every_tunnel_format),
        cmocka_unit_test(a_packet_belongs_to_the_end_of_its_last_tunnel),
        cmocka_unit_test(an_uplink_packet_belongs_to_the_start_of_its_last_tunnel),
        cmocka_unit_test(packets_that_pass_no_mag_and_cut_ones_are_not_plotted),
        cmocka_unit_test(each_limit_is_reported),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
