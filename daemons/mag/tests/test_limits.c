/* What an LMA, a neighbour or a node can make a MAG hold, and the answer to one more. */
#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "wire/flow.h"

#define NODE "a@example.org"
#define NEIGHBOUR "2001:db8:100::3"

static struct mh_message request;

static void serve_node(void)
{
    configure("");
    set_carrier(RADIO1, true);
    answer(MH_STATUS_ACCEPTED);
}

static int ask(const char *peer)
{
    size_t before = bench.sent;

    request.sequence++;
    mag_receive(&mag, (struct in6_addr[]){address(peer)}, &request);
    assert_int_equal(bench.sent, before + 1);
    return bench.message.status;
}

static void add_prefixes(struct mh_message *message, int count, uint8_t flags)
{
    for (int i = 0; i < count; i++)
        *mh_add(message, MH_OPTION_HOME_PREFIX) =
            (struct mh_option){MH_OPTION_HOME_PREFIX, flags,
                               .prefix = prefix(text_format("2001:db8:2:%x::/64", i).string)};
}

static void add_flows(uint16_t first, uint16_t last)
{
    static uint8_t storage[FLOW_MAX_RULES + 2][MH_FLOW_MAX_SIZE];
    struct selector selector;
    struct error error;

    assert_true(selector_parse("udp dst " HOME, &selector, &error));
    selector.ranges[SELECTOR_DESTINATION].has_end = false;
    for (uint16_t id = first; id <= last; id++)
        mh_add_flow(&request, &WRITER_ON(storage[id]), (struct mh_flow){.id = id, .priority = id},
                    0, &selector);
}

static void prepare_fmi(void)
{
    mh_start(&request, MH_NOTIFICATION);
    request.reason = MH_REASON_FLOW_MOBILITY;
    request.flags = MH_UPN_ACKNOWLEDGE;
    mh_add_nai(&request, bytes_of_string(NODE));
}

TEST(an_acceptance_with_more_than_sixteen_prefixes_is_not_taken)
{
    configure("");
    set_carrier(RADIO1, true);
    prepare_pba(MH_STATUS_ACCEPTED);
    add_prefixes(&pba, SESSION_MAX_PREFIXES, 0);
    send_pba();
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 1);
    assert_int_equal(bench.platform.forwarding->entries.count, 0);
    pba.option_count--;
    send_pba();
    assert_int_equal(bench.platform.forwarding->entries.count, SESSION_MAX_PREFIXES);
}

TEST(a_session_routes_thirty_two_off_link_prefixes_at_most)
{
    serve_node();
    prepare_fmi();
    add_prefixes(&request, FLOW_MAX_RULES + 1, MH_PREFIX_OFF_LINK);
    assert_int_equal(ask(LMA), MH_UPA_UNSPECIFIED);
    assert_int_equal(bench.platform.forwarding->entries.count, 1);
    request.option_count--;
    assert_int_equal(ask(LMA), MH_UPA_SUCCESS);
    assert_int_equal(bench.platform.forwarding->entries.count, 1 + FLOW_MAX_RULES);
}

TEST(a_session_has_thirty_two_flows_at_most)
{
    serve_node();
    prepare_fmi();
    mh_add(&request, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
    add_flows(1, FLOW_MAX_RULES + 1);
    assert_int_equal(ask(LMA), MH_UPA_UNSPECIFIED);
    request.option_count--;
    assert_int_equal(ask(LMA), MH_UPA_SUCCESS);
}

TEST(the_drafts_flows_add_up_to_the_same_limit)
{
    serve_node();
    for (int id = 1; id <= FLOW_MAX_RULES + 1; id++) {
        mh_start(&request, MH_EXPERIMENTAL);
        request.draft = true;
        request.flags = MH_DRAFT_INITIATE;
        request.lifetime = 60;
        mh_add_nai(&request, bytes_of_string(NODE));
        add_flows(id, id);
        assert_int_equal(ask(LMA), id <= FLOW_MAX_RULES ? MH_FMA_SUCCESS : MH_FMA_UNSPECIFIED);
    }
}

TEST(nodes_that_an_hi_announces_are_bounded_and_leave_nothing_behind)
{
    configure("max-buffer-per-node = 8 max-buffer-total = 24 node '*' {}\n"
              "neighbour other { address = '" NEIGHBOUR "' }");
    bench.platform.forwarding->changed = NULL; /* these nodes are on no link */
    for (int i = 0; i < 100; i++) {
        struct text node = text_format("%d@example.org", i);

        mh_start(&request, MH_HANDOVER_INITIATE);
        request.flags = MH_HI_PROXY;
        request.sequence = (uint16_t)i;
        mh_add_nai(&request, bytes_of_string(node.string));
        mh_add(&request, MH_OPTION_HOME_PREFIX)->prefix =
            prefix(text_format("2001:db8:2:%x::/64", i).string);
        assert_int_equal(ask(NEIGHBOUR),
                         i < 3 ? MH_HACK_CONTEXT_ACCEPTED : MH_HACK_INSUFFICIENT_RESOURCES);
    }
    assert_int_equal(mag.sessions.count, 3);
    bench_wait(5 * SECOND);
    assert_int_equal(mag.sessions.count + mag_handovers(&mag)->count + mag.nodes.count, 0);
}

TEST(strangers_on_an_access_link_are_counted_and_not_remembered)
{
    configure("");
    set_carrier(WLAN2, true);
    for (uint8_t stranger = 10; stranger < 210; stranger++)
        hear(WLAN2, stranger, true);
    assert_int_equal(bench_counter(DROP_UNKNOWN_NODE), 200);
    assert_int_equal(mag.nodes.count + mag.sessions.count + bench.sent, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(an_acceptance_with_more_than_sixteen_prefixes_is_not_taken),
        MAG_TEST(a_session_routes_thirty_two_off_link_prefixes_at_most),
        MAG_TEST(a_session_has_thirty_two_flows_at_most),
        MAG_TEST(the_drafts_flows_add_up_to_the_same_limit),
        MAG_TEST(nodes_that_an_hi_announces_are_bounded_and_leave_nothing_behind),
        MAG_TEST(strangers_on_an_access_link_are_counted_and_not_remembered),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
