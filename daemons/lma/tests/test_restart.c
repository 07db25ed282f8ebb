/* What an LMA knows after a crash. */
#include "daemons/lma/tests/fixture.h"

#include <stdlib.h>

#include "daemons/forward/bundle.h"
#include "daemons/lma/ext/flow-mobility/flows.h"
#include "daemons/lma/ext/revocation/revocation.h"

#define NODE "a@example.org"
#define SETTINGS                                                                             \
    "pool four { prefix = '192.0.2.0/24' } node '" NODE "' { pool = home ipv4-pool = four }" \
    "mag cpe { address = '" MAG3 "' wan-addresses = {'2001:db8:9::/64'} flow-information = true }"

static struct error error;

static void attach(const char *node, const char *mag, const char *link_layer)
{
    prepare(node, MH_HANDOFF_NEW_INTERFACE, link_layer);
    assert_int_equal(send_from(mag), MH_STATUS_ACCEPTED);
}

static void add_flow(const char *words)
{
    struct lma_rule rule;

    assert_true(lma_rule_parse(lma.config, words, &rule, &error));
    assert_true(lma_flow_add(&lma, bytes_of_string(NODE), &rule, 1, &error));
    bench_wait(0);
}

static const struct forward_entry *entry_for(const char *text)
{
    struct in6_addr node = address(text);

    return forward_match(bench.platform.forwarding, &node);
}

