/* The list of peers in the state folder. */
#include "daemons/core/tests/bench.h"

#include <jansson.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemons/os/store/restart.h"

enum {
    PEERS = 300
};

static struct restart_record record;
static struct heartbeat *held[PEERS];
static struct text folder;

static void peers_changed(struct platform *platform, const struct in6_addr *added)
{
    (void)platform;
    restart_note_peers(&record, added);
}

static struct text name_of(size_t peer)
{
    return text_format("2001:db8::%zx", peer + 1);
}

static void follow(size_t peer, bool follows)
{
    struct in6_addr address;

    assert_true(address_parse(name_of(peer).string, &address));
    heartbeat_follow(&bench.platform, &held[peer], &in6addr_any, follows ? &address : NULL);
}

static void assert_listed(size_t first, size_t count)
{
    json_t *content = json_load_file(record.peers_path, 0, NULL);
    const json_t *peers = json_object_get(content, "peers");

    assert_int_equal(json_array_size(peers), count);
    for (size_t i = 0; i < count; i++)
        assert_string_equal(json_string_value(json_array_get(peers, i)), name_of(first + i).string);
    json_decref(content);
}

static struct stat file_status(void)
{
    struct stat status;

    assert_int_equal(stat(record.peers_path, &status), 0);
    return status;
}

static void limit_files_to(rlim_t size)
{
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){size, RLIM_INFINITY}), 0);
}

static int start(void **state)
{
    struct error error;

    (void)state;
    bench_start();
    folder = text_format("%s/restart-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    assert_non_null(mkdtemp(folder.string));
    bench.platform.heartbeats.peers_changed = peers_changed;
    assert_true(restart_open(&record, &bench.platform, folder.string, true, &error));
    return 0;
}

static int stop(void **state)
{
    (void)state;
    restart_close(&record);
    for (size_t peer = 0; peer < PEERS; peer++)
        follow(peer, false);
    bench_finish();
    unlink(text_format("%s/peers.json", folder.string).string);
    unlink(text_format("%s/heartbeat.json", folder.string).string);
    return rmdir(folder.string);
}

TEST(a_new_peer_is_added_at_once_and_without_a_new_file)
{
    follow(0, true);

    ino_t first_file = file_status().st_ino;

    for (size_t peer = 1; peer < PEERS; peer++) {
        follow(peer, true);
        assert_int_equal(file_status().st_ino, first_file);
    }
    follow(PEERS - 1, false);
    follow(PEERS - 1, true);
    follow(0, false);
    assert_listed(0, PEERS);
    bench_wait(61 * SECOND);
    assert_listed(1, PEERS - 1);
}

TEST(a_peer_that_finds_no_room_spoils_nothing_and_is_added_later)
{
    follow(0, true);
    limit_files_to((rlim_t)file_status().st_size + 3);
    follow(1, true);
    follow(2, true);
    limit_files_to(RLIM_INFINITY);
    assert_listed(0, 1);
    bench_wait(2 * SECOND);
    follow(3, true);
    assert_listed(0, 4);
}

TEST(a_list_that_another_program_has_emptied_is_written_anew)
{
    follow(0, true);
    assert_int_equal(truncate(record.peers_path, 0), 0);
    follow(1, true);
    assert_listed(0, 2);
}

#define RESTART_TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RESTART_TEST(a_new_peer_is_added_at_once_and_without_a_new_file),
        RESTART_TEST(a_peer_that_finds_no_room_spoils_nothing_and_is_added_later),
        RESTART_TEST(a_list_that_another_program_has_emptied_is_written_anew),
    };

    signal(SIGXFSZ, SIG_IGN);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
