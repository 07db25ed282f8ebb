/* A MAG's work on all its sessions, with slices so small that each session has its own. */
#include "daemons/mag/tests/fixture.h"

#include "daemons/core/revocation.h"

#define OTHER_HOME "2001:db8:2::/64"

static size_t reloads_ended, records_written;

static void serve_two_nodes(void)
{
    configure("");
    set_carrier(RADIO1, true);
    answer(MH_STATUS_ACCEPTED);
    set_carrier(WLAN2, true);
    hear(WLAN2, 2, true);
    prepare_pba(MH_STATUS_ACCEPTED);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(OTHER_HOME);
    send_pba();
    bench_wait(2 * SECOND);
    hear(WLAN2, 2, false); /* so that its PBUs need not wait for a probe */
    assert_int_equal(bench_counter(COUNT_REGISTRATIONS), 2);
    bench.platform.slices.size = 32;
    bench.platform.slices.pause = MILLISECOND;
}

static void hear_from_lma(const struct mh_message *message)
{
    mag_receive(&mag, (struct in6_addr[]){address(LMA)}, message);
}

TEST(sessions_are_registered_with_a_restarted_lma_in_turn)
{
    struct mh_message news;

    serve_two_nodes();
    mh_start(&news, MH_HEARTBEAT);
    news.flags = MH_HEARTBEAT_RESPONSE | MH_HEARTBEAT_UNSOLICITED;
    mh_add(&news, MH_OPTION_RESTART_COUNTER);
    hear_from_lma(&news);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 3);
    assert_asked(HOME);
    bench_wait(MILLISECOND);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 4);
    assert_asked(OTHER_HOME);
}

static void revoke_all(void)
{
    struct mh_message bri;

    revocation_start(&bri, MH_TRIGGER_PEER_POLICY);
    hear_from_lma(&bri);
    assert_int_equal(bench.message.status, MH_BRA_SUCCESS);
    assert_int_equal(bench_counter(COUNT_REVOCATIONS), 1);
}

TEST(a_global_revocation_ends_each_session_in_its_turn)
{
    serve_two_nodes();
    revoke_all();
    bench_wait(MILLISECOND);
    assert_int_equal(bench_counter(COUNT_REVOCATIONS), 2);
    assert_routed("2001:db8:2::9", "none");
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 2);
}

TEST(a_refresh_before_its_turn_does_not_save_a_revoked_session)
{
    serve_two_nodes();
    revoke_all();
    mag_session_handle(mag_link_find(&mag, WLAN2)->session, MAG_ON_TIMER, NULL);
    answer(MH_STATUS_ACCEPTED);
    bench_wait(MILLISECOND);
    assert_routed("2001:db8:2::9", "none");
    assert_asked(OTHER_HOME);
    assert_int_equal(bench.message.lifetime, 0);
}

static void count_reload(struct platform *platform)
{
    (void)platform;
    reloads_ended++;
}

static void count_record(struct store *store, struct bytes key, struct bytes value)
{
    (void)store;
    (void)key;
    (void)value;
    records_written++;
}

TEST(a_reload_ends_after_the_last_link_and_stores_no_unchanged_node)
{
    serve_two_nodes();
    store_settle(&bench.platform.store);
    bench.platform.store.put = count_record;
    bench.platform.reconfigured = count_reload;
    configure("");
    assert_int_equal(reloads_ended, 0);
    bench_wait(2 * MILLISECOND);
    store_settle(&bench.platform.store);
    assert_int_equal(reloads_ended, 1);
    assert_int_equal(records_written, 0);
    assert_routed("2001:db8:2::9", LMA);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(sessions_are_registered_with_a_restarted_lma_in_turn),
        MAG_TEST(a_global_revocation_ends_each_session_in_its_turn),
        MAG_TEST(a_refresh_before_its_turn_does_not_save_a_revoked_session),
        MAG_TEST(a_reload_ends_after_the_last_link_and_stores_no_unchanged_node),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
