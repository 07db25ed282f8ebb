/* A node with two interfaces, of which neither takes the other's place. */
#include "daemons/mag/tests/fixture.h"

#define NODE "c@example.org"
#define OTHER "2001:db8:2::/64"
#define NEIGHBOUR "2001:db8:100::3"

static struct mh_message request;

/* The interface 02:00:00:00:00:0N is on link N. */
static void start(const char *handoff)
{
    configure(text_format("node '" NODE
                          "' { link-layer = {'02:00:00:00:00:03', '02:00:00:00:00:04'} }"
                          "access wlan3 { technology = 802.11 presence = carrier handoff = %s }"
                          "access wlan4 { technology = utran presence = carrier handoff = %s }"
                          "neighbour next { address = '" NEIGHBOUR "' } max-update-rate = 100",
                          handoff, handoff)
                  .string);
    bench.platform.forwarding->changed = NULL; /* in a handover, a prefix is on no link */
    set_carrier(3, true);
    hear(3, 3, true);
    answer(0);
    set_carrier(4, true);
}

static const struct mag_session *session_on(unsigned interface)
{
    return mag_link_find(&mag, interface)->session;
}

static void name_interface(uint8_t type, uint8_t interface)
{
    static struct link_address link_layer = {{2}};

    link_layer.octets[5] = interface;
    mh_start(&request, type);
    mh_add_nai(&request, bytes_of_string(NODE));
    mh_add(&request, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&link_layer);
}

static void send_from(const char *source)
{
    mag_receive(&mag, (struct in6_addr[]){address(source)}, &request);
}

static void fetch_context(uint8_t interface)
{
    name_interface(MH_HANDOVER_INITIATE, interface);
    request.flags = MH_HI_PROXY | MH_HI_FORWARD;
    mh_add(&request, MH_OPTION_CONTEXT_REQUEST);
    send_from(NEIGHBOUR);
}

TEST(two_interfaces_that_were_registered_together_are_not_refreshed_together)
{
    start("new-interface");
    hear(4, 4, true);
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(OTHER);
    send_pba();
    assert_int_equal(session_on(3)->granted_at, session_on(4)->granted_at);
    bench_wait(session_on(3)->timer.deadline - bench.platform.timers.now);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 3);
    answer(0);
    bench_wait(100 * MILLISECOND);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 4);
    assert_asked(OTHER);
}

TEST(three_refreshes_are_kept_apart_whatever_the_order_of_the_pbas)
{
    struct mh_message pbas[3];

    configure("node '" NODE "' { link-layer = {'02:00:00:00:00:03', '02:00:00:00:00:04',"
              "                                '02:00:00:00:00:05'} } max-update-rate = 100 "
              "access wlan3 { technology = 3 presence = carrier handoff = new-interface }"
              "access wlan4 { technology = 4 presence = carrier handoff = new-interface }"
              "access wlan5 { technology = 5 presence = carrier handoff = new-interface }");
    for (uint8_t i = 0; i < 3; i++) {
        set_carrier(3 + i, true);
        hear(3 + i, 3 + i, true);
        prepare_pba(0);
        mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix =
            prefix(text_format("2001:db8:%d::/64", 3 + i).string);
        mh_obtain(&pba, MH_OPTION_LINK_LAYER)->bytes =
            link_address_bytes(&session_on(3 + i)->link_layer);
        pbas[i] = pba;
    }
    for (size_t i = 3; i-- > 0;) {
        pba = pbas[i];
        send_pba();
    }
    for (unsigned i = 3; i < 5; i++)
        assert_int_equal(session_on(i)->timer.deadline - session_on(i + 1)->timer.deadline,
                         100 * MILLISECOND);
}

TEST(a_request_for_context_names_the_interface)
{
    struct error error;

    start("new-interface");
    assert_true(mag_attach(
        &mag, &(struct mag_attachment){NODE, "wlan4", {{2, [5] = 4}}, .origin = "next"}, &error));
    assert_int_equal(bench.message.type, MH_HANDOVER_INITIATE);
    assert_string_equal(text_hex(mh_obtain(&bench.message, MH_OPTION_LINK_LAYER)->bytes).string,
                        "02:00:00:00:00:04");
}

TEST(one_interface_is_not_given_away_for_the_other)
{
    start("new-interface");
    fetch_context(4);
    assert_int_equal(bench.message.status, MH_HACK_NO_CONTEXT);
    assert_state("registered");
}

TEST(a_node_that_the_neighbour_reports_as_registered_is_given_up_and_looked_for)
{
    start("new-interface");
    fetch_context(3);
    assert_non_null(session_on(3));
    name_interface(MH_HANDOVER_INITIATE, 3);
    request.flags = MH_HI_PROXY | MH_HI_FORWARD;
    request.status = MH_HI_FORWARDING_COMPLETE;
    send_from(NEIGHBOUR);
    assert_null(session_on(3));
    air.probes = 0;
    bench_wait(2 * SECOND);
    assert_int_equal(air.probes, 1);
}

TEST(one_interface_does_not_take_the_context_of_the_other)
{
    start("new-interface");
    name_interface(MH_HANDOVER_INITIATE, 9);
    request.flags = MH_HI_PROXY;
    mh_add(&request, MH_OPTION_HOME_PREFIX)->prefix = prefix(OTHER);
    mh_add(&request, MH_OPTION_LMA_ADDRESS)->address = address(LMA);
    send_from(NEIGHBOUR);
    assert_int_equal(bench.message.status, MH_HACK_CONTEXT_ACCEPTED);
    hear(4, 4, true);
    assert_asked("::/0");
}

