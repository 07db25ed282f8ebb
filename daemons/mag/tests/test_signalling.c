/* RFC 5213 6.9.1 and 6.9.4 */
#include "daemons/mag/tests/fixture.h"

#define WITHDRAWN "router 0 mtu 1460 " HOME "=0"

static void start(const char *settings)
{
    configure(settings);
    set_carrier(RADIO1, true);
}

static void start_refresh(void)
{
    start("");
    answer(0);
    bench_wait(400 * SECOND);
    assert_state("refreshing");
}

TEST(a_binding_is_made_refreshed_and_ended)
{
    start("");
    assert_asked("::/0");
    assert_handoff(4);
    assert_int_equal(bench.message.lifetime, 150);
    assert_non_null(mh_find(&bench.message, MH_OPTION_LINK_LAYER));
    assert_null(mh_find(&bench.message, MH_OPTION_LINK_LOCAL));
    prepare_pba(2);
    pba.lifetime = 15;
    send_pba();
    assert_routed(AT_HOME, LMA);
    bench_wait(40 * SECOND);
    assert_asked(HOME);
    assert_handoff(5);
    answer(0);
    set_carrier(RADIO1, false);
    assert_int_equal(bench.message.lifetime, 0);
    assert_asked(HOME);
    assert_handoff(4);
    assert_routed(AT_HOME, "none");
    bench_wait(SECOND);
    assert_state("none");
    assert_int_equal(bench.sent, 3);
}

TEST(retransmissions_back_off_with_fresh_timestamps)
{
    static const int gaps[] = {1, 2, 4, 8, 16, 32, 32};

    start("");
    for (size_t i = 0; i < ARRAY_LENGTH(gaps); i++) {
        uint64_t timestamp = mh_obtain(&bench.message, MH_OPTION_TIMESTAMP)->timestamp;

        bench_wait(gaps[i] * SECOND - 1);
        assert_int_equal(bench.sent, i + 1);
        bench_wait(1);
        assert_int_equal(mh_obtain(&bench.message, MH_OPTION_TIMESTAMP)->timestamp - timestamp,
                         (uint64_t)gaps[i] << 16);
    }
}

TEST(a_late_pba_to_an_earlier_transmission_is_taken)
{
    start("");
    prepare_pba(0);
    bench_wait(1500 * MILLISECOND);
    send_pba();
    assert_state("registered");
}

TEST(a_flapping_link_sends_three_pbus_a_second_and_the_last_state_wins)
{
    configure("");
    for (int i = 0; i <= 40; i++)
        set_carrier(RADIO1, i % 2 == 0);
    bench_wait(SECOND);
    assert_int_equal(bench.sent, 3);
    bench_wait(100 * MILLISECOND);
    assert_int_equal(bench.sent, 4);
    assert_int_not_equal(bench.message.lifetime, 0);
}

TEST(an_expired_binding_is_withdrawn_and_asked_for_again)
{
    start_refresh();
    bench_wait(200 * SECOND - 1);
    assert_routed(AT_HOME, LMA);
    bench_wait(1);
    assert_routed(AT_HOME, "none");
    assert_string_equal(air.advertised.string, WITHDRAWN);
    assert_asked(HOME);
    assert_handoff(4);
}

TEST(every_rejection_stops_forwarding)
{
    for (int status = 128; status < 256; status++) {
        if (status > 128)
            finish(NULL);
        start_refresh();
        answer((uint8_t)status);
        assert_routed(AT_HOME, "none");
    }
}

TEST(a_lost_race_is_retried_at_once_but_not_for_ever)
{
    start_refresh();
    for (int i = 0; i < 10; i++)
        answer(157);
    assert_int_equal(bench.sent, 4);
    assert_contains(air.advertised.string, HOME "=7200");
    bench_wait(2 * SECOND);
    answer(0);
    assert_routed(AT_HOME, LMA);
}

TEST(a_timestamp_mismatch_is_retried_only_if_the_clocks_agree)
{
    start("");
    answer(156);
    assert_int_equal(bench.sent, 2);
    prepare_pba(156);
    mh_obtain(&pba, MH_OPTION_TIMESTAMP)->timestamp += mh_timestamp_from_time(10 * SECOND);
    send_pba();
    bench_wait(299 * SECOND);
    assert_int_equal(bench.sent, 2);
    bench_wait(SECOND);
    assert_int_equal(bench.sent, 3);
}

