/* RFC 7077 6, RFC 7864, its draft, and RFC 5846 9 */
#include "daemons/mag/tests/fixture.h"

#include "daemons/core/revocation.h"
#include "daemons/core/vendor.h"
#include "wire/flow.h"

#define OTHER "2001:db8:2::/64"
#define AT_OTHER "2001:db8:2::9"
#define NODE "a@example.org"

static struct mh_message request;

static void start(const char *settings)
{
    configure(settings);
    set_carrier(RADIO1, true);
    answer(0);
    bench_wait(0);
}

static int ask(void)
{
    size_t before = bench.sent;

    mag_receive(&mag, (struct in6_addr[]){address(LMA)}, &request);
    return bench.sent == before ? -1 : bench.message.status;
}

static void prepare_fmi(uint16_t sequence, const char *text, uint8_t flags)
{
    mh_start(&request, MH_NOTIFICATION);
    request.sequence = sequence;
    request.reason = MH_REASON_FLOW_MOBILITY;
    request.flags = MH_UPN_ACKNOWLEDGE;
    mh_add_nai(&request, bytes_of_string(NODE));
    *mh_add(&request, MH_OPTION_HOME_PREFIX) =
        (struct mh_option){MH_OPTION_HOME_PREFIX, flags, .prefix = prefix(text)};
}

TEST(an_off_link_prefix_is_routed_but_neither_advertised_nor_refreshed)
{
    start("");
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    assert_int_equal(ask(), 0);
    assert_routed(AT_OTHER, LMA);
    bench_wait(400 * SECOND);
    assert_null(strstr(air.advertised.string, OTHER));
    assert_asked(HOME);
    answer(0); /* which replaces the set too */
    assert_routed(AT_OTHER, "none");
}

TEST(a_pba_that_does_not_repeat_an_off_link_prefix_can_be_tolerated)
{
    configure_lma("plain-pba-ends-flows = false", "");
    set_carrier(RADIO1, true);
    answer(0);
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    ask();
    bench_wait(400 * SECOND);
    answer(0);
    assert_state("registered");
    assert_routed(AT_OTHER, LMA);
}

TEST(a_pba_with_an_unusable_off_link_prefix_still_replaces_the_others)
{
    static const char *const named[] = {"2001:db8:100::/64", "2001:db8:3::/64"};

    start("");
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    ask();
    bench_wait(400 * SECOND);
    prepare_pba(0);
    for (size_t i = 0; i < ARRAY_LENGTH(named); i++)
        *mh_add(&pba, MH_OPTION_HOME_PREFIX) = (struct mh_option){
            MH_OPTION_HOME_PREFIX, MH_PREFIX_OFF_LINK, .prefix = prefix(named[i])};
    send_pba();
    assert_routed(AT_OTHER, "none");
    assert_routed("2001:db8:100::9", "none");
    assert_routed("2001:db8:3::9", LMA);
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 1);
}

TEST(a_late_retransmission_does_not_undo_its_successor)
{
    start("");
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    ask();
    prepare_fmi(2, HOME, 0);
    ask();
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    request.flags |= MH_UPN_RETRANSMISSION;
    assert_int_equal(ask(), 0);
    assert_routed(AT_OTHER, "none");
    assert_routed(AT_HOME, LMA);
}

TEST(an_original_that_its_retransmission_has_overtaken_does_not_undo_their_successor)
{
    start("");
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    request.flags |= MH_UPN_RETRANSMISSION;
    ask();
    prepare_fmi(2, HOME, 0);
    ask();
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    assert_int_equal(ask(), 0);
    assert_routed(AT_OTHER, "none");
}

/* An LMA may use a number again once it is answered, as after a restart. */
TEST(a_retransmission_is_not_taken_for_another_notification_that_had_its_number)
{
    start("");
    prepare_fmi(1, HOME, 0);
    ask();
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    request.flags |= MH_UPN_RETRANSMISSION;
    assert_int_equal(ask(), 0);
    assert_routed(AT_OTHER, LMA);
}

