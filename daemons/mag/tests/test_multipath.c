#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/ext/multipath/multipath.h"

#define WANS                                                                                 \
    "wan one { technology = 802.11 label = 1 } wan two { technology = e-utran label = 2 }\n" \
    "access wlan2 { technology = 802.3 node = 'c@example.org' } max-update-rate = 100\n"
#define NODE(settings) WANS "node 'c@example.org' { logical = true " settings " }"

static void set_wans(bool first, bool second)
{
    struct in6_addr addresses[MAX_WANS][2] = {{address(first ? "2001:db8:9::1" : "::")},
                                              {address(second ? "2001:db8:9::2" : "::")}};

    mag_wans_changed(&mag, addresses);
}

static void start(const char *settings)
{
    configure(settings);
    set_wans(true, true);
    set_carrier(WLAN2, true);
}

static const struct mh_option *path_named(void)
{
    return mh_obtain(&bench.message, MH_OPTION_MULTIPATH);
}

static void register_both(const char *settings)
{
    start(settings);
    answer(MH_STATUS_ACCEPTED);
    assert_int_equal(path_named()->multipath.binding_id, 2);
    answer(MH_STATUS_ACCEPTED);
}

static void await_pbu(void)
{
    size_t before = bench.sent;

    for (int i = 0; i < 6000 && bench.sent == before; i++)
        bench_wait(100 * MILLISECOND);
    assert_int_equal(bench.sent, before + 1);
}

TEST(an_overtaken_refresh_ends_no_path)
{
    register_both(NODE("multipath = true"));
    await_pbu();
    answer(MH_STATUS_TIMESTAMP_LOWER);
    assert_state("refreshing");
    assert_routed(AT_HOME, LMA);
    assert_int_equal(path_named()->flags, 0);
}

TEST(a_path_is_out_of_use_once_it_expires_though_its_next_pbu_is_not_due)
{
    register_both(NODE("multipath = true") " initial-bindack-timeout = 30s");

    const struct mag_session *session = LIST_ITEM(mag.sessions.first, struct mag_session, in_mag);
    const struct mag_path *path =
        CONTAINER_OF(bundle_find(&multipath_of(session)->bundle, 2), struct mag_path, member);

    await_pbu();
    answer(MH_STATUS_ACCEPTED);
    assert_int_equal(path_named()->multipath.binding_id, 2);
    bench_wait(path->expires_at - mag.platform->timers.now - MILLISECOND);
    assert_true(path->member.in_use);

    size_t sent = bench.sent;

    bench_wait(MILLISECOND);
    assert_false(path->member.in_use);
    assert_int_equal(bench.sent, sent);
    await_pbu();
    assert_int_equal(path_named()->multipath.binding_id, 2);
}

