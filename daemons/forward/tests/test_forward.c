#include "daemons/core/tests/bench.h"

#include "daemons/forward/tunnel.h"
#include "daemons/forward/verdict.h"
#include "wire/ipv4.h"

#define PEER "2001:db8:100::2"
#define FAR "2001:db8:c::2"

static struct forward_table table;

static void bind_prefix(const char *text, bool local_routing)
{
    struct prefix bound = prefix(text);

    forward_set(&table, &bound,
                (struct forward_access){.interface = 1, .local_routing = local_routing},
                &(struct forward_path){.tunnel.peer = address(PEER)}, 1);
}

/* Without a peer, the packet is on its way into the tunnel. */
static const char *fate(enum role role, const char *peer, const char *source,
                        const char *destination)
{
    struct forward_packet header = {.source = address(source),
                                    .destination = address(destination),
                                    .ipv4 = !strchr(source, ':')};
    struct tunnel from = {.peer = address(peer ? peer : "::")};
    struct verdict verdict = peer ? verdict_leaving(&table, role, &from, &header)
                                  : verdict_entering(&table, role, &header);

    if (verdict.action == VERDICT_DROP)
        return counter_name(verdict.reason);
    return verdict.action == VERDICT_TUNNEL ? "tunnel" : "deliver";
}

TEST(only_the_peer_that_holds_the_binding_is_decapsulated)
{
    bind_prefix("2001:db8:1::/64", false);
    assert_string_equal(fate(ROLE_LMA, PEER, "2001:db8:1::1", FAR), "deliver");
    assert_string_equal(fate(ROLE_MAG, PEER, FAR, "2001:db8:1::1"), "deliver");
    assert_string_equal(fate(ROLE_LMA, FAR, "2001:db8:1::1", FAR), "drop_wrong_peer");
    assert_string_equal(fate(ROLE_MAG, FAR, FAR, "2001:db8:1::1"), "drop_wrong_peer");
    assert_string_equal(fate(ROLE_LMA, PEER, "2001:db8:2::1", FAR), "drop_no_binding");
    assert_string_equal(fate(ROLE_LMA, PEER, "2001:db8:1::1", "ff02::1"), "drop_bad_scope");
    assert_string_equal(fate(ROLE_MAG, PEER, "fe80::1", "2001:db8:1::1"), "drop_bad_scope");
    forward_table_free(&table);
}

TEST(local_routing_needs_both_ends_to_allow_it)
{
    struct prefix fixed_network = prefix("2001:db8:f::/64");

    table.local_networks = &fixed_network;
    table.local_network_count = 1;
    bind_prefix("2001:db8:1::/64", true);
    bind_prefix("2001:db8:2::/64", true);
    bind_prefix("2001:db8:3::/64", false);
    assert_string_equal(fate(ROLE_MAG, NULL, "2001:db8:1::1", "2001:db8:2::1"), "deliver");
    assert_string_equal(fate(ROLE_MAG, NULL, "2001:db8:1::1", "2001:db8:f::1"), "deliver");
    assert_string_equal(fate(ROLE_MAG, NULL, "2001:db8:1::1", "2001:db8:3::1"), "tunnel");
    assert_string_equal(fate(ROLE_MAG, NULL, "2001:db8:3::1", "2001:db8:1::1"), "tunnel");
    assert_string_equal(fate(ROLE_MAG, NULL, "2001:db8:1::1", FAR), "tunnel");
    assert_string_equal(fate(ROLE_MAG, NULL, FAR, "2001:db8:1::1"), "drop_no_binding");
    forward_table_free(&table);
}

TEST(ecn_crosses_the_tunnel_in_every_combination)
{
    static const uint8_t outer_for[] = {0, 1, 2, 2};

    for (uint8_t inner = 0; inner < 4; inner++) {
        assert_int_equal(tunnel_outer_class(0xb8 | inner), outer_for[inner]);
        for (uint8_t outer = 0; outer < 4; outer++) {
            uint8_t packet[IPV6_HEADER_SIZE] = {0x6b, (uint8_t)(0x8f | inner << 4)};

            tunnel_inherit_congestion(packet, outer);
            assert_int_equal(packet[1], 0x8f | (outer == 3 && inner ? 3 : inner) << 4);
        }
    }
}

TEST(the_encapsulation_limit_is_found_behind_other_headers)
{
    uint8_t packet[56] = {0x60, [6] = IPPROTO_HOPOPTS, [40] = IPPROTO_DSTOPTS, 0, 1, 4};

    tunnel_write_limit(&(struct writer){packet, sizeof(packet), 48, false}, 7);
    assert_int_equal(packet[tunnel_find_limit((struct bytes){packet, sizeof(packet)})], 7);
    for (size_t size = 0; size < sizeof(packet); size++)
        assert_int_equal(tunnel_find_limit((struct bytes){packet, size}), 0);
}

TEST(errors_inside_the_tunnel_are_translated_for_the_sender)
{
    struct forward_packet large = {.size = 1440}, minimal = {.size = 1280, .may_fragment = true};
    struct tunnel tunnel = {.peer = address(PEER)};
    struct icmp_error relayed;

    assert_true(tunnel_relay_error(&tunnel, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1400},
                                   &large, &relayed));
    assert_int_equal(relayed.parameter, 1360);
    assert_true(tunnel_relay_error(&tunnel, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1280},
                                   &large, &relayed));
    assert_int_equal(relayed.parameter, 1280);
    assert_false(tunnel_relay_error(&tunnel, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1280},
                                    &minimal, &relayed));
    assert_true(tunnel_relay_error(&tunnel, (struct icmp_error){ICMP6_TIME_EXCEEDED, 0, 0},
                                   &minimal, &relayed));
    assert_true(relayed.type == 1 && relayed.code == 3);

    struct icmp_error no_port = {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_NOPORT, 0};

    assert_false(tunnel_relay_error(&tunnel, no_port, &large, &relayed));
    tunnel.encapsulation = LAYER_UDP;
    assert_true(tunnel_relay_error(&tunnel, no_port, &large, &relayed));
}

