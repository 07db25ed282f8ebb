/* An LMA on the virtual clock, whose RADIUS servers the test plays. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemons/core/tests/bench.h"
#include "daemons/lma/ext/radius/radius.h"
#include "daemons/radius/tests/server.h"

#define SECRET "a shared secret"
#define MAG1 "2001:db8:100::2"
#define MAG2 "2001:db8:100::3"
#define FIRST "2001:db8:100::a"
#define STANDBY "2001:db8:100::b"
#define FIXED "2001:db8:2000:7::/64"
#define IN_FIXED "2001:db8:2000:7::9"
#define POOL "pool fixed { prefix = '2001:db8:2000::/48' }\n"
#define REALM "node '*@aaa' { radius = true accounting = true }\n"

static struct lma lma;
static struct lma_config *config;
static struct radius_client client;
static struct sent {
    size_t count;
    struct in6_addr server;
    uint16_t port;
    size_t size;
    uint8_t packet[RADIUS_MAX_SIZE];
} lookup, record;
static uint8_t reply_buffer[RADIUS_MAX_SIZE];
static struct writer reply;

static void note_request(struct radius_client *sender, const struct in6_addr *server, uint16_t port,
                         struct bytes packet)
{
    struct sent *sent = packet.data[0] == RADIUS_ACCESS_REQUEST ? &lookup : &record;

    (void)sender;
    *sent = (struct sent){sent->count + 1, *server, port, .size = packet.size};
    memcpy(sent->packet, packet.data, packet.size);
}

static struct lma_config *load(const char *settings)
{
    struct error error = {""};
    struct lma_config *loaded = lma_config_load(
        "lma.conf",
        text_format("address = '2001:db8:100::1' security = none heartbeat-interval = 0\n"
                    "pool home { prefix = '2001:db8:1000::/40' }\n"
                    "mag one { address = '" MAG1 "' } mag two { address = '" MAG2 "' }\n"
                    "radius first { address = '" FIRST "' secret-file = unread }\n"
                    "radius standby { address = '" STANDBY "' secret-file = unread }\n"
                    "node '*@file' { pool = home } %s",
                    settings)
            .string,
        &error);

    assert_string_equal(error.text, "");
    CONFIG_EACH(struct radius_server_config, server, &loaded->daemon.radius_servers)
        server->parameters.secret = (struct radius_secret){sizeof(SECRET) - 1, SECRET};
    return loaded;
}

static void boot(const char *settings)
{
    config = load(settings);
    bench_start();
    client = (struct radius_client){.platform = &bench.platform, .send = note_request};
    radius_configure(&client, &config->daemon);
    radius_serve_policy(&client, &lma_radius_role, &lma);
    lma_init(&lma, &bench.platform, config);
    lookup.count = record.count = 0;
    reply = WRITER_ON(reply_buffer);
}

static void start(void)
{
    boot(POOL REALM);
    bench_keep_records();
}

static void crash(void)
{
    bench_crash();
    client.is_stopping = true;
    lma_free(&lma);
    radius_close(&client);
    lma_config_free(config);
    bench_finish();
}

static int finish(void **state)
{
    (void)state;
    crash();
    bench_forget_records();
    return 0;
}

static enum store_outcome restore(struct bytes key, struct bytes value)
{
    return lma_restore(&lma, key, value);
}

static enum store_outcome restart(const char *settings)
{
    store_settle(&bench.platform.store);
    crash();
    boot(settings);
    bench_wait(SECOND);
    return bench_restore(restore);
}

static void reload(const char *settings)
{
    struct lma_config *old = config;

    config = load(settings);
    radius_configure(&client, &config->daemon);
    lma_reconfigure(&lma, config);
    bench_wait(MILLISECOND);
    lma_config_free(old);
}

static void send_pbu(const char *node, const char *mag, uint16_t lifetime)
{
    struct in6_addr source = address(mag);
    struct mh_message pbu;

    bench_wait(MILLISECOND);
    mh_start(&pbu, MH_BINDING_UPDATE);
    pbu.flags = MH_UPDATE_PROXY | MH_UPDATE_ACKNOWLEDGE;
    pbu.lifetime = lifetime;
    mh_add_nai(&pbu, bytes_of_string(node));
    mh_add(&pbu, MH_OPTION_HOME_PREFIX);
    mh_add(&pbu, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNKNOWN;
    mh_add(&pbu, MH_OPTION_TECHNOLOGY)->value = 4;
    mh_add(&pbu, MH_OPTION_LINK_LAYER)->bytes = bytes_of_string("\2abcde");
    mh_add(&pbu, MH_OPTION_TIMESTAMP)->timestamp =
        mh_timestamp_from_time(timers_time_of_day(&bench.platform.timers));
    lma_receive(&lma, &source, &pbu);
}

static void respond_with(const struct sent *request, uint8_t code, const char *secret,
                         const char *signing_key)
{
    uint8_t buffer[2 * RADIUS_MAX_SIZE];

    radius_receive(&client, &request->server, request->port,
                   server_respond(&WRITER_ON(buffer), code, request->packet, written(&reply),
                                  secret, signing_key));
}

static void respond(uint8_t code)
{
    respond_with(&lookup, code, SECRET, SECRET);
    reply = WRITER_ON(reply_buffer);
}

static void grant(const char *text)
{
    struct prefix home = prefix(text);

    radius_add_home(&reply, &home);
}

static void bind_node(void)
{
    send_pbu("a@aaa", MAG1, 900);
    grant(FIXED);
    radius_add(&reply, RADIUS_CLASS, bytes_of_string("gold"));
    respond(RADIUS_ACCESS_ACCEPT);
    assert_string_equal(prefixes_in(&bench.message).string, FIXED);
}

static struct bytes value_in(const struct sent *sent, uint8_t type)
{
    struct reader reader = reader_on((struct bytes){sent->packet + 20, sent->size - 20});
    struct radius_attribute attribute;

    while (radius_next_attribute(&reader, &attribute))
        if (attribute.type == type)
            return attribute.value;
    return (struct bytes){0};
}

static uint32_t number_in(const struct sent *sent, uint8_t type)
{
    struct reader value = reader_on(value_in(sent, type));

    assert_int_equal(reader_left(&value), 4);
    return read_u32(&value);
}

#define assert_text(sent, type, text) \
    assert_string_equal(text_escape(value_in(&(sent), type)).string, text)
#define assert_asked(text) assert_string_equal(address_text(&lookup.server).string, text)
#define assert_routed(peer) assert_string_equal(bench_route(IN_FIXED).string, peer)

TEST(a_pbu_waits_for_the_server_while_other_nodes_are_served)
{
    start();
    send_pbu("a@aaa", MAG1, 900);
    assert_int_equal(bench.sent, 0);
    assert_text(lookup, RADIUS_NODE_IDENTIFIER, "a@aaa");
    assert_text(lookup, RADIUS_CALLING_STATION_ID, "02-61-62-63-64-65");
    assert_int_equal(number_in(&lookup, RADIUS_SERVICE_TYPE), 17);
    send_pbu("b@file", MAG1, 900);
    assert_int_equal(bench.sent, 1);
    grant(FIXED);
    respond(RADIUS_ACCESS_ACCEPT);
    assert_routed(MAG1);
    assert_int_equal(lookup.count, 1);
}

TEST(a_response_that_is_not_authentic_changes_nothing)
{
    start();
    send_pbu("a@aaa", MAG1, 900);
    grant(FIXED);
    for (unsigned code = RADIUS_ACCESS_ACCEPT; code <= RADIUS_ACCESS_REJECT; code++) {
        respond_with(&lookup, (uint8_t)code, SECRET, NULL);
        respond_with(&lookup, (uint8_t)code, SECRET, "another");
        respond_with(&lookup, (uint8_t)code, "another", SECRET);
    }
    assert_int_equal(bench_counter(DROP_RADIUS_INVALID), 6);
    lookup.server = address(STANDBY);
    respond_with(&lookup, RADIUS_ACCESS_ACCEPT, SECRET, SECRET);
    assert_int_equal(bench_counter(DROP_RADIUS_UNMATCHED), 1);
    assert_int_equal(bench.sent, 0);
    lookup.server = address(FIRST);
    respond(RADIUS_ACCESS_ACCEPT);
    assert_routed(MAG1);
}

static void assert_denied(uint8_t code)
{
    size_t before = bench.sent;

    send_pbu("a@aaa", MAG1, 900);
    respond(code);
    assert_int_equal(bench.sent, before + 1);
    assert_int_equal(bench.message.status, MH_STATUS_PROXY_NOT_ENABLED);
}

TEST(a_reject_a_challenge_and_an_unusable_accept_deny_the_node)
{
    start();
    assert_denied(RADIUS_ACCESS_REJECT);
    assert_denied(RADIUS_ACCESS_CHALLENGE);
    grant("2001:db8:3000::/64");
    assert_denied(RADIUS_ACCESS_ACCEPT);
    grant("2001:db8:2000::/56");
    assert_denied(RADIUS_ACCESS_ACCEPT);
    radius_add(&reply, RADIUS_HOME_PREFIX, bytes_of_string("x"));
    assert_denied(RADIUS_ACCESS_ACCEPT);
    radius_add_number(&reply, RADIUS_FEATURE_VECTOR, 0, 8);
    assert_denied(RADIUS_ACCESS_ACCEPT);
    radius_add_number(
        &reply, RADIUS_FEATURE_VECTOR,
        RADIUS_PMIP6_SUPPORTED | RADIUS_IP4_HOA_SUPPORTED | RADIUS_IP4_HOA_ONLY_SUPPORTED, 8);
    assert_denied(RADIUS_ACCESS_ACCEPT);
    grant(FIXED);
    radius_add_number(&reply, RADIUS_SERVICE_TYPE, 8, 4); /* Authenticate Only */
    assert_denied(RADIUS_ACCESS_ACCEPT);
    assert_int_equal(bench_counter(COUNT_RADIUS_UNUSABLE), 6);
}

