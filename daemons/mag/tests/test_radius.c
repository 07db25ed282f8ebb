/* A MAG whose RADIUS server the test plays (RFC 6572 5). */
#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/ext/radius/radius.h"
#include "daemons/radius/tests/server.h"

#define SECRET "a shared secret"
#define NEIGHBOUR "2001:db8:100::3"
#define IDENTITY "guest@access"
#define IDENTIFIER "7@example.org"
#define SETTINGS                                                      \
    "radius aaa { address = '2001:db8:100::a' secret-file = unread }" \
    "node '*@access' { radius = true accounting = true }"             \
    "access wlan3 { technology = 802.11 node = '" IDENTITY "' }"

static struct radius_client client;
static struct sent {
    size_t count, size;
    uint8_t packet[RADIUS_MAX_SIZE];
} lookup, record;
static uint32_t session_timeout; /* for the next response, unless 0 */

static void note_request(struct radius_client *sender, const struct in6_addr *server, uint16_t port,
                         struct bytes packet)
{
    struct sent *sent = packet.data[0] == RADIUS_ACCESS_REQUEST ? &lookup : &record;

    (void)sender, (void)server, (void)port;
    sent->count++;
    memcpy(sent->packet, packet.data, sent->size = packet.size);
}

static void configure_client(const struct mag_config *config)
{
    CONFIG_EACH(struct radius_server_config, server, &config->daemon.radius_servers)
        server->parameters.secret = (struct radius_secret){sizeof(SECRET) - 1, SECRET};
    if (!bench.platform.radius) {
        client = (struct radius_client){.platform = &bench.platform, .send = note_request};
        radius_serve_policy(&client, &mag_radius_role, &mag);
        lookup.count = record.count = 0;
    }
    radius_configure(&client, &config->daemon);
}

/* Precedes the end of a run. No look-up may be pending. */
static void stop_client(void)
{
    client.is_stopping = true;
    radius_close(&client);
}

static int stop(void **state)
{
    stop_client();
    return finish(state);
}

static void respond(uint8_t code, const char *identifier)
{
    uint8_t buffer[RADIUS_MAX_SIZE], packet[RADIUS_MAX_SIZE];
    struct writer attributes = WRITER_ON(buffer);
    struct in6_addr server = address("2001:db8:100::a");

    radius_add(&attributes, RADIUS_NODE_IDENTIFIER, bytes_of_string(identifier));
    if (session_timeout)
        radius_add_number(&attributes, RADIUS_SESSION_TIMEOUT, session_timeout, 4);
    session_timeout = 0;
    radius_receive(&client, &server, 1812,
                   server_respond(&WRITER_ON(packet), code, lookup.packet, written(&attributes),
                                  SECRET, SECRET));
}

static struct text text_in(const struct sent *sent, uint8_t type)
{
    struct reader reader = reader_on(
        (struct bytes){sent->packet + RADIUS_HEADER_SIZE, sent->size - RADIUS_HEADER_SIZE});
    struct radius_attribute attribute;

    while (radius_next_attribute(&reader, &attribute))
        if (attribute.type == type)
            return text_escape(attribute.value);
    return (struct text){""};
}

#define assert_named(name) assert_string_equal(text_escape(mh_nai(&bench.message)).string, name)

static void arrive(void)
{
    set_carrier(WLAN3, true);
    respond(RADIUS_ACCESS_ACCEPT, IDENTIFIER);
    hear(WLAN3, 7, true);
}

static void bind_node(void)
{
    configure(SETTINGS);
    arrive();
    assert_named(IDENTIFIER);
    answer(MH_STATUS_ACCEPTED);
    assert_routed(AT_HOME, LMA);
}

TEST(a_node_is_registered_by_the_servers_name_at_the_lma_of_that_realm)
{
    struct error error;

    bind_node();
    assert_string_equal(text_in(&lookup, RADIUS_USER_NAME).string, IDENTITY);
    assert_string_equal(text_in(&record, RADIUS_USER_NAME).string, IDENTITY);
    assert_string_equal(text_in(&record, RADIUS_NODE_IDENTIFIER).string, IDENTIFIER);
    bench_wait(10 * SECOND);
    assert_int_equal(mag.nodes.count, 1);
    assert_true(mag_detach(&mag, IDENTITY, NULL, FAMILY_BOTH, &error));
    assert_state("deregistering");
    assert_named(IDENTIFIER);
}

TEST(the_server_is_told_the_address_that_the_node_has_come_with)
{
    configure(SETTINGS "node 'two@access' { radius = true "
                       "link-layer = {'02:00:00:00:00:08', '02:00:00:00:00:09'} }");
    set_carrier(WLAN2, true);
    hear(WLAN2, 9, true);
    assert_string_equal(text_in(&lookup, RADIUS_CALLING_STATION_ID).string, "02-00-00-00-00-09");
    respond(RADIUS_ACCESS_REJECT, "");
}

