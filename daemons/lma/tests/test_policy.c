/* PBUs at an LMA whose policy store answers late. */
#include "daemons/lma/tests/fixture.h"

#include "daemons/core/tests/late_policy.h"
#include "daemons/lma/base/profile.h"

#define NODE "a@example.org"
/* Settings for a back end to hand out. The title matches no node of these tests. */
#define GUEST "node guest { pool = home prefix-count = 2 }"

static struct late_policy late;
static size_t freed;

static void configure_late(const char *settings)
{
    configure(settings);
    late_policy_attach(&late, &bench.platform.policy);
    freed = 0;
}

static struct policy_query *oldest_query(void)
{
    struct policy_query *query = late_policy_oldest(&bench.platform.policy);

    assert_non_null(query);
    return query;
}

static void answer_from_file(void)
{
    late_policy_answer(oldest_query());
}

static int attach(const char *node, const char *mag)
{
    prepare(node, MH_HANDOFF_NEW_INTERFACE, "one");
    return send_from(mag);
}

TEST(a_pbu_is_answered_when_its_profile_comes_and_a_refresh_needs_no_look_up)
{
    configure_late("");
    assert_int_equal(attach(NODE, MAG1), SILENCE);
    assert_int_equal(lma.nodes.count, 0);
    bench_wait(5 * SECOND); /* far beyond TimestampValidityWindow */
    answer_from_file();
    assert_int_equal(bench.sent, 1);
    assert_int_equal(bench.message.status, MH_STATUS_ACCEPTED);
    assert_granted(FIRST);
    assert_routed(IN_FIRST, MAG1);

    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(late.started, 1);
}

TEST(a_timestamp_that_was_outside_the_window_on_arrival_is_still_refused)
{
    configure_late("");
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, NULL);
    mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp =
        mh_timestamp_from_time(timers_time_of_day(&bench.platform.timers) + SECOND);
    assert_int_equal(send_as_is(MAG1), SILENCE);
    bench_wait(SECOND);
    answer_from_file();
    assert_int_equal(bench.message.status, MH_STATUS_TIMESTAMP_MISMATCH);
}

TEST(a_late_answer_without_a_profile_rejects_the_pbu)
{
    configure_late("");
    assert_int_equal(attach(NODE, MAG1), SILENCE);
    policy_complete(oldest_query(), NULL);
    assert_int_equal(bench.message.status, MH_STATUS_NOT_LMA_FOR_NODE);
    assert_int_equal(lma.nodes.count, 0);
}

TEST(the_pbus_of_a_node_share_a_look_up_and_keep_their_order)
{
    configure_late("");
    assert_int_equal(attach(NODE, MAG1), SILENCE);
    prepare(NODE, MH_HANDOFF_SAME_INTERFACE, "one");
    assert_int_equal(send_from(MAG2), SILENCE);
    assert_int_equal(late.started, 1);
    answer_from_file();
    assert_int_equal(bench_counter(COUNT_PBU_ACCEPTED), 2);
    assert_int_equal(bench_counter(COUNT_HANDOVERS), 1);
    assert_routed(IN_FIRST, MAG2);
}

TEST(an_unknown_mag_causes_no_look_up)
{
    configure_late("");
    assert_int_equal(attach(NODE, MAG3), MH_STATUS_MAG_NOT_AUTHORIZED);
    assert_int_equal(late.started, 0);
}

TEST(a_pbu_that_waits_through_a_reload_meets_the_new_configuration)
{
    configure_late("mag three { address = '" MAG3 "' }");
    assert_int_equal(attach(NODE, MAG3), SILENCE);
    configure("");
    answer_from_file();
    assert_int_equal(bench.message.status, MH_STATUS_MAG_NOT_AUTHORIZED);
}

static void free_profile(struct policy_profile *profile)
{
    (void)profile;
    freed++;
}