TEST(an_accept_with_attributes_that_are_ignored_is_counted)
{
    start();
    radius_add_number(&reply, RADIUS_SERVICE_TYPE, RADIUS_FRAMED, 4);
    radius_add(&reply, RADIUS_REPLY_MESSAGE, bytes_of_string("welcome"));
    bind_node();
    assert_int_equal(bench_counter(COUNT_RADIUS_IGNORED), 0);
    send_pbu("b@aaa", MAG1, 900);
    grant("2001:db8:2000:8::/64");
    radius_add_number(&reply, 28, 60, 4); /* Idle-Timeout */
    respond(RADIUS_ACCESS_ACCEPT);
    assert_int_equal(bench.message.status, MH_STATUS_ACCEPTED);
    assert_int_equal(bench_counter(COUNT_RADIUS_IGNORED), 1);
}

TEST(the_standby_takes_over_until_the_dead_time_has_passed)
{
    start();
    send_pbu("a@aaa", MAG1, 900);
    bench_wait(3 * SECOND - 1);
    assert_int_equal(lookup.count, 3);
    assert_asked(FIRST);
    bench_wait(1);
    assert_asked(STANDBY);
    respond(RADIUS_ACCESS_REJECT);
    send_pbu("b@aaa", MAG1, 900);
    assert_asked(STANDBY);
    respond(RADIUS_ACCESS_REJECT);
    bench_wait(30 * SECOND);
    send_pbu("c@aaa", MAG1, 900);
    assert_asked(FIRST);
}

