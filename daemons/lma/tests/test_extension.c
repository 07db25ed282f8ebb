/*
 * An extension that is added with one row. It counts the accepted PBUs of each session and node,
 * has a setting of its own, and stores its counts. This file takes the place of extensions.c.
 */
#include "daemons/lma/tests/fixture.h"

#define NODE "a@example.org"
#define LIMITED "node '" NODE "' { pool = home max-pbus = 2 }"

static struct lma_extension quota;
const struct lma_extension *const lma_extensions[] = {&quota, NULL};
const struct lma_extension *const lma_unnamed_parts[] = {NULL};

static const struct setting node_settings[] = {
    {"max-pbus", &setting_number, 0, "100", .maximum = 100},
    {0},
};
static struct config_part node_part = {"node", sizeof(unsigned), .settings = node_settings};

static uint8_t *count_in(struct lma_extension_state **states)
{
    return lma_extension_state_obtain(states, &quota, sizeof(uint8_t));
}

static uint8_t check_pbu(const struct lma_pbu *received)
{
    const unsigned *most = config_part_of(&received->profile->item, &node_part);

    return received->node && *count_in(&received->node->extension_states) >= *most
               ? MH_STATUS_PROHIBITED
               : MH_STATUS_ACCEPTED;
}

static void accepted(const struct lma_pbu *received, struct lma_session *session)
{
    (void)received;
    ++*count_in(&session->extension_states);
    ++*count_in(&session->node->extension_states);
}

static void store_count(struct lma_extension_state *states, struct writer *record)
{
    const uint8_t *count = lma_extension_state(states, &quota);

    if (count)
        write_u8(record, *count);
}

static void store(const struct lma_session *session, struct writer *record)
{
    store_count(session->extension_states, record);
}

static void store_node(const struct lma_node *node, struct writer *record)
{
    store_count(node->extension_states, record);
}

static void restore(struct lma_session *session, struct reader *record)
{
    *count_in(&session->extension_states) = read_u8(record);
}

static void restore_node(struct lma_node *node, struct reader *record)
{
    *count_in(&node->extension_states) = read_u8(record);
}

static void restore_nothing(struct lma_session *session, struct reader *record)
{
    (void)session;
    (void)record;
}

static int install(void **state)
{
    (void)state;
    quota = (struct lma_extension){
        .name = "quota",
        .settings = {&node_part},
        .check_pbu = check_pbu,
        .accepted = accepted,
        .store = store,
        .restore = restore,
        .store_node = store_node,
        .restore_node = restore_node,
    };
    return 0;
}

static int attach(const char *link_layer, const char *mag)
{
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, link_layer);
    return send_from(mag);
}

static struct lma_session *session_with(uint8_t binding_id)
{
    return lma_session_with_id(lma_node_find(&lma, bytes_of_string(NODE)), binding_id);
}

TEST(its_setting_is_read_and_follows_a_reload)
{
    configure(LIMITED);
    assert_int_equal(attach("one", MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(send_from(MAG1), MH_STATUS_PROHIBITED);
    configure("");
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
}

TEST(its_state_returns_to_the_node_and_to_each_session)
{
    configure("");
    attach("one", MAG1);
    attach("two", MAG2);
    send_from(MAG2);
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_int_equal(*count_in(&session_with(1)->extension_states), 1);
    assert_int_equal(*count_in(&session_with(2)->extension_states), 2);
    assert_int_equal(*count_in(&session_with(1)->node->extension_states), 3);
}

TEST(a_record_from_before_the_extension_opens)
{
    quota = (struct lma_extension){.settings = {&node_part}};
    configure("");
    attach("one", MAG1);
    install(NULL);
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_null(session_with(1)->extension_states);
}

TEST(the_part_of_an_unknown_extension_is_skipped_and_reported)
{
    configure("");
    attach("one", MAG1);
    store_settle(&bench.platform.store);
    quota.name = "another";
    assert_int_equal(restart(""), STORE_REDUCED);
    assert_null(session_with(1)->extension_states);
    assert_routed(IN_FIRST, MAG1);
}

TEST(a_part_that_is_not_read_to_its_end_makes_the_record_unreadable)
{
    configure("");
    attach("one", MAG1);
    quota.restore = restore_nothing;
    assert_int_equal(restart(""), STORE_UNREADABLE);
}

#define QUOTA_TEST(name) cmocka_unit_test_setup_teardown(name, install, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        QUOTA_TEST(its_setting_is_read_and_follows_a_reload),
        QUOTA_TEST(its_state_returns_to_the_node_and_to_each_session),
        QUOTA_TEST(a_record_from_before_the_extension_opens),
        QUOTA_TEST(the_part_of_an_unknown_extension_is_skipped_and_reported),
        QUOTA_TEST(a_part_that_is_not_read_to_its_end_makes_the_record_unreadable),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
