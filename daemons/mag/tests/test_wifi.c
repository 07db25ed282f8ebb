/* Attachments from hostapd, which the test plays on the other end of a mock socket. */
#include "daemons/mag/ext/wifi/wifi.h"

#include "daemons/mag/tests/fixture.h"

#include <stdio.h>

#include "daemons/core/tests/late_policy.h"
#include "wire/access_network.h"
#include "wire/arp.h"

#define ACCESS(more) "access 'ap.*' { technology = 802.11 hostapd = '/run/hostapd/ap' " more " }"
#define REALM_NODES "node '*@example.org' { }"
#define A "02:00:00:00:00:01"
#define STRANGER "02:00:00:00:00:09"
#define NEIGHBOUR "2001:db8:100::3"
#define INTERVAL (5 * SECOND)

enum {
    VIF = 40 /* the index of ap.4096 */
};

/* It has one station at most. */
static struct {
    bool absent, hangs, authenticating;
    size_t opened, closed;
    struct text request;
    const char *station, *flags, *identity;
    unsigned vlan, idle, exchanges, radius_eap_type;
    nanoseconds authorized_at;
} hostapd;

static bool open_mock(struct wifi_io *io, struct wifi_access_point *ap, struct error *error)
{
    (void)io, (void)ap;
    hostapd.opened += !hostapd.absent;
    return !hostapd.absent || fail(error, "no such socket");
}

static bool send_mock(struct wifi_access_point *ap, const char *request, struct error *error)
{
    (void)ap;
    assert_string_equal(hostapd.request.string, "");
    hostapd.request = text_format("%s", request);
    return !hostapd.absent || fail(error, "refused");
}

static void close_mock(struct wifi_io *io, struct wifi_access_point *ap)
{
    (void)io, (void)ap;
    hostapd.closed++;
    hostapd.request.string[0] = '\0';
}

static struct wifi_access_point *ap(void)
{
    return LIST_ITEM(mag_wifi(&mag)->access_points.first, struct wifi_access_point, in_wifi);
}

static struct wifi_station *station(void)
{
    return LIST_ITEM(ap()->stations.first, struct wifi_station, in_access_point);
}

static const char *describe_station(void)
{
    static char reply[HOSTAPD_MAX_REPLY];
    int size = sprintf(reply, "%s\nflags=%s\naid=1\n", hostapd.station, hostapd.flags);

    if (hostapd.identity)
        size += sprintf(reply + size,
                        "dot1xAuthPaeState=%d\ndot1xAuthBackendAuthSuccesses=%u\n"
                        "dot1xAuthSessionUserName=%s\n"
                        "authMultiSessionId=00000000000000A1\nlast_eap_type_as=%u (name)\n",
                        hostapd.authenticating ? 4 : 5, hostapd.exchanges, hostapd.identity,
                        hostapd.radius_eap_type);
    size += sprintf(reply + size, "inactive_msec=%u\nconnected_time=%d\n", hostapd.idle,
                    (int)((bench.platform.timers.now - hostapd.authorized_at) / SECOND));
    if (hostapd.vlan)
        sprintf(reply + size, "vlan_id=%u\n", hostapd.vlan);
    return reply;
}

static void reply_with(const char *reply)
{
    hostapd.request.string[0] = '\0';
    wifi_receive(ap(), bytes_of_string(reply));
}

static void answer_one(void)
{
    const char *request = hostapd.request.string;

    if (strcmp(request, "ATTACH") == 0)
        reply_with("OK\n");
    else if (strcmp(request, "GET_CONFIG") == 0)
        reply_with("bssid=02:00:00:00:01:00\nssid=caf\\xc3\\xa9 \\\"1\\\"\\n\nwpa=2\n");
    else if (strcmp(request, "STA-FIRST") == 0)
        reply_with(hostapd.station ? describe_station() : "");
    else if (!hostapd.station)
        reply_with("FAIL\n");
    else
        reply_with(strncmp(request, "STA-NEXT ", 9) == 0 ? "" : describe_station());
}

static void answer_all(void)
{
    while (hostapd.request.string[0] && !hostapd.hangs)
        answer_one();
}

static void pass(nanoseconds duration)
{
    for (nanoseconds step = 100 * MILLISECOND; duration > 0; duration -= step) {
        bench_wait(step);
        answer_all();
    }
}

