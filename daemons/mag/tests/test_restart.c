/* What a MAG does after a crash. */
#include "daemons/mag/tests/fixture.h"

#include <stdlib.h>

#include "daemons/core/revocation.h"
#include "daemons/mag/base/record.h"

static void attach_and_crash(unsigned interface)
{
    configure("");
    set_carrier(interface, true);
    hear(interface, 1, true);
    answer(0);
    assert_state("registered");
    assert_int_equal(restart(""), STORE_WHOLE);
}

static void come_up(unsigned interface, bool carrier)
{
    set_carrier(interface, carrier);
    mag_restored(&mag);
}

TEST(a_node_that_has_stayed_asks_for_its_prefix)
{
    attach_and_crash(RADIO1);
    come_up(RADIO1, true);
    assert_int_equal(bench.sent, 1);
    assert_asked(HOME);
    answer(0);
    assert_routed(AT_HOME, LMA);
}

TEST(a_node_that_has_left_is_deregistered_and_forgotten)
{
    attach_and_crash(RADIO1);
    come_up(RADIO1, false);
    assert_int_equal(bench.sent, 1);
    assert_int_equal(bench.message.lifetime, 0);
    assert_asked(HOME);
    answer(0);
    assert_state("none");
    assert_int_equal(bench_record("a@example.org").size, 0);
}

/* It may be at another MAG by now, from which a PBU would take its binding. */
TEST(where_carrier_tells_nothing_the_node_must_answer_first)
{
    attach_and_crash(WLAN2);
    come_up(WLAN2, true);
    assert_int_equal(bench.sent, 0);
    assert_true(air.probes > 0);
    hear(WLAN2, 1, false);
    assert_asked(HOME);
    assert_int_not_equal(bench.message.lifetime, 0);
}

TEST(if_it_does_not_answer_it_is_deregistered)
{
    attach_and_crash(WLAN2);
    come_up(WLAN2, true);
    bench_wait(3 * SECOND);
    assert_int_equal(bench.sent, 1);
    assert_int_equal(bench.message.lifetime, 0);
}

TEST(what_the_last_run_advertised_is_withdrawn_if_the_lma_refuses_it)
{
    attach_and_crash(RADIO1);
    come_up(RADIO1, true);
    answer(MH_STATUS_PROHIBITED);
    bench_wait(0);
    assert_contains(air.advertised.string, HOME "=0");
}

/* The RA that would withdraw the prefix must wait for its turn, and the crash comes first. */
TEST(a_withdrawal_outlives_its_session_and_a_crash)
{
    configure("");
    set_carrier(RADIO1, true);
    answer(0);
    bench_wait(0);
    mag_link_dismiss(mag_link_find(&mag, RADIO1), "by the test");
    answer(0);
    assert_state("none");
    assert_null(strstr(air.advertised.string, HOME "=0"));
    assert_int_equal(restart(""), STORE_WHOLE);
    come_up(RADIO1, true);
    bench_wait(0);
    assert_contains(air.advertised.string, HOME "=0");
    bench_wait(10 * SECOND);
    assert_int_equal(mag_link_find(&mag, RADIO1)->advertiser.count, 0);
}

TEST(such_a_withdrawal_needs_no_link_local_address_from_the_lma)
{
    static const char settings[] = "fixed-mag-link-local-address-on-all-access-links = '::'";

    configure(settings);
    set_carrier(WLAN2, true);
    hear(WLAN2, 1, true);
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_LINK_LOCAL)->address = address("fe80::99");
    send_pba();
    bench_wait(0);
    mag_link_dismiss(mag_link_find(&mag, WLAN2), "by the test");
    answer(0);
    assert_int_equal(restart(settings), STORE_WHOLE);
    air.advertised = (struct text){""};
    come_up(WLAN2, true);
    bench_wait(20 * SECOND);
    assert_contains(air.advertised.string, HOME "=0");
    assert_int_equal(mag.nodes.count, 0);
}

