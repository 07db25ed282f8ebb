/* RFC 5213 5.3.2 to 5.3.5, and 5.4 */
#include "daemons/lma/tests/fixture.h"

#include "daemons/lma/base/cache.h"

static void register_first(const char *link_layer)
{
    configure("");
    prepare("a@example.org", 1, link_layer);
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(FIRST);
}

TEST(the_three_lookups_tell_a_handover_from_a_new_interface)
{
    static const struct {
        const char *had, *link_layer, *asked;
        uint8_t handoff;
        int status;
        const char *granted;
    } cases[] = {
        {"one", "one", FIRST, 1, 0, FIRST},
        {"one", "two", FIRST, 2, 0, FIRST},
        {NULL, NULL, FIRST, 3, 0, FIRST},
        {"one", "two", FIRST, 3, 155, FIRST},
        {"one", NULL, FIRST, 3, 155, FIRST},
        {"one", "one", SECOND_PREFIX, 3, 0, SECOND_PREFIX},
        {"one", "one", "::/0", 1, 0, FIRST},
        {"one", "one", "::/0", 4, 0, FIRST},
        {"one", "two", "::/0", 1, 0, SECOND_PREFIX},
        {"one", "two", "::/0", 2, 0, FIRST},
        {"one", "two", "::/0", 3, 0, SECOND_PREFIX},
        {"one", NULL, "::/0", 1, 0, SECOND_PREFIX},
        {"one", NULL, "::/0", 2, 0, FIRST},
        {"one", NULL, "::/0", 3, 0, FIRST},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        bool moves = cases[i].status == 0 && strcmp(cases[i].granted, FIRST) == 0;

        if (i > 0)
            finish(NULL);
        register_first(cases[i].had);
        prepare("a@example.org", cases[i].handoff, cases[i].link_layer);
        ask_for(cases[i].asked);
        assert_int_equal(send_from(MAG2), cases[i].status);
        assert_granted(cases[i].granted);
        assert_routed(IN_FIRST, moves ? MAG2 : MAG1);
    }
}

TEST(a_prefix_has_one_owner_and_a_session_one_set)
{
    register_first("one");
    ask_for(FIRST);
    mh_add(&pbu, MH_OPTION_HOME_PREFIX)->prefix = prefix(SECOND_PREFIX);
    assert_int_equal(send_from(MAG1), 159);
    prepare("b@example.org", 2, "one");
    ask_for(FIRST);
    assert_int_equal(send_from(MAG1), 155);
}

TEST(a_binding_lasts_its_lifetime_from_the_last_refresh)
{
    register_first("one");
    bench_wait(99 * SECOND);
    configure("max-lifetime = 63s");
    assert_int_equal(send_from(MAG1), 0);
    assert_int_equal(bench.message.lifetime, 15);
    bench_wait(60 * SECOND - 1);
    assert_routed(IN_FIRST, MAG1);
    bench_wait(1);
    assert_routed(IN_FIRST, "none");
    assert_int_equal(lma.nodes.count + lma.pools[0].used, 0);
}

TEST(a_deregistered_session_waits_for_the_next_mag)
{
    register_first("one");
    assert_int_equal(deregister_from(MAG2), SILENCE);
    assert_int_equal(deregister_from(MAG1), 0);
    assert_routed(IN_FIRST, "none");
    bench_wait(9 * SECOND);
    assert_int_equal(send_from(MAG2), 0);
    bench_wait(9 * SECOND);
    assert_routed(IN_FIRST, MAG2);
    assert_int_equal(deregister_from(MAG2), 0);
    bench_wait(10 * SECOND);
    assert_int_equal(lma.sessions.count, 0);
    assert_int_equal(deregister_from(MAG2), SILENCE);
}

static void release_first(void)
{
    prepare("a@example.org", 4, "one");
    ask_for(FIRST);
    assert_int_equal(deregister_from(MAG1), 0);
    bench_wait(0);
}

TEST(indicator_4_takes_the_session_once_it_is_deregistered)
{
    register_first("one");
    prepare("a@example.org", 4, NULL);
    assert_int_equal(send_from(MAG2), SILENCE);
    bench_wait(SECOND);
    assert_int_equal(send_from(MAG2), SILENCE);
    release_first();
    assert_int_equal(bench.sent, 3);
    assert_int_equal(bench.message.sequence, 2);
    assert_granted(FIRST);
    assert_routed(IN_FIRST, MAG2);
}

