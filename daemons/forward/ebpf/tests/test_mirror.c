/* The order of packets across the engines, and tables that outgrow their first memory. */
#include "daemons/forward/ebpf/tests/rig.h"

#include "daemons/forward/steering.h"
#include "wire/ipv6.h"

#define TABLE (rig.platform.forwarding)

struct numbered {
    uint32_t ports, number;
};

static struct prefix home(uint32_t node)
{
    return (struct prefix){{.s6_addr32 = {htonl(0x20010db8), htonl(0x10000000 + node)}}, 64};
}

static void bind_node(uint32_t node, size_t path_count)
{
    struct prefix prefix = home(node);
    struct forward_path paths[2] = {
        {.tunnel = {rig_peer(0), LAYER_GRE | LAYER_KEY, .key_in = node}},
        {.tunnel.peer = rig_peer(2)}};

    forward_set(TABLE, &prefix, (struct forward_access){0}, paths, path_count);
}

/* The downlink is routed in, and the uplink comes out of the node's tunnel. */
static void send_numbered(uint32_t node, uint32_t number, bool downlink)
{
    uint8_t bytes[RIG_MAX_PACKET];
    struct writer writer = WRITER_ON(bytes);
    struct in6_addr near = home(node).address, far = rig_address("2001:db8:c::2"),
                    mag = rig_peer(0);
    struct ipv6_header header = {.payload_size = sizeof(struct numbered),
                                 .next_header = IPPROTO_SCTP,
                                 .hop_limit = 9,
                                 .source = downlink ? far : near,
                                 .destination = downlink ? near : far};

    if (!downlink) {
        ipv6_write_header(&writer, &(struct ipv6_header){.payload_size = 8 + IPV6_HEADER_SIZE +
                                                                         header.payload_size,
                                                         .next_header = IPPROTO_GRE,
                                                         .source = mag,
                                                         .destination = rig_local(&mag)});
        write_u32(&writer, 0x200086dd);
        write_u32(&writer, node);
    }
    ipv6_write_header(&writer, &header);
    write_data(&writer, &(struct numbered){0, number}, sizeof(struct numbered));
    if (downlink)
        rig_route_in(0, written(&writer));
    else
        rig_receive(written(&writer));
}

static void assert_next(uint32_t number)
{
    struct sighting seen;

    assert_true(rig_see(&seen));
    assert_memory_equal(seen.bytes + seen.size - sizeof(number), &number, sizeof(number));
}

static uint64_t by_kernel(void)
{
    return rig_counter(COUNT_EBPF_ENCAPSULATED) + rig_counter(COUNT_EBPF_DECAPSULATED);
}

/* Packet 0 waits for the portable engine when `change` lets the kernel take the node. */
static void assert_order_through(void (*change)(void), bool downlink)
{
    uint64_t before = by_kernel();

    send_numbered(1, 0, downlink);
    change();
    send_numbered(1, 1, downlink);
    forward_commit(TABLE);
    send_numbered(1, 2, downlink);
    rig_settle();
    send_numbered(1, 3, downlink);
    for (uint32_t number = 0; number <= 3; number++)
        assert_next(number);
    assert_int_equal(by_kernel(), before + 1);
}

static void bind_first_node(void)
{
    bind_node(1, 1);
}

TEST(a_new_binding_overtakes_no_packet_that_came_before_it)
{
    rig_start(ROLE_LMA, true);
    for (int downlink = 0; downlink < 2; downlink++) {
        assert_order_through(bind_first_node, downlink);
        bind_node(1, 0);
        rig_settle();
    }
    rig_finish();
}

static void stop_following(void)
{
    struct prefix prefix = home(1);

    forward_steer(TABLE, &prefix, NULL, 0, NULL);
}

TEST(a_node_that_leaves_the_portable_engine_overtakes_none_of_its_packets)
{
    static struct follower follower;
    struct prefix prefix = home(1);

    rig_start(ROLE_LMA, true);
    bind_node(1, 1);
    for (int downlink = 0; downlink < 2; downlink++) {
        forward_steer(TABLE, &prefix, NULL, 0, &follower);
        rig_settle();
        assert_order_through(stop_following, downlink);
    }
    rig_finish();
}

TEST(the_gate_stays_shut_for_a_packet_that_waited_before_the_change)
{
    rig_start(ROLE_LMA, true);
    bind_node(2, 1);
    rig_settle();
    send_numbered(1, 0, true);
    bind_node(1, 1);
    forward_commit(TABLE);
    send_numbered(1, 1, true);
    rig_settle();
    assert_next(0);
    assert_next(1);
    rig_finish();
}

TEST(a_refresh_that_changes_nothing_closes_nothing)
{
    rig_start(ROLE_LMA, true);
    for (size_t paths = 1; paths <= 2; paths++) {
        bind_node(1, paths);
        rig_settle();

        uint32_t generation = rig.ebpf->gate.generation;

        bind_node(1, paths);
        rig_settle();
        assert_int_equal(rig.ebpf->gate.generation, generation);
    }
    rig_finish();
}

TEST(the_kernel_finds_every_entry_of_a_table_that_has_grown_and_been_thinned)
{
    enum {
        NODES = 5 * EBPF_SEGMENT_RECORDS / 2,
        WITH_PLAN = NODES / (3 * EBPF_SEGMENT_PLANS),
    };
    struct sighting seen;
    uint64_t kept = 0;

    rig_start(ROLE_LMA, true);
    for (uint32_t node = 0; node < NODES; node++)
        bind_node(node, node % WITH_PLAN == 1 ? 2 : 1);
    for (uint32_t node = 0; node < NODES; node += 3)
        bind_node(node, 0);
    rig_settle();
    assert_true(rig.ebpf->records.segment_count > 2 && rig.ebpf->plans.segment_count > 2);
    for (uint32_t node = 0; node < NODES; node++) {
        send_numbered(node, node, false);
        kept += node % 3 != 0;
        if (node % 3)
            assert_next(node);
    }
    assert_false(rig_see(&seen));
    assert_int_equal(by_kernel(), kept);
    rig_finish();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_binding_overtakes_no_packet_that_came_before_it),
        cmocka_unit_test(a_node_that_leaves_the_portable_engine_overtakes_none_of_its_packets),
        cmocka_unit_test(the_gate_stays_shut_for_a_packet_that_waited_before_the_change),
        cmocka_unit_test(a_refresh_that_changes_nothing_closes_nothing),
        cmocka_unit_test(the_kernel_finds_every_entry_of_a_table_that_has_grown_and_been_thinned),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