TEST(a_profile_from_outside_the_file_lasts_as_long_as_its_node)
{
    configure_late(GUEST);

    struct policy_profile profile = {config_find(&lma.config->profiles, "guest"), .references = 1,
                                     .free = free_profile};

    assert_int_equal(attach("guest@elsewhere.example", MAG1), SILENCE);
    policy_complete(oldest_query(), &profile);
    assert_granted(FIRST " " SECOND_PREFIX);
    assert_int_equal(deregister_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(freed, 0);
    bench_wait(11 * SECOND);
    assert_int_equal(freed, 1);
}

TEST(a_silent_store_holds_a_bounded_number_of_pbus)
{
    configure_late("");
    for (int i = 0; i < LMA_MAX_PBUS_WITHOUT_PROFILE; i++)
        assert_int_equal(attach(text_format("%d@example.org", i).string, MAG1), SILENCE);
    assert_int_equal(attach("1@example.org", MAG1), MH_STATUS_INSUFFICIENT_RESOURCES);
    assert_int_equal(attach(NODE, MAG1), MH_STATUS_INSUFFICIENT_RESOURCES);
    assert_int_equal(late.started, LMA_MAX_PBUS_WITHOUT_PROFILE);
    answer_from_file();
    assert_int_equal(attach(NODE, MAG1), SILENCE);

    restart("");
    assert_int_equal(late.cancelled, LMA_MAX_PBUS_WITHOUT_PROFILE);
}

TEST(one_node_cannot_fill_the_queue_and_its_latest_pbu_is_answered)
{
    configure_late("");
    assert_int_equal(attach(NODE, MAG1), SILENCE);
    for (int i = 0; i < LMA_MAX_PBUS_WITHOUT_PROFILE; i++)
        assert_int_equal(send_from(MAG1), SILENCE);

    uint16_t latest = pbu.sequence;

    assert_int_equal(attach("b@example.org", MAG1), SILENCE);
    answer_from_file();
    assert_int_equal(bench.sent, LMA_MAX_PBUS_PER_LOOKUP);
    assert_int_equal(bench.message.sequence, latest);
    assert_int_equal(bench_counter(DROP_SUPERSEDED),
                     1 + LMA_MAX_PBUS_WITHOUT_PROFILE - LMA_MAX_PBUS_PER_LOOKUP);
}

TEST(a_cached_node_that_has_lost_its_profile_keeps_the_one_that_comes_late)
{
    const char *visitor = "visitor@elsewhere.example";

    configure_late("node '*@elsewhere.example' { pool = home }");
    assert_int_equal(attach(visitor, MAG1), SILENCE);
    answer_from_file();
    prepare(visitor, MH_HANDOFF_UNKNOWN, "two");
    assert_int_equal(send_from(MAG2), SILENCE);
    configure(GUEST); /* The session ends, but the waiting PBU keeps the node. */

    struct policy_profile profile = {config_find(&lma.config->profiles, "guest"), .references = 1,
                                     .free = free_profile};

    prepare(visitor, MH_HANDOFF_NEW_INTERFACE, "one");
    mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp =
        mh_timestamp_from_time(timers_time_of_day(&bench.platform.timers) + MILLISECOND);
    assert_int_equal(send_as_is(MAG1), SILENCE);
    assert_int_equal(lma.nodes.count, 1);
    policy_complete(oldest_query(), &profile);
    assert_int_equal(bench.message.status, MH_STATUS_ACCEPTED);
    assert_int_equal(freed, 0);
    bench_wait(600 * SECOND);
    assert_int_equal(freed, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_pbu_is_answered_when_its_profile_comes_and_a_refresh_needs_no_look_up),
        LMA_TEST(a_timestamp_that_was_outside_the_window_on_arrival_is_still_refused),
        LMA_TEST(a_late_answer_without_a_profile_rejects_the_pbu),
        LMA_TEST(the_pbus_of_a_node_share_a_look_up_and_keep_their_order),
        LMA_TEST(an_unknown_mag_causes_no_look_up),
        LMA_TEST(a_pbu_that_waits_through_a_reload_meets_the_new_configuration),
        LMA_TEST(a_profile_from_outside_the_file_lasts_as_long_as_its_node),
        LMA_TEST(a_silent_store_holds_a_bounded_number_of_pbus),
        LMA_TEST(one_node_cannot_fill_the_queue_and_its_latest_pbu_is_answered),
        LMA_TEST(a_cached_node_that_has_lost_its_profile_keeps_the_one_that_comes_late),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
