#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/ext/multipath/multipath.h"
#include "wire/flow.h"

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

TEST(a_path_that_a_retransmission_may_have_overwritten_is_registered_again)
{
    start(NODE("multipath = true"));
    prepare_pba(MH_STATUS_ACCEPTED);
    await_pbu();
    assert_int_equal(path_named()->multipath.binding_id, 2);
    assert_int_equal(path_named()->flags, MH_MULTIPATH_OVERWRITE);
    send_pba();
    assert_state("registered");
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 4); /* one more for each path */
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

TEST(a_lost_path_may_have_been_the_last_at_the_lma)
{
    for (int round = 0; round < 4; round++) {
        bool answered = round % 2, bulk = round / 2;

        if (round)
            finish(NULL);
        register_both(bulk ? NODE("multipath = true bulk-refresh = true")
                           : NODE("multipath = true"));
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

TEST(status_152_on_a_further_path_ends_the_nodes_service)
{
    start(NODE("multipath = true"));
    answer(MH_STATUS_ACCEPTED);
    answer(MH_STATUS_PROXY_NOT_ENABLED);
    assert_state("rejected");
    assert_routed(AT_HOME, "none");

    size_t sent = bench.sent;

    bench_wait(3600 * SECOND);
    assert_int_equal(bench.sent, sent);
}

TEST(a_lost_prefix_on_a_further_path_has_the_session_refreshed)
{
    start(NODE("multipath = true"));
    answer(MH_STATUS_ACCEPTED);
    answer(MH_STATUS_PREFIX_NOT_AUTHORIZED);
    assert_state("refreshing");
    assert_int_equal(path_named()->multipath.binding_id, 1);
}

#define SENT_RULES NODE("multipath = true send-path-rules = true path-rules = {'web tcp via 1,2'}")

/* Accepts the last PBU, and gives the copy of its first flow this status. */
static void prepare_pba_with_flows(uint8_t status)
{
    prepare_pba(MH_STATUS_ACCEPTED);
    mh_remove(&pba, MH_OPTION_FLOW);
    MH_EACH_OPTION(flow, &bench.message, MH_OPTION_FLOW) {
        *mh_add(&pba, MH_OPTION_FLOW) =
            (struct mh_option){MH_OPTION_FLOW, .status = status, .flow = flow->flow};
        status = MH_FLOW_SUCCESS;
    }
}

TEST(a_pba_of_any_path_brings_off_link_prefixes_beside_our_own_flows)
{
    static const char *const prefixes[] = {"2001:db8:a::/64", "2001:db8:b::/64"};
    struct selector selector;
    struct error error;
    uint8_t storage[64];

    assert_true(selector_parse("udp dport 5000", &selector, &error));
    start(SENT_RULES);
    for (size_t i = 0; i < ARRAY_LENGTH(prefixes); i++) {
        struct prefix off_link = prefix(prefixes[i]);

        prepare_pba_with_flows(MH_FLOW_SUCCESS);
        *mh_add(&pba, MH_OPTION_HOME_PREFIX) =
            (struct mh_option){MH_OPTION_HOME_PREFIX, MH_PREFIX_OFF_LINK, .prefix = off_link};
        mh_add_flow(&pba, &WRITER_ON(storage), (struct mh_flow){.id = 1, .priority = 1}, 1,
                    &selector);
        send_pba();

        const struct forward_entry *entry = forward_find(&bench.forwarding, &off_link);

        assert_non_null(entry);
        assert_int_equal(entry->steering->rule_count, 1);
    }
    assert_int_equal(bench_counter(COUNT_PATH_RULES_REFUSED), 0);
}

TEST(a_refused_or_skipped_flow_is_counted_once)
{
    start(SENT_RULES);
    for (int path = 0; path < 2; path++) {
        prepare_pba_with_flows(MH_FLOW_PROHIBITED);
        send_pba();
        assert_int_equal(bench_counter(COUNT_PATH_RULES_REFUSED), 1);
    }
    await_pbu();
    prepare_pba(MH_STATUS_ACCEPTED);
    mh_remove(&pba, MH_OPTION_FLOW);
    send_pba();
    assert_int_equal(bench_counter(COUNT_PATH_RULES_REFUSED), 3);
}

TEST(a_path_whose_bid_the_lma_lacks_is_registered_again)
{
    start(SENT_RULES);
    prepare_pba_with_flows(MH_FLOW_SUCCESS);
    send_pba();
    prepare_pba_with_flows(MH_FLOW_NO_BID);
    send_pba();
    assert_int_equal(path_named()->multipath.binding_id, 1);
}

TEST(the_identifier_is_sent_in_its_configured_subtype)
{
    struct error error;

    start(NODE("multipath = true") " identifier = '00101987654' identifier-type = imsi");

    struct mh_identifier sent = mh_obtain(&bench.message, MH_OPTION_MAG_IDENTIFIER)->identifier;

    assert_int_equal(sent.subtype, 3);
    assert_string_equal(text_hex(sent.value).string, "00:10:19:87:65:4f");
    assert_null(mag_config_load("f",
                                "address = '2001:db8:100::2' security = none identifier = '02:00' "
                                "identifier-type = eui-48 lma home { address = '" LMA "' }",
                                &error));
    assert_non_null(strstr(error.text, "6 bytes"));
}

/* The first uplink is an IPv4 one in UDP. */
static void start_over_udp(void)
{
    struct in6_addr addresses[MAX_WANS][2] = {{[1] = address("10.0.0.2")},
                                              {address("2001:db8:9::2")}};

    configure_lma("ipv4-address = '192.0.2.1'",
                  "wan one { technology = 802.11 label = 1 transport = ipv4 encapsulation = udp }\n"
                  "wan two { technology = e-utran label = 2 } max-update-rate = 100\n"
                  "access wlan2 { technology = 802.3 node = 'c@example.org' }\n"
                  "node 'c@example.org' { logical = true multipath = true }");
    mag_wans_changed(&mag, addresses);
    set_carrier(WLAN2, true);
    assert_string_equal(
        address_text(&mh_obtain(&bench.message, MH_OPTION_IPV4_CARE_OF)->address).string,
        "10.0.0.2");
}

TEST(a_first_path_that_is_refused_for_its_nat_yields_to_the_next)
{
    start_over_udp();
    prepare_pba(MH_STATUS_PROHIBITED);
    mh_add(&pba, MH_OPTION_NAT_DETECTION);
    send_pba();
    assert_int_equal(path_named()->multipath.binding_id, 2);
    answer(MH_STATUS_ACCEPTED);
    assert_state("registered");
}

TEST(keepalives_go_at_the_lmas_interval_and_a_pbu_follows_unanswered_ones)
{
    struct in6_addr local = address("10.0.0.2"), lma = address("192.0.2.1");
    uint8_t storage[8];

    start_over_udp();
    prepare_pba(MH_STATUS_ACCEPTED);
    *mh_add(&pba, MH_OPTION_NAT_DETECTION) =
        (struct mh_option){MH_OPTION_NAT_DETECTION, MH_NAT_FORCE_UDP, .counter = 15};
    heartbeat_add_cookie(&pba, &WRITER_ON(storage), 0x0102030405060708);
    send_pba();
    answer(MH_STATUS_ACCEPTED);
    assert_string_equal(text_hex(bench.datagram).string, "00:3b:00:08:01:02:03:04:05:06:07:08");
    assert_true(nat_take_keepalive(&bench.platform, &local, &lma, 5437, bench.datagram));
    bench_wait(15 * SECOND - 1);
    assert_int_equal(bench.datagrams, 1);
    bench_wait(1);
    assert_int_equal(bench.datagrams, 2);
    assert_int_equal(bench.message.type, MH_HEARTBEAT);
    assert_int_equal(nat_read_cookie(&bench.message), 0x0102030405060708);
    bench_wait(3 * SECOND);
    assert_int_equal(bench.message.type, MH_BINDING_UPDATE);
    assert_int_equal(path_named()->multipath.binding_id, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(an_overtaken_refresh_ends_no_path),
        MAG_TEST(a_path_is_out_of_use_once_it_expires_though_its_next_pbu_is_not_due),
        MAG_TEST(a_further_paths_pba_with_an_altered_option_ends_the_pbus),
        MAG_TEST(a_late_pba_from_a_single_path_lma_does_not_block_the_node),
        MAG_TEST(a_path_that_a_retransmission_may_have_overwritten_is_registered_again),
        MAG_TEST(turning_multipath_on_continues_the_session),
        MAG_TEST(bulk_refreshes_name_each_path_now_and_then),
        MAG_TEST(a_lost_path_may_have_been_the_last_at_the_lma),
        MAG_TEST(sent_rules_follow_the_loss_of_a_path),
        cmocka_unit_test(rules_that_no_pbu_could_carry_are_refused),
        MAG_TEST(one_family_is_deregistered_on_every_path),
        MAG_TEST(status_152_on_a_further_path_ends_the_nodes_service),
        MAG_TEST(a_lost_prefix_on_a_further_path_has_the_session_refreshed),
        MAG_TEST(a_pba_of_any_path_brings_off_link_prefixes_beside_our_own_flows),
        MAG_TEST(a_refused_or_skipped_flow_is_counted_once),
        MAG_TEST(a_path_whose_bid_the_lma_lacks_is_registered_again),
        MAG_TEST(the_identifier_is_sent_in_its_configured_subtype),
        MAG_TEST(a_first_path_that_is_refused_for_its_nat_yields_to_the_next),
        MAG_TEST(keepalives_go_at_the_lmas_interval_and_a_pbu_follows_unanswered_ones),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
