/* What a MAG or an operator can make an LMA hold, and the answer to one more. */
#include "daemons/lma/tests/fixture.h"

#include <stdio.h>

#include "daemons/core/transaction.h"
#include "daemons/forward/bundle.h"
#include "daemons/lma/ext/flow-mobility/flows.h"
#include "daemons/lma/ext/notification/notification.h"
#include "wire/flow.h"

#define NODE "a@example.org"

static struct error error;

static int attach(const char *node)
{
    prepare(node, MH_HANDOFF_NEW_INTERFACE, NULL);
    return send_from(MAG1);
}

TEST(a_full_cache_refuses_newcomers_and_goes_on_serving_the_others)
{
    configure("max-sessions = 2");
    assert_int_equal(attach(NODE), MH_STATUS_ACCEPTED);
    assert_int_equal(attach("b@example.org"), MH_STATUS_ACCEPTED);
    for (int i = 0; i < 100; i++)
        assert_int_equal(attach(text_format("%d@example.org", i).string),
                         MH_STATUS_INSUFFICIENT_RESOURCES);
    assert_int_equal(lma.nodes.count, 2);
    assert_int_equal(lma.pools[0].used, 2);

    prepare(NODE, MH_HANDOFF_SAME_INTERFACE, NULL);
    ask_for(FIRST);
    assert_int_equal(send_from(MAG2), MH_STATUS_ACCEPTED);
    assert_int_equal(deregister_from(MAG2), MH_STATUS_ACCEPTED);
    bench_wait(11 * SECOND);
    assert_int_equal(attach("c@example.org"), MH_STATUS_ACCEPTED);
}

TEST(a_session_has_sixteen_prefixes_at_most)
{
    configure("");
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, NULL);
    mh_remove(&pbu, MH_OPTION_HOME_PREFIX);
    for (int i = 0; i <= SESSION_MAX_PREFIXES; i++)
        mh_add(&pbu, MH_OPTION_HOME_PREFIX)->prefix =
            prefix(text_format("2001:db8:1000:%x::/64", i).string);
    assert_int_equal(send_from(MAG1), MH_STATUS_INSUFFICIENT_RESOURCES);
    assert_int_equal(lma.pools[0].used, 0);
    pbu.option_count--;
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(lma.pools[0].used, SESSION_MAX_PREFIXES);
}

TEST(a_session_has_eight_delegated_prefixes_at_most)
{
    configure("pool networks { prefix = '2001:db8:d000::/40' prefix-length = 56 delegated = dhcp }"
              "node '" NODE "' { pool = home delegation-pools = {networks} }");
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, NULL);
    for (int i = 0; i <= SESSION_MAX_DELEGATED; i++)
        mh_add_delegated_prefix(
            &pbu, (struct prefix[]){prefix(text_format("2001:db8:d000:%x00::/56", i).string)});
    assert_int_equal(send_from(MAG1), MH_STATUS_INSUFFICIENT_RESOURCES);
    assert_int_equal(lma.pools[1].used, 0);
    pbu.option_count--;
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(lma.pools[1].used, SESSION_MAX_DELEGATED);
}

TEST(a_request_for_any_prefix_of_a_dhcp_pool_gets_all_zero_back)
{
    struct prefix any = prefix_everything(false);

    configure("pool networks { prefix = '2001:db8:d000::/40' prefix-length = 56 delegated = dhcp }"
              "node '" NODE "' { pool = home delegation-pools = {networks} }");
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, NULL);
    mh_add_delegated_prefix(&pbu, &any);
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(lma.pools[1].used, 0);

    const struct mh_option *option = mh_find(&bench.message, MH_OPTION_DELEGATED_PREFIX);

    assert_non_null(option);
    assert_true(prefix_equal((struct prefix[]){mh_delegated_prefix(option)}, &any));
}