TEST(a_renamed_node_outlasts_a_reload_and_a_restart_without_a_server)
{
    bind_node();
    bench_wait(10 * SECOND);
    configure(SETTINGS);
    bench_wait(SECOND);
    assert_state("registered");
    assert_int_equal(lookup.count, 1);
    store_settle(&bench.platform.store);
    stop_client();
    assert_int_equal(restart(SETTINGS), STORE_WHOLE);
    set_carrier(WLAN3, true);
    mag_restored(&mag);
    hear(WLAN3, 7, false);
    bench_wait(SECOND);
    assert_named(IDENTIFIER);
    assert_int_not_equal(bench.message.lifetime, 0);
    answer(MH_STATUS_ACCEPTED);
    assert_routed(AT_HOME, LMA);
    respond(RADIUS_ACCESS_REJECT, "");
    assert_state("registered");
}

TEST(a_node_that_the_file_turns_off_is_not_served_by_another_name)
{
    configure(SETTINGS "node '" IDENTIFIER "' { enabled = false }");
    arrive();
    assert_int_equal(bench.sent, 0);
    assert_int_equal(bench_counter(COUNT_RADIUS_UNUSABLE), 1);
}

static void announce(const char *answer_name)
{
    struct in6_addr neighbour = address(NEIGHBOUR);
    struct mh_message hi;

    configure(SETTINGS "node '*@example.org' { radius = true }"
                       "neighbour next { address = '" NEIGHBOUR "' }");
    bench.platform.forwarding->changed = NULL; /* in a handover, a prefix is on no link */
    mh_start(&hi, MH_HANDOVER_INITIATE);
    hi.flags = MH_HI_PROXY;
    mh_add_nai(&hi, bytes_of_string(IDENTIFIER));
    mh_add(&hi, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
    mag_receive(&mag, &neighbour, &hi);
    respond(RADIUS_ACCESS_ACCEPT, answer_name);
}

TEST(a_node_that_an_hi_has_announced_arrives_by_its_access_identity)
{
    announce(IDENTIFIER);
    assert_state("expected");
    arrive();
    bench_wait(SECOND / 2);
    assert_int_equal(mag.sessions.count, 1);
    assert_state("registering");
}

TEST(an_hi_is_refused_if_the_server_renames_its_node)
{
    announce("8@example.org");
    assert_int_equal(bench.message.status, MH_HACK_PROHIBITED);
    assert_state("none");
}

TEST(a_blocked_node_without_a_session_is_authorized_anew)
{
    struct error error;

    configure(SETTINGS "node '*@example.org' { radius = true }");
    set_carrier(WLAN2, true);
    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = IDENTIFIER}, &error));
    respond(RADIUS_ACCESS_ACCEPT, IDENTIFIER);
    answer(MH_STATUS_PROXY_NOT_ENABLED);
    set_carrier(WLAN2, false);
    bench_wait(60 * SECOND);
    assert_true(mag_node_find(&mag, bytes_of_string(IDENTIFIER))->blocked);
    set_carrier(WLAN2, true);
    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = IDENTIFIER}, &error));
    assert_int_equal(lookup.count, 2);
    respond(RADIUS_ACCESS_ACCEPT, IDENTIFIER);
    assert_state("registering");
}

TEST(a_node_is_detached_after_its_session_timeout_and_then_needs_a_new_accept)
{
    session_timeout = 30;
    bind_node();
    bench_wait(30 * SECOND - 1);
    assert_state("registered");
    bench_wait(1);
    assert_state("deregistering");
    answer(MH_STATUS_ACCEPTED);
    bench_wait(10 * SECOND);
    set_carrier(WLAN3, false);
    set_carrier(WLAN3, true);
    assert_int_equal(lookup.count, 2);
    respond(RADIUS_ACCESS_REJECT, "");
    hear(WLAN3, 7, true);
    assert_state("none");
}

#define RADIUS_TEST(name) cmocka_unit_test_teardown(name, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RADIUS_TEST(a_node_is_registered_by_the_servers_name_at_the_lma_of_that_realm),
        RADIUS_TEST(the_server_is_told_the_address_that_the_node_has_come_with),
        RADIUS_TEST(a_renamed_node_outlasts_a_reload_and_a_restart_without_a_server),
        RADIUS_TEST(a_node_that_the_file_turns_off_is_not_served_by_another_name),
        RADIUS_TEST(a_node_that_an_hi_has_announced_arrives_by_its_access_identity),
        RADIUS_TEST(an_hi_is_refused_if_the_server_renames_its_node),
        RADIUS_TEST(a_blocked_node_without_a_session_is_authorized_anew),
        RADIUS_TEST(a_node_is_detached_after_its_session_timeout_and_then_needs_a_new_accept),
    };

    before_configuring = configure_client;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
