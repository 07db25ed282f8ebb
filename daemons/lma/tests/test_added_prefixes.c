/* RFC 7864 3.1: a prefix of one interface is also assigned to another that is attached already. */
#include "daemons/lma/tests/fixture.h"

#include "daemons/lma/ext/flow-mobility/addition.h"
#include "daemons/lma/ext/revocation/revocation.h"

#define NODE "a@example.org"
#define THIRD "2001:db8:1000:2::/64"
#define IN_THIRD "2001:db8:1000:2::9"
#define OLD_SET FIRST " " SECOND_PREFIX
#define NEW_SET OLD_SET " " THIRD
#define HYBRID(more)                                           \
    "mag three { address = '" MAG3 "' flow-mobility = draft }" \
    "node '" NODE "' { pool = home prefix-count = 2 shared-prefixes = 1 " more " }"

static struct error error;

static void attach(const char *mag, const char *link_layer)
{
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, link_layer);
    assert_int_equal(send_from(mag), 0);
}

static void attach_both(const char *settings, const char *first_mag)
{
    configure(settings);
    attach(first_mag, "radio1");
    attach(MAG2, "radio2");
    assert_granted(FIRST " " THIRD);
    bench_wait(0);
}

static bool share(const char *text, uint8_t binding_id)
{
    bool taken = lma_share_prefix(&lma, bytes_of_string(NODE), (struct prefix[]){prefix(text)},
                                  &(struct lma_target){.binding_id = binding_id}, 1, &error);

    bench_wait(0);
    return taken;
}

static int refresh_first(bool with_new_prefix)
{
    prepare(NODE, MH_HANDOFF_UNCHANGED, "radio1");
    ask_for(FIRST);
    mh_add(&pbu, MH_OPTION_HOME_PREFIX)->prefix = prefix(SECOND_PREFIX);
    if (with_new_prefix)
        mh_add(&pbu, MH_OPTION_HOME_PREFIX)->prefix = prefix(THIRD);
    return send_from(MAG1);
}

TEST(an_fmi_gives_the_prefix_on_link_and_packets_follow_its_fma)
{
    attach_both(HYBRID(""), MAG1);
    assert_true(share(THIRD, 1));
    assert_int_equal(bench.message.reason, MH_REASON_FLOW_MOBILITY);
    assert_granted(THIRD);
    assert_int_equal(mh_find(&bench.message, MH_OPTION_HOME_PREFIX)->flags, 0);
    assert_routed(IN_THIRD, MAG2);
    reply(0);
    assert_told("done");
    assert_routed(IN_THIRD, MAG1);
    assert_int_equal(restart(HYBRID("")), STORE_WHOLE);
    assert_int_equal(refresh_first(true), 0);
    assert_granted(NEW_SET);
}

TEST(a_session_that_has_only_the_added_prefix_left_can_be_refreshed)
{
    attach_both(HYBRID(""), MAG1);
    assert_true(share(THIRD, 1));
    reply(0);
    for (int i = 0; i < 2; i++) {
        struct prefix revoked = prefix(i ? FIRST : SECOND_PREFIX);

        assert_true(lma_revoke_node(&lma, bytes_of_string(NODE), &revoked, 1, &error));
        bench_wait(30 * SECOND);
    }
    prepare(NODE, MH_HANDOFF_UNCHANGED, "radio1");
    ask_for(THIRD);
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(THIRD);
}

TEST(a_draft_mag_gets_the_whole_set_in_a_upn)
{
    attach_both(HYBRID(""), MAG3);
    assert_true(share(THIRD, 1));
    assert_int_equal(bench.message.reason, MH_REASON_UPDATE_PARAMETERS);
    assert_granted(NEW_SET);
    reply(0);
    assert_routed(IN_THIRD, MAG3);
}

TEST(a_pbu_may_have_either_set_until_one_has_had_the_new)
{
    attach_both(HYBRID(""), MAG1);
    share(THIRD, 1);
    for (int i = 0; i < 3; i++) {
        assert_int_equal(refresh_first(i == 2), 0);
        assert_granted(NEW_SET);
    }
    assert_told("done");
    assert_int_equal(refresh_first(false), MH_STATUS_PREFIX_SET_MISMATCH);
}

TEST(a_refusal_changes_nothing_and_after_silence_the_pba_carries_the_prefix)
{
    attach_both(HYBRID(""), MAG1);
    share(THIRD, 1);
    reply(MH_UPA_UNSPECIFIED);
    assert_contains(bench.conclusion.string, "refuses");
    assert_int_equal(refresh_first(false), 0);
    assert_granted(OLD_SET);
    share(THIRD, 1);
    bench_wait(5 * SECOND);
    assert_contains(bench.conclusion.string, "next PBA");
    assert_routed(IN_THIRD, MAG2);
    assert_int_equal(refresh_first(true), 0);
    assert_routed(IN_THIRD, MAG1);
}

TEST(what_cannot_be_shared_is_refused_with_the_reason)
{
    attach_both(HYBRID(""), MAG1);
    assert_false(share("2001:db8:1000:9::/64", 1));
    assert_contains(error.text, "no HNP of the node");
    assert_false(share("192.0.2.7/32", 1));
    assert_contains(error.text, "only an IPv6 HNP");
    assert_false(share(FIRST, 1));
    assert_contains(error.text, "already");
    assert_false(share(THIRD, 3));
    assert_contains(error.text, "not attached");
    attach(MAG2, "radio3");
    assert_false(share(THIRD, 3));
    assert_contains(error.text, "another interface");
}

TEST(the_profile_shares_each_new_prefix_and_a_returning_interface_adds_none)
{
    attach_both(HYBRID("share-new-prefixes = true"), MAG1);
    assert_granted(THIRD);
    reply(0);
    deregister_from(MAG2);
    bench_wait(20 * SECOND);
    assert_routed(IN_THIRD, MAG1);
    attach(MAG2, "radio2");
    assert_granted(FIRST " " THIRD);
    assert_int_equal(lma.pools[0].used, 3);
}

TEST(a_prefix_model_that_cannot_work_is_refused)
{
    static const char *const cases[][3] = {
        {"rfc7864", "share-new-prefixes = true", "needs the hybrid model"},
        {"off", "share-new-prefixes = true prefix-count = 2 shared-prefixes = 1", "mobility off"},
        {"off", "flow-control = node", "mobility off"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct text text = text_format("address = '2001:db8:100::1' security = none "
                                       "pool home { prefix = '2001:db8:1000::/40' }"
                                       "mag one { address = '" MAG1 "' flow-mobility = %s }"
                                       "node a { pool = home %s }",
                                       cases[i][0], cases[i][1]);

        assert_null(lma_config_load("lma.conf", text.string, &error));
        assert_contains(error.text, cases[i][2]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(an_fmi_gives_the_prefix_on_link_and_packets_follow_its_fma),
        LMA_TEST(a_session_that_has_only_the_added_prefix_left_can_be_refreshed),
        LMA_TEST(a_draft_mag_gets_the_whole_set_in_a_upn),
        LMA_TEST(a_pbu_may_have_either_set_until_one_has_had_the_new),
        LMA_TEST(a_refusal_changes_nothing_and_after_silence_the_pba_carries_the_prefix),
        LMA_TEST(what_cannot_be_shared_is_refused_with_the_reason),
        LMA_TEST(the_profile_shares_each_new_prefix_and_a_returning_interface_adds_none),
        cmocka_unit_test(a_prefix_model_that_cannot_work_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