TEST(no_more_pbus_wait_for_a_node_than_it_may_have_sessions)
{
    configure("max-sessions-per-node = 2");
    assert_int_equal(attach(NODE), MH_STATUS_ACCEPTED);
    for (uint8_t technology = 1; technology <= 3; technology++) {
        prepare(NODE, MH_HANDOFF_UNKNOWN, NULL);
        mh_obtain(&pbu, MH_OPTION_TECHNOLOGY)->value = technology;
        assert_int_equal(send_from(MAG2),
                         technology <= 2 ? SILENCE : MH_STATUS_INSUFFICIENT_RESOURCES);
    }
    assert_int_equal(lma.waiters.count, 2);
}

TEST(a_rule_that_is_too_long_is_refused_and_not_cut)
{
    char words[1100];
    struct lma_rule rule;

    configure("");
    snprintf(words, sizeof(words), "%-1020s dport 1", "long via one udp");
    assert_false(lma_rule_parse(lma.config, words, &rule, &error));
    assert_contains(error.text, "1023 characters");
}

TEST(an_operator_gives_a_node_thirty_two_flows_at_most)
{
    struct lma_rule rule;

    configure("");
    assert_int_equal(attach(NODE), MH_STATUS_ACCEPTED);
    for (int i = 0; i <= FLOW_MAX_RULES; i++) {
        assert_true(lma_rule_parse(lma.config, text_format("f%d udp dport %d via one", i, i).string,
                                   &rule, &error));
        assert_int_equal(lma_flow_add(&lma, bytes_of_string(NODE), &rule, 1, &error),
                         i < FLOW_MAX_RULES);
        bench_wait(0);
    }
    assert_contains(error.text, "32");
}

TEST(a_multipath_mag_binds_thirty_two_flows_at_most)
{
    static uint8_t storage[FLOW_MAX_RULES + 1][MH_FLOW_MAX_SIZE];
    struct in6_addr node = address(IN_FIRST);
    struct selector selector;

    configure("");
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, NULL);
    mh_add(&pbu, MH_OPTION_MULTIPATH)->multipath = (struct mh_multipath){4, 1, 1};
    mh_add(&pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string("one")};
    assert_true(selector_parse("udp", &selector, &error));
    for (int i = 0; i <= FLOW_MAX_RULES; i++)
        mh_add_flow(&pbu, &WRITER_ON(storage[i]), (struct mh_flow){.id = i + 1, .priority = i + 1},
                    1, &selector);

    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);

    size_t answered = 0;

    MH_EACH_OPTION(option, &bench.message, MH_OPTION_FLOW)
        assert_int_equal(option->status,
                         answered++ < FLOW_MAX_RULES ? MH_FLOW_SUCCESS : MH_FLOW_UNSPECIFIED);
    assert_int_equal(answered, FLOW_MAX_RULES + 1);
    assert_int_equal(forward_match(bench.platform.forwarding, &node)->paths->bundle->binding_count,
                     FLOW_MAX_RULES);
}

static bool notify(void)
{
    return lma_notify_node(&lma, bytes_of_string(NODE), MH_REASON_UPDATE_PARAMETERS, 0, &error);
}

TEST(a_mag_that_never_answers_leaves_a_bounded_number_of_upns_open)
{
    configure("");
    assert_int_equal(attach(NODE), MH_STATUS_ACCEPTED);
    for (int i = 0; i < TRANSACTION_LIMIT; i++)
        assert_true(notify());
    assert_false(notify());
    assert_contains(error.text, "4096 messages are unanswered");
    bench_wait(10 * SECOND);
    assert_true(notify());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_full_cache_refuses_newcomers_and_goes_on_serving_the_others),
        LMA_TEST(a_session_has_sixteen_prefixes_at_most),
        LMA_TEST(a_session_has_eight_delegated_prefixes_at_most),
        LMA_TEST(a_request_for_any_prefix_of_a_dhcp_pool_gets_all_zero_back),
        LMA_TEST(no_more_pbus_wait_for_a_node_than_it_may_have_sessions),
        LMA_TEST(a_rule_that_is_too_long_is_refused_and_not_cut),
        LMA_TEST(an_operator_gives_a_node_thirty_two_flows_at_most),
        LMA_TEST(a_multipath_mag_binds_thirty_two_flows_at_most),
        LMA_TEST(a_mag_that_never_answers_leaves_a_bounded_number_of_upns_open),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
