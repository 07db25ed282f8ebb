/* The access side: RFC 5213 6.8, 6.9.2, 6.9.5 and 6.13 */
#include "daemons/mag/tests/fixture.h"

static void attach_by_frame(const char *settings)
{
    configure(settings);
    set_carrier(WLAN2, true);
    hear(WLAN2, 9, true);
    assert_int_equal(bench.sent, 0);
    hear(WLAN2, 1, false);
    bench_wait(SECOND / 2);
    assert_int_equal(air.advertisements, 0);
    answer(0);
    assert_state("registered");
}

TEST(advertisements_follow_the_binding_and_answer_solicitations)
{
    attach_by_frame("");
    assert_string_equal(air.advertised.string, "router 1800 mtu 1460 " HOME "=7200");
    assert_true(air.multicast);
    hear(WLAN2, 1, true);
    bench_wait(SECOND / 2);
    assert_int_equal(air.advertisements, 2);
    assert_false(air.multicast);
}

TEST(a_new_path_mtu_is_advertised)
{
    attach_by_frame("");
    air.path_mtu = 1400;
    mag_path_mtu_changed(&mag);
    bench_wait(SECOND);
    assert_contains(air.advertised.string, "mtu 1360");
    air.path_mtu = 9000;
    mag_path_mtu_changed(&mag);
    bench_wait(SECOND);
    assert_contains(air.advertised.string, "mtu 1500");
}

TEST(a_refresh_waits_for_the_node_to_answer)
{
    attach_by_frame("");
    air.probes = 0;
    bench_wait(401 * SECOND);
    assert_int_equal(bench.sent, 1);
    assert_int_equal(air.probes, 2);
    hear(WLAN2, 1, false);
    assert_handoff(5);
}

TEST(a_silent_node_is_deregistered_before_its_binding_ends)
{
    attach_by_frame("lifetime = 4s");
    bench_wait(3300 * MILLISECOND);
    assert_int_equal(bench.sent, 2);
    assert_int_equal(bench.message.lifetime, 0);
}

TEST(a_newcomer_replaces_only_a_node_that_has_gone)
{
    attach_by_frame("");
    bench_wait(SECOND);
    hear(WLAN2, 2, true);
    hear(WLAN2, 1, false);
    bench_wait(10 * SECOND);
    assert_int_equal(bench.sent, 1);
    hear(WLAN2, 2, true);
    bench_wait(4 * SECOND);
    hear(WLAN2, 2, true);
    assert_contains(mh_summary(&bench.message).string, "PBU b@example.org");
}

TEST(moving_between_links_of_one_mag_sends_no_deregistration)
{
    attach_by_frame("");
    set_carrier(WLAN3, true);
    hear(WLAN3, 1, false);
    answer(0);
    set_carrier(WLAN2, false);
    assert_int_equal(bench_counter(COUNT_DEREGISTRATIONS), 0);
    assert_int_equal(forward_match(bench.platform.forwarding, (struct in6_addr[]){address(AT_HOME)})
                         ->access->interface,
                     WLAN3);
}

TEST(a_prefix_that_moves_to_another_interface_ends_the_old_session_silently)
{
    struct mag_attachment second = {
        "a@example.org", "wlan3", {{2, 7}}, .handoff = MH_HANDOFF_OTHER_INTERFACE};
    struct error error;

    attach_by_frame("");
    set_carrier(WLAN3, true);
    assert_true(mag_attach(&mag, &second, &error));
    assert_handoff(2);
    answer(0);
    assert_int_equal(mag.sessions.count, 1);
    assert_int_equal(bench.sent, 2);
    assert_routed(AT_HOME, LMA);
}

