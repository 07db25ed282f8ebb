/* A policy store that answers later (RFC 5213 6.2). */
#include "daemons/mag/tests/fixture.h"

#include "daemons/core/tests/late_policy.h"

#define NEIGHBOUR "2001:db8:100::3"

static struct late_policy late;

static void start(void)
{
    configure("neighbour next { address = '" NEIGHBOUR "' }");
    late_policy_attach(&late, &bench.platform.policy);
}

/* Answers the one pending look-up with the profile that the file has, or with none. */
static void complete(bool known)
{
    struct policy *policy = &bench.platform.policy;
    struct policy_query *query = late_policy_oldest(policy);

    assert_int_equal(policy->pending.count, 1);
    policy_complete(query, known ? policy_from_file(policy, query->identifier) : NULL);
}

static void attach_b(void)
{
    char name[] = "b@example.org";
    struct error error;

    set_carrier(WLAN2, true);
    assert_true(mag_attach(
        &mag, &(struct mag_attachment){name, .handoff = MH_HANDOFF_SAME_INTERFACE}, &error));
    memset(name, 0, sizeof(name));
}

TEST(a_node_registers_when_its_profile_comes_and_is_looked_up_once)
{
    start();
    set_carrier(WLAN2, true);
    hear(WLAN2, 2, true);
    bench_wait(10 * SECOND);
    hear(WLAN2, 2, true);
    assert_int_equal(bench.sent, 0);
    complete(true);
    answer(MH_STATUS_ACCEPTED);
    assert_routed(AT_HOME, LMA);
    bench_wait(400 * SECOND);
    hear(WLAN2, 2, false);
    answer(MH_STATUS_ACCEPTED);
    assert_int_equal(bench_counter(COUNT_REFRESHES), 1);
    assert_int_equal(late.started, 1);
}

TEST(a_reserved_link_attaches_its_node_when_the_profile_comes)
{
    start();
    set_carrier(RADIO1, true);
    hear(RADIO1, 1, true);
    assert_int_equal(bench.sent + bench_counter(DROP_UNKNOWN_NODE), 0);
    complete(true);
    assert_state("registering");
}

TEST(an_operators_attachment_waits_with_its_arguments)
{
    start();
    attach_b();
    assert_state("none");
    complete(true);
    assert_handoff(MH_HANDOFF_SAME_INTERFACE);
    assert_string_equal(text_hex(mh_obtain(&bench.message, MH_OPTION_LINK_LAYER)->bytes).string,
                        "02:00:00:00:00:02");
}

TEST(a_link_that_a_node_waits_for_is_not_free_for_another)
{
    struct error error;

    start();
    attach_b();
    attach_b();
    assert_false(mag_attach(&mag, &(struct mag_attachment){.node = "a@example.org"}, &error));
    assert_string_equal(error.text, "no free link has carrier; name the link");
}

TEST(a_late_refusal_is_counted_and_remembered_for_a_moment)
{
    start();
    set_carrier(WLAN2, true);
    hear(WLAN2, 2, true);
    complete(false);
    hear(WLAN2, 2, true);
    assert_int_equal(bench_counter(DROP_UNKNOWN_NODE), 2);
    assert_int_equal(late.started, 1);
    bench_wait(10 * SECOND);
    assert_int_equal(mag.nodes.count + bench.sent, 0);
}

TEST(a_node_that_has_lost_carrier_meanwhile_is_not_registered)
{
    start();
    attach_b();
    set_carrier(WLAN2, false);
    complete(true);
    bench_wait(10 * SECOND);
    assert_int_equal(mag.nodes.count + bench.sent, 0);
}

TEST(a_node_that_the_operator_has_detached_meanwhile_is_not_registered)
{
    struct error error;

    start();
    attach_b();
    assert_true(mag_detach(&mag, "b@example.org", NULL, FAMILY_BOTH, &error));
    complete(true);
    assert_state("none");
}

TEST(a_look_up_outlasts_a_reload)
{
    start();
    attach_b();
    configure("");
    complete(true);
    assert_state("registering");
}

TEST(a_look_up_is_cancelled_when_the_mag_stops)
{
    start();
    attach_b();
    restart("");
    assert_int_equal(late.cancelled, 1);
}

TEST(an_hi_is_answered_as_soon_as_the_profile_has_come)
{
    struct in6_addr neighbour = address(NEIGHBOUR);
    struct mh_message hi;

    start();
    bench.platform.forwarding->changed = NULL; /* in a handover, a prefix is on no link */
    mh_start(&hi, MH_HANDOVER_INITIATE);
    hi.flags = MH_HI_PROXY;
    mh_add_nai(&hi, bytes_of_string("b@example.org"));
    mh_add(&hi, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
    mag_receive(&mag, &neighbour, &hi);
    mag_receive(&mag, &neighbour, &hi);
    assert_int_equal(bench.sent, 0);
    complete(true);
    assert_int_equal(bench.sent, 1);
    assert_int_equal(bench.message.status, MH_HACK_CONTEXT_ACCEPTED);
    assert_state("expected");
}

TEST(a_node_on_a_link_is_looked_up_again_when_the_store_gives_up)
{
    start();
    set_carrier(WLAN2, true);
    hear(WLAN2, 2, true);
    policy_give_up(late_policy_oldest(&bench.platform.policy));
    assert_int_equal(bench.sent, 0);
    complete(true);
    assert_state("registering");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_node_registers_when_its_profile_comes_and_is_looked_up_once),
        MAG_TEST(a_reserved_link_attaches_its_node_when_the_profile_comes),
        MAG_TEST(an_operators_attachment_waits_with_its_arguments),
        MAG_TEST(a_link_that_a_node_waits_for_is_not_free_for_another),
        MAG_TEST(a_late_refusal_is_counted_and_remembered_for_a_moment),
        MAG_TEST(a_node_that_has_lost_carrier_meanwhile_is_not_registered),
        MAG_TEST(a_node_that_the_operator_has_detached_meanwhile_is_not_registered),
        MAG_TEST(a_look_up_outlasts_a_reload),
        MAG_TEST(a_look_up_is_cancelled_when_the_mag_stops),
        MAG_TEST(a_node_on_a_link_is_looked_up_again_when_the_store_gives_up),
        MAG_TEST(an_hi_is_answered_as_soon_as_the_profile_has_come),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
