/* Packets against traffic selectors. */
#include "base/tests/check.h"

#include <stdlib.h>

#include "base/memory.h"
#include "wire/classify.h"
#include "wire/ipv6.h"

#define BYTES(...) \
    ((struct bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})})
#define PORTS 0x03, 0xe8, 0x13, 0x88 /* 1000 to 5000 */
#define OPTIONS(next) next, 0, 1, 4, 0, 0, 0, 0
#define ROUTING(next) next, 1, 253, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0
#define AH(next) next, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 9 /* SPI 256 */
#define FRAGMENT(next, offset_and_more, id) next, 0, 0, offset_and_more, 0, 0, (id) >> 8, (id)&0xff

static struct fragment_memory memory;
static uint8_t buffer[256];

/* From 2001:db8::10 to 2001:db8::20, with DSCP 46, both ECN bits and the label 77. */
static struct bytes ipv6(uint8_t next_header, struct bytes payload)
{
    struct ipv6_header header = {.traffic_class = 46 << 2 | 3,
                                 .flow_label = 77,
                                 .payload_size = (uint16_t)payload.size,
                                 .next_header = next_header};
    struct writer writer = WRITER_ON(buffer);

    address_parse("2001:db8::10", &header.source);
    address_parse("2001:db8::20", &header.destination);
    ipv6_write_header(&writer, &header);
    write_bytes(&writer, payload);
    return written(&writer);
}

/* From 192.0.2.10 to 192.0.2.20, with DSCP 46 and four bytes of options. */
static struct bytes ipv4(uint8_t protocol, uint16_t flags_and_offset, struct bytes payload)
{
    struct writer writer = WRITER_ON(buffer);

    write_bytes(&writer, BYTES(0x46, 46 << 2 | 1, 0, (uint8_t)(24 + payload.size), 0, 7));
    write_u16(&writer, flags_and_offset);
    write_bytes(&writer, BYTES(64, protocol, 0, 0, 192, 0, 2, 10, 192, 0, 2, 20, 1, 1, 1, 0));
    write_bytes(&writer, payload);
    return written(&writer);
}

static struct packet_key key_of(struct bytes packet)
{
    struct packet_key key;

    assert_true(packet_classify(&memory, packet, &key));
    return key;
}

static bool matches(struct bytes packet, const char *words)
{
    struct packet_key key = key_of(packet);
    struct selector selector;
    struct error error;

    assert_true(selector_parse(words, &selector, &error));
    return selector_matches(&selector, &key);
}

/* `stem` and a number make a value of the field, and `value` makes the packet's. */
static void assert_edges(struct bytes packet, const char *field, const char *stem, int value)
{
    for (int start = value - 2; start <= value + 2; start++) {
        struct text one = text_format("%s %s%d", field, stem, start);

        assert_int_equal(matches(packet, one.string), start == value);
        for (int end = start; end <= value + 2; end++)
            assert_int_equal(matches(packet, text_format("%s-%s%d", one.string, stem, end).string),
                             start <= value && value <= end);
    }
}

TEST(every_field_matches_to_the_edges_of_its_range)
{
    struct bytes packet = ipv6(IPPROTO_AH, BYTES(AH(IPPROTO_UDP), PORTS));

    assert_edges(packet, "src", "2001:db8::", 10);
    assert_edges(packet, "dst", "2001:db8::", 20);
    assert_edges(packet, "label", "", 77);
    for (int version = 0; version < 2; version++) {
        const char *format = version ? "ipv4" : "ipv6";

        assert_edges(packet, text_format("%s spi", format).string, "", 256);
        assert_edges(packet, text_format("%s sport", format).string, "", 1000);
        assert_edges(packet, text_format("%s dport", format).string, "", 5000);
        assert_edges(packet, text_format("%s dscp", format).string, "", 46);
        assert_edges(packet, text_format("%s proto", format).string, "", IPPROTO_UDP);
        assert_edges(packet, text_format("%s proto", format).string, "", IPPROTO_AH);
        packet = ipv4(IPPROTO_AH, 0, BYTES(AH(IPPROTO_UDP), PORTS));
    }
    assert_edges(packet, "src", "192.0.2.", 10);
    assert_edges(packet, "dst", "192.0.2.", 20);
    assert_true(matches(packet, "src 192.0.1.255-192.0.3.0"));
}