TEST(a_detached_node_loses_its_prefix_and_returns_only_by_soliciting)
{
    struct error error;

    attach_by_frame("");
    assert_true(mag_detach(&mag, "a@example.org", NULL, FAMILY_BOTH, &error));
    answer(0);
    assert_string_equal(air.advertised.string, "router 0 mtu 1460 " HOME "=0");
    assert_false(mag_detach(&mag, "a@example.org", NULL, FAMILY_BOTH, &error));
    hear(WLAN2, 1, false);
    assert_state("none");
    hear(WLAN2, 1, true);
    assert_state("registering");
}

TEST(a_carrier_bounce_that_the_kernel_merged_registers_again)
{
    configure("");
    set_carrier(RADIO1, true);
    answer(0);

    struct link_state bounced = mag_link_find(&mag, RADIO1)->state;

    bounced.carrier_changes += 2;
    mag_link_changed(&mag, &bounced);
    assert_state("registering");
}

TEST(the_link_local_address_comes_from_the_lma_and_yields_to_the_node)
{
    configure("fixed-mag-link-local-address-on-all-access-links = '::'");
    set_carrier(RADIO1, true);
    assert_true(address_is_zero(&mh_find(&bench.message, MH_OPTION_LINK_LOCAL)->address));
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_LINK_LOCAL)->address = address("fe80::1");
    send_pba();

    const struct in6_addr *router = &mag_link_find(&mag, RADIO1)->router.address;

    assert_string_equal(address_text(router).string, "fe80::1");
    hear(RADIO1, 1, false);
    assert_string_not_equal(address_text(router).string, "fe80::1");
    assert_true(address_equal(&mh_obtain(&bench.message, MH_OPTION_LINK_LOCAL)->address, router));
}

TEST(a_node_that_solicits_again_is_registered_again)
{
    attach_by_frame("");
    bench_wait(60 * SECOND);
    hear(WLAN2, 1, true);
    assert_int_equal(bench.sent, 2);
    assert_routed(AT_HOME, LMA);
}

TEST(a_node_whose_prefix_goes_to_another_asks_for_a_new_one)
{
    attach_by_frame("");
    set_carrier(WLAN3, true);
    hear(WLAN3, 2, true);
    answer(0);
    hear(WLAN2, 1, false);
    assert_contains(mh_summary(&bench.message).string, "PBU a@example.org");
    assert_asked("::/0");
}

TEST(a_reserved_link_learns_the_link_layer_address_if_it_can)
{
    configure(
        "node 'c@example.org' { } access 'wlan[23]' { technology = 3 node = 'c@example.org' }");
    set_carrier(WLAN2, true);
    hear(WLAN2, 9, false);
    assert_non_null(mh_find(&bench.message, MH_OPTION_LINK_LAYER));
    set_carrier(WLAN3, true);
    bench_wait(100 * MILLISECOND);
    assert_int_equal(bench.sent, 2);
    assert_null(mh_find(&bench.message, MH_OPTION_LINK_LAYER));
}

TEST(a_second_interface_leaves_the_first_ones_binding_alone)
{
    struct mag_attachment first = {"c@example.org", "wlan2", .link_layer = {{2, 7}}};
    struct mag_attachment second = {
        "c@example.org", "wlan3", {{2, 8}}, .handoff = MH_HANDOFF_OTHER_INTERFACE};
    struct error error;

    configure("node 'c@example.org' { prefixes = {'" HOME "'} }");
    set_carrier(WLAN2, true);
    set_carrier(WLAN3, true);
    assert_true(mag_attach(&mag, &first, &error));
    assert_asked(HOME);
    answer(0);
    assert_true(mag_attach(&mag, &second, &error));
    assert_asked("::/0");
    set_carrier(WLAN2, false);
    assert_int_equal(bench.sent, 2);
}

TEST(attaching_a_served_node_again_interrupts_nothing)
{
    struct error error;

    attach_by_frame("");
    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = "a@example.org"}, &error));
    assert_handoff(5);
    assert_routed(AT_HOME, LMA);
}