TEST(an_fmi_that_cannot_be_had_changes_nothing)
{
    start("");
    prepare_fmi(1, OTHER, MH_PREFIX_OFF_LINK);
    ask();
    prepare_fmi(2, "2001:db8:100::/64", MH_PREFIX_OFF_LINK);
    assert_int_equal(ask(), MH_UPA_UNSPECIFIED);
    assert_routed(AT_OTHER, LMA);
    set_carrier(RADIO1, false);
    assert_routed(AT_OTHER, "none");
    assert_int_equal(ask(), MH_UPA_NOT_ATTACHED);
}

TEST(a_draft_flow_has_its_statuses_and_runs_out)
{
    uint8_t storage[MH_FLOW_MAX_SIZE];
    struct selector selector;
    struct error error;

    start("draft-flow-lifetime = 5s");
    assert_true(selector_parse("udp dst " OTHER, &selector, &error));
    mh_start(&request, MH_EXPERIMENTAL);
    request.draft = true;
    request.flags = MH_DRAFT_INITIATE | MH_DRAFT_REFRESH;
    request.lifetime = UINT16_MAX;
    mh_add_nai(&request, bytes_of_string(NODE));
    mh_add_flow(&request, &WRITER_ON(storage), (struct mh_flow){.id = 1, .priority = 1}, 0,
                &selector);
    assert_int_equal(ask(), MH_FMA_NO_ENTRY);
    request.flags = MH_DRAFT_INITIATE;
    assert_int_equal(ask(), MH_FMA_SUCCESS);
    assert_int_equal(bench.message.lifetime, 5);
    assert_int_equal(ask(), MH_FMA_SEQUENCE_OUT_OF_WINDOW);
    request.sequence++;
    assert_int_equal(ask(), MH_FMA_ENTRY_EXISTS);
    assert_routed(AT_OTHER, LMA);
    bench_wait(5 * SECOND);
    assert_routed(AT_OTHER, "none");
}

static void start_draft(const char *settings)
{
    configure_lma("flow-mobility = draft", settings);
    set_carrier(RADIO1, true);
    answer(0);
}

static void add_draft_flows(uint16_t lifetime)
{
    static const char *const selectors[] = {"udp dst " OTHER, "dst 2001:db8:3::/64"};
    uint8_t buffer[2 * MH_FLOW_MAX_SIZE];
    struct writer storage = WRITER_ON(buffer);
    struct selector selector;
    struct error error;

    mh_start(&request, MH_EXPERIMENTAL);
    request.draft = true;
    request.flags = MH_DRAFT_INITIATE;
    request.lifetime = lifetime;
    mh_add_nai(&request, bytes_of_string(NODE));
    for (uint16_t id = 1; id <= 2; id++) {
        assert_true(selector_parse(selectors[id - 1], &selector, &error));
        mh_add_flow(&request, &storage, (struct mh_flow){.id = id, .priority = id}, 0, &selector);
    }
    assert_int_equal(ask(), MH_FMA_SUCCESS);
}

TEST(draft_flows_with_an_infinite_lifetime_last_as_long_as_the_binding)
{
    start_draft("draft-flow-lifetime = infinite");
    add_draft_flows(MH_DRAFT_INFINITE_LIFETIME);
    assert_int_equal(bench.message.lifetime, MH_DRAFT_INFINITE_LIFETIME);
    while (bench.platform.timers.now < 2 * (UINT16_MAX * SECOND)) {
        bench_wait(400 * SECOND);
        answer(0);
    }
    assert_routed(AT_OTHER, LMA);
    assert_routed("2001:db8:3::9", LMA);
    set_carrier(RADIO1, false);
    assert_routed(AT_OTHER, "none");
}

TEST(an_infinite_flow_ends_if_the_pba_lists_it_as_unknown_and_no_fmi_has_come_since)
{
    uint8_t storage[16];
    struct reader list;

    start_draft("draft-flow-lifetime = infinite");
    add_draft_flows(MH_DRAFT_INFINITE_LIFETIME);
    bench_wait(400 * SECOND);
    assert_true(vendor_find_with(&bench.message, &vendor_flow_list, &list));
    assert_int_equal(reader_left(&list), 8);
    assert_memory_equal(read_rest(&list).data, "\0\1\0\0\0\2\0\0", 8);
    prepare_pba(0);
    vendor_add_with(&pba, &WRITER_ON(storage), &vendor_stale_flows,
                    (struct bytes){(uint8_t[]){0, 1, 0, 0, 0, 2, 0xff, 0xff, 0}, 9});
    send_pba();
    assert_routed(AT_OTHER, "none");
    assert_routed("2001:db8:3::9", LMA);
}