static void event(const char *text)
{
    wifi_receive(ap(), bytes_of_string(text_format("<3>%s", text).string));
}

static void set_link(bool exists)
{
    mag_link_changed(&mag, &(struct link_state){VIF, "ap.4096", exists, true, true,
                                                .address = {{2, [4] = 1}}, .mtu = 1500});
}

static void start(const char *settings)
{
    static struct wifi_io io = {open_mock, send_mock, close_mock};

    memset(&hostapd, 0, sizeof(hostapd));
    hostapd.flags = "[AUTH][ASSOC][AUTHORIZED]";
    hostapd.vlan = 4096;
    hostapd.exchanges = 1;
    configure(settings);
    mag_wifi(&mag)->io = &io;
    set_link(true);
}

static void associate(const char *address, const char *identity)
{
    hostapd.station = address;
    hostapd.identity = identity;
    hostapd.authorized_at = bench.platform.timers.now;
    event(text_format("AP-STA-CONNECTED %s", address).string);
    answer_all();
}

static void start_and_register(const char *settings)
{
    start(settings);
    pass(SECOND);
    associate(A, NULL);
    answer(MH_STATUS_ACCEPTED);
    assert_state("registered");
}

static void assert_registers(const char *node)
{
    assert_state("registering");
    assert_string_equal(text_escape(mh_nai(&bench.message)).string, node);
}

static void assert_says(const char *text, const char *part)
{
    assert_string_equal(strstr(text, part) ? part : text, part);
}

static void assert_refused(const char *reason)
{
    assert_state("none");
    assert_non_null(station()->refusal);
    assert_says(station()->refusal, reason);
}

static void a_station_comes_and_goes(void **state)
{
    (void)state;
    start_and_register(ACCESS(""));
    assert_string_equal(text_hex(mh_obtain(&bench.message, MH_OPTION_LINK_LAYER)->bytes).string, A);
    assert_string_equal(text_escape((struct bytes){ap()->bss.ssid, ap()->bss.ssid_size}).string,
                        "café \"1\"\\x0a");
    pass(3 * INTERVAL);
    assert_int_equal(bench.sent, 1);
    event("AP-STA-DISCONNECTED " A);
    assert_state("deregistering");
    assert_int_equal(bench_counter(COUNT_STATIONS_ARRIVED), 1);
    assert_int_equal(bench_counter(COUNT_STATIONS_LEFT), 1);
}

static void the_access_network_identifier_has_the_ssid_and_the_bssid(void **state)
{
    struct mh_access_network network;

    (void)state;
    start_and_register("enable-ani-sub-opt-network-identifier = true " ACCESS(""));
    assert_true(mh_read_access_network(mh_obtain(&bench.message, MH_OPTION_ACCESS_NETWORK)->bytes,
                                       &network));
    assert_string_equal(text_escape(network.name).string, "café \"1\"\\x0a");
    assert_string_equal(text_escape(network.access_point).string, "02:00:00:00:01:00");
}

static void the_link_may_be_reported_after_the_station(void **state)
{
    (void)state;
    start(ACCESS(""));
    set_link(false);
    pass(SECOND);
    associate(A, NULL);
    assert_state("none");
    set_link(true);
    assert_registers("a@example.org");
}

static void a_frame_attaches_nobody_whom_hostapd_has_not_authorized(void **state)
{
    (void)state;
    start(ACCESS(""));
    hostapd.station = A;
    hostapd.flags = "[AUTH][ASSOC]";
    pass(SECOND);
    hear(VIF, 1, true);
    assert_state("none");
    assert_null(station());
}

static void a_listed_station_is_attached_only_when_it_is_heard(void **state)
{
    (void)state;
    start(ACCESS(""));
    hostapd.station = A;
    pass(SECOND);
    assert_true(air.probes > 0);
    hear(VIF, 2, true);
    assert_state("none");
    hear(VIF, 1, false);
    assert_registers("a@example.org");
}

