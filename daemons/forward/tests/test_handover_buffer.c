/* What enters a handover buffer from the other MAG, and what may leave it. */
#include "daemons/core/tests/bench.h"

#include "daemons/forward/handover_buffer.h"
#include "daemons/forward/reorder.h"
#include "daemons/forward/verdict.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

#define OLD_MAG "2001:db8:100::2"

static struct handover_buffer buffer;
static size_t delivered;
static uint32_t last_vrf;

static void deliver(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    (void)engine, (void)path, (void)packet;
    last_vrf = vrf;
    delivered++;
}

static void ignore(struct handover_buffer *emptied)
{
    (void)emptied;
}

static void route(const char *node, struct handover_buffer *through)
{
    forward_set(bench.platform.forwarding, &(struct prefix){address(node), 128},
                (struct forward_access){.interface = 1, .buffer = through},
                &(struct forward_path){.tunnel.peer = address("2001:db8:100::1")}, 1);
}

static int start(void **state)
{
    (void)state;
    bench_start();
    bench.platform.forwarding->emit = deliver;
    buffer = (struct handover_buffer){.platform = &bench.platform,
                                      .capacity = 4096,
                                      .speedup = 1,
                                      .neighbour.tunnel.peer = address(OLD_MAG),
                                      .emptied = ignore};
    delivered = 0;
    return 0;
}

static int finish(void **state)
{
    (void)state;
    handover_buffer_discard(&buffer);
    for (struct list *entries = &bench.platform.forwarding->entries; entries->count;) {
        struct prefix first = LIST_ITEM(entries->first, struct forward_entry, in_order)->key.prefix;

        forward_remove(bench.platform.forwarding, &first);
    }
    bench_finish();
    return 0;
}

static bool is_admitted(unsigned encapsulation, uint32_t key)
{
    struct forward_packet packet = {.source = address("2001:db8:9::9"),
                                    .destination = address("2001:db8:1::1")};
    struct tunnel arrival = {address(OLD_MAG), .encapsulation = encapsulation, .key_in = key};

    return verdict_leaving(bench.platform.forwarding, ROLE_MAG, &arrival, &packet).action ==
           VERDICT_BUFFER;
}

TEST(two_mags_need_agree_only_on_the_gre_key)
{
    route("2001:db8:1::1", &buffer);
    assert_true(is_admitted(ENCAPSULATION_IP, 0));
    assert_true(is_admitted(LAYER_GRE, 0));
    assert_true(is_admitted(LAYER_UDP, 0));
    assert_false(is_admitted(LAYER_GRE | LAYER_KEY, 0));
    buffer.neighbour.tunnel.encapsulation = LAYER_GRE | LAYER_KEY;
    buffer.neighbour.tunnel.key_in = 7;
    assert_true(is_admitted(LAYER_UDP | LAYER_TLV | LAYER_GRE | LAYER_KEY, 7));
    assert_false(is_admitted(LAYER_GRE | LAYER_KEY, 8));
    assert_false(is_admitted(LAYER_GRE, 7));
}

static struct bytes packet_for(const char *node)
{
    static uint8_t bytes[IPV6_HEADER_SIZE];
    struct writer packet = WRITER_ON(bytes);

    ipv6_write_header(&packet, &(struct ipv6_header){.destination = address(node)});
    return written(&packet);
}

static void hold_packet_for(const char *node)
{
    route(node, &buffer);
    handover_buffer_take(&buffer, true, packet_for(node));
}

TEST(a_packet_whose_prefix_the_session_has_lost_meanwhile_is_dropped_and_counted)
{
    hold_packet_for("2001:db8:1::1");
    hold_packet_for("2001:db8:2::1");
    hold_packet_for("2001:db8:3::1");
    forward_remove(bench.platform.forwarding, &(struct prefix){address("2001:db8:2::1"), 128});
    route("2001:db8:3::1", NULL); /* it has gone to another node */
    handover_buffer_steer(&buffer, OUTLET_TO_LINK, false);
    assert_int_equal(delivered, 1);
    assert_int_equal(bench_counter(DROP_NO_BINDING), 2);
}