TEST(every_look_up_ends_in_time_however_many_there_are)
{
    start();
    for (int i = 0; i < 1000; i++)
        send_pbu(text_format("%d@aaa", i).string, MAG1, 900);
    assert_int_equal(lookup.count, RADIUS_IDENTIFIERS);
    assert_int_equal(bench.sent, 0);
    bench_wait(7 * SECOND);
    assert_int_equal(bench.sent, 1000);
    assert_int_equal(bench.message.status, MH_STATUS_INSUFFICIENT_RESOURCES);
    assert_int_equal(bench_counter(COUNT_RADIUS_TIMEOUTS), 1000);
    assert_int_equal(radius_backlog(&client, RADIUS_ACCESS), 0);
}

TEST(a_binding_outlasts_reloads_and_restarts_without_a_server)
{
    start();
    bind_node();
    reload("pool other { prefix = '2001:db8:4000::/48' }" POOL REALM);
    assert_routed(MAG1);
    assert_int_equal(restart(POOL REALM), STORE_WHOLE);
    assert_routed(MAG1);
    send_pbu("a@aaa", MAG2, 900);
    assert_routed(MAG2);
    assert_int_equal(lookup.count, 0);
}

TEST(a_binding_goes_with_its_pool_or_its_section)
{
    static const char *const changes[] = {REALM, POOL, POOL "node '*@aaa' { pool = home }"};

    start();
    for (size_t i = 0; i < ARRAY_LENGTH(changes); i++) {
        bind_node();
        reload(changes[i]);
        assert_routed("none");
        reload(POOL REALM);
        bind_node();
        assert_int_equal(restart(changes[i]), STORE_REDUCED);
        assert_int_equal(lma.nodes.count, 0);
        reload(POOL REALM);
    }
}

