/* The `bindings` file, with a core whose nodes are only a name and a number. */
#include "daemons/core/tests/bench.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemons/os/store/file.h"

enum {
    NODES = 600
};

static struct node {
    struct table_link by_name;
    char name[8];
    uint32_t number; /* 0 while it does not exist */
} nodes[NODES];

static struct table table;
static struct store_file file;
static struct error error;
static struct text folder, path, old_path;
static bool complete, stays_incomplete;

static void describe(const struct table_link *link, struct writer *record)
{
    write_u32(record, CONTAINER_OF(link, const struct node, by_name)->number);
}

static void set(size_t index, uint32_t number)
{
    struct node *node = &nodes[index];

    snprintf(node->name, sizeof(node->name), "%u", (unsigned)index % NODES);
    if (number && !node->number)
        table_insert(&table, &node->by_name, node->name, strlen(node->name));
    if (!number && node->number) {
        store_note_removal(&bench.platform.store, &node->by_name);
        table_remove(&table, &node->by_name);
    }
    node->number = number;
    if (number)
        store_note_change(&bench.platform.store, &node->by_name);
    store_file_commit(&file);
}

static enum store_outcome restore(void *core, struct bytes key, struct bytes value)
{
    struct reader record = reader_on(value);
    struct node *node = &nodes[strtoul(text_escape(key).string, NULL, 10)];

    (void)core;
    memcpy(node->name, key.data, key.size);
    node->number = read_u32(&record);
    table_insert(&table, &node->by_name, node->name, key.size);
    return STORE_WHOLE;
}

static bool start(void)
{
    memset(nodes, 0, sizeof(nodes));
    table_free(&table);
    bench.platform.store = (struct store){&table, describe, .put = NULL};
    file = (struct store_file){.platform = &bench.platform, .role = ROLE_LMA};
    if (!store_file_load(&file, folder.string, restore, NULL, &complete, &error))
        return false;
    complete &= store_file_reopen(&file);
    store_file_start(&file, &stays_incomplete);
    return true;
}

/* Nothing more is written. */
static void kill_it(void)
{
    bench.platform.store.put = NULL;
    store_file_close(&file);
}

