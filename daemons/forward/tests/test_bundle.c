#include "daemons/core/tests/bench.h"

#include "daemons/forward/bundle.h"

enum {
    PACKETS = 2000
};

static struct bundle bundle;
static struct bundle_member members[2];
static struct path_policy policy;
static uint32_t delivered[PACKETS];
static size_t delivered_count;

static void deliver(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    (void)engine, (void)path, (void)vrf;
    memcpy(&delivered[delivered_count++], packet.data, sizeof(*delivered));
}

static int start(void **state)
{
    (void)state;
    bench_start();
    bench.platform.forwarding->emit = deliver;
    policy = (struct path_policy){.per_packet = true};
    bundle = (struct bundle){.platform = &bench.platform, .policy = &policy};
    for (uint8_t i = 0; i < 2; i++) {
        members[i] = (struct bundle_member){
            .id = i + 1, .label = i, .in_use = true, .path.tunnel.encapsulation = LAYER_GRE};
        list_append(&bundle.members, &members[i].link);
    }
    reorder_configure(&bundle.reorder, &bench.platform,
                      (struct reorder_limits){100 * MILLISECOND, 64, 1024});
    delivered_count = 0;
    return 0;
}

static int finish(void **state)
{
    (void)state;
    reorder_free(&bundle.reorder);
    assert_int_equal(bench.platform.reorder_bytes, 0);
    bench_finish();
    return 0;
}

static void arrive(size_t path, uint32_t number)
{
    bundle_take_numbered(&bundle, &members[path], number, 0,
                         (struct bytes){(const uint8_t *)&number, sizeof(number)});
}

TEST(any_interleaving_of_two_paths_comes_out_in_order_across_the_wrap)
{
    struct random random = random_from_seed(8278);
    const uint32_t first = bundle.reorder.next = UINT32_MAX - PACKETS / 2;

    for (uint32_t base = 0; base < PACKETS; base += 40) {
        uint64_t path_of = random_below(&random, UINT64_MAX);

        for (size_t path = 0; path < 2; path++)
            for (uint32_t i = 0; i < 40; i++)
                if ((path_of >> i & 1) == path)
                    arrive(path, first + base + i);
    }
    assert_int_equal(delivered_count, PACKETS);
    for (uint32_t i = 0; i < PACKETS; i++)
        assert_int_equal(delivered[i], (uint32_t)(first + i));
}

TEST(a_gap_is_given_up_when_every_path_has_passed_it)
{
    arrive(0, 1);
    assert_int_equal(delivered_count, 0);
    arrive(1, 2);
    assert_int_equal(delivered_count, 2);
}

TEST(a_packet_waits_no_longer_than_the_time_limit)
{
    arrive(0, 1);
    bench_wait(99 * MILLISECOND);
    assert_int_equal(delivered_count, 0);
    bench_wait(MILLISECOND);
    assert_int_equal(delivered_count, 1);
}

TEST(a_packet_whose_gap_was_given_up_is_discarded_and_so_is_a_copy)
{
    arrive(0, 1);
    bench_wait(100 * MILLISECOND);
    arrive(1, 0);
    arrive(0, 2);
    arrive(0, 1);
    assert_int_equal(delivered_count, 2);
    assert_int_equal(bench_counter(COUNT_REORDER_LATE), 2);
    assert_int_equal(bench_counter(DROP_OUT_OF_SEQUENCE), 2);
}

TEST(a_copy_of_a_waiting_packet_and_what_waits_at_the_end_are_counted)
{
    arrive(0, 1);
    arrive(0, 1);
    arrive(0, 2);
    assert_int_equal(bench_counter(DROP_OUT_OF_SEQUENCE), 1);
    reorder_free(&bundle.reorder);
    bundle.reorder = (struct reorder){.platform = &bench.platform};
    assert_int_equal(bench_counter(DROP_NO_BINDING), 2);
    assert_int_equal(delivered_count, 0);
}

TEST(a_sender_that_starts_again_after_a_pause_loses_nothing_though_it_had_sent_little)
{
    for (uint32_t number = 0; number < 4; number++)
        arrive(number % 2, number);
    bench_wait(2 * SECOND);
    arrive(0, 0);
    arrive(1, 1);
    assert_int_equal(delivered_count, 6);
}

TEST(without_reordering_a_late_packet_is_passed_on)
{
    reorder_configure(&bundle.reorder, &bench.platform, (struct reorder_limits){0, 64, 1024});
    arrive(0, 1);
    arrive(1, 0);
    assert_int_equal(delivered_count, 2);
}

static void assert_follows_restart_after(uint32_t count)
{
    for (uint32_t number = 0; number < count; number++)
        arrive(number % 2, number);
    bundle.peer_may_restart = count < 64;
    arrive(1, 1);
    arrive(0, 0);
    arrive(0, 2);
    assert_int_equal(delivered_count, count + 3);
    for (uint32_t number = 0; number < 3; number++)
        assert_int_equal(delivered[count + number], number);
}

TEST(a_sender_that_starts_again_loses_nothing)
{
    assert_follows_restart_after(500);
}

TEST(a_sender_that_signalling_has_restarted_loses_nothing_however_little_it_had_sent)
{
    assert_follows_restart_after(4);
}

TEST(a_gap_waits_for_a_path_that_is_about_to_be_used_or_has_just_been)
{
    members[1].in_use = false;
    members[1].offered = true;
    arrive(0, 1);
    arrive(1, 0);
    members[1].offered = false;
    arrive(0, 3);
    arrive(1, 2);
    assert_int_equal(delivered_count, 4);
    bench_wait(100 * MILLISECOND);
    arrive(0, 5);
    assert_int_equal(delivered_count, 5);
}

