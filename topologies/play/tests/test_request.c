/* A command reaches a daemon that first turns it away, and is sent only once to one that is slow.
 */
#include "base/tests/check.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "net/local.h"
#include "topologies/play/request.h"

static void say(int client, const char *text)
{
    assert_int_equal(send(client, text, strlen(text), 0), strlen(text));
}

/* Lets the request go on until it has connected. */
static int accept_retry(int listener, struct request *request)
{
    int client;

    while ((client = accept(listener, NULL, NULL)) < 0 && request->state == REQUEST_PENDING)
        request_await(request, clock_monotonic() + 5 * MILLISECOND);
    assert_true(client >= 0);
    return client;
}

TEST(a_request_that_was_turned_away_unread_is_sent_again)
{
    char folder[] = "/tmp/test-request-XXXXXX", name[] = ".", line[32] = {0};
    struct lab lab = {.folder = mkdtemp(folder)};
    struct text nodes = text_format("%s/nodes", folder);
    struct text path = text_format("%s/control.sock", nodes.string);
    struct lab_node daemon = {.name = name};
    struct request request;
    struct error error;

    assert_int_equal(mkdir(nodes.string, 0700), 0);

    int listener = local_listen(path.string, &error);

    request_send(&request, &lab, &daemon, json_pack("[ss]", "show", "flows"));
    close(accept_retry(listener, &request));

    int client = accept_retry(listener, &request);

    say(client, "{\"error\":\"the daemon serves 32 clients at most\"}\n");
    close(client);
    client = accept_retry(listener, &request);
    assert_true(recv(client, line, sizeof(line) - 1, 0) > 0);
    assert_string_equal(line, "[\"show\",\"flows\"]\n");

    request_await(&request, clock_monotonic() + 5 * MILLISECOND);
    assert_int_equal(request.state, REQUEST_PENDING);
    assert_int_equal(accept(listener, NULL, NULL), -1);

    say(client, "{\"row\":{\"fid\":1}}\n{\"row\":{\"fid\":2}}\n{\"rows\":true}\n");
    request_await(&request, NEVER);
    assert_int_equal(request.state, REQUEST_DONE);
    assert_int_equal(json_array_size(request.result), 2);

    request_free(&request);
    close(client);
    close(listener);
    assert_int_equal(unlink(path.string) | rmdir(nodes.string) | rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_request_that_was_turned_away_unread_is_sent_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