/* RFC 5213 6.9.1.2, step 6 */
TEST(a_further_paths_pba_with_an_altered_option_ends_the_pbus)
{
    start(NODE("multipath = true"));
    answer(MH_STATUS_ACCEPTED);
    prepare_pba(MH_STATUS_ACCEPTED);
    mh_obtain(&pba, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNKNOWN;
    send_pba();

    size_t sent = bench.sent;

    assert_int_equal(bench_counter(COUNT_PBA_ACCEPTED), 1);
    bench_wait(600 * SECOND);
    assert_int_equal(bench.sent, sent);
}

TEST(a_late_pba_from_a_single_path_lma_does_not_block_the_node)
{
    start(NODE("multipath = true"));
    answer(MH_STATUS_MULTIPATH_UNSUPPORTED);
    answer(MH_STATUS_ACCEPTED);
    await_pbu();
    prepare_pba(MH_STATUS_ACCEPTED);
    await_pbu();
    send_pba();
    await_pbu();
    answer(MH_STATUS_ACCEPTED);
    assert_state("registered");
}

TEST(turning_multipath_on_continues_the_session)
{
    start(NODE(""));
    answer(MH_STATUS_ACCEPTED);
    configure(NODE("multipath = true"));
    assert_asked(HOME);
    assert_handoff(MH_HANDOFF_SAME_INTERFACE);
}

TEST(bulk_refreshes_name_each_path_now_and_then)
{
    register_both(NODE("multipath = true bulk-refresh = true"));
    for (int i = 0; i < 4; i++) {
        await_pbu();
        assert_int_equal(path_named()->flags, MH_MULTIPATH_BULK);
        answer(MH_STATUS_ACCEPTED);
    }
    assert_int_equal(path_named()->multipath.binding_id, 2);
}

TEST(after_bulk_refreshes_a_lost_path_may_have_been_the_last_at_the_lma)
{
    for (int answered = 0; answered < 2; answered++) {
        if (answered)
            finish(NULL);
        register_both(NODE("multipath = true bulk-refresh = true"));
        set_wans(true, false);
        if (answered)
            answer(MH_STATUS_ACCEPTED);
        else
            bench_wait(7 * SECOND);
        assert_int_not_equal(bench.message.lifetime, 0);
        assert_int_equal(path_named()->multipath.binding_id, 1);
    }
}

TEST(sent_rules_follow_the_loss_of_a_path)
{
    register_both(NODE("multipath = true send-path-rules = true path-rules = {'web tcp via 2,1'}"));
    set_wans(true, false);
    assert_int_equal(bench.message.lifetime, 0);
    answer(MH_STATUS_ACCEPTED);
    assert_int_not_equal(bench.message.lifetime, 0);
    assert_non_null(mh_find(&bench.message, MH_OPTION_FLOW));
}

TEST(rules_that_no_pbu_could_carry_are_refused)
{
    struct error error;

#define RULE(name) "'" name " tcp src 2001:db8:1::/48 dst 2001:db8:2::/48 via 1,2,3,4',"
    assert_null(mag_config_load(
        "f",
        "address = '2001:db8:100::2' security = none lma home { address = '" LMA "' }\n" NODE(
            "send-path-rules = true path-rules = {" RULE("a") RULE("b") RULE("c") "'d tcp via 1'}"),
        &error));
    assert_non_null(strstr(error.text, "more than 1024 bytes"));
}

/* RFC 8278 4.4. Without the B flag it would be the end of one path. */
TEST(one_family_is_deregistered_on_every_path)
{
    struct error error;

    start(NODE("multipath = true family = dual"));
    for (int path = 0; path < 2; path++) {
        prepare_pba(MH_STATUS_ACCEPTED);
        mh_add(&pba, MH_OPTION_IPV4_REPLY)->prefix = (struct prefix){address("10.0.0.2"), 24};
        mh_add(&pba, MH_OPTION_IPV4_ROUTER)->address = address("10.0.0.1");
        send_pba();
    }
    assert_true(mag_detach(&mag, "c@example.org", NULL, FAMILY_IPV4, &error));
    assert_int_equal(bench.message.lifetime, 0);
    assert_int_equal(path_named()->flags, MH_MULTIPATH_BULK);
    assert_non_null(mh_find(&bench.message, MH_OPTION_MAG_IDENTIFIER));
    answer(MH_STATUS_ACCEPTED);
    assert_routed(AT_HOME, LMA);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(an_overtaken_refresh_ends_no_path),
        MAG_TEST(a_path_is_out_of_use_once_it_expires_though_its_next_pbu_is_not_due),
        MAG_TEST(a_further_paths_pba_with_an_altered_option_ends_the_pbus),
        MAG_TEST(a_late_pba_from_a_single_path_lma_does_not_block_the_node),
        MAG_TEST(turning_multipath_on_continues_the_session),
        MAG_TEST(bulk_refreshes_name_each_path_now_and_then),
        MAG_TEST(after_bulk_refreshes_a_lost_path_may_have_been_the_last_at_the_lma),
        MAG_TEST(sent_rules_follow_the_loss_of_a_path),
        cmocka_unit_test(rules_that_no_pbu_could_carry_are_refused),
        MAG_TEST(one_family_is_deregistered_on_every_path),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
