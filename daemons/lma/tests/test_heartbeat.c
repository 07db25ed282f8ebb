/* What a peer's heartbeats and Binding Errors can make a daemon keep. */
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

TEST(news_of_restarts_cannot_flood_the_log)
{
    struct mh_message news;
    int count = 0;

    configure("");
    bench.platform.journal.publish = expect_provokable;
    bench.platform.journal.context = &count;
    mh_start(&news, MH_HEARTBEAT);
    news.flags = MH_HEARTBEAT_RESPONSE | MH_HEARTBEAT_UNSOLICITED;
    mh_add(&news, MH_OPTION_RESTART_COUNTER);
    lma_receive(&lma, (struct in6_addr[]){address(MAG1)}, &news);
    bench.platform.journal.publish = NULL;
    assert_int_equal(count, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(only_so_many_peers_are_remembered_to_lack_heartbeats),
        LMA_TEST(news_of_restarts_cannot_flood_the_log),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
