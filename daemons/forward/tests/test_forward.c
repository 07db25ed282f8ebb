#include "daemons/runtime/tests/bench.h"

#include "daemons/forward/tunnel.h"
#include "daemons/forward/verdict.h"

#define PEER "2001:db8:100::2"
#define FAR "2001:db8:c::2"

static struct forward_table table;

static void bind_prefix(const char *text, bool local_routing)
{
    struct prefix bound = prefix(text);

    forward_set(&table, &bound,
                (struct forward_access){.interface = 1, .local_routing = local_routing},
                &(struct forward_path){.peer = address(PEER)}, 1);
}

/* Without a peer, the packet is on its way into the tunnel. */
static const char *fate(enum role role, const char *peer, const char *source,
                        const char *destination)
{
    struct ipv6_header header = {.source = address(source), .destination = address(destination)};
    struct in6_addr from = address(peer ? peer : "::");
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
    struct ipv6_header large = {.payload_size = 1400}, minimal = {.payload_size = 1240};
    struct icmp_error relayed;

    assert_true(
        tunnel_relay_error((struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1400}, &large, &relayed));
    assert_int_equal(relayed.parameter, 1360);
    assert_true(
        tunnel_relay_error((struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1280}, &large, &relayed));
    assert_int_equal(relayed.parameter, 1280);
    assert_false(
        tunnel_relay_error((struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1280}, &minimal, &relayed));
    assert_true(
        tunnel_relay_error((struct icmp_error){ICMP6_TIME_EXCEEDED, 0, 0}, &minimal, &relayed));
    assert_true(relayed.type == 1 && relayed.code == 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_peer_that_holds_the_binding_is_decapsulated),
        cmocka_unit_test(local_routing_needs_both_ends_to_allow_it),
        cmocka_unit_test(ecn_crosses_the_tunnel_in_every_combination),
        cmocka_unit_test(the_encapsulation_limit_is_found_behind_other_headers),
        cmocka_unit_test(errors_inside_the_tunnel_are_translated_for_the_sender),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