TEST(a_node_that_is_cached_without_a_session_is_looked_up)
{
    boot("node '*@aaa' { radius = true pool = home }");
    lma_node_new(&lma, bytes_of_string("a@aaa"), NULL);
    assert_denied(RADIUS_ACCESS_REJECT);
    assert_int_equal(lookup.count, 1);
}

static void forward(uint64_t up, uint64_t down)
{
    struct prefix home = prefix(FIXED);
    struct forward_path *path = forward_find(&bench.forwarding, &home)->paths;

    path->packets_in += up;
    path->packets_out += down;
}

static void confirm_record(uint32_t status)
{
    assert_int_equal(number_in(&record, RADIUS_ACCT_STATUS_TYPE), status);
    assert_text(record, RADIUS_CLASS, "gold");
    respond_with(&record, RADIUS_ACCOUNTING_RESPONSE, SECRET, NULL);
    assert_int_equal(radius_backlog(&client, RADIUS_ACCOUNTING), 0);
}

TEST(one_accounting_session_spans_a_handover_and_a_restart)
{
    start();
    bind_node();
    confirm_record(1);

    struct text id = text_escape(value_in(&record, RADIUS_ACCT_SESSION_ID));

    forward(3, 50);
    send_pbu("a@aaa", MAG2, 900);
    assert_text(record, RADIUS_CALLED_STATION_ID, MAG2);
    confirm_record(3);
    forward(4, 60);
    bench_wait(600 * SECOND);
    assert_int_equal(number_in(&record, RADIUS_ACCT_SESSION_TIME), 600);
    confirm_record(3);
    assert_int_equal(record.count, 3);
    restart(POOL REALM);
    forward(1, 1);
    send_pbu("a@aaa", MAG2, 0);
    bench_wait(10 * SECOND);
    assert_text(record, RADIUS_ACCT_SESSION_ID, id.string);
    assert_int_equal(number_in(&record, RADIUS_ACCT_INPUT_PACKETS), 8);
    assert_int_equal(number_in(&record, RADIUS_ACCT_OUTPUT_PACKETS), 111);
    assert_int_equal(number_in(&record, RADIUS_ACCT_TERMINATE_CAUSE), RADIUS_USER_REQUEST);
    confirm_record(2);
}