static void hostapd_may_start_late_hang_and_restart(void **state)
{
    (void)state;
    start(ACCESS(""));
    hostapd.absent = true;
    pass(INTERVAL);
    assert_string_equal(ap()->failure.text, "no such socket");
    hostapd.absent = false;
    pass(SECOND);
    associate(A, NULL);
    answer(MH_STATUS_ACCEPTED);

    hostapd.hangs = true;
    pass(2 * INTERVAL + SECOND);
    assert_string_equal(ap()->failure.text, "it does not answer");
    assert_state("registered");
    hostapd.hangs = false;
    pass(INTERVAL);
    assert_true(ap()->connected);
    assert_int_equal(bench.sent, 1);

    event("CTRL-EVENT-TERMINATING");
    hostapd.station = NULL;
    pass(SECOND);
    assert_state("deregistering");
    assert_int_equal(bench_counter(COUNT_HOSTAPD_CONNECTIONS), 3);
    assert_int_equal(hostapd.opened, hostapd.closed + 1);
}

static void a_list_that_breaks_off_removes_nobody(void **state)
{
    (void)state;
    start_and_register(ACCESS(""));
    bench_wait(INTERVAL - 500 * MILLISECOND);
    answer_one();
    answer_one();
    reply_with(STRANGER "\nflags=[AUTH]\n");
    assert_string_equal(hostapd.request.string, "STA-NEXT " STRANGER);
    reply_with("FAIL\n");
    pass(SECOND);
    assert_state("registered");
}

static void a_station_that_has_left_untold_is_let_go_and_may_return(void **state)
{
    (void)state;
    start_and_register(ACCESS(""));
    hostapd.idle = 30000;
    pass(INTERVAL + 3 * SECOND);
    assert_state("deregistering");
    answer(MH_STATUS_ACCEPTED);
    pass(3 * INTERVAL);
    assert_state("none");
    hear(VIF, 1, false);
    assert_registers("a@example.org");
}

static void a_station_that_returns_before_it_is_missed_takes_its_binding_back(void **state)
{
    (void)state;
    start_and_register(ACCESS(""));
    pass(SECOND);
    associate(A, NULL);
    assert_int_equal(bench.sent, 2);
    answer(MH_STATUS_ACCEPTED);

    pass(INTERVAL);
    hostapd.authorized_at = bench.platform.timers.now; /* with no event */
    pass(INTERVAL);
    hear(VIF, 1, false);
    assert_state("refreshing");
    assert_int_equal(bench.sent, 3);
}

static void a_reassociation_from_a_neighbour_is_a_reactive_handover(void **state)
{
    (void)state;
    start(ACCESS("") "neighbour n { address = '" NEIGHBOUR
                     "' access-points = {'02:00:00:00:0a:*'} }");
    pass(SECOND);
    event("AP-MGMT-FRAME-RECEIVED buf=20003a01020000000100020000000001020000000100100031040500"
          "020000000a070000");
    associate(A, NULL);
    assert_state("fetching");
    assert_string_equal(address_text(&bench.destination).string, NEIGHBOUR);
}

static void an_ipv4_station_is_told_the_routers_link_layer_address(void **state)
{
    struct arp_message request;

    (void)state;
    start(ACCESS("") "node 'c@example.org' { family = ipv4 }");
    pass(SECOND);
    associate(A, "c@example.org");
    prepare_pba(MH_STATUS_ACCEPTED);
    mh_add(&pba, MH_OPTION_IPV4_REPLY)->prefix = (struct prefix){address("10.0.0.2"), 24};
    mh_add(&pba, MH_OPTION_IPV4_ROUTER)->address = address("10.0.0.1");
    air.last.size = 0;
    send_pba();
    assert_true(arp_read_frame(air.last, &request) && request.request);
    assert_string_equal(text_hex((struct bytes){air.last.data, 6}).string, A);
    assert_string_equal(address_text(&request.target.address).string, "10.0.0.2");
    assert_string_equal(address_text(&request.sender.address).string, "10.0.0.1");
    assert_string_equal(text_hex(link_address_bytes(&request.sender.link_address)).string,
                        "02:00:00:00:01:00");
}

static void an_8021x_identity_names_the_node(void **state)
{
    (void)state;
    start(ACCESS("station-realm = 'example.org'") REALM_NODES);
    pass(SECOND);
    associate(A, "zoë");
    assert_registers("zoë@example.org");
    associate(A, "carol@example.org");
    assert_string_equal(wifi_station_session(station())->node->name, "carol@example.org");
    assert_int_equal(mag.sessions.count, 2);
}

