/* What is true while a reload, a global revocation or a MAG's restart is worked off in slices. */
#include "daemons/lma/tests/fixture.h"

#include "daemons/lma/base/sweep.h"
#include "daemons/lma/ext/revocation/revocation.h"

#define SLICE_TIME SECOND
#define NO_POOL "node 'n*@example.org' { enabled = false }"

enum {
    NODES = 40
};

static size_t records_written;

static struct text name_of(size_t node)
{
    return text_format("n%zu@example.org", node);
}

static struct text prefix_of_node(size_t node)
{
    return text_format("2001:db8:1000:%zx::/64", node);
}

static int attach(const char *name, const char *mag)
{
    static struct text kept;

    kept = text_format("%s", name);
    prepare(kept.string, MH_HANDOFF_NEW_INTERFACE, NULL);
    pbu.lifetime = 900;
    return send_from(mag);
}

static int refresh(size_t node)
{
    static struct text name;

    name = name_of(node);
    prepare(name.string, MH_HANDOFF_UNCHANGED, NULL);
    pbu.lifetime = 900;
    ask_for(prefix_of_node(node).string);
    return send_from(MAG1);
}

/* A slice visits one node at most, and the clock must be moved for the next. */
static void fill(const char *settings)
{
    configure(settings);
    for (size_t node = 0; node < NODES; node++)
        assert_int_equal(attach(name_of(node).string, MAG1), MH_STATUS_ACCEPTED);
    bench_wait(10 * SECOND);
    bench.platform.slices.size = 1;
    bench.platform.slices.pause = SLICE_TIME;
}

static void await_sweeps(void)
{
    while (lma.sweeps.all.count)
        bench_wait(SLICE_TIME);
}

static void await_new_configuration(void)
{
    while (lma.next.config)
        bench_wait(SLICE_TIME);
}

static void count_record(struct store *store, struct bytes key, struct bytes value)
{
    (void)store;
    (void)key;
    (void)value;
    records_written++;
}

TEST(a_reload_writes_only_the_nodes_that_it_changes)
{
    fill("");
    store_settle(&bench.platform.store);
    bench.platform.store.put = count_record;
    configure("node '*@elsewhere.org' { pool = home }");
    await_sweeps();
    store_settle(&bench.platform.store);
    assert_int_equal(records_written, 0);
    configure("node 'n7@example.org' { enabled = false }");
    await_sweeps();
    assert_int_equal(records_written, 1);
    assert_int_equal(lma.sessions.count, NODES - 1);
}

TEST(no_prefix_is_lost_or_given_twice_at_any_moment_of_a_reload)
{
    size_t added = 0;

    fill("");
    configure("");
    for (; lma.is_reloading; added++) {
        assert_int_equal(refresh(added % NODES), MH_STATUS_ACCEPTED);
        prepare("thief@example.org", MH_HANDOFF_NEW_INTERFACE, NULL);
        ask_for(prefix_of_node((added + NODES / 2) % NODES).string);
        assert_int_equal(send_from(MAG2), MH_STATUS_PREFIX_NOT_AUTHORIZED);
        assert_int_equal(attach(text_format("new%zu@example.org", added).string, MAG2), 0);
        assert_int_equal(prefixes_held(), NODES + added + 1);
        assert_int_equal(lma.pools->used, NODES + added + 1);
        assert_int_equal(lma.peers[0].sessions, NODES);
        assert_int_equal(lma.peers[1].sessions, added + 1);
        bench_wait(4 * SLICE_TIME);
    }
    assert_true(added > NODES / 4);
}

TEST(a_pbu_meets_the_new_configuration_before_its_node_has_had_its_turn)
{
    fill("");
    configure(NO_POOL);
    await_new_configuration();
    assert_int_equal(lma.sessions.count, NODES);
    assert_int_equal(refresh(3), MH_STATUS_PROXY_NOT_ENABLED);
    assert_int_equal(lma.sessions.count, NODES - 1);
    prepare("heir@example.org", MH_HANDOFF_NEW_INTERFACE, NULL);
    pbu.lifetime = 900;
    ask_for(prefix_of_node(4).string);
    assert_int_equal(send_from(MAG2), MH_STATUS_ACCEPTED);
    await_sweeps();
    assert_int_equal(lma.sessions.count, 1);
    assert_routed("2001:db8:1000:4::1", MAG2);
}