TEST(a_prefix_that_is_revoked_before_the_pba_is_withdrawn_after_a_crash)
{
    configure("");
    set_carrier(RADIO1, true);
    prepare_pba(0);
    mh_add(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix("2001:db8:2::/64");
    send_pba();
    bench_wait(0);
    assert_int_equal(restart(""), STORE_WHOLE);
    come_up(RADIO1, true);
    assert_state("registering");

    struct mh_message bri;

    revocation_start(&bri, MH_TRIGGER_ADMINISTRATIVE);
    mh_add_nai(&bri, bytes_of_string("a@example.org"));
    mh_add(&bri, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
    mag_receive(&mag, (struct in6_addr[]){address(LMA)}, &bri);
    assert_int_equal(restart(""), STORE_WHOLE);
    come_up(RADIO1, true);
    assert_asked("2001:db8:2::/64");
    answer(0);
    bench_wait(0);
    assert_contains(air.advertised.string, "router 1800");
    assert_contains(air.advertised.string, HOME "=0");
}

TEST(a_withdrawal_after_a_crash_leaves_the_node_its_router)
{
    configure("");
    set_carrier(RADIO1, true);
    answer(0);
    bench_wait(0);
    mag_session_renumber(mag_link_find(&mag, RADIO1)->session,
                         (struct prefix[]){prefix("2001:db8:2::/64")}, 1);
    assert_int_equal(restart(""), STORE_WHOLE);
    air.advertisements = 0;
    come_up(RADIO1, true);
    bench_wait(0);
    assert_int_equal(air.advertisements, 0);
    answer(0);
    bench_wait(0);
    assert_contains(air.advertised.string, "router 1800");
    assert_contains(air.advertised.string, HOME "=0");
}

/* These bytes are released: every later version must read them. */
TEST(a_record_of_format_1_opens)
{
    static const char hex[] = "00000001"
                              "01"
                              "00000000"                         /* the link */
                              "fe800000000000000000000000000001" /* the node's address */
                              "20010db8010000000000000000000001" /* its LMA */
                              "020000000001"
                              "04"
                              "0007"
                              "00000000000000000000000000000000"
                              "01"
                              "20010db8000100000000000000000000"
                              "40" /* its prefixes */
                              "00000000000000000000000000000000"
                              "00" /* no IPv4 */
                              "00"
                              "00000000000000000000000000000000"; /* no delegation */
    uint8_t record[sizeof(hex) / 2];

    for (size_t i = 0; i < sizeof(record); i++)
        record[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
    configure("");
    assert_int_equal(
        mag_restore(&mag, bytes_of_string("a@example.org"), (struct bytes){record, sizeof(record)}),
        STORE_WHOLE);

    uint8_t buffer[2 * sizeof(record)];
    struct writer again = WRITER_ON(buffer);

    /* This version writes the same bytes, but for `was_attached`: the node has no link yet. */
    mag_record_describe(&mag_node_find(&mag, bytes_of_string("a@example.org"))->by_name, &again);
    record[4] = 0;
    assert_int_equal(again.size, sizeof(record));
    assert_memory_equal(buffer, record, sizeof(record));
    come_up(RADIO1, true);
    assert_asked(HOME);
}

TEST(each_extension_has_a_name_of_its_own_for_its_stored_parts)
{
    configure("");
    for (size_t i = 0; mag_extensions[i]; i++) {
        assert_non_null(mag_extensions[i]->name);
        for (size_t earlier = 0; earlier < i; earlier++)
            assert_string_not_equal(mag_extensions[i]->name, mag_extensions[earlier]->name);
    }
}

/* RFC 5149 1: to that LMA, the refresh is a new registration. */
TEST(the_service_is_selected_again_for_an_lma_that_has_restarted)
{
    struct mh_message news;

    configure("node c { lma = home service = ims link-layer = '02:00:00:00:00:03' }");
    set_carrier(WLAN2, true);
    hear(WLAN2, 3, true);
    answer(0);
    mh_start(&news, MH_HEARTBEAT);
    news.flags = MH_HEARTBEAT_RESPONSE | MH_HEARTBEAT_UNSOLICITED;
    mh_add(&news, MH_OPTION_RESTART_COUNTER);
    mag_receive(&mag, (struct in6_addr[]){address(LMA)}, &news);
    assert_state("refreshing");
    assert_non_null(mh_find(&bench.message, MH_OPTION_SERVICE));
    answer(0);
    mag_session_handle(mag_link_find(&mag, WLAN2)->session, MAG_ON_TIMER, NULL);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 3);
    assert_null(mh_find(&bench.message, MH_OPTION_SERVICE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_node_that_has_stayed_asks_for_its_prefix),
        MAG_TEST(a_node_that_has_left_is_deregistered_and_forgotten),
        MAG_TEST(where_carrier_tells_nothing_the_node_must_answer_first),
        MAG_TEST(if_it_does_not_answer_it_is_deregistered),
        MAG_TEST(what_the_last_run_advertised_is_withdrawn_if_the_lma_refuses_it),
        MAG_TEST(a_withdrawal_outlives_its_session_and_a_crash),
        MAG_TEST(such_a_withdrawal_needs_no_link_local_address_from_the_lma),
        MAG_TEST(a_prefix_that_is_revoked_before_the_pba_is_withdrawn_after_a_crash),
        MAG_TEST(a_withdrawal_after_a_crash_leaves_the_node_its_router),
        MAG_TEST(a_record_of_format_1_opens),
        MAG_TEST(each_extension_has_a_name_of_its_own_for_its_stored_parts),
        MAG_TEST(the_service_is_selected_again_for_an_lma_that_has_restarted),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
