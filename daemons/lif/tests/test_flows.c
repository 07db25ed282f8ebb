/* Which radio a flow's uplink takes. */
#include "daemons/lif/rules.h"
#include "daemons/lif/tests/node.h"

#define NODE_DECIDES "flow-control = node\n"

static struct error error;

static void start_attached(const char *settings, const char *second_prefix)
{
    node_start(settings);
    attach(WLAN, PREFIX_A);
    attach(WWAN, second_prefix);
}

static bool add(const char *text)
{
    struct lif_rule_words words;

    return lif_rule_parse(text, &words, &error) && lif_rule_add(&lif, &words, &error);
}

TEST(a_new_flow_leaves_where_its_prefix_was_advertised)
{
    start_attached("", PREFIX_B);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    assert_int_equal(uplink(HOST_B, 1), WWAN);

    /* After a handover the prefix is expected again, until an advertisement says otherwise. */
    set_carrier(WWAN, false);
    assert_int_equal(uplink(HOST_B, 1), WLAN);
    set_carrier(WWAN, true);
    assert_int_equal(uplink(HOST_B, 1), WWAN);
    attach(WWAN, "2001:db8:d::/64");
    assert_int_equal(uplink(HOST_B, 1), WLAN);
}

TEST(a_shared_prefix_takes_the_first_radio_that_has_a_router)
{
    start_attached("", PREFIX_A);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    set_carrier(WLAN, true);
    assert_int_equal(uplink(HOST_A, 1), WWAN);
    attach(WLAN, PREFIX_A);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
}

TEST(the_uplink_follows_every_move_however_quick_and_other_flows_stay)
{
    struct random random = random_from_seed(7847);

    start_attached("", PREFIX_B);
    downlink(WWAN, HOST_A, 2);
    for (int i = 0; i < 300; i++) {
        enum radio_set radio = random_below(&random, 2) ? WLAN : WWAN;

        node_wait((nanoseconds)random_below(&random, 300) * MILLISECOND);
        downlink(radio, HOST_A, 1);
        assert_int_equal(uplink(HOST_A, 1), radio);
        assert_int_equal(uplink(HOST_A, 2), WWAN);
        assert_int_equal(uplink(HOST_A, 3), WLAN);
    }
}

TEST(a_late_packet_does_not_leave_the_flow_on_the_old_radio)
{
    start_attached("", PREFIX_B);
    downlink(WLAN, HOST_A, 1);
    downlink(WWAN, HOST_A, 1);
    node_wait(249 * MILLISECOND);
    downlink(WLAN, HOST_A, 1);
    node_wait(250 * MILLISECOND);
    assert_int_equal(uplink(HOST_A, 1), WWAN);
}

TEST(a_quick_move_back_stays_if_the_downlink_goes_on)
{
    start_attached("", PREFIX_B);
    downlink(WWAN, HOST_A, 1);
    downlink(WLAN, HOST_A, 1);
    for (int i = 0; i < 4; i++) {
        downlink(WWAN, HOST_A, 1);
        node_wait(100 * MILLISECOND);
        assert_int_equal(uplink(HOST_A, 1), WWAN);
    }
    node_wait(10 * SECOND);
    assert_int_equal(uplink(HOST_A, 1), WWAN);
}

TEST(flows_fall_back_at_once_from_a_radio_that_is_lost)
{
    struct nd_station router = usual_router();

    start_attached("", PREFIX_A);
    downlink(WWAN, HOST_A, 1);
    downlink(WWAN, HOST_A, 2);
    downlink(WLAN, HOST_A, 2);
    downlink(WWAN, HOST_A, 2);
    set_carrier(WWAN, false);
    downlink(WWAN, HOST_A, 3); /* it had been waiting in the socket */
    for (int port = 1; port <= 3; port++)
        assert_int_equal(uplink(HOST_A, port), WLAN);

    attach(WWAN, PREFIX_A);
    downlink(WWAN, HOST_A, 1);
    radio_hears(WWAN, advertisement_frame(&router, PREFIX_A, 0, 1460));
    assert_int_equal(uplink(HOST_A, 1), WLAN);

    set_carrier(WLAN, false);
    set_carrier(WWAN, false);
    assert_int_equal(uplink(HOST_A, 1), NOWHERE);
    assert_int_equal(lif.platform->journal.counters[DROP_NO_RADIO], 1);
}

TEST(the_table_keeps_the_most_recent_flows_for_a_time)
{
    start_attached("max-flows = 3  flow-timeout = 10s", PREFIX_A);
    for (int port = 2; port <= 100; port++) {
        downlink(WWAN, HOST_A, 1);
        downlink(WWAN, HOST_A, port);
    }
    for (int port = 1; port <= 100; port++)
        assert_int_equal(uplink(HOST_A, port), port == 1 || port >= 99 ? WWAN : WLAN);
    assert_int_equal(lif.platform->journal.counters[COUNT_FLOWS_EVICTED], 97);
    node_wait(10 * SECOND - 1);
    assert_int_equal(uplink(HOST_A, 1), WWAN);
    node_wait(1);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    assert_int_equal(lif.flows.count, 0);
}

TEST(the_two_never_both_decide)
{
    start_attached("", PREFIX_A);
    assert_false(add("all any via wwan0"));
    assert_contains(error.text, "the LMA decides");
    downlink(WWAN, HOST_A, 1);

    node_reload(NODE_DECIDES);
    downlink(WWAN, HOST_A, 1);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    assert_true(add("all any via wwan0"));
    assert_int_equal(uplink(HOST_A, 1), WWAN);

    node_reload("");
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    assert_int_equal(lif.rule_count, 0);
}

