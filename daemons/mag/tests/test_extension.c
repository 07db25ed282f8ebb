/*
 * An extension that is added with one row. It counts the accepting PBAs of each session, and stores
 * the count. This file takes the place of extensions.c.
 */
#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/ext/delegation/delegation.h"

#define NODE "a@example.org"

enum {
    LMA_OFFSET = 25, /* of the LMA's address in a session */
    PART_SIZE = 13,  /* the name with its size 7, the session 1, the size 4, the count 1 */
};

static struct mag_extension tally;
const struct mag_extension *const mag_extensions[] = {&tally, &mag_delegation_extension, NULL};
const struct mag_extension *const mag_unnamed_parts[] = {&mag_delegation_extension, NULL};

static uint8_t *count_of(const struct mag_session *session)
{
    return mag_session_state(session, &tally);
}

static void accepted(struct mag_session *session, const struct mh_message *message)
{
    (void)message;
    ++*count_of(session);
}

static void store(const struct mag_session *session, struct writer *record)
{
    if (*count_of(session))
        write_u8(record, *count_of(session));
}

static void restore(struct mag_session *session, struct reader *record)
{
    *count_of(session) = read_u8(record);
}

static void restore_nothing(struct mag_session *session, struct reader *record)
{
    (void)session;
    (void)record;
}

static int install(void **state)
{
    (void)state;
    tally = (struct mag_extension){
        .name = "tally",
        .state_size[MAG_SCOPE_SESSION] = sizeof(uint8_t),
        .accepted = accepted,
        .store = store,
        .restore = restore,
    };
    return 0;
}

static void attach(void)
{
    configure("");
    set_carrier(RADIO1, true);
    hear(RADIO1, 1, true);
    answer(0);
    assert_state("registered");
}

static struct mag_session *oldest(void)
{
    assert_non_null(mag.sessions.first);
    return LIST_ITEM(mag.sessions.first, struct mag_session, in_mag);
}

static struct mag_session *newest(void)
{
    assert_non_null(mag.sessions.last);
    return LIST_ITEM(mag.sessions.last, struct mag_session, in_mag);
}

/* The node gets two sessions, with the counts 1 and 7. */
static void attach_twice(void)
{
    attach();

    struct mag_session *second = mag_session_new(oldest()->node);

    second->known_to_lma = true;
    second->lma = address(LMA);
    *count_of(second) = 7;
    store_note_change(&bench.platform.store, &second->node->by_name);
}

static uint8_t copy[512];

static size_t copy_record(void)
{
    struct bytes record = bench_record(NODE);

    assert_true(record.size > 0 && record.size <= sizeof(copy));
    memcpy(copy, record.data, record.size);
    return record.size;
}

/* Starts a MAG whose only record is the beginning of `copy`. */
static enum store_outcome start_with_copy(size_t size)
{
    assert_int_equal(finish(NULL), 0);
    configure("");
    bench_crash();
    return mag_restore(&mag, bytes_of_string(NODE), (struct bytes){copy, size});
}

TEST(its_state_returns_to_each_session)
{
    attach_twice();
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_int_equal(*count_of(oldest()), 1);
    assert_int_equal(*count_of(newest()), 7);
}

TEST(a_record_from_before_the_extension_opens)
{
    tally.store = NULL;
    attach();
    store_settle(&bench.platform.store);
    install(NULL);
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_int_equal(*count_of(oldest()), 0);
}

TEST(an_extension_that_stores_nothing_leaves_the_record_as_it_was)
{
    tally.store = NULL;
    attach();

    size_t size = copy_record();

    install(NULL);
    *count_of(oldest()) = 0;
    store_note_change(&bench.platform.store, &oldest()->node->by_name);
    assert_int_equal(bench_record(NODE).size, size);
    assert_memory_equal(bench_record(NODE).data, copy, size);
}

TEST(the_part_of_an_unknown_extension_is_skipped_and_reported)
{
    attach();
    store_settle(&bench.platform.store);
    tally.name = "another";
    assert_int_equal(restart(""), STORE_REDUCED);
    assert_int_equal(*count_of(oldest()), 0);
    set_carrier(RADIO1, true);
    mag_restored(&mag);
    assert_asked(HOME);
}

TEST(the_part_of_a_session_whose_lma_is_gone_reaches_no_other_session)
{
    attach_twice();

    size_t size = copy_record();

    copy[LMA_OFFSET] ^= 1;
    assert_int_equal(start_with_copy(size), STORE_REDUCED);
    assert_int_equal(mag.sessions.count, 1);
    assert_int_equal(*count_of(oldest()), 7);
}

TEST(a_part_that_is_not_read_to_its_end_makes_the_record_unreadable)
{
    attach();
    tally.restore = restore_nothing;
    assert_int_equal(restart(""), STORE_UNREADABLE);
}

TEST(a_part_that_is_cut_off_or_names_no_session_makes_the_record_unreadable)
{
    attach();

    size_t size = copy_record();

    for (size_t missing = 1; missing < PART_SIZE + sizeof(uint32_t); missing++)
        assert_int_equal(start_with_copy(size - missing), STORE_UNREADABLE);
    assert_int_equal(start_with_copy(size), STORE_WHOLE);
    copy[size - 6] = 2; /* the part's session */
    assert_int_equal(start_with_copy(size), STORE_UNREADABLE);
}

#define TALLY_TEST(name) cmocka_unit_test_setup_teardown(name, install, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TALLY_TEST(its_state_returns_to_each_session),
        TALLY_TEST(a_record_from_before_the_extension_opens),
        TALLY_TEST(an_extension_that_stores_nothing_leaves_the_record_as_it_was),
        TALLY_TEST(the_part_of_an_unknown_extension_is_skipped_and_reported),
        TALLY_TEST(the_part_of_a_session_whose_lma_is_gone_reaches_no_other_session),
        TALLY_TEST(a_part_that_is_not_read_to_its_end_makes_the_record_unreadable),
        TALLY_TEST(a_part_that_is_cut_off_or_names_no_session_makes_the_record_unreadable),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