TEST(a_notification_for_one_interface_does_not_renumber_the_other)
{
    start("new-interface");
    hear(4, 4, true);
    name_interface(MH_NOTIFICATION, 4);
    request.reason = MH_REASON_UPDATE_PARAMETERS;
    request.flags = MH_UPN_ACKNOWLEDGE;
    mh_add(&request, MH_OPTION_HOME_PREFIX)->prefix = prefix(OTHER);
    send_from(LMA);
    assert_int_equal(bench.message.status, MH_UPA_UPDATE_FAILED);
    mh_remove(&request, MH_OPTION_LINK_LAYER);
    send_from(LMA);
    assert_int_equal(bench.message.status, MH_UPA_UPDATE_FAILED);
    assert_routed(AT_HOME, LMA);
}

TEST(an_interface_that_loses_its_prefix_to_the_other_asks_once_for_its_own)
{
    start("new-interface");
    hear(4, 4, true);
    answer(0);
    assert_asked("::/0");
    assert_handoff(MH_HANDOFF_NEW_INTERFACE);
    answer(0);
    assert_int_equal(session_on(3)->state, MAG_REGISTERED);
    assert_null(session_on(4));
}

TEST(interfaces_that_share_a_prefix_take_turns)
{
    start("shared-prefixes");
    hear(4, 4, true);
    answer(0);
    hear(3, 3, false);
    assert_null(session_on(3));
    air.probes = 0;
    set_carrier(4, false);
    bench_wait(0);
    assert_int_equal(air.probes, 1);
    hear(3, 3, false);
    assert_non_null(session_on(3));
}

/* The LMA would go on sending the shared prefix's packets to a binding that the MAG has dropped. */
TEST(an_interface_that_gives_way_to_the_other_is_deregistered)
{
    static const char *const handoffs[] = {"shared-prefixes", "new-interface"};

    for (size_t i = 0; i < ARRAY_LENGTH(handoffs); i++) {
        if (i)
            finish(NULL);
        start(handoffs[i]);
        hear(4, 4, true);
        for (size_t answers = 0; answers <= i; answers++)
            answer(0);
        assert_int_equal(bench.message.lifetime, 0);
        assert_asked(HOME);
        assert_int_equal(mh_obtain(&bench.message, MH_OPTION_LINK_LAYER)->bytes.data[5], 3 + i);
        answer(0);
        assert_int_equal(mag.sessions.count, 1);
        assert_routed(AT_HOME, LMA);
    }
}

TEST(a_notification_for_another_access_technology_is_refused)
{
    start("new-interface");
    name_interface(MH_NOTIFICATION, 0);
    mh_remove(&request, MH_OPTION_LINK_LAYER);
    request.reason = MH_REASON_UPDATE_PARAMETERS;
    request.flags = MH_UPN_ACKNOWLEDGE;
    mh_add(&request, MH_OPTION_HOME_PREFIX)->prefix = prefix(OTHER);
    mh_add(&request, MH_OPTION_TECHNOLOGY)->value = session_on(3)->technology + 1;
    send_from(LMA);
    assert_int_equal(bench.message.status, MH_UPA_UPDATE_FAILED);
    assert_routed(AT_HOME, LMA);
}

TEST(a_partial_handoff_between_two_links_names_the_prefix_that_moves)
{
    configure_lma("flow-mobility = draft",
                  "node '" NODE "' { link-layer = {'02:00:00:00:00:03', '02:00:00:00:00:04'}"
                  " prefixes = {'" OTHER "'} }"
                  "access wlan4 { technology = utran presence = carrier handoff = partial }");
    set_carrier(3, true);
    hear(3, 3, true);
    prepare_pba(0);
    mh_add(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
    send_pba();
    set_carrier(4, true);
    hear(4, 4, true);
    assert_handoff(250);
    assert_asked(OTHER);
    answer(0);
    assert_true(mag_session_has_home(session_on(4), (struct prefix[]){prefix(OTHER)}));
    assert_int_equal(session_on(3)->prefix_count, 1);
    assert_routed(AT_HOME, LMA);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(two_interfaces_that_were_registered_together_are_not_refreshed_together),
        MAG_TEST(three_refreshes_are_kept_apart_whatever_the_order_of_the_pbas),
        MAG_TEST(a_request_for_context_names_the_interface),
        MAG_TEST(one_interface_is_not_given_away_for_the_other),
        MAG_TEST(a_node_that_the_neighbour_reports_as_registered_is_given_up_and_looked_for),
        MAG_TEST(one_interface_does_not_take_the_context_of_the_other),
        MAG_TEST(a_notification_for_one_interface_does_not_renumber_the_other),
        MAG_TEST(an_interface_that_loses_its_prefix_to_the_other_asks_once_for_its_own),
        MAG_TEST(interfaces_that_share_a_prefix_take_turns),
        MAG_TEST(an_interface_that_gives_way_to_the_other_is_deregistered),
        MAG_TEST(a_notification_for_another_access_technology_is_refused),
        MAG_TEST(a_partial_handoff_between_two_links_names_the_prefix_that_moves),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