TEST(a_refused_prefix_is_withdrawn_and_another_asked_for)
{
    start_refresh();
    bench_wait(4 * SECOND);
    answer(155);
    assert_asked("::/0");
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix("2001:db8:2::/64");
    send_pba();
    bench_wait(3 * SECOND);
    assert_string_equal(air.advertised.string,
                        "router 1800 mtu 1460 2001:db8:2::/64=7200 " HOME "=0");
    assert_routed(AT_HOME, "none");
}

TEST(a_node_that_is_not_enabled_waits_for_the_operator)
{
    start("");
    answer(152);
    set_carrier(RADIO1, false);
    bench_wait(3600 * SECOND);
    set_carrier(RADIO1, true);
    assert_state("rejected");
    assert_int_equal(bench.sent, 1);
    configure("");
    assert_int_equal(bench.sent, 2);
}

TEST(a_reload_resumes_a_halted_refresh)
{
    start_refresh();
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_HANDOFF)->value++;
    send_pba();
    configure("");
    assert_int_equal(bench.sent, 3);
}

TEST(a_refused_refresh_still_leaves_a_binding_to_deregister)
{
    start_refresh();
    answer(128);
    set_carrier(RADIO1, false);
    assert_int_equal(bench.message.lifetime, 0);
}

TEST(a_binding_expires_even_while_it_is_being_corrected)
{
    start_refresh();
    answer(157);
    bench_wait(200 * SECOND);
    assert_string_equal(air.advertised.string, WITHDRAWN);
    assert_handoff(4);
}

TEST(a_lack_of_resources_is_retried_slowly)
{
    start("");
    answer(130);
    bench_wait(32 * SECOND);
    assert_int_equal(bench.sent, 2);
    answer(153);
    bench_wait(3600 * SECOND);
    assert_int_equal(bench.sent, 2);
}

TEST(a_pba_that_changes_an_echoed_option_halts_retransmission)
{
    static const uint8_t types[] = {8, 23, 24, 25};

    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        if (i > 0)
            finish(NULL);
        start("");
        prepare_pba(0);
        if (types[i] == MH_OPTION_LINK_LAYER)
            mh_obtain(&pba, types[i])->bytes.size--;
        else
            mh_obtain(&pba, types[i])->value++;
        send_pba();
        bench_wait(3600 * SECOND);
        assert_int_equal(bench.sent + air.advertisements, 1);
    }
}

TEST(unusable_or_unmatched_pbas_are_ignored)
{
    struct in6_addr stranger = address("2001:db8:100::9");

    start("");
    prepare_pba(0);
    mag_receive(&mag, &stranger, &pba);
    pba.sequence++;
    send_pba();
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix("::/0");
    send_pba();
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_TIMESTAMP)->timestamp++;
    send_pba();
    prepare_pba(0);
    mh_remove(&pba, MH_OPTION_HANDOFF);
    send_pba();
    assert_state("registering");
    assert_int_equal(bench_counter(DROP_UNMATCHED_ACK), 2);
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 3);
}

TEST(without_timestamps_the_sequence_is_learnt_from_the_lma)
{
    start("timestamp-based-approach-in-use = false");
    assert_null(mh_find(&bench.message, MH_OPTION_TIMESTAMP));
    prepare_pba(135);
    pba.sequence = 4711;
    send_pba();
    assert_int_equal(bench.message.sequence, 4712);
    answer(0);
    assert_state("registered");
}

static void attach_through(const char *lma_settings)
{
    struct error error;

    configure(text_format("lma other { address = '2001:db8:200::1' %s }\n"
                          "node 'x@example.net' { lma = other }",
                          lma_settings)
                  .string);
    set_carrier(WLAN2, true);
    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = "x@example.net"}, &error));
}

static void answer_without_timestamp(uint8_t status, uint16_t sequence)
{
    struct in6_addr source = bench.destination;

    prepare_pba(status);
    mh_remove(&pba, MH_OPTION_TIMESTAMP);
    pba.sequence = sequence;
    mag_receive(&mag, &source, &pba);
}

TEST(a_missing_timestamp_is_tolerated_only_from_the_lma_that_is_set_so)
{
    attach_through("tolerate-missing-timestamp = true");
    answer_without_timestamp(0, bench.message.sequence);
    assert_state("registered");

    set_carrier(RADIO1, true);
    answer_without_timestamp(0, bench.message.sequence);
    assert_int_equal(bench_counter(COUNT_PBA_ACCEPTED), 1);
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 1);
}