TEST(a_crash_in_a_reload_leaves_the_rest_to_the_start)
{
    fill("");
    configure(NO_POOL);
    while (lma.sessions.count > NODES / 2)
        bench_wait(SLICE_TIME);
    assert_int_equal(restart(NO_POOL), STORE_REDUCED);
    assert_int_equal(lma.sessions.count, 0);
}

TEST(the_operator_is_answered_when_the_last_session_of_a_mag_is_gone)
{
    struct error error;

    fill("");
    assert_true(
        lma_revoke_mag(&lma, config_find(&lma.config->mags, "one"), (struct bytes){0}, 1, &error));
    reply(MH_BRA_SUCCESS);
    assert_true(lma.sessions.count > NODES / 2);
    assert_int_equal(refresh(5), MH_STATUS_ACCEPTED); /* a new session, since the BRA has come */
    assert_int_equal(attach("late@example.org", MAG1), MH_STATUS_ACCEPTED);
    assert_told("");
    await_sweeps();
    assert_told("done");
    assert_int_equal(lma.sessions.count, 2);
    assert_int_equal(bench_counter(COUNT_REVOCATIONS), NODES);
}

TEST(a_refresh_is_refused_from_the_moment_that_a_global_bri_leaves)
{
    struct error error;

    fill("");
    assert_true(lma_revoke_mag(&lma, config_find(&lma.config->mags, "one"),
                               bytes_of_string("@example.org"), 1, &error));
    for (size_t node = 0; node < NODES; node++)
        assert_int_equal(refresh(node), MH_STATUS_PROHIBITED);
}

static void announce_restart(uint32_t counter)
{
    struct in6_addr mag = address(MAG1);
    struct mh_message response;

    mh_start(&response, MH_HEARTBEAT);
    response.flags = MH_HEARTBEAT_RESPONSE | MH_HEARTBEAT_UNSOLICITED;
    mh_add(&response, MH_OPTION_RESTART_COUNTER)->counter = counter;
    lma_receive(&lma, &mag, &response);
}

TEST(what_a_restarted_mag_registers_again_stays)
{
    fill("");
    for (uint32_t counter = 1; counter < 10; counter++)
        announce_restart(counter);
    assert_int_equal(lma.sweeps.all.count, 1);
    assert_true(lma.peers[0].sessions > NODES / 2);
    assert_int_equal(refresh(8), MH_STATUS_ACCEPTED);
    configure("");
    await_sweeps();
    assert_int_equal(lma.peers[0].sessions, 1);
    assert_routed("2001:db8:1000:8::1", MAG1);
}

TEST(no_node_is_missed_when_the_numbers_of_the_sweeps_wrap)
{
    fill("");
    for (uint32_t counter = 1; counter <= UINT16_MAX + 1; counter++)
        announce_restart(counter);
    await_sweeps();
    assert_int_equal(lma.peers[0].sessions, 0);
}

TEST(a_stop_finishes_the_sweeps)
{
    fill("");
    announce_restart(1);
    lma_sweeps_finish(&lma);
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_int_equal(lma.peers[0].sessions, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_reload_writes_only_the_nodes_that_it_changes),
        LMA_TEST(no_prefix_is_lost_or_given_twice_at_any_moment_of_a_reload),
        LMA_TEST(a_pbu_meets_the_new_configuration_before_its_node_has_had_its_turn),
        LMA_TEST(a_crash_in_a_reload_leaves_the_rest_to_the_start),
        LMA_TEST(the_operator_is_answered_when_the_last_session_of_a_mag_is_gone),
        LMA_TEST(a_refresh_is_refused_from_the_moment_that_a_global_bri_leaves),
        LMA_TEST(what_a_restarted_mag_registers_again_stays),
        LMA_TEST(no_node_is_missed_when_the_numbers_of_the_sweeps_wrap),
        LMA_TEST(a_stop_finishes_the_sweeps),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