static void an_identity_is_not_believed_until_it_is_authenticated(void **state)
{
    (void)state;
    start(ACCESS("") REALM_NODES);
    pass(SECOND);
    associate(A, "c@example.org");
    answer(MH_STATUS_ACCEPTED);
    hostapd.authenticating = true;
    hostapd.identity = "d@example.org";
    pass(2 * INTERVAL);
    hear(VIF, 1, false);
    assert_state("registered");
    assert_int_equal(mag.sessions.count, 1);

    associate(A, "d@example.org");
    answer(MH_STATUS_ACCEPTED);
    assert_refused("no authenticated");
    hostapd.authenticating = false;
    pass(INTERVAL);
    assert_null(station()->refusal);
    hear(VIF, 1, false);
    assert_registers("d@example.org");
}

static void an_identity_that_has_passed_a_radius_server_needs_trust(void **state)
{
    /* PEAP, TTLS, a cached PMK, and a roam by 802.11r */
    static const unsigned cases[][2] = {{1, 25}, {1, 21}, {0, 25}, {0, 0}};

    (void)state;
    start(ACCESS("") REALM_NODES);
    pass(SECOND);
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        event("AP-STA-DISCONNECTED " A);
        hostapd.exchanges = cases[i][0];
        hostapd.radius_eap_type = cases[i][1];
        associate(A, "c@example.org");
        hear(VIF, 1, true);
        assert_refused("trust-radius-identity");
    }
    configure(ACCESS("trust-radius-identity = true") REALM_NODES);
    pass(SECOND);
    hear(VIF, 1, false);
    assert_registers("c@example.org");
}

static void a_station_without_8021x_may_be_named_in_a_realm(void **state)
{
    (void)state;
    start(ACCESS("station-realm = 'example.org'") REALM_NODES);
    pass(SECOND);
    associate(STRANGER, NULL);
    assert_registers("020000000009@example.org");
}

static void an_identity_that_names_nobody_is_refused(void **state)
{
    static char long_name[400], huge[3700];
    const char *const cases[][2] = {
        {"anonymous@example.org", "is anonymous"},
        {"Anonymous", "is anonymous"},
        {"@example.org", "is anonymous"},
        {"N/A", "no authenticated"},
        {"", "no authenticated"},
        {"c\033[2J@example.org", "not printable"},
        {"c\xff@example.org", "not printable"},
        {"c@example.org\nvlan_id=4097", "not printable"},
        {"c@example.org\nlast_eap_type_as=1\nvlan_id=4097\n", "not printable"},
        {"c@example.org\nauthMultiSessionId=1", "not printable"},
        {memset(long_name, 'c', sizeof(long_name) - 1), "longer than"},
        {memset(huge, 'c', sizeof(huge) - 1), "too long"},
        {"c@example.net", "no node section"},
        {"b@example.org", "other link-layer addresses"},
    };

    (void)state;
    start(ACCESS("") REALM_NODES);
    pass(SECOND);
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        associate(A, cases[i][0]);
        pass(INTERVAL);
        hear(VIF, 1, true);
        assert_refused(cases[i][1]);
        assert_int_not_equal(station()->vlan, 4097);
        assert_int_equal(bench_counter(DROP_STATION), i + 1);
        event("AP-STA-DISCONNECTED " A);
    }
}

static void a_reload_can_admit_a_station_and_end_the_conversation(void **state)
{
    (void)state;
    start(ACCESS(""));
    pass(SECOND);
    associate(A, "anonymous");
    configure(ACCESS("station-identity = link-layer"));
    pass(SECOND);
    hear(VIF, 1, false);
    assert_registers("a@example.org");
    configure("");
    assert_null(ap());
    assert_int_equal(hostapd.closed, 1);
}

static void a_station_without_a_link_of_its_own_is_refused(void **state)
{
    (void)state;
    start(ACCESS(""));
    pass(SECOND);
    hostapd.vlan = 0;
    associate(A, NULL);
    assert_refused("per_sta_vif");
}