/* One interface with both families and GRE keys, one with two paths, and a flow between them. */
static void build_a_node_with_everything(void)
{
    configure(SETTINGS);
    prepare(NODE, MH_HANDOFF_NEW_INTERFACE, "radio1");
    mh_add(&pbu, MH_OPTION_IPV4_REQUEST)->prefix.address = address("0.0.0.0");
    mh_add(&pbu, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 77};
    mh_add(&pbu, MH_OPTION_SERVICE)->bytes = bytes_of_string("internet");
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    for (uint8_t id = 1; id <= 2; id++) {
        prepare(NODE, MH_HANDOFF_NEW_INTERFACE, "radio2");
        mh_add(&pbu, MH_OPTION_MULTIPATH)->multipath = (struct mh_multipath){4, id, id};
        mh_add(&pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
            (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string("cpe")};
        assert_int_equal(send_from(text_format("2001:db8:9::%u", id).string), MH_STATUS_ACCEPTED);
    }
    add_flow("video udp dport 5000 via cpe");
    reply(0);
    assert_told("done");
}

static void assert_everything(void)
{
    const struct forward_entry *first = entry_for(IN_FIRST);

    assert_routed(IN_FIRST, MAG1);
    assert_routed("192.0.2.2", MAG1);
    assert_int_equal(first->paths->tunnel.key_out, 77);
    assert_int_equal(first->steering->rule_count, 1);
    assert_int_equal(first->paths[first->steering->rules->paths[0]].bundle->members.count, 2);
}

TEST(forwarding_resumes_without_a_message)
{
    build_a_node_with_everything();

    uint32_t key = entry_for(IN_FIRST)->paths->tunnel.key_in;

    assert_int_equal(restart(SETTINGS), STORE_WHOLE);
    bench_wait(SECOND);
    assert_everything();
    assert_int_equal(entry_for(IN_FIRST)->paths->tunnel.key_in, key);
    assert_int_equal(platform_new_key(&bench.platform), key + 1);
    assert_int_equal(bench.sent, 0);
    bench_wait(100 * SECOND);
    assert_routed(IN_FIRST, "none");
    assert_int_equal(lma_flows_of(lma_node_find(&lma, bytes_of_string(NODE)))->count, 1);
}

/* These bytes are released: every later version must read them. */
TEST(a_record_of_format_1_opens)
{
    static const char hex[] =
        "00006553f10000c40100014060010005766964656f0001000a020007002200001388110120010db801000000"
        "00000000000000040000000000000000020220010db810000000000000000000000040000000000000000000"
        "0000ffffc00002028000000104000100191856543a20010db801000000000000000000000220010db8010000"
        "0000000000000000020c0000004d000000000000000000000000000000000006726164696f310008696e7465"
        "726e6574000000000120010db81000000100000000000000004000000204000100190000000020010db80009"
        "0000000000000000000220010db8000900000000000000000002000000000000000000000000000000000000"
        "0000000006726164696f320000000002010120010db800090000000000000000000120010db8000900000000"
        "0000000000010000000000020220010db800090000000000000000000220010db80009000000000000000000"
        "0200000000000002000b20010db8100000000000000000000000400000030001000a02000700220000138811";
    uint8_t record[sizeof(hex) / 2];

    for (size_t i = 0; i < sizeof(record); i++)
        record[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
    configure(SETTINGS);
    assert_int_equal(
        lma_restore(&lma, bytes_of_string(NODE), (struct bytes){record, sizeof(record)}),
        STORE_WHOLE);
    assert_everything();
}

TEST(a_record_that_is_cut_short_is_unreadable)
{
    build_a_node_with_everything();

    struct bytes whole = bench_record(NODE);
    uint8_t *copy = memory_copy(whole.data, whole.size);
    /* Cut just before its one named part, it is a whole record of an earlier release. */
    struct bytes name = bytes_of_string("multipath-uplinks");
    size_t earlier = (size_t)((uint8_t *)memmem(copy, whole.size, name.data, name.size) - copy) - 2;

    for (size_t size = 1; size < whole.size; size++) {
        finish(NULL);
        configure(SETTINGS);
        assert_int_equal(lma_restore(&lma, bytes_of_string(NODE), (struct bytes){copy, size}),
                         size == earlier ? STORE_WHOLE : STORE_UNREADABLE);
    }
    free(copy);
}

TEST(no_prefix_is_given_twice_and_no_pbu_is_taken_twice)
{
    configure("");
    attach(NODE, MAG1, "radio1");
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_int_equal(send_as_is(MAG1), MH_STATUS_TIMESTAMP_MISMATCH);
    attach("b@example.org", MAG1, "radio2");
    assert_granted(SECOND_PREFIX);
    attach(NODE, MAG2, "radio1");
    assert_granted(FIRST);
}

TEST(a_node_between_two_mags_keeps_its_prefix_for_the_delete_delay)
{
    configure("");
    attach(NODE, MAG1, "radio1");
    assert_int_equal(deregister_from(MAG1), MH_STATUS_ACCEPTED);
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_routed(IN_FIRST, "none");
    bench_wait(9 * SECOND);
    assert_true(bench_record(NODE).size > 0);
    bench_wait(2 * SECOND);
    assert_int_equal(bench_record(NODE).size, 0);
}

TEST(an_interrupted_revocation_is_sent_again)
{
    configure("");
    attach(NODE, MAG1, "radio1");
    assert_true(lma_revoke_node(&lma, bytes_of_string(NODE), NULL, 1, &error));
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_int_equal(bench.sent, 0);
    bench_wait(0);
    assert_int_equal(bench.sent, 1);
    assert_int_equal(bench.message.type, MH_REVOCATION);
    reply(MH_BRA_SUCCESS);
    assert_int_equal(lma.nodes.count, 0);
}

TEST(a_session_that_the_configuration_no_longer_allows_is_left_out)
{
    build_a_node_with_everything();
    assert_int_equal(restart(""), STORE_REDUCED);
    assert_int_equal(lma.sessions.count, 1);
    assert_routed("192.0.2.2", "none");
}

TEST(of_two_records_with_one_prefix_the_later_wins)
{
    configure("");
    attach(NODE, MAG1, "radio1");
    bench_crash();
    assert_int_equal(lma_restore(&lma, bytes_of_string("b@example.org"), bench_record(NODE)),
                     STORE_WHOLE);
    assert_null(lma_node_find(&lma, bytes_of_string(NODE)));
}

TEST(with_a_full_disk_nodes_move_but_none_gets_a_new_prefix)
{
    configure("");
    attach(NODE, MAG1, "radio1");
    bench.platform.store.full = true;
    attach(NODE, MAG2, "radio1");
    prepare("b@example.org", MH_HANDOFF_NEW_INTERFACE, "radio2");
    assert_int_equal(send_from(MAG1), MH_STATUS_INSUFFICIENT_RESOURCES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(forwarding_resumes_without_a_message),
        LMA_TEST(a_record_of_format_1_opens),
        LMA_TEST(a_record_that_is_cut_short_is_unreadable),
        LMA_TEST(no_prefix_is_given_twice_and_no_pbu_is_taken_twice),
        LMA_TEST(a_node_between_two_mags_keeps_its_prefix_for_the_delete_delay),
        LMA_TEST(an_interrupted_revocation_is_sent_again),
        LMA_TEST(a_session_that_the_configuration_no_longer_allows_is_left_out),
        LMA_TEST(of_two_records_with_one_prefix_the_later_wins),
        LMA_TEST(with_a_full_disk_nodes_move_but_none_gets_a_new_prefix),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