TEST(bits_that_the_rfc_ignores_do_not_count)
{
    struct packet_key key = key_of(ipv6(IPPROTO_UDP, BYTES(PORTS)));
    struct selector selector = {
        .format = SELECTOR_IPV6,
        .ranges[SELECTOR_FLOW_LABEL] = {.has_start = true, .start.number = 0xff000000 | 77},
        .ranges[SELECTOR_TRAFFIC_CLASS] = {.has_start = true, .start.number = 46 << 2 | 2},
    };

    assert_true(selector_matches(&selector, &key));
}

TEST(a_packet_matches_only_fields_that_it_has)
{
    for (unsigned protocol = 1; protocol <= UINT8_MAX; protocol++) {
        struct bytes packet = ipv4((uint8_t)protocol, 0, BYTES(PORTS));
        bool ported = protocol == IPPROTO_TCP || protocol == IPPROTO_UDP ||
                      protocol == IPPROTO_DCCP || protocol == IPPROTO_SCTP ||
                      protocol == IPPROTO_UDPLITE;

        assert_int_equal(matches(packet, "ipv4 dport 0-65535"), ported);
        assert_int_equal(matches(packet, "ipv4 spi 0-4294967295"), protocol == IPPROTO_ESP);
        assert_true(matches(packet, "ipv4"));
        assert_false(matches(packet, "any"));
    }
    assert_true(matches(ipv6(IPPROTO_ESP, BYTES(0, 0, 1, 2)), "esp spi 258"));
    assert_false(matches(ipv6(IPPROTO_UDP, BYTES(PORTS)), "ipv4"));
}

TEST(padding_after_a_packet_is_not_read)
{
    struct bytes packet = ipv4(IPPROTO_UDP, 0, BYTES(PORTS));

    buffer[3] -= 1;
    assert_false(key_of(packet).has_ports);
    packet = ipv6(IPPROTO_UDP, BYTES(PORTS));
    buffer[5] -= 1;
    assert_false(key_of(packet).has_ports);
}

/* The ports are the packet's last bytes. Each cut is a block of its own, for the sanitizer. */
static void assert_cuts(struct bytes packet, size_t header_size)
{
    for (size_t size = 1; size <= packet.size; size++) {
        uint8_t *cut = memory_copy(packet.data, size);
        struct packet_key key;

        assert_int_equal(packet_classify(&memory, (struct bytes){cut, size}, &key),
                         size >= header_size);
        assert_int_equal(key.has_ports, size == packet.size);
        assert_int_equal(key.destination_port, size == packet.size ? 5000 : 0);
        free(cut);
    }
}

TEST(ports_are_found_behind_every_extension_and_never_in_a_cut_packet)
{
    assert_cuts(ipv6(IPPROTO_HOPOPTS, BYTES(OPTIONS(IPPROTO_ROUTING), ROUTING(IPPROTO_FRAGMENT),
                                            FRAGMENT(IPPROTO_AH, 0, 1), AH(IPPROTO_DSTOPTS),
                                            OPTIONS(IPPROTO_TCP), PORTS)),
                IPV6_HEADER_SIZE);
    assert_cuts(ipv4(IPPROTO_TCP, 0, BYTES(PORTS)), 24);
    assert_false(packet_classify(&memory, (struct bytes){0}, &(struct packet_key){0}));
}

static struct bytes first_fragment(int id)
{
    return ipv6(IPPROTO_FRAGMENT, BYTES(FRAGMENT(IPPROTO_DSTOPTS, 1, id), OPTIONS(IPPROTO_UDP), 0,
                                        1, id >> 8, id & 0xff));
}

/* Its data looks like headers, and must not be taken for them. */
static struct bytes later_fragment(int id)
{
    return ipv6(IPPROTO_FRAGMENT,
                BYTES(FRAGMENT(IPPROTO_DSTOPTS, 16, id), OPTIONS(IPPROTO_TCP), PORTS));
}