TEST(a_link_that_a_reload_takes_away_withdraws_its_prefix_first)
{
    struct link_state extra = {.index = 9,
                               .name = "extra",
                               .exists = true,
                               .ethernet = true,
                               .carrier = true,
                               .mtu = 1500};

    configure("access extra { technology = 3 node = 'b@example.org' }");
    mag_link_changed(&mag, &extra);
    answer(0);
    configure("");
    assert_string_equal(air.advertised.string, "router 0 mtu 1460 " HOME "=0");
}

static void random_step(struct random *random)
{
    static const uint8_t statuses[] = {0, 0, 0, 0, 130, 152, 155, 156, 157};
    unsigned link = 1 + (unsigned)random_below(random, 3);
    const char *node = random_below(random, 2) ? "a@example.org" : "b@example.org";
    uint64_t kind = random_below(random, 12);
    struct error error;

    if (kind < 2)
        set_carrier(link, random_below(random, 3));
    else if (kind < 4)
        hear(link, (uint8_t)(1 + random_below(random, 2)), random_below(random, 2));
    else if (kind < 8 && bench.sent)
        answer(statuses[random_below(random, ARRAY_LENGTH(statuses))]);
    else if (kind == 8)
        mag_attach(&mag, &(struct mag_attachment){.node = node}, &error);
    else if (kind == 9)
        mag_detach(&mag, node, NULL, FAMILY_BOTH, &error);
    else if (kind == 10 && random_below(random, 8) == 0)
        configure("lifetime = 8s");
    else if (random_below(random, 8) == 0)
        mag_link_changed(&mag, &(struct link_state){.index = link});
}

TEST(random_events_forward_exactly_what_is_bound_and_leave_nothing_behind)
{
    struct random random = random_from_seed(5213);

    configure("lifetime = 8s");
    for (int step = 0; step < 30000; step++) {
        size_t bound = 0;

        random_step(&random);
        bench_wait((nanoseconds)random_below(&random, SECOND));
        LIST_EACH(struct mag_session, session, &mag.sessions, in_mag) {
            bound += mag_session_is_bound(session);
            assert_int_equal(session->link == NULL, session->state == MAG_DEREGISTERING);
        }
        assert_int_equal(bench.platform.forwarding->entries.count, bound);
    }
    for (unsigned link = RADIO1; link <= WLAN3; link++)
        set_carrier(link, false);
    configure("");
    bench_wait(60 * SECOND);
    assert_true(bench_counter(COUNT_REFRESHES) > 0);
    assert_int_equal(mag.nodes.count + mag.sessions.count + mag.awaiting.count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(advertisements_follow_the_binding_and_answer_solicitations),
        MAG_TEST(a_new_path_mtu_is_advertised),
        MAG_TEST(a_refresh_waits_for_the_node_to_answer),
        MAG_TEST(a_silent_node_is_deregistered_before_its_binding_ends),
        MAG_TEST(a_newcomer_replaces_only_a_node_that_has_gone),
        MAG_TEST(moving_between_links_of_one_mag_sends_no_deregistration),
        MAG_TEST(a_prefix_that_moves_to_another_interface_ends_the_old_session_silently),
        MAG_TEST(a_detached_node_loses_its_prefix_and_returns_only_by_soliciting),
        MAG_TEST(a_carrier_bounce_that_the_kernel_merged_registers_again),
        MAG_TEST(the_link_local_address_comes_from_the_lma_and_yields_to_the_node),
        MAG_TEST(a_node_that_solicits_again_is_registered_again),
        MAG_TEST(a_node_whose_prefix_goes_to_another_asks_for_a_new_one),
        MAG_TEST(a_reserved_link_learns_the_link_layer_address_if_it_can),
        MAG_TEST(a_second_interface_leaves_the_first_ones_binding_alone),
        MAG_TEST(attaching_a_served_node_again_interrupts_nothing),
        MAG_TEST(a_link_that_a_reload_takes_away_withdraws_its_prefix_first),
        MAG_TEST(random_events_forward_exactly_what_is_bound_and_leave_nothing_behind),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