TEST(a_congestion_mark_keeps_the_ipv4_checksum_right)
{
    for (unsigned identification = 0; identification <= UINT16_MAX; identification += 7) {
        uint8_t packet[IPV4_HEADER_SIZE];

        ipv4_write_header(
            &WRITER_ON(packet),
            &(struct ipv4_header){.traffic_class = 2, .identification = (uint16_t)identification});
        tunnel_inherit_congestion(packet, 3);
        assert_int_equal(packet[1], 3);
        assert_int_equal(internet_checksum((struct bytes){packet, sizeof(packet)}), 0);
    }
}

TEST(every_encapsulation_is_recognised_and_none_when_cut_short)
{
    static const char *const names[] = {"ip",      "gre",     "gre-key",    "udp",
                                        "udp-tlv", "udp-gre", "udp-gre-key"};

    for (size_t i = 0; i < 2 * ARRAY_LENGTH(names); i++) {
        struct tunnel tunnel = {address("192.0.2.1"), .key_out = 7, .key_in = 7},
                      arrival = {.peer = tunnel.peer};
        uint8_t buffer[64], packet[] = {i % 2 ? 0x45 : 0x60};
        struct writer writer = WRITER_ON(buffer);
        struct bytes inner = {packet, sizeof(packet)};

        unsigned layers;

        assert_true(encapsulation_parse(names[i / 2], &layers));
        tunnel.encapsulation = layers;

        uint8_t protocol = encapsulation_wrap(&writer, &tunnel, inner);

        assert_int_equal(encapsulation_overhead(&tunnel),
                         IPV4_HEADER_SIZE + writer.size +
                             (protocol == IPPROTO_UDP ? UDP_HEADER_SIZE : 0));
        write_bytes(&writer, inner);
        assert_true(
            bytes_equal(encapsulation_unwrap(protocol, written(&writer), false, &arrival), inner));
        assert_true(tunnel_admits(&tunnel, &arrival));
        for (size_t size = 0; size < writer.size; size++)
            assert_int_equal(
                encapsulation_unwrap(protocol, (struct bytes){buffer, size}, false, &arrival).size,
                0);
    }
}

TEST(a_key_finds_the_vrf_of_an_overlapping_address)
{
    struct forward_packet packet = {
        .source = address("10.0.0.2"), .destination = address("192.0.2.9"), .ipv4 = true};
    struct tunnel tunnel = {.peer = address(PEER), .encapsulation = LAYER_GRE | LAYER_KEY};

    for (tunnel.key_in = 100; tunnel.key_in < 103; tunnel.key_in++)
        forward_set(&table, &(struct prefix){address_in_vrf(packet.source, tunnel.key_in), 128},
                    (struct forward_access){0}, &(struct forward_path){.tunnel = tunnel}, 1);
    assert_int_equal(verdict_leaving(&table, ROLE_LMA, &tunnel, &packet).reason, DROP_WRONG_TUNNEL);
    for (tunnel.key_in = 100; tunnel.key_in < 103; tunnel.key_in++) {
        assert_int_equal(verdict_leaving(&table, ROLE_LMA, &tunnel, &packet).action,
                         VERDICT_DELIVER);
        assert_int_equal(address_vrf(&packet.source), tunnel.key_in);
    }
    /* An IPv6 packet is not that node's, whatever its addresses look like. */
    assert_string_equal(fate(ROLE_LMA, PEER, "::ffff:10.0.0.2", FAR), "drop_bad_scope");
    forward_table_free(&table);
}

/* RFC 2784 2.3 with erratum 3719. Bits 2 and 3 are the K and S of RFC 2890. */
TEST(each_reserved_bit_of_gre_is_refused_or_ignored)
{
    for (unsigned bit = 1; bit < 16; bit += bit == 1 ? 3 : 1) {
        uint16_t flags = (uint16_t)(0x8000 >> bit);
        const uint8_t packet[] = {(uint8_t)(flags >> 8), (uint8_t)flags, 0x86, 0xdd, 0x60};
        struct bytes inner = encapsulation_unwrap(
            IPPROTO_GRE, (struct bytes){packet, sizeof(packet)}, false, &(struct tunnel){0});

        assert_int_equal(inner.size, bit >= 5 && bit <= 12);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_peer_that_holds_the_binding_is_decapsulated),
        cmocka_unit_test(local_routing_needs_both_ends_to_allow_it),
        cmocka_unit_test(ecn_crosses_the_tunnel_in_every_combination),
        cmocka_unit_test(the_encapsulation_limit_is_found_behind_other_headers),
        cmocka_unit_test(errors_inside_the_tunnel_are_translated_for_the_sender),
        cmocka_unit_test(a_congestion_mark_keeps_the_ipv4_checksum_right),
        cmocka_unit_test(every_encapsulation_is_recognised_and_none_when_cut_short),
        cmocka_unit_test(a_key_finds_the_vrf_of_an_overlapping_address),
        cmocka_unit_test(each_reserved_bit_of_gre_is_refused_or_ignored),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
