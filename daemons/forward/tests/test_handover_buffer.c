/* What enters a handover buffer from the other MAG, and what may leave it. */
#include "daemons/core/tests/bench.h"

#include "daemons/forward/handover_buffer.h"
#include "daemons/forward/reorder.h"
#include "daemons/forward/verdict.h"
#include "wire/ipv6.h"

#define OLD_MAG "2001:db8:100::2"

static struct handover_buffer buffer;
static size_t delivered;

static void deliver(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    (void)engine, (void)path, (void)vrf, (void)packet;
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

TEST(so_is_one_that_has_waited_for_its_turn)
{
    struct reorder reorder = {0};

    reorder_configure(&reorder, &bench.platform, (struct reorder_limits){MILLISECOND, 8});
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
        cmocka_unit_test_setup_teardown(so_is_one_that_has_waited_for_its_turn, start, finish),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
