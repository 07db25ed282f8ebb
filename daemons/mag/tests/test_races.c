/* Messages that cross or come late, and clocks that are set meanwhile. */
#include "daemons/mag/tests/fixture.h"

#define SEQUENCE_NUMBERS "timestamp-based-approach-in-use = false"

static void arrive(const char *settings, unsigned interface)
{
    configure(settings);
    set_carrier(interface, true);
    hear(interface, 1, true);
}

static void refuse_timestamp(nanoseconds ahead)
{
    prepare_pba(MH_STATUS_TIMESTAMP_MISMATCH);
    mh_obtain(&pba, MH_OPTION_TIMESTAMP)->timestamp =
        mh_timestamp_from_time(timers_time_of_day(&bench.platform.timers) + ahead);
    send_pba();
}

TEST(a_step_of_all_clocks_costs_one_round_trip)
{
    arrive("", RADIO1);
    bench.platform.timers.epoch -= 3600 * SECOND;
    refuse_timestamp(0);
    assert_int_equal(bench.sent, 2);
}

TEST(a_clock_that_is_set_right_ends_the_wait)
{
    arrive("", RADIO1);
    refuse_timestamp(10 * SECOND);
    bench_wait(20 * SECOND);
    assert_int_equal(bench.sent, 1);
    bench.platform.timers.epoch += 10 * SECOND;
    bench_wait(SECOND);
    assert_int_equal(bench.sent, 2);
}

TEST(a_binding_that_may_have_overtaken_the_news_of_a_restart_is_refreshed_once)
{
    configure("");
    heartbeat_announce_restart(&bench.platform, (struct in6_addr[]){address(LMA)});
    set_carrier(RADIO1, true);
    answer(0);
    bench_wait(5 * SECOND);
    assert_state("refreshing");
    answer(0);
    bench_wait(300 * SECOND);
    assert_state("registered");
}

TEST(a_run_that_announces_nothing_allows_for_the_news_of_the_last)
{
    arrive("", RADIO1);
    answer(0);
    restart("");
    set_carrier(RADIO1, true);
    mag_restored(&mag);
    answer(0);
    bench_wait(5 * SECOND);
    assert_state("refreshing");
}

static void refuse_sequence(uint16_t last_accepted)
{
    prepare_pba(MH_STATUS_SEQUENCE_OUT_OF_WINDOW);
    pba.sequence = last_accepted;
    send_pba();
}

TEST(refusals_for_order_use_up_no_other_correction)
{
    arrive(SEQUENCE_NUMBERS " max-update-rate = 10", RADIO1);
    refuse_sequence(100);
    refuse_sequence(100); /* a duplicate */
    assert_int_equal(bench.sent, 2);
    refuse_sequence(200);
    answer(MH_STATUS_GRE_REQUIRED);
    assert_int_equal(bench.sent, 4);
    assert_int_equal(bench.message.sequence, 202);
}

TEST(a_new_session_counts_on_from_a_deregistration_that_may_be_late)
{
    arrive(SEQUENCE_NUMBERS, RADIO1);
    answer(0);
    set_carrier(RADIO1, false);

    uint16_t last = bench.message.sequence;

    bench_wait(4 * SECOND);
    assert_state("none");
    set_carrier(RADIO1, true);
    assert_true(mh_sequence_after(bench.message.sequence, last));
}

TEST(without_timestamps_a_contradiction_stops_pbus_for_a_node_that_has_one_session)
{
    arrive(SEQUENCE_NUMBERS, RADIO1);
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_TECHNOLOGY)->value++;
    send_pba();
    bench_wait(100 * SECOND);
    assert_int_equal(bench.sent, 1);
}

static void answer_with_other_handoff(uint8_t status)
{
    prepare_pba(status);
    mh_obtain(&pba, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNCHANGED;
    send_pba();
}

TEST(a_pba_for_the_previous_run_with_our_number_blocks_nobody)
{
    arrive(SEQUENCE_NUMBERS, RADIO1);
    answer_with_other_handoff(MH_STATUS_ACCEPTED);
    answer_with_other_handoff(MH_STATUS_GRE_REQUIRED);
    prepare_pba(MH_STATUS_ACCEPTED);
    mh_obtain(&pba, MH_OPTION_TECHNOLOGY)->value++;
    mh_obtain(&pba, MH_OPTION_LINK_LAYER)->bytes = bytes_of_string("radio2");
    send_pba();
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 3);
    assert_state("registering");
    bench_wait(2 * SECOND);
    answer(0);
    assert_state("registered");
}