TEST(no_more_packets_wait_than_the_size_limit)
{
    for (uint32_t number = 1; number < 64; number++)
        arrive(0, number);
    assert_int_equal(delivered_count, 0);
    arrive(0, 64);
    assert_int_equal(delivered_count, 64);
}

TEST(weights_share_bytes_whatever_the_sizes)
{
    static const uint8_t packet[1400];
    struct path_weight weight = {0, 3};
    struct random random = random_from_seed(2890);
    uint64_t bytes[2] = {0};

    policy.weights.items = &weight;
    policy.weights.count = 1;
    for (int i = 0; i < PACKETS; i++) {
        size_t size = 40 + random_below(&random, sizeof(packet) - 40);
        struct bundle_choice choice = bundle_choose(&bundle, (struct bytes){packet, size}, true);

        assert_true(choice.count == 1 && choice.sequenced);
        bytes[choice.members[0]->label] += size;
    }
    assert_uint_in_range(1000 * bytes[0] / bytes[1], 2980, 3020);
}

TEST(a_silent_path_is_used_only_if_all_are)
{
    static const uint8_t packet[40];
    struct heartbeat silent = {.silent = true};

    members[0].heartbeat = &silent;
    for (int i = 0; i < 4; i++)
        assert_ptr_equal(
            bundle_choose(&bundle, (struct bytes){packet, sizeof(packet)}, true).members[0],
            &members[1]);
    members[1].heartbeat = &silent;
    assert_int_equal(bundle_choose(&bundle, (struct bytes){packet, sizeof(packet)}, true).count, 1);
}

/* A fair coin gives 128 of 256 with a deviation of 8. */
TEST(the_hash_splits_flows_evenly_between_any_two_bids)
{
    static uint8_t packets[BUNDLE_BUCKETS][48];
    size_t found = 0;

    policy.per_packet = false;
    for (uint16_t port = 0; found < BUNDLE_BUCKETS; port++) {
        const uint8_t packet[48] = {
            0x60, [5] = 8, IPPROTO_UDP, [40] = (uint8_t)(port >> 8), (uint8_t)port, [45] = 8};
        struct packet_key key;

        assert_true(packet_classify(&bench.forwarding.fragments,
                                    (struct bytes){packet, sizeof(packet)}, &key));

        uint8_t *bucket = packets[packet_key_hash(&key) % BUNDLE_BUCKETS];

        found += !bucket[0];
        memcpy(bucket, packet, sizeof(packet));
    }
    for (unsigned id = 2; id < UINT8_MAX; id++) {
        unsigned on_first = 0;

        members[0].id = (uint8_t)(id % 2 ? 1 : id / 2);
        members[1].id = (uint8_t)id;
        memset(bundle.buckets, 0, sizeof(bundle.buckets));
        for (size_t i = 0; i < BUNDLE_BUCKETS; i++)
            on_first +=
                bundle_choose(&bundle, (struct bytes){packets[i], 48}, true).members[0] == members;
        assert_uint_in_range(on_first, 96, 160);
    }
}

TEST(all_sessions_together_hold_no_more_than_the_total)
{
    const struct reorder_limits limits = {100 * MILLISECOND, 64, 1};
    struct reorder other = {0};
    uint32_t number = 1;

    reorder_configure(&bundle.reorder, &bench.platform, limits);
    reorder_configure(&other, &bench.platform, limits);
    arrive(0, 1);
    reorder_take(&other, 1, 0, (struct bytes){(const uint8_t *)&number, sizeof(number)});
    assert_int_equal(delivered_count, 1);
    assert_int_equal(bench_counter(COUNT_REORDER_OVERFLOWS), 1);

    /* The session that overflows gives up its gap, and its packets leave in order. */
    while (bench_counter(COUNT_REORDER_OVERFLOWS) == 1) {
        arrive(0, ++number);
        assert_uint_in_range(bench.platform.reorder_bytes, 1, 1024);
    }
    assert_int_equal(delivered_count, 1 + number);
    for (uint32_t i = 1; i <= number; i++)
        assert_int_equal(delivered[i], i);
    bench_wait(SECOND);
    assert_int_equal(bench.platform.reorder_bytes, 0);
    reorder_free(&other);
}

#define BUNDLE_TEST(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BUNDLE_TEST(any_interleaving_of_two_paths_comes_out_in_order_across_the_wrap),
        BUNDLE_TEST(a_gap_is_given_up_when_every_path_has_passed_it),
        BUNDLE_TEST(a_packet_waits_no_longer_than_the_time_limit),
        BUNDLE_TEST(a_packet_whose_gap_was_given_up_is_discarded_and_so_is_a_copy),
        BUNDLE_TEST(a_copy_of_a_waiting_packet_and_what_waits_at_the_end_are_counted),
        BUNDLE_TEST(
            a_sender_that_starts_again_after_a_pause_loses_nothing_though_it_had_sent_little),
        BUNDLE_TEST(without_reordering_a_late_packet_is_passed_on),
        BUNDLE_TEST(a_sender_that_starts_again_loses_nothing),
        BUNDLE_TEST(
            a_sender_that_signalling_has_restarted_loses_nothing_however_little_it_had_sent),
        BUNDLE_TEST(a_gap_waits_for_a_path_that_is_about_to_be_used_or_has_just_been),
        BUNDLE_TEST(no_more_packets_wait_than_the_size_limit),
        BUNDLE_TEST(all_sessions_together_hold_no_more_than_the_total),
        BUNDLE_TEST(weights_share_bytes_whatever_the_sizes),
        BUNDLE_TEST(a_silent_path_is_used_only_if_all_are),
        BUNDLE_TEST(the_hash_splits_flows_evenly_between_any_two_bids),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