static int make_folder(void **state)
{
    (void)state;
    bench_start();
    folder = text_format("%s/pmip-store-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    if (!mkdtemp(folder.string))
        return -1;
    path = text_format("%s/bindings", folder.string);
    old_path = text_format("%s.old", path.string);
    return !start();
}

static int remove_folder(void **state)
{
    (void)state;
    kill_it();
    table_free(&table);
    bench_finish();
    unlink(path.string);
    unlink(old_path.string);
    unlink(text_format("%s.new", path.string).string);
    return rmdir(folder.string);
}

static struct bytes read_file(void)
{
    static uint8_t buffer[4096];
    FILE *stream = fopen(path.string, "rb");
    size_t size = fread(buffer, 1, sizeof(buffer), stream);

    fclose(stream);
    return (struct bytes){buffer, size};
}

static void write_file(const uint8_t *bytes, size_t size)
{
    FILE *stream = fopen(path.string, "wb");

    fwrite(bytes, 1, size, stream);
    assert_int_equal(fclose(stream), 0);
}

TEST(only_a_file_of_this_boot_or_of_a_clean_stop_is_complete)
{
    uint8_t bytes[STORE_HEADER_SIZE];

    assert_false(complete);
    kill_it();
    memcpy(bytes, read_file().data, sizeof(bytes));
    assert_true(start() && complete);
    store_file_close(&file);
    assert_true(start() && complete);
    kill_it();
    bytes[STORE_BOOT_OFFSET] ^= 1;
    write_file(bytes, sizeof(bytes));
    assert_true(start());
    assert_false(complete);
}

TEST(a_write_that_is_torn_anywhere_costs_only_its_record)
{
    const size_t record_size = STORE_RECORD_OVERHEAD + 1 + 4;
    uint8_t bytes[256];

    for (uint32_t number = 1; number <= 3; number++)
        set(0, number);
    kill_it();

    size_t whole = read_file().size;

    memcpy(bytes, read_file().data, whole);
    for (size_t size = STORE_HEADER_SIZE; size <= whole; size++) {
        write_file(bytes, size);
        assert_true(start());
        assert_int_equal(complete, (size - STORE_HEADER_SIZE) % record_size == 0);
        assert_int_equal(nodes[0].number, (size - STORE_HEADER_SIZE) / record_size);
        set(1, 7);
        kill_it();
        assert_true(start());
        assert_int_equal(nodes[1].number, 7);
        kill_it();
    }
}

TEST(damage_before_the_last_record_is_named_and_the_file_is_left_alone)
{
    uint8_t bytes[256];

    set(0, 1);
    set(1, 2);

    size_t last = file.size;

    set(2, 3);
    kill_it();

    struct bytes sound = read_file();

    sound.data = memcpy(bytes, sound.data, sound.size);

    for (size_t offset = 0; offset < last; offset++) {
        if (offset >= STORE_BOOT_OFFSET && offset < STORE_HEADER_SIZE)
            continue;
        bytes[offset] ^= 0x40;
        write_file(bytes, sound.size);
        assert_false(start());
        assert_contains(error.text, path.string);
        if (offset >= STORE_HEADER_SIZE)
            assert_contains(error.text, "is damaged at offset");
        store_file_close(&file);
        assert_true(bytes_equal(read_file(), sound));
        bytes[offset] ^= 0x40;
    }
}

static void flip_bit(size_t offset)
{
    uint8_t bytes[256];
    struct bytes content = read_file();

    memcpy(bytes, content.data, content.size);
    bytes[offset] ^= 1;
    write_file(bytes, content.size);
}

TEST(after_a_clean_stop_even_the_last_record_must_be_sound)
{
    set(0, 1);
    store_file_close(&file);
    flip_bit(STORE_HEADER_SIZE + 7);
    assert_false(start());
    assert_contains(error.text, "is damaged at offset 48");
}

TEST(after_a_power_cut_the_records_behind_a_hole_are_kept)
{
    set(0, 1);
    set(1, 2);
    kill_it();
    flip_bit(STORE_BOOT_OFFSET);
    flip_bit(STORE_HEADER_SIZE + 7);
    assert_true(start() && !complete);
    kill_it();
    assert_true(start() && complete);
    assert_int_equal(nodes[0].number, 0);
    assert_int_equal(nodes[1].number, 2);
}

/* The Restart Counter is raised between the two steps, and that can fail. */
TEST(a_load_alone_does_not_hide_what_was_missing)
{
    kill_it();
    unlink(path.string);
    assert_true(store_file_load(&file, folder.string, restore, NULL, &complete, &error));
    store_file_close(&file);
    assert_true(start() && !complete);
}

TEST(either_half_of_a_rewrite_alone_is_not_complete)
{
    for (int half = 0; half < 2; half++) {
        while (!file.has_old)
            set(0, 1);
        kill_it();
        assert_int_equal(unlink(half ? path.string : old_path.string), 0);
        assert_true(start() && !complete);
    }
}

/* It crashes at random moments, so also in the middle of rewrites. */
TEST(rewrites_bound_the_file_and_lose_nothing)
{
    struct random random = random_from_seed(5213);
    uint32_t expected[NODES] = {0};
    size_t most_records = 0, crashes_in_rewrite = 0;

    for (uint32_t round = 1; round < 30000; round++) {
        size_t index = random_below(&random, NODES);

        set(index, expected[index] = random_below(&random, 8) ? round : 0);
        bench_wait(50 * MICROSECOND);
        most_records = file.records > most_records ? file.records : most_records;
        while (file.background.running && file.has_old && access(old_path.string, F_OK) == 0)
            sched_yield();
        if (random_below(&random, timer_running(&file.rewrite) ? 8 : 3000))
            continue;
        crashes_in_rewrite += timer_running(&file.rewrite);
        kill_it();
        assert_true(start() && complete);
        for (size_t i = 0; i < NODES; i++)
            assert_int_equal(nodes[i].number, expected[i]);
    }
    assert_true(crashes_in_rewrite > 0);
    assert_uint_in_range(most_records, NODES, 10000);
}

static void limit_files_to(rlim_t size)
{
    struct rlimit limit;

    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = size < limit.rlim_max ? size : limit.rlim_max;
    signal(SIGXFSZ, SIG_IGN);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &limit), 0);
}

