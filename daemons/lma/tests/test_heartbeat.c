/* What a peer's heartbeats and Binding Errors can make a daemon keep or give up. */
#include "daemons/lma/tests/fixture.h"

static struct in6_addr peer_number(unsigned number)
{
    return address(text_format("2001:db8:9::%x", number).string);
}

/* A path that is held until the peer has refused a heartbeat. */
static void be_refused_by(unsigned number)
{
    struct in6_addr peer = peer_number(number);
    struct heartbeat *held = NULL;

    heartbeat_follow(&bench.platform, &held, &in6addr_any, &peer);
    bench_wait(SECOND);
    heartbeat_take_error(&bench.platform, &peer);
    heartbeat_follow(&bench.platform, &held, NULL, NULL);
}

TEST(only_so_many_peers_are_remembered_to_lack_heartbeats)
{
    configure("");
    heartbeat_configure(&bench.platform, &(struct heartbeat_parameters){.interval = SECOND});
    for (unsigned i = 0; i < 2 * HEARTBEAT_MAX_REMEMBERED; i++)
        be_refused_by(i);
    assert_int_equal(bench.platform.heartbeats.peers.count, HEARTBEAT_MAX_REMEMBERED);
    bench.sent = 0;
    be_refused_by(0);
    be_refused_by(0);
    assert_int_equal(bench.sent, 0);
}

static void expect_provokable(void *count, const struct journal_event *event)
{
    assert_true(event->provokable);
    ++*(int *)count;
}

static void hear_of_restart(void)
{
    struct mh_message news;

    mh_start(&news, MH_HEARTBEAT);
    news.flags = MH_HEARTBEAT_RESPONSE | MH_HEARTBEAT_UNSOLICITED;
    mh_add(&news, MH_OPTION_RESTART_COUNTER);
    lma_receive(&lma, (struct in6_addr[]){address(MAG1)}, &news);
}

TEST(news_of_restarts_cannot_flood_the_log)
{
    int count = 0;

    configure("");
    bench.platform.journal.publish = expect_provokable;
    bench.platform.journal.context = &count;
    hear_of_restart();
    bench.platform.journal.publish = NULL;
    assert_int_equal(count, 1);
}

/* A binding of 100 s, and news of its MAG's restart when it has the given age. */
static void lose_binding_after(nanoseconds age)
{
    configure("");
    prepare("a@example.org", MH_HANDOFF_NEW_INTERFACE, NULL);
    pbu.lifetime = 25;
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    bench_wait(age);
    hear_of_restart();
    assert_null(forward_match(bench.platform.forwarding, (struct in6_addr[]){address(IN_FIRST)}));
}

TEST(a_binding_from_before_a_restart_is_deleted_after_the_usual_delay)
{
    lose_binding_after(6 * SECOND);
    bench_wait(10 * SECOND);
    assert_int_equal(prefixes_held(), 0);
}

TEST(a_binding_that_may_have_overtaken_the_news_keeps_its_prefix_for_its_lifetime)
{
    lose_binding_after(2 * SECOND);
    bench_wait(97 * SECOND);
    assert_int_equal(prefixes_held(), 1);
    bench_wait(2 * SECOND);
    assert_int_equal(prefixes_held(), 0);
}

TEST(it_keeps_the_prefix_over_a_restart_of_the_lma_too)
{
    lose_binding_after(2 * SECOND);
    assert_int_equal(restart(""), STORE_WHOLE);
    bench_wait(97 * SECOND);
    assert_int_equal(prefixes_held(), 1);
    bench_wait(4 * SECOND);
    assert_int_equal(prefixes_held(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(only_so_many_peers_are_remembered_to_lack_heartbeats),
        LMA_TEST(news_of_restarts_cannot_flood_the_log),
        LMA_TEST(a_binding_from_before_a_restart_is_deleted_after_the_usual_delay),
        LMA_TEST(a_binding_that_may_have_overtaken_the_news_keeps_its_prefix_for_its_lifetime),
        LMA_TEST(it_keeps_the_prefix_over_a_restart_of_the_lma_too),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