TEST(once_the_previous_run_is_long_past_such_a_pba_stops_pbus)
{
    configure(SEQUENCE_NUMBERS);
    bench_wait(10 * SECOND);
    set_carrier(RADIO1, true);
    answer_with_other_handoff(MH_STATUS_ACCEPTED);
    bench_wait(100 * SECOND);
    assert_int_equal(bench.sent, 1);
}

TEST(a_pba_to_another_session_with_our_number_blocks_nobody)
{
    for (int timestamps = 0; timestamps < 2; timestamps++) {
        if (timestamps)
            finish(NULL);
        arrive(timestamps ? "" : SEQUENCE_NUMBERS, RADIO1);
        mag_session_free(mag_session_new(mag_link_find(&mag, RADIO1)->session->node));
        prepare_pba(0);
        mh_obtain(&pba, MH_OPTION_TECHNOLOGY)->value++;
        mh_obtain(&pba, MH_OPTION_TIMESTAMP)->timestamp--;
        send_pba();
        assert_state("registering");
        answer(0);
        bench_wait(400 * SECOND);
        assert_state("refreshing");
        assert_int_equal(bench.sent, 2);
        assert_false(mag_node_find(&mag, bytes_of_string("a@example.org"))->blocked);
    }
}

TEST(a_deregistration_names_a_family_whose_grant_may_be_on_its_way)
{
    configure("node c { lma = home family = dual link-layer = '02:00:00:00:00:03' prefixes = '" HOME
              "' }");
    set_carrier(WLAN2, true);
    hear(WLAN2, 3, true);
    set_carrier(WLAN2, false);
    assert_int_equal(bench.message.lifetime, 0);
    assert_non_null(mh_find(&bench.message, MH_OPTION_IPV4_REQUEST));
}

TEST(a_solicitation_between_two_bindings_is_answered)
{
    arrive("", RADIO1);
    answer(0);
    bench_wait(400 * SECOND);
    answer(MH_STATUS_TIMESTAMP_LOWER);
    air.advertisements = 0;
    hear(RADIO1, 1, true);
    answer(0);
    assert_int_equal(air.advertisements, 1);
}

TEST(a_rejected_node_is_seen_to_leave_and_to_come_back)
{
    arrive("", WLAN2);
    answer(MH_STATUS_PROHIBITED);
    bench_wait(410 * SECOND);
    assert_state("none");
    hear(WLAN2, 1, true);
    assert_state("registering");
}

static void send_stored(struct platform *platform, const struct in6_addr *local,
                        const struct in6_addr *destination, const struct mh_message *message)
{
    (void)local, (void)destination, (void)message;
    store_settle(&platform->store);
    assert_int_not_equal(bench_record("a@example.org").size, 0);
    bench.sent++;
}

TEST(a_session_is_stored_before_its_pbu_leaves)
{
    configure("");
    bench.platform.send = send_stored;
    set_carrier(RADIO1, true);
    assert_int_equal(bench.sent, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_step_of_all_clocks_costs_one_round_trip),
        MAG_TEST(a_clock_that_is_set_right_ends_the_wait),
        MAG_TEST(a_binding_that_may_have_overtaken_the_news_of_a_restart_is_refreshed_once),
        MAG_TEST(a_run_that_announces_nothing_allows_for_the_news_of_the_last),
        MAG_TEST(refusals_for_order_use_up_no_other_correction),
        MAG_TEST(a_new_session_counts_on_from_a_deregistration_that_may_be_late),
        MAG_TEST(without_timestamps_a_contradiction_stops_pbus_for_a_node_that_has_one_session),
        MAG_TEST(a_pba_for_the_previous_run_with_our_number_blocks_nobody),
        MAG_TEST(once_the_previous_run_is_long_past_such_a_pba_stops_pbus),
        MAG_TEST(a_pba_to_another_session_with_our_number_blocks_nobody),
        MAG_TEST(a_deregistration_names_a_family_whose_grant_may_be_on_its_way),
        MAG_TEST(a_solicitation_between_two_bindings_is_answered),
        MAG_TEST(a_rejected_node_is_seen_to_leave_and_to_come_back),
        MAG_TEST(a_session_is_stored_before_its_pbu_leaves),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