TEST(indicator_4_gets_a_new_session_when_the_first_wait_is_over)
{
    register_first("one");
    prepare("a@example.org", 4, "two");
    send_from(MAG2);

    nanoseconds start = bench.platform.timers.now;

    bench_wait(SECOND);
    send_from(MAG2);
    bench_wait(5 * SECOND);
    assert_int_equal(bench.sent, 2);
    assert_int_equal(bench.moment - start, 1500 * MILLISECOND);
    assert_granted(SECOND_PREFIX);
    assert_routed(IN_FIRST, MAG1);
}

TEST(indicator_4_for_a_bound_prefix_waits_and_is_then_refused)
{
    register_first(NULL);
    prepare("a@example.org", 4, NULL);
    ask_for(FIRST);
    assert_int_equal(send_from(MAG2), SILENCE);
    bench_wait(2 * SECOND);
    assert_int_equal(bench.message.status, 155);
}

TEST(indicator_4_moves_a_session_at_once_only_for_a_mag_that_is_set_so)
{
    register_first(NULL);
    configure("mag three { address = '" MAG3 "' tolerate-unknown-handoff = true }");
    prepare("a@example.org", 1, NULL);
    ask_for(FIRST);
    assert_int_equal(send_from(MAG3), 155);
    prepare("a@example.org", 4, NULL);
    ask_for(FIRST);
    assert_int_equal(send_from(MAG3), 0);
    assert_routed(IN_FIRST, MAG3);
    assert_int_equal(send_from(MAG1), SILENCE);

    mh_obtain(&pbu, MH_OPTION_HANDOFF)->value = 5; /* the old MAG's refresh */
    assert_int_equal(send_from(MAG1), 155);
    assert_routed(IN_FIRST, MAG3);
}

TEST(a_mag_can_be_spared_heartbeats)
{
    register_first("one");
    assert_int_equal(bench.platform.heartbeats.peers.count, 1);
    configure("mag three { address = '" MAG3 "' omit-heartbeats = true }");
    assert_int_equal(send_from(MAG3), 0);
    assert_routed(IN_FIRST, MAG3);
    assert_int_equal(bench.platform.heartbeats.peers.count, 0);
}

TEST(the_wait_can_be_turned_off)
{
    register_first("one");
    configure("max-delay-before-new-bce-assign = 0");
    prepare("a@example.org", 4, "two");
    assert_int_equal(send_from(MAG2), 0);
    assert_granted(SECOND_PREFIX);
}

TEST(a_waiting_pbu_goes_when_its_mag_loses_the_node)
{
    register_first("one");
    prepare("a@example.org", 4, "two");
    send_from(MAG2);
    assert_int_equal(deregister_from(MAG2), SILENCE);
    release_first();
    bench_wait(5 * SECOND);
    assert_int_equal(bench.sent, 2);
    assert_routed(IN_FIRST, "none");
}

TEST(an_empty_pool_gives_130_until_a_prefix_returns)
{
    configure("pool tiny { prefix = '2001:db8:2::/62' }\n"
              "node '*@tiny.example' { pool = tiny prefix-count = 3 }");
    prepare("a@tiny.example", 1, "one");
    assert_int_equal(send_from(MAG1), 0);
    assert_granted("2001:db8:2::/64 2001:db8:2:1::/64 2001:db8:2:2::/64");
    prepare("b@tiny.example", 1, "one");
    assert_int_equal(send_from(MAG1), 130);
    bench_wait(100 * SECOND);
    assert_int_equal(send_from(MAG1), 0);
    assert_granted("2001:db8:2:3::/64 2001:db8:2::/64 2001:db8:2:1::/64");
}

TEST(fixed_prefixes_go_to_one_session_and_the_pool_serves_the_next)
{
    configure(
        "max-sessions-per-node = 2\n"
        "node 'a@example.org' { prefixes = {'2001:db8:a::/64', '2001:db8:b::/56'} pool = home }");
    prepare("a@example.org", 1, NULL);
    send_from(MAG1);
    assert_granted("2001:db8:a::/64 2001:db8:b::/56");
    send_from(MAG2);
    assert_granted(FIRST);
    assert_int_equal(send_from(MAG2), 130);
}

TEST(a_reload_ends_only_the_sessions_whose_prefixes_it_takes_away)
{
    register_first("one");
    prepare("b@example.org", 1, "one");
    send_from(MAG2);
    configure("node 'a@example.org' { prefixes = {'2001:db8:a::/64'} }");
    assert_routed(IN_FIRST, "none");
    assert_routed("2001:db8:1000:1::1", MAG2);
    assert_int_equal(lma.pools[0].used, 1);
    prepare("c@example.org", 1, "one");
    send_from(MAG1);
    assert_granted("2001:db8:1000:2::/64");
}