TEST(an_lma_that_skips_timestamps_may_correct_the_sequence_but_not_the_time)
{
    attach_through("tolerate-missing-timestamp = true");

    uint16_t theirs = (uint16_t)(bench.message.sequence + 4711);

    answer_without_timestamp(135, theirs);
    assert_int_equal(bench.message.sequence, (uint16_t)(theirs + 1));
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_TIMESTAMP)->timestamp++;
    mag_receive(&mag, &bench.destination, &pba);
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 1);
}

TEST(an_lma_can_be_spared_heartbeats)
{
    for (int omit = 0; omit <= 1; omit++) {
        if (omit)
            finish(NULL);
        attach_through(omit ? "omit-heartbeats = true" : "");
        prepare_pba(0);
        mag_receive(&mag, &bench.destination, &pba);
        assert_state("registered");
        assert_int_equal(bench.platform.heartbeats.peers.count, !omit);
    }
}

TEST(the_lma_is_chosen_by_node_and_then_by_realm)
{
    struct error error;

    configure("lma other { address = '2001:db8:200::1' realms = {'*.example'} }\n"
              "node 'x@example.org' { lma = other } node '*' { }");
    set_carrier(WLAN2, true);
    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = "y@EXAMPLE.org"}, &error));
    assert_string_equal(address_text(&bench.destination).string, LMA);
    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = "x@example.org", .link = "wlan2"},
                           &error));
    assert_string_equal(address_text(&bench.destination).string, "2001:db8:200::1");
    assert_false(mag_attach(&mag, &(struct mag_attachment){.node = "z@example.net"}, &error));
    assert_contains(error.text, "no LMA serves");
}

TEST(the_first_lma_with_the_realm_serves_it_by_name_or_by_pattern)
{
    static const char *const cases[][2] = {
        {"n@One.Example", "a"},
        {"n@two.example", "b"},
        {"n@example.org", "home"},
        {"n@three", "c"},
    };
    struct mag_policy policy;
    struct error error;

    configure("lma a { address = 2001:db8:200::1 realms = {ONE.example} }\n"
              "lma b { address = 2001:db8:200::2 realms = {*.example} }\n"
              "lma c { address = 2001:db8:200::3 realms = {one.example, two.example, three} }\n"
              "node * { }");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_true(mag_config_policy(mag.config, config_find(&mag.config->profiles, "*"),
                                      cases[i][0], &policy, &error));
        assert_string_equal(policy.lma->item.name, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_binding_is_made_refreshed_and_ended),
        MAG_TEST(retransmissions_back_off_with_fresh_timestamps),
        MAG_TEST(a_late_pba_to_an_earlier_transmission_is_taken),
        MAG_TEST(a_flapping_link_sends_three_pbus_a_second_and_the_last_state_wins),
        MAG_TEST(an_expired_binding_is_withdrawn_and_asked_for_again),
        MAG_TEST(every_rejection_stops_forwarding),
        MAG_TEST(a_lost_race_is_retried_at_once_but_not_for_ever),
        MAG_TEST(a_timestamp_mismatch_is_retried_only_if_the_clocks_agree),
        MAG_TEST(a_refused_prefix_is_withdrawn_and_another_asked_for),
        MAG_TEST(a_node_that_is_not_enabled_waits_for_the_operator),
        MAG_TEST(a_reload_resumes_a_halted_refresh),
        MAG_TEST(a_refused_refresh_still_leaves_a_binding_to_deregister),
        MAG_TEST(a_binding_expires_even_while_it_is_being_corrected),
        MAG_TEST(a_lack_of_resources_is_retried_slowly),
        MAG_TEST(a_pba_that_changes_an_echoed_option_halts_retransmission),
        MAG_TEST(unusable_or_unmatched_pbas_are_ignored),
        MAG_TEST(without_timestamps_the_sequence_is_learnt_from_the_lma),
        MAG_TEST(a_missing_timestamp_is_tolerated_only_from_the_lma_that_is_set_so),
        MAG_TEST(an_lma_that_skips_timestamps_may_correct_the_sequence_but_not_the_time),
        MAG_TEST(an_lma_can_be_spared_heartbeats),
        MAG_TEST(the_lma_is_chosen_by_node_and_then_by_realm),
        MAG_TEST(the_first_lma_with_the_realm_serves_it_by_name_or_by_pattern),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