TEST(a_session_timeout_runs_through_a_handover_and_a_restart)
{
    start();
    radius_add_number(&reply, RADIUS_SESSION_TIMEOUT, 100, 4);
    bind_node();

    nanoseconds end = timers_time_of_day(&bench.platform.timers) + 100 * SECOND;

    bench_wait(30 * SECOND);
    send_pbu("a@aaa", MAG2, 900);
    assert_int_equal(restart(POOL REALM), STORE_WHOLE);
    bench_wait(end - timers_time_of_day(&bench.platform.timers) - 1);
    assert_routed(MAG2);
    assert_int_equal(bench.sent, 0);
    bench_wait(1);
    assert_int_equal(bench.message.type, MH_REVOCATION);
    bench_wait(60 * SECOND);
    assert_int_equal(lma.nodes.count, 0);
    assert_int_equal(number_in(&record, RADIUS_ACCT_TERMINATE_CAUSE), 5);
}

TEST(records_that_nobody_takes_are_bounded_and_counted)
{
    start();
    bind_node();

    struct radius_account *account =
        lma_session_account(LIST_ITEM(lma.sessions.first, struct lma_session, in_cache));

    for (int i = 0; i < RADIUS_MAX_RECORDS / 2; i++)
        radius_account_update(account);
    assert_int_equal(bench_counter(DROP_RADIUS_RECORD), 1);
    send_pbu("a@aaa", MAG1, 0);
    bench_wait(10 * SECOND);
    assert_int_equal(radius_backlog(&client, RADIUS_ACCOUNTING), RADIUS_MAX_RECORDS / 2 + 1);
    bench_wait(RADIUS_RECORD_LIFETIME);
    assert_int_equal(radius_backlog(&client, RADIUS_ACCOUNTING), 0);
    assert_int_equal(bench_counter(DROP_RADIUS_RECORD), RADIUS_MAX_RECORDS / 2 + 2);
}

static bool read_secret(const char *content, mode_t mode, struct error *error)
{
    char path[] = "/tmp/pmiplab-secret-XXXXXX";
    int file = mkstemp(path);

    assert_int_equal(write(file, content, strlen(content)), strlen(content));
    fchmod(file, mode);
    close(file);
    CONFIG_EACH(struct radius_server_config, server, &config->daemon.radius_servers) {
        free(server->secret_file);
        server->secret_file = memory_format("%s", path);
    }

    bool valid = radius_config_read_secrets(&config->daemon, error);

    unlink(path);
    return valid;
}

TEST(a_secret_is_one_line_in_a_closed_file)
{
    struct error error;

    start();
    assert_false(read_secret(SECRET, 0640, &error));
    assert_non_null(strstr(error.text, "chmod 600"));
    assert_false(read_secret("\n", 0600, &error));
    assert_false(read_secret(SECRET "\nmore\n", 0600, &error));
    assert_null(strstr(error.text, SECRET));
    assert_true(read_secret(SECRET "\r\n", 0600, &error));
    radius_configure(&client, &config->daemon);
    bind_node();
}

#define RADIUS_TEST(name) cmocka_unit_test_teardown(name, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RADIUS_TEST(a_pbu_waits_for_the_server_while_other_nodes_are_served),
        RADIUS_TEST(a_response_that_is_not_authentic_changes_nothing),
        RADIUS_TEST(a_reject_a_challenge_and_an_unusable_accept_deny_the_node),
        RADIUS_TEST(an_accept_with_attributes_that_are_ignored_is_counted),
        RADIUS_TEST(the_standby_takes_over_until_the_dead_time_has_passed),
        RADIUS_TEST(every_look_up_ends_in_time_however_many_there_are),
        RADIUS_TEST(a_binding_outlasts_reloads_and_restarts_without_a_server),
        RADIUS_TEST(a_binding_goes_with_its_pool_or_its_section),
        RADIUS_TEST(a_node_that_is_cached_without_a_session_is_looked_up),
        RADIUS_TEST(one_accounting_session_spans_a_handover_and_a_restart),
        RADIUS_TEST(a_session_timeout_runs_through_a_handover_and_a_restart),
        RADIUS_TEST(records_that_nobody_takes_are_bounded_and_counted),
        RADIUS_TEST(a_secret_is_one_line_in_a_closed_file),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