TEST(a_pool_of_any_prefix_length_hands_out_and_finds_its_prefixes)
{
    for (unsigned length = 10; length <= 128; length++) {
        configure(
            text_format(
                "pool odd { prefix = '3f00::/%u' prefix-length = %u } node '*@odd' { pool = odd }",
                length - 2, length)
                .string);
        for (unsigned i = 0; i < 5; i++) {
            prepare(text_format("%u@odd", i).string, 1, NULL);
            assert_int_equal(send_from(MAG1), i < 4 ? 0 : MH_STATUS_INSUFFICIENT_RESOURCES);
            assert_int_equal(mh_find(&bench.message, MH_OPTION_HOME_PREFIX)->prefix.length,
                             i < 4 ? length : 0);
        }
        assert_int_equal(prefixes_held(), 4);
        assert_int_equal(bench.platform.forwarding->entries.count, 4);
        finish(NULL);
    }
    configure("");
}

TEST(a_link_layer_identifier_may_change_to_any_length)
{
    static const char *const names[] = {"short", "longer than six", "six...", "another long one",
                                        "x"};

    configure("");
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        prepare("a@example.org", MH_HANDOFF_OTHER_INTERFACE, names[i]);
        assert_int_equal(send_from(MAG1), 0);
        assert_int_equal(lma.sessions.count, 1);
        assert_true(bytes_equal(
            lma_session_link_layer(LIST_ITEM(lma.sessions.first, struct lma_session, in_cache)),
            bytes_of_string(names[i])));
    }
}

/* What the cache, the pool and the forwarding table say must always add up. */
static void assert_consistent(void)
{
    assert_int_equal(prefixes_held(), lma.sessions.count);
    assert_int_equal(lma.pools[0].used, lma.sessions.count);
    assert_true(bench.platform.forwarding->entries.count <= lma.sessions.count);
}

TEST(random_pbus_never_share_a_prefix_or_leave_anything_behind)
{
    static const char *const nodes[] = {"a@example.org", "b@example.org"};
    static const char *const link_layers[] = {NULL, "one", "two"};
    static const char *const asked[] = {"::/0", "::/0", FIRST, SECOND_PREFIX};
    struct random random = random_from_seed(5213);

    configure("max-sessions-per-node = 2");
    for (int step = 0; step < 20000; step++) {
        prepare(nodes[random_below(&random, 2)], (uint8_t)(1 + random_below(&random, 5)),
                link_layers[random_below(&random, 3)]);
        ask_for(asked[random_below(&random, 4)]);
        pbu.lifetime = (uint16_t)random_below(&random, 3);
        send_from(random_below(&random, 2) ? MAG1 : MAG2);
        bench_wait((nanoseconds)random_below(&random, SECOND));
        assert_consistent();
    }
    bench_wait(60 * SECOND);
    assert_true(bench_counter(COUNT_HANDOVERS) && bench_counter(COUNT_PBU_DELAYED));
    assert_int_equal(lma.nodes.count + lma.sessions.count + lma.waiters.count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(the_three_lookups_tell_a_handover_from_a_new_interface),
        LMA_TEST(a_prefix_has_one_owner_and_a_session_one_set),
        LMA_TEST(a_binding_lasts_its_lifetime_from_the_last_refresh),
        LMA_TEST(a_deregistered_session_waits_for_the_next_mag),
        LMA_TEST(indicator_4_takes_the_session_once_it_is_deregistered),
        LMA_TEST(indicator_4_gets_a_new_session_when_the_first_wait_is_over),
        LMA_TEST(indicator_4_for_a_bound_prefix_waits_and_is_then_refused),
        LMA_TEST(indicator_4_moves_a_session_at_once_only_for_a_mag_that_is_set_so),
        LMA_TEST(a_mag_can_be_spared_heartbeats),
        LMA_TEST(the_wait_can_be_turned_off),
        LMA_TEST(a_waiting_pbu_goes_when_its_mag_loses_the_node),
        LMA_TEST(an_empty_pool_gives_130_until_a_prefix_returns),
        LMA_TEST(fixed_prefixes_go_to_one_session_and_the_pool_serves_the_next),
        LMA_TEST(a_pool_of_any_prefix_length_hands_out_and_finds_its_prefixes),
        LMA_TEST(a_link_layer_identifier_may_change_to_any_length),
        LMA_TEST(a_reload_ends_only_the_sessions_whose_prefixes_it_takes_away),
        LMA_TEST(random_pbus_never_share_a_prefix_or_leave_anything_behind),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