TEST(flows_that_run_out_by_themselves_are_not_listed_in_a_pbu)
{
    start_draft("draft-flow-lifetime = 1h");
    add_draft_flows(3600);
    bench_wait(400 * SECOND);
    assert_int_equal(bench.message.type, MH_BINDING_UPDATE);
    assert_null(mh_find(&bench.message, MH_OPTION_VENDOR));
}

TEST(draft_flows_survive_a_corrected_refresh_but_no_new_registration)
{
    start_draft("draft-flow-lifetime = 1h");
    add_draft_flows(3600);
    bench_wait(400 * SECOND);
    answer(MH_STATUS_TIMESTAMP_LOWER);
    assert_routed(AT_OTHER, "none");
    answer(0);
    assert_routed(AT_OTHER, LMA);
    bench_wait(400 * SECOND);
    answer(MH_STATUS_TIMESTAMP_LOWER);
    answer(MH_STATUS_PREFIX_SET_MISMATCH);
    answer(0);
    assert_state("registered");
    assert_routed(AT_OTHER, "none");
}

TEST(a_revoked_node_is_dismissed_without_a_deregistration)
{
    start("");
    revocation_start(&request, MH_TRIGGER_HANDOVER_UNKNOWN);
    mh_add_nai(&request, bytes_of_string(NODE));
    assert_int_equal(ask(), MH_BRA_NODE_ATTACHED);
    request.status = MH_TRIGGER_ADMINISTRATIVE;
    assert_int_equal(ask(), MH_BRA_SUCCESS);
    bench_wait(10 * SECOND);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 1);
    assert_non_null(strstr(air.advertised.string, HOME "=0"));
    assert_int_equal(ask(), MH_BRA_NO_BINDING);
}

TEST(where_carrier_tells_nothing_the_node_is_asked_before_the_bra)
{
    configure("");
    set_carrier(WLAN2, true);
    hear(WLAN2, 1, true);
    answer(0);
    revocation_start(&request, MH_TRIGGER_HANDOVER_UNKNOWN);
    mh_add_nai(&request, bytes_of_string(NODE));
    bench_wait(SECOND);
    assert_int_equal(ask(), -1);
    hear(WLAN2, 1, false);
    assert_int_equal(bench.message.status, MH_BRA_NODE_ATTACHED);
    bench_wait(SECOND);
    assert_int_equal(ask(), -1);
    bench_wait(4 * SECOND);
    assert_int_equal(bench.message.type, MH_REVOCATION);
    assert_int_equal(bench.message.status, MH_BRA_SUCCESS);
    assert_state("none");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(an_off_link_prefix_is_routed_but_neither_advertised_nor_refreshed),
        MAG_TEST(a_pba_that_does_not_repeat_an_off_link_prefix_can_be_tolerated),
        MAG_TEST(a_pba_with_an_unusable_off_link_prefix_still_replaces_the_others),
        MAG_TEST(a_late_retransmission_does_not_undo_its_successor),
        MAG_TEST(an_original_that_its_retransmission_has_overtaken_does_not_undo_their_successor),
        MAG_TEST(a_retransmission_is_not_taken_for_another_notification_that_had_its_number),
        MAG_TEST(an_fmi_that_cannot_be_had_changes_nothing),
        MAG_TEST(a_draft_flow_has_its_statuses_and_runs_out),
        MAG_TEST(draft_flows_with_an_infinite_lifetime_last_as_long_as_the_binding),
        MAG_TEST(an_infinite_flow_ends_if_the_pba_lists_it_as_unknown_and_no_fmi_has_come_since),
        MAG_TEST(flows_that_run_out_by_themselves_are_not_listed_in_a_pbu),
        MAG_TEST(draft_flows_survive_a_corrected_refresh_but_no_new_registration),
        MAG_TEST(a_revoked_node_is_dismissed_without_a_deregistration),
        MAG_TEST(where_carrier_tells_nothing_the_node_is_asked_before_the_bra),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