static void await_repair(void)
{
    while (bench.platform.store.full) {
        bench_wait(10 * MILLISECOND);
        sched_yield();
    }
}

TEST(what_a_failed_write_has_lost_is_made_up_for)
{
    set(0, 1);
    set(1, 1);
    limit_files_to(file.size + 5);
    set(0, 0);
    set(1, 2);
    limit_files_to(RLIM_INFINITY);
    assert_true(bench.platform.store.full);
    assert_int_equal(bench_counter(COUNT_STORE_FAILURES), 2);
    await_repair();
    kill_it();
    assert_true(start() && complete);
    assert_int_equal(nodes[0].number, 0);
    assert_int_equal(nodes[1].number, 2);
}

TEST(a_file_with_a_gap_is_not_complete)
{
    set(0, 1);
    limit_files_to(file.size);
    set(0, 2);
    limit_files_to(RLIM_INFINITY);
    kill_it();
    assert_true(start());
    assert_false(complete);
    assert_int_equal(nodes[0].number, 1);
}

TEST(a_start_that_cannot_write_serves_and_writes_later)
{
    for (int clean = 0; clean < 2; clean++) {
        set(0, 1);
        store_file_close(&file);
        if (!clean)
            assert_int_equal(truncate(path.string, (off_t)read_file().size + 3), 0);
        if (!clean)
            flip_bit(STORE_BOOT_OFFSET);
        limit_files_to(0);

        bool started = start();

        set(1, 5);
        bench_wait(3 * SECOND);
        limit_files_to(RLIM_INFINITY);
        assert_true(started && !complete && bench.platform.store.full);
        assert_int_equal(nodes[0].number, 1);
        await_repair();
        kill_it();
        assert_true(start() && complete);
        assert_int_equal(nodes[1].number, 5);
        set(1, 0);
    }
}

TEST(the_file_stays_incomplete_while_the_restart_counter_is_unsaved)
{
    set(0, 1);
    kill_it();
    stays_incomplete = true;
    assert_true(start() && complete);
    for (int run = 0; run < 2; run++) {
        assert_false(bench.platform.store.full);
        store_file_close(&file);
        assert_true(start() && !complete);
    }
    stays_incomplete = false;
    store_file_close(&file);
    assert_true(start() && complete);
    assert_int_equal(nodes[0].number, 1);
}

TEST(a_repair_works_in_slices_and_keeps_what_changes_meanwhile)
{
    for (size_t i = 0; i < NODES; i++)
        set(i, 1);
    limit_files_to(file.size);
    set(0, 2);
    limit_files_to(RLIM_INFINITY);
    while (!file.position)
        bench_wait(100 * MICROSECOND);
    assert_uint_in_range(file.records, 1, NODES - 1);
    for (size_t i = 1; i < NODES; i++)
        set(i, i % 2 ? 3 : 0);
    await_repair();
    kill_it();
    assert_true(start() && complete);
    for (size_t i = 1; i < NODES; i++)
        assert_int_equal(nodes[i].number, i % 2 ? 3 : 0);
}

#define STORE_TEST(name) cmocka_unit_test_setup_teardown(name, make_folder, remove_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(only_a_file_of_this_boot_or_of_a_clean_stop_is_complete),
        STORE_TEST(a_write_that_is_torn_anywhere_costs_only_its_record),
        STORE_TEST(damage_before_the_last_record_is_named_and_the_file_is_left_alone),
        STORE_TEST(after_a_clean_stop_even_the_last_record_must_be_sound),
        STORE_TEST(after_a_power_cut_the_records_behind_a_hole_are_kept),
        STORE_TEST(a_load_alone_does_not_hide_what_was_missing),
        STORE_TEST(either_half_of_a_rewrite_alone_is_not_complete),
        STORE_TEST(rewrites_bound_the_file_and_lose_nothing),
        STORE_TEST(what_a_failed_write_has_lost_is_made_up_for),
        STORE_TEST(a_file_with_a_gap_is_not_complete),
        STORE_TEST(a_start_that_cannot_write_serves_and_writes_later),
        STORE_TEST(the_file_stays_incomplete_while_the_restart_counter_is_unsaved),
        STORE_TEST(a_repair_works_in_slices_and_keeps_what_changes_meanwhile),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