TEST(rules_describe_the_downlink_and_the_lowest_number_wins)
{
    start_attached(NODE_DECIDES, PREFIX_A);
    assert_true(add("wide udp src " CN " sport 7 dport 10-20 via wwan0"));
    assert_true(add("late dport 15 via wlan0"));
    assert_true(add("early dport 16 via wlan0 priority 9"));
    assert_true(add("equal dport 17 via wlan0 priority 10"));
    for (int port = 9; port <= 21; port++)
        assert_int_equal(uplink(HOST_A, port), port < 10 || port > 20 || port == 16 ? WLAN : WWAN);

    assert_true(lif_rule_move(&lif, "early", "wwan0", &error));
    assert_true(lif_rule_delete(&lif, "wide", &error));
    assert_int_equal(uplink(HOST_A, 16), WWAN);
    assert_int_equal(uplink(HOST_A, 10), WLAN);
}

TEST(a_rule_rests_until_its_radio_has_a_router_again)
{
    start_attached(NODE_DECIDES "flows = {\"all any via wwan0\"}", PREFIX_A);
    set_carrier(WWAN, false);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    set_carrier(WWAN, true);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
    attach(WWAN, PREFIX_A);
    assert_int_equal(uplink(HOST_A, 1), WWAN);
    assert_int_equal(lif.rules[0].packets_out, 1);
}

TEST(a_reload_replaces_the_files_rules_and_keeps_the_operators)
{
    start_attached(NODE_DECIDES "flows = {\"old dport 1 via wwan0\"}", PREFIX_A);
    assert_true(add("own dport 2 via wwan0"));
    assert_true(add("taken dport 3 via wwan0"));
    node_reload(NODE_DECIDES "flows = {\"taken dport 4 via wwan0\"}");
    for (int port = 1; port <= 4; port++)
        assert_int_equal(uplink(HOST_A, port), port % 2 ? WLAN : WWAN);

    while (add(text_format("rule%zu udp via wlan0", lif.rule_count).string))
        continue;
    assert_contains(error.text, "room for 256");
    node_reload(NODE_DECIDES "flows = {\"a dport 5 via wwan0\", \"b dport 6 via wwan0\"}");
    assert_int_equal(lif.rule_count, LIF_MAX_RULES);
    assert_int_equal(uplink(HOST_A, 5), WWAN);
}

TEST(a_faulty_command_changes_nothing)
{
    static const char *const faults[][2] = {
        {"one udp via wlan0", "already a flow 'one'"},
        {"two udp via eth0", "no radio 'eth0'; there are: wlan0 wwan0"},
        {"two udp via wlan0 priority 0", "from 1 to 65535"},
        {"two via wlan0", "needs a name, a selector"},
        {"two udp wlan0", "needs a name, a selector"},
        {"two upd via wlan0", "'upd'"},
    };

    start_attached(NODE_DECIDES "flows = {\"one any via wwan0\"}", PREFIX_A);
    for (size_t i = 0; i < ARRAY_LENGTH(faults); i++) {
        assert_false(add(faults[i][0]));
        assert_contains(error.text, faults[i][1]);
    }
    assert_false(add(text_format("%064d udp via wlan0", 0).string));
    assert_false(lif_rule_move(&lif, "one", "eth0", &error));
    assert_false(lif_rule_delete(&lif, "two", &error));
    assert_int_equal(lif.rule_count, 1);
    assert_int_equal(uplink(HOST_A, 1), WWAN);
}

TEST(a_faulty_file_is_refused_with_its_line)
{
    static const char *const faults[][2] = {
        {"max-flows = 1", "radios"},
        {"radios = {}", "lif.conf:1: an empty list"},
        {"\nradios = {a, a}", "lif.conf:2: 'radios' names a twice"},
        {"radios = {lif0}", "its own radio"},
        {"radios = {\"../all\"}", "not an interface name"},
        {"radios = {a}\nflow-control = both", "lif.conf:2:"},
        {"radios = {a}\nflows = {\"x udp via a\"}", "lif.conf:2: flow 'x': the LMA decides"},
        {"radios = {a}\n" NODE_DECIDES "flows = {\"x udp via b\"}",
         "lif.conf:3: flow 'x': there is no radio"},
        {"radios = {a}\n" NODE_DECIDES "flows = {\"x udp via a\", \"x tcp via a\"}", "two flows"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(faults); i++) {
        assert_null(lif_config_load("lif.conf", faults[i][0], &error));
        assert_contains(error.text, faults[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_flow_leaves_where_its_prefix_was_advertised),
        cmocka_unit_test(a_shared_prefix_takes_the_first_radio_that_has_a_router),
        cmocka_unit_test(the_uplink_follows_every_move_however_quick_and_other_flows_stay),
        cmocka_unit_test(a_late_packet_does_not_leave_the_flow_on_the_old_radio),
        cmocka_unit_test(a_quick_move_back_stays_if_the_downlink_goes_on),
        cmocka_unit_test(flows_fall_back_at_once_from_a_radio_that_is_lost),
        cmocka_unit_test(the_table_keeps_the_most_recent_flows_for_a_time),
        cmocka_unit_test(the_two_never_both_decide),
        cmocka_unit_test(rules_describe_the_downlink_and_the_lowest_number_wins),
        cmocka_unit_test(a_rule_rests_until_its_radio_has_a_router_again),
        cmocka_unit_test(a_reload_replaces_the_files_rules_and_keeps_the_operators),
        cmocka_unit_test(a_faulty_command_changes_nothing),
        cmocka_unit_test(a_faulty_file_is_refused_with_its_line),
    };

    return cmocka_run_group_tests(tests, NULL, node_end);
}