static void a_station_waits_for_its_profile_unless_it_leaves(void **state)
{
    static struct late_policy late;

    (void)state;
    start(ACCESS("") REALM_NODES);
    late_policy_attach(&late, &bench.platform.policy);
    pass(SECOND);
    associate(A, "c@example.org");
    event("AP-STA-DISCONNECTED " A);
    late_policy_answer(late_policy_oldest(&bench.platform.policy));
    assert_state("none");
    associate(A, "d@example.org");
    assert_state("none");
    late_policy_answer(late_policy_oldest(&bench.platform.policy));
    assert_registers("d@example.org");
}

static void polls_cause_no_look_ups_of_a_node_that_is_not_served(void **state)
{
    static struct late_policy late;

    (void)state;
    start(ACCESS(""));
    late_policy_attach(&late, &bench.platform.policy);
    pass(SECOND);
    associate(A, "c@example.org");
    late_policy_answer(late_policy_oldest(&bench.platform.policy));
    air.probes = 0;
    pass(20 * INTERVAL);
    assert_refused("does not serve");
    assert_int_equal(late.started, 1);
    assert_int_equal(air.probes, 0);
}

static void what_is_not_understood_is_counted(void **state)
{
    (void)state;
    start_and_register(ACCESS(""));
    event("AP-STA-DISCONNECTED 02:00");
    event("CTRL-EVENT-EAP-STARTED " A);
    assert_true(ap()->connected);
    reply_with("UNKNOWN COMMAND\n");
    assert_false(ap()->connected);
    assert_int_equal(bench_counter(DROP_HOSTAPD_MESSAGE), 2);
    assert_state("registered");
}

static void settings_that_cannot_work_are_refused(void **state)
{
    static const char *const cases[][2] = {
        {"'ap.*' { hostapd = 'ap'", "absolute path"},
        {"'ap' { hostapd = '/run/ap'", "call it \"ap.*\""},
        {"'ap.4*' { hostapd = '/run/ap'", "ap.5000"},
        {"'wlx0123456789.*' { hostapd = '/run/wlx0123456789'", "too long"},
        {"'ap.*' { hostapd = '/run/ap' presence = carrier", "keeps its carrier"},
        {"'ap.*' { hostapd = '/run/ap' station-realm = '@x'", "expected a realm"},
        {"'ap.*' { station-realm = x", "needs 'hostapd'"},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct error error = {""};
        struct text file = text_format("address = '2001:db8:100::2' security = none\n"
                                       "lma home { address = '" LMA "' }\n"
                                       "access %s technology = 802.11 }",
                                       cases[i][0]);

        assert_null(mag_config_load("mag.conf", file.string, &error));
        assert_says(error.text, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_station_comes_and_goes),
        MAG_TEST(the_access_network_identifier_has_the_ssid_and_the_bssid),
        MAG_TEST(the_link_may_be_reported_after_the_station),
        MAG_TEST(a_frame_attaches_nobody_whom_hostapd_has_not_authorized),
        MAG_TEST(a_listed_station_is_attached_only_when_it_is_heard),
        MAG_TEST(hostapd_may_start_late_hang_and_restart),
        MAG_TEST(a_list_that_breaks_off_removes_nobody),
        MAG_TEST(a_station_that_has_left_untold_is_let_go_and_may_return),
        MAG_TEST(a_station_that_returns_before_it_is_missed_takes_its_binding_back),
        MAG_TEST(a_reassociation_from_a_neighbour_is_a_reactive_handover),
        MAG_TEST(an_ipv4_station_is_told_the_routers_link_layer_address),
        MAG_TEST(an_8021x_identity_names_the_node),
        MAG_TEST(an_identity_is_not_believed_until_it_is_authenticated),
        MAG_TEST(an_identity_that_has_passed_a_radius_server_needs_trust),
        MAG_TEST(a_station_without_8021x_may_be_named_in_a_realm),
        MAG_TEST(an_identity_that_names_nobody_is_refused),
        MAG_TEST(a_reload_can_admit_a_station_and_end_the_conversation),
        MAG_TEST(a_station_without_a_link_of_its_own_is_refused),
        MAG_TEST(a_station_waits_for_its_profile_unless_it_leaves),
        MAG_TEST(polls_cause_no_look_ups_of_a_node_that_is_not_served),
        MAG_TEST(what_is_not_understood_is_counted),
        cmocka_unit_test(settings_that_cannot_work_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
