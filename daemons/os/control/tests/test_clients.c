/* More clients than the control socket serves at once. */
#include "base/tests/check.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemons/os/control/control.h"
#include "net/local.h"

enum {
    SERVED_AT_ONCE = 32,
    BURST = 100
};

static struct timers timers;
static struct loop loop;
static struct control control;
static struct text folder;
static unsigned runs;

static bool count_run(struct control_request *request)
{
    (void)request;
    runs++;
    return true;
}

static int open_control(void **state)
{
    static const struct control_command commands[] = {{"count", NULL, count_run}, {0}};
    struct error error;

    (void)state;
    runs = 0;
    folder = text_format("/tmp/test-control-XXXXXX");
    loop_open(&loop, &timers);
    control = (struct control){.loop = &loop, .tables = {{commands, NULL}, {commands, NULL}}};
    return !control_open(&control, text_format("%s/socket", mkdtemp(folder.string)).string, &error);
}

static int close_control(void **state)
{
    (void)state;
    control_close(&control);
    loop_close(&loop);
    return rmdir(folder.string);
}

static int connect_client(void)
{
    struct error error;
    int client = local_connect(control.path, &error);

    assert_true(client >= 0);
    return client;
}

static void send_request(int client)
{
    static const char request[] = "[\"count\"]\n";

    assert_int_equal(send(client, request, strlen(request), MSG_NOSIGNAL), strlen(request));
}

static void expect_answer(int client)
{
    struct text answer = {0};

    while (recv(client, answer.string, sizeof(answer.string) - 1, MSG_DONTWAIT | MSG_PEEK) < 0)
        event_base_loop(loop.base, EVLOOP_ONCE);
    assert_string_equal(answer.string, "{\"result\":null}\n");
    close(client);
}

TEST(each_command_of_a_burst_is_run_once_and_answered)
{
    int clients[BURST];

    for (size_t i = 0; i < BURST; i++)
        send_request(clients[i] = connect_client());
    for (size_t i = 0; i < BURST; i++)
        expect_answer(clients[i]);
    assert_int_equal(runs, BURST);
}

TEST(clients_that_are_accepted_before_they_write_keep_their_places)
{
    int clients[BURST];

    for (size_t i = 0; i < BURST; i++)
        clients[i] = connect_client();
    event_base_loop(loop.base, EVLOOP_ONCE);
    for (size_t i = 0; i < BURST; i++)
        send_request(clients[i]);
    for (size_t i = 0; i < BURST; i++)
        expect_answer(clients[i]);
}

TEST(the_client_that_has_been_silent_longest_makes_room)
{
    int silent[SERVED_AT_ONCE];
    char byte;

    for (size_t i = 0; i < SERVED_AT_ONCE; i++)
        silent[i] = connect_client();

    int newcomer = connect_client();

    send_request(newcomer);
    expect_answer(newcomer);
    for (size_t i = 0; i < SERVED_AT_ONCE; i++) {
        assert_int_equal(recv(silent[i], &byte, 1, MSG_DONTWAIT), i == 0 ? 0 : -1);
        close(silent[i]);
    }
}

#define CONTROL_TEST(name) cmocka_unit_test_setup_teardown(name, open_control, close_control)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CONTROL_TEST(each_command_of_a_burst_is_run_once_and_answered),
        CONTROL_TEST(clients_that_are_accepted_before_they_write_keep_their_places),
        CONTROL_TEST(the_client_that_has_been_silent_longest_makes_room),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