TEST(each_ipv4_address_of_a_session_leaves_in_its_own_vrf)
{
    static const char *const homes[] = {"10.0.0.2", "10.0.0.3"};

    handover_buffer_steer(&buffer, OUTLET_TO_LINK, false);
    route(homes[1], NULL); /* another node's, in VRF 0 */
    for (uint32_t vrf = 0; vrf < 2; vrf++) {
        uint8_t bytes[IPV4_HEADER_SIZE];
        struct writer packet = WRITER_ON(bytes);

        forward_set(bench.platform.forwarding,
                    &(struct prefix){address_in_vrf(address(homes[vrf]), vrf), 128},
                    (struct forward_access){.interface = 1, .buffer = &buffer},
                    &(struct forward_path){0}, 1);
        ipv4_write_header(&packet, &(struct ipv4_header){.destination = address(homes[vrf])});
        handover_buffer_take(&buffer, true, written(&packet));
        assert_int_equal(delivered, vrf + 1);
        assert_int_equal(last_vrf, vrf);
    }
}

static void route_to_other_interface(const char *node, unsigned interface)
{
    forward_set(bench.platform.forwarding, &(struct prefix){address(node), 128},
                (struct forward_access){.interface = interface, .sibling_buffer = &buffer},
                &(struct forward_path){.tunnel.peer = address("2001:db8:100::1")}, 1);
}

TEST(a_packet_for_the_other_interface_is_counted_if_that_is_on_no_link)
{
    route_to_other_interface("2001:db8:1::1", 0);
    handover_buffer_steer(&buffer, OUTLET_TO_LINK, false);
    handover_buffer_take(&buffer, true, packet_for("2001:db8:1::1"));
    assert_int_equal(delivered, 0);
    assert_int_equal(bench_counter(DROP_NO_BINDING), 1);
}

TEST(the_lmas_packets_for_the_other_interface_do_not_overtake_those_that_wait)
{
    struct forward_packet packet = {.source = address("2001:db8:9::9"),
                                    .destination = address("2001:db8:1::1")};
    struct tunnel from_lma = {.peer = address("2001:db8:100::1")};

    route_to_other_interface("2001:db8:1::1", 2);
    handover_buffer_steer(&buffer, OUTLET_TO_LINK, true);
    handover_buffer_take(&buffer, false, packet_for("2001:db8:1::1"));
    handover_buffer_steer(&buffer, OUTLET_CLOSED, true); /* as after a rejected PBU */
    assert_int_equal(
        verdict_leaving(bench.platform.forwarding, ROLE_MAG, &from_lma, &packet).action,
        VERDICT_BUFFER);
}

TEST(a_packet_whose_binding_ends_while_it_waits_for_its_turn_is_dropped_and_counted)
{
    struct reorder reorder = {0};

    reorder_configure(&reorder, &bench.platform, (struct reorder_limits){MILLISECOND, 8, 64});
    route("2001:db8:1::1", NULL);
    reorder_take(&reorder, 1, 0, packet_for("2001:db8:1::1"));
    reorder_take(&reorder, 2, 0, packet_for("2001:db8:2::1"));
    bench_wait(MILLISECOND);
    assert_int_equal(delivered, 1);
    assert_int_equal(bench_counter(DROP_NO_BINDING), 1);
    reorder_free(&reorder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(two_mags_need_agree_only_on_the_gre_key, start, finish),
        cmocka_unit_test_setup_teardown(
            a_packet_whose_prefix_the_session_has_lost_meanwhile_is_dropped_and_counted, start,
            finish),
        cmocka_unit_test_setup_teardown(each_ipv4_address_of_a_session_leaves_in_its_own_vrf, start,
                                        finish),
        cmocka_unit_test_setup_teardown(
            a_packet_for_the_other_interface_is_counted_if_that_is_on_no_link, start, finish),
        cmocka_unit_test_setup_teardown(
            the_lmas_packets_for_the_other_interface_do_not_overtake_those_that_wait, start,
            finish),
        cmocka_unit_test_setup_teardown(
            a_packet_whose_binding_ends_while_it_waits_for_its_turn_is_dropped_and_counted, start,
            finish),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