TEST(later_fragments_follow_the_first_for_as_long_as_it_is_remembered)
{
    assert_false(matches(later_fragment(1000), "proto 0-255"));
    for (int id = 1000; id <= 1000 + FRAGMENT_MEMORY_SIZE; id++)
        assert_int_equal(key_of(first_fragment(id)).destination_port, id);
    for (int id = 1001; id <= 1000 + FRAGMENT_MEMORY_SIZE; id++)
        assert_true(matches(later_fragment(id), text_format("udp dport %d", id).string));
    assert_false(key_of(later_fragment(1000)).has_ports);

    struct bytes of_another_source = later_fragment(1001);

    buffer[23] ^= 1;
    assert_false(key_of(of_another_source).has_ports);
}

TEST(ipv4_fragments_are_told_apart_by_protocol_and_the_newest_counts)
{
    key_of(ipv4(IPPROTO_UDP, 0x2000, BYTES(0, 1, 0, 2)));
    key_of(ipv4(IPPROTO_UDP, 0x2000, BYTES(PORTS)));
    key_of(ipv4(IPPROTO_UDP, 0x4000, BYTES(0, 1, 0, 3))); /* whole, with the same identification */

    assert_true(matches(ipv4(IPPROTO_UDP, 0x2001, BYTES(9, 9, 9, 9)), "ipv4 udp dport 5000"));
    assert_true(matches(ipv4(IPPROTO_TCP, 1, BYTES(PORTS)), "ipv4 tcp"));
    assert_false(matches(ipv4(IPPROTO_TCP, 1, BYTES(PORTS)), "ipv4 dport 5000"));
}

TEST(a_flow_has_one_hash_in_both_directions_and_its_own_selector)
{
    struct packet_key key = key_of(ipv6(IPPROTO_UDP, BYTES(PORTS)));
    struct selector flow = selector_of_flow(&key);
    int buckets[16] = {0};

    assert_string_equal(selector_text(&flow).string,
                        "udp src 2001:db8::10 dst 2001:db8::20 sport 1000 dport 5000");
    for (key.source_port = 1; key.source_port <= 4096; key.source_port++) {
        struct packet_key reversed = key;

        packet_key_reverse(&reversed);
        assert_int_equal(packet_key_hash(&reversed), packet_key_hash(&key));
        assert_int_equal(selector_matches(&flow, &key), key.source_port == 1000);
        assert_false(selector_matches(&flow, &reversed));
        packet_key_reverse(&reversed);
        assert_int_equal(selector_matches(&flow, &reversed), key.source_port == 1000);
        buckets[packet_key_hash(&key) % 16]++;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(buckets); i++)
        assert_uint_in_range(buckets[i], 256 - 64, 256 + 64);
}

TEST(a_damaged_packet_is_refused_or_matches_its_own_flow)
{
    struct random random = random_from_seed(6089);

    for (int i = 0; i < 20000; i++) {
        struct bytes packet = i % 2 ? first_fragment(i) : ipv4(IPPROTO_AH, 0, BYTES(AH(6), PORTS));
        struct packet_key key;

        for (int changes = 0; changes < 4; changes++)
            random_fill(&random, &buffer[random_below(&random, packet.size)], 1);

        uint8_t *copy = memory_copy(packet.data, packet.size);

        if (packet_classify(&memory, (struct bytes){copy, packet.size}, &key)) {
            struct selector flow = selector_of_flow(&key);

            assert_true(selector_matches(&flow, &key));
        }
        free(copy);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_field_matches_to_the_edges_of_its_range),
        cmocka_unit_test(bits_that_the_rfc_ignores_do_not_count),
        cmocka_unit_test(a_packet_matches_only_fields_that_it_has),
        cmocka_unit_test(padding_after_a_packet_is_not_read),
        cmocka_unit_test(ports_are_found_behind_every_extension_and_never_in_a_cut_packet),
        cmocka_unit_test(later_fragments_follow_the_first_for_as_long_as_it_is_remembered),
        cmocka_unit_test(ipv4_fragments_are_told_apart_by_protocol_and_the_newest_counts),
        cmocka_unit_test(a_flow_has_one_hash_in_both_directions_and_its_own_selector),
        cmocka_unit_test(a_damaged_packet_is_refused_or_matches_its_own_flow),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
