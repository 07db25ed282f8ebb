/* RFC 7864 and its draft */
#include "daemons/lma/tests/fixture.h"

#include <stdlib.h>

#include "daemons/core/vendor.h"
#include "daemons/forward/steering.h"
#include "daemons/lma/ext/flow-mobility/addition.h"
#include "daemons/lma/ext/notification/notification.h"
#include "daemons/lma/ext/revocation/revocation.h"
#include "wire/flow.h"
#include "wire/ipv6.h"

#define NODE "a@example.org"
#define IN_SECOND "2001:db8:1000:1::9"
#define DRAFT_MAG "mag three { address = '" MAG3 "' flow-mobility = draft } "

static struct error error;

static void attach(const char *mag, uint8_t handoff, const char *link_layer)
{
    prepare(NODE, handoff, link_layer);
    assert_int_equal(send_from(mag), 0);
}

static void attach_both(const char *settings, const char *second_mag)
{
    configure(settings);
    attach(MAG1, 1, "radio1");
    attach(second_mag, 1, "radio2");
}

static bool add(const char *words)
{
    struct lma_rule rule;

    bench.conclusion = (struct text){""};
    assert_true(lma_rule_parse(lma.config, words, &rule, &error));

    bool taken = lma_flow_add(&lma, bytes_of_string(NODE), &rule, 1, &error);

    bench_wait(0);
    return taken;
}

static bool move(const char *name, const char *word)
{
    struct lma_action action;

    bench.conclusion = (struct text){""};
    assert_true(lma_action_parse(lma.config, word, &action, &error));

    bool taken = lma_flow_move(&lma, bytes_of_string(NODE), name, &action, 1, &error);

    bench_wait(0);
    return taken;
}

static struct bytes datagram(const char *source, const char *destination, uint16_t port)
{
    static uint8_t buffer[IPV6_HEADER_SIZE + 8];
    struct writer writer = WRITER_ON(buffer);

    ipv6_write_header(&writer, &(struct ipv6_header){.payload_size = 8,
                                                     .next_header = IPPROTO_UDP,
                                                     .source = address(source),
                                                     .destination = address(destination)});
    write_u16(&writer, port);
    write_u16(&writer, port);
    write_zeros(&writer, 4);
    return written(&writer);
}

static struct text way_of(const char *destination, uint16_t port)
{
    struct in6_addr parsed = address(destination);
    struct forward_table *table = bench.platform.forwarding;
    struct forward_entry *entry = forward_match(table, &parsed);
    struct forward_path *paths[FLOW_MAX_COPIES];
    size_t count =
        entry ? steering_choose(table, entry, datagram("2001:db8:c::2", destination, port), paths)
              : 0;
    struct text text = {""};

    for (size_t i = 0; i < count; i++)
        text_append(&text, "%s%s", i ? " " : "", address_text(&paths[i]->tunnel.peer).string);
    return text;
}

#define assert_way(destination, port, peers) \
    assert_string_equal(way_of(destination, port).string, peers)

TEST(an_address_in_a_vrf_is_not_sent_through_a_tunnel_without_keys)
{
    configure("pool blue { prefix = '10.0.0.0/29' table = 100 }"
              "node '" NODE "' { pool = home ipv4-pool = blue }");
    prepare(NODE, 1, "radio1");
    mh_add(&pbu, MH_OPTION_IPV4_REQUEST)->prefix.address = address("0.0.0.0");
    mh_add(&pbu, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 77};
    assert_int_equal(send_from(MAG1), 0);
    attach(MAG2, 1, "radio2");
    bench.sent = 0;
    assert_contains(add("y ipv4 udp dport 5000 via two") ? bench.conclusion.string : error.text,
                    "no GRE key");
    assert_int_equal(bench.sent, 0);
}

TEST(a_flow_moves_only_after_the_fma_and_its_prefix_lingers)
{
    attach_both("", MAG2);
    add("y udp dport 5000 dst " SECOND_PREFIX " via one");
    assert_granted(SECOND_PREFIX);
    assert_int_equal(mh_find(&bench.message, MH_OPTION_HOME_PREFIX)->flags, MH_PREFIX_OFF_LINK);
    assert_way(IN_SECOND, 5000, MAG2);
    assert_told("");
    reply(0);
    assert_told("done");
    assert_way(IN_SECOND, 5000, MAG1);
    assert_way(IN_SECOND, 5001, MAG2);

    size_t sent = bench.sent;

    move("y", "two");
    assert_told("done");
    assert_way(IN_SECOND, 5000, MAG2);
    bench_wait(2 * SECOND - 1);
    assert_int_equal(bench.sent, sent);
    bench_wait(1);
    assert_granted(FIRST);
    assert_int_equal(mh_find(&bench.message, MH_OPTION_HOME_PREFIX)->flags, 0);
}

TEST(a_refusal_silence_or_a_binding_error_leaves_the_flow)
{
    attach_both("", MAG2);
    add("y udp dst " SECOND_PREFIX " via two");
    move("y", "one");
    assert_false(move("y", "one"));
    reply(MH_UPA_NOT_ATTACHED);
    assert_non_null(strstr(bench.conclusion.string, "status 132"));

    move("y", "one");
    uint16_t sequence = bench.message.sequence;

    bench_wait(SECOND);
    assert_int_equal(bench.message.sequence, sequence);
    assert_int_equal(bench.message.flags, MH_UPN_ACKNOWLEDGE | MH_UPN_RETRANSMISSION);
    bench_wait(SECOND);
    assert_non_null(strstr(bench.conclusion.string, "does not answer"));
    reply(0);
    assert_int_equal(bench_counter(DROP_UNMATCHED_ACK), 1);

    move("y", "one");
    reply_with_error();
    assert_non_null(strstr(bench.conclusion.string, "does not know"));

    size_t sent = bench.sent;

    move("y", "one");
    assert_non_null(strstr(bench.conclusion.string, "no flow mobility"));
    assert_int_equal(bench.sent, sent);
    assert_way(IN_SECOND, 1, MAG2);
}

TEST(flows_fall_back_and_return_with_the_pba)
{
    attach_both("node '" NODE "' { pool = home flows = {'y udp via two'} }", MAG2);
    assert_granted(SECOND_PREFIX " " FIRST);
    assert_way(IN_FIRST, 1, MAG2);
    deregister_from(MAG2);
    assert_way(IN_FIRST, 1, MAG1);
    bench_wait(0);
    reply(0);
    bench_wait(20 * SECOND);
    assert_way(IN_SECOND, 1, MAG1);
    attach(MAG2, 1, "radio2");
    assert_granted(SECOND_PREFIX " " FIRST);
    assert_way(IN_FIRST, 1, MAG2);
    assert_way(IN_SECOND, 1, MAG2);
}

TEST(priority_drop_and_replication)
{
    attach_both("node '" NODE "' { pool = home shared-prefixes = 1 prefer = {two} }", MAG2);
    assert_granted(FIRST);
    assert_way(IN_FIRST, 1, MAG2);
    add("all udp dport 1-9 via 1");
    add("none udp dport 2 drop priority 5");
    add("both udp dport 3 via one,two priority 6");
    assert_false(add("twin udp via one priority 6"));
    assert_false(add("both udp via one"));
    assert_way(IN_FIRST, 1, MAG1);
    assert_way(IN_FIRST, 2, "");
    assert_way(IN_FIRST, 3, MAG2 " " MAG1);
    assert_int_equal(bench_counter(COUNT_UPN_SENT), 0);
}

TEST(indicator_6_shares_and_its_retransmission_makes_no_session)
{
    for (int named = 0; named < 2; named++) {
        configure("");
        attach(MAG1, 1, NULL);
        prepare(NODE, 6, NULL);
        if (named)
            ask_for(FIRST);
        for (int i = 0; i < 2; i++) {
            assert_int_equal(send_from(MAG2), 0);
            assert_granted(FIRST);
            assert_int_equal(lma.sessions.count, 2);
        }
        if (!named)
            finish(NULL);
    }
}

TEST(the_hybrid_shares_only_its_first_prefix)
{
    attach_both("node '" NODE "' { pool = home prefix-count = 2 shared-prefixes = 1 }", MAG2);
    assert_granted(FIRST " 2001:db8:1000:2::/64");
    prepare(NODE, 1, "radio3");
    ask_for(SECOND_PREFIX);
    assert_int_equal(send_from(MAG2), MH_STATUS_PREFIX_SET_MISMATCH);
}

TEST(the_lma_follows_a_node_that_decides)
{
    struct in6_addr node = address(IN_FIRST), mag = address(MAG2);
    struct forward_table *table = bench.platform.forwarding;

    attach_both("node '" NODE "' { pool = home flow-control = node }", MAG2);
    assert_false(add("y udp via one"));

    struct forward_entry *entry = forward_match(table, &node);

    for (unsigned port = 0; port <= FOLLOWER_SIZE; port++)
        steering_note_uplink(table, entry, forward_path_to(entry, &mag),
                             datagram(IN_FIRST, "2001:db8:c::2", (uint16_t)port));
    assert_way(IN_FIRST, 0, MAG1); /* forgotten */
    assert_way(IN_FIRST, 1, MAG2);
}

TEST(the_draft_adds_refreshes_recovers_and_cancels)
{
    struct selector selector;

    attach_both(DRAFT_MAG, MAG3);
    add("y udp via three");
    assert_int_equal(bench.message.flags, MH_DRAFT_INITIATE);
    assert_true(mh_flow_selector(&mh_find(&bench.message, MH_OPTION_FLOW)->flow, &selector));
    assert_string_equal(prefix_text((struct prefix[]){selector_destinations(&selector)}).string,
                        FIRST);
    bench.message.lifetime = 30;
    reply(0);
    assert_way(IN_FIRST, 1, MAG3);
    bench_wait(20 * SECOND);
    assert_int_equal(bench.message.flags, MH_DRAFT_INITIATE | MH_DRAFT_REFRESH);
    reply(MH_FMA_NO_ENTRY);
    assert_int_equal(bench.message.flags, MH_DRAFT_INITIATE);
    reply(0);
    assert_true(lma_flow_delete(&lma, bytes_of_string(NODE), "y", &error));
    bench_wait(2 * SECOND);
    assert_int_equal(bench.message.flags, MH_DRAFT_INITIATE | MH_DRAFT_CANCEL);
    assert_int_equal(bench.message.lifetime, 0);
}

static size_t flows_in_fmi(void)
{
    size_t count = 0;

    MH_EACH_OPTION(option, &bench.message, MH_OPTION_FLOW) {
        MH_EACH_OPTION(other, &bench.message, MH_OPTION_FLOW)
            assert_true(other == option || (other->flow.id != option->flow.id &&
                                            other->flow.priority != option->flow.priority));
        count++;
    }
    return count;
}

#define assert_draft_fmi(operation, count)                                      \
    do {                                                                        \
        assert_true(bench.message.draft);                                       \
        assert_int_equal(bench.message.flags, MH_DRAFT_INITIATE | (operation)); \
        assert_int_equal(flows_in_fmi(), count);                                \
    } while (0)

#define TWO_PREFIXES "node '" NODE "' { pool = home prefix-count = 2 }"

TEST(one_draft_fmi_takes_a_flow_of_several_prefixes)
{
    attach_both(DRAFT_MAG TWO_PREFIXES, MAG3);
    add("y udp via three");
    assert_draft_fmi(0, 2);
    reply(0);
    assert_told("done");
    assert_way(IN_FIRST, 1, MAG3);
    assert_way(IN_SECOND, 1, MAG3);
    assert_int_equal(restart(DRAFT_MAG TWO_PREFIXES), STORE_WHOLE);
    assert_way(IN_SECOND, 1, MAG3);
    bench_wait(0);
    assert_draft_fmi(MH_DRAFT_REFRESH, 2);
    reply(0);
    assert_true(lma_flow_delete(&lma, bytes_of_string(NODE), "y", &error));
    bench_wait(2 * SECOND);
    assert_draft_fmi(MH_DRAFT_CANCEL, 2);
}

TEST(the_flows_of_a_refused_draft_fmi_are_sent_one_by_one)
{
    attach_both(DRAFT_MAG TWO_PREFIXES, MAG3);
    add("y udp via three");
    reply(MH_FMA_ENTRY_EXISTS);
    assert_draft_fmi(0, 1);
    reply(MH_FMA_ENTRY_EXISTS);
    assert_draft_fmi(MH_DRAFT_REFRESH, 1);
    reply(0);
    assert_draft_fmi(0, 1);
    assert_told("");
    reply(0);
    assert_told("done");
}

TEST(a_draft_flow_with_an_infinite_lifetime_is_never_refreshed)
{
    attach_both(DRAFT_MAG "draft-flow-lifetime = infinite", MAG3);
    add("y udp via three");
    assert_int_equal(bench.message.lifetime, MH_DRAFT_INFINITE_LIFETIME);
    reply(0);
    while (bench.platform.timers.now < 2 * (UINT16_MAX * SECOND)) {
        bench_wait(90 * SECOND);
        attach(MAG1, MH_HANDOFF_UNCHANGED, "radio1");
        attach(MAG3, MH_HANDOFF_UNCHANGED, "radio2");
    }
    assert_int_equal(bench_counter(COUNT_DRAFT_FMI_SENT), 1);
    assert_way(IN_FIRST, 1, MAG3);
}

static void refresh_listing(const uint8_t *flows, size_t size)
{
    static uint8_t storage[32];

    prepare(NODE, MH_HANDOFF_UNCHANGED, "radio2");
    vendor_add_with(&pbu, &WRITER_ON(storage), &vendor_flow_list, (struct bytes){flows, size});
    assert_int_equal(send_from(MAG3), 0);
}

TEST(the_pba_names_the_listed_flows_that_the_lma_does_not_know)
{
    struct reader unknown;

    attach_both(DRAFT_MAG "draft-flow-lifetime = infinite", MAG3);
    refresh_listing((uint8_t[]){0, 9, 0, 7}, 4); /* the node has no flows at all */
    assert_true(vendor_find_with(&bench.message, &vendor_stale_flows, &unknown));
    assert_int_equal(reader_left(&unknown), 4);
    add("y udp via three");
    reply(0);
    refresh_listing((uint8_t[]){0, 1, 0, 5, 0, 9, 0, 7, 0}, 9);
    assert_true(vendor_find_with(&bench.message, &vendor_stale_flows, &unknown));
    assert_int_equal(read_u32(&unknown), 0x00090007);
    assert_int_equal(reader_left(&unknown), 0);
    bench_wait(0);
    assert_int_equal(bench_counter(COUNT_DRAFT_FMI_SENT), 1);
}

TEST(a_flow_whose_sequence_number_is_ahead_is_stale_only_if_it_needs_an_fmi)
{
    attach_both(DRAFT_MAG "draft-flow-lifetime = infinite", MAG3);
    add("y udp via three");

    uint16_t ahead = (uint16_t)(bench.message.sequence + 1000);
    const uint8_t list[] = {0, 1, (uint8_t)(ahead >> 8), (uint8_t)ahead};

    refresh_listing(list, sizeof(list));
    assert_non_null(mh_find(&bench.message, MH_OPTION_VENDOR));
    bench_wait(SECOND);
    reply(0);
    refresh_listing(list, sizeof(list));
    assert_null(mh_find(&bench.message, MH_OPTION_VENDOR));
}

TEST(an_infinite_flow_that_the_mag_does_not_list_is_added_again)
{
    attach_both(DRAFT_MAG "draft-flow-lifetime = infinite", MAG3);
    add("y udp via three");
    reply(0);
    refresh_listing((uint8_t[]){0}, 0);
    assert_null(mh_find(&bench.message, MH_OPTION_VENDOR));
    bench_wait(0);
    assert_draft_fmi(MH_DRAFT_REFRESH, 1);
    reply(MH_FMA_NO_ENTRY);
    assert_draft_fmi(0, 1);
    reply(0);
    assert_way(IN_FIRST, 1, MAG3);
}

TEST(a_draft_mag_is_told_every_prefix_of_a_node_that_decides)
{
    struct in6_addr node = address(IN_FIRST), mag = address(MAG3);

    configure(DRAFT_MAG "mag four { address = '2001:db8:100::5' flow-mobility = off }"
                        "node '" NODE "' { pool = home prefix-count = 2 flow-control = node }");
    attach("2001:db8:100::5", 1, "radio1");
    attach(MAG3, 1, "radio2");
    bench_wait(0);
    assert_draft_fmi(0, 2);
    reply(0);
    assert_non_null(forward_path_to(forward_match(bench.platform.forwarding, &node), &mag));
}

TEST(draft_flows_are_refreshed_after_a_rejected_pbu)
{
    attach_both(DRAFT_MAG, MAG3);
    add("y udp via three");
    reply(0);
    prepare(NODE, MH_HANDOFF_UNCHANGED, "radio2");
    assert_int_equal(send_as_is(MAG3), MH_STATUS_TIMESTAMP_LOWER);
    assert_int_equal(send_from(MAG3), 0);
    bench_wait(0);
    assert_draft_fmi(MH_DRAFT_REFRESH, 1);
    reply(MH_FMA_NO_ENTRY);
    assert_draft_fmi(0, 1);
    reply(0);
    assert_way(IN_FIRST, 1, MAG3);
}

TEST(an_fmi_that_came_while_its_mag_was_registering_is_sent_again)
{
    for (int draft = 0; draft < 2; draft++) {
        const char *mag = draft ? MAG3 : MAG2;

        if (draft)
            finish(NULL);
        attach_both(DRAFT_MAG, mag);
        add(draft ? "y udp via three" : "y udp via two");

        struct mh_message fmi = bench.message;

        attach(mag, MH_HANDOFF_UNCHANGED, "radio2");
        bench.message = fmi;
        reply(draft ? MH_FMA_NOT_ATTACHED : MH_UPA_NOT_ATTACHED);
        assert_int_not_equal(bench.message.sequence, fmi.sequence);
        reply(0);
        assert_told("done");
    }
}

/* The FMI that goes unanswered adds the prefix, or withdraws it. */
TEST(a_prefix_that_a_mag_may_still_route_stays_out_of_the_pool)
{
    for (int variant = 0; variant < 4; variant++) {
        const char *mag = variant & 1 ? MAG3 : MAG2;

        if (variant)
            finish(NULL);
        attach_both(DRAFT_MAG, mag);
        add(variant & 1 ? "y udp via three" : "y udp via two");
        if (variant & 2) {
            reply(0);
            assert_true(lma_flow_delete(&lma, bytes_of_string(NODE), "y", &error));
        }
        bench_wait(5 * SECOND);
        prepare(NODE, MH_HANDOFF_UNKNOWN, "radio1");
        deregister_from(MAG1);
        bench_wait(20 * SECOND);
        assert_int_equal(lma.sessions.count, 1);
        assert_routed(IN_FIRST, "none");
        assert_int_equal(lma.pools[0].used, 2);
        attach(mag, MH_HANDOFF_UNCHANGED, "radio2");
        assert_granted(SECOND_PREFIX);
        bench_wait(0);
        assert_int_equal(lma.pools[0].used, 2);
        reply(0);
        assert_int_equal(lma.pools[0].used, 1);
    }
}

TEST(a_deregistered_prefix_is_routed_only_while_a_flow_needs_it)
{
    attach_both("flow-linger = 1h", MAG2);
    add("y udp dst " FIRST " via two");
    reply(0);
    prepare(NODE, MH_HANDOFF_UNKNOWN, "radio1");
    deregister_from(MAG1);
    assert_way(IN_FIRST, 1, MAG2);
    assert_true(lma_flow_delete(&lma, bytes_of_string(NODE), "y", &error));
    assert_way(IN_FIRST, 1, "");
}

TEST(the_options_of_a_fast_handover_are_not_shown_as_the_nodes_vendor_options)
{
    char *heard = NULL;

    configure("");
    prepare(NODE, 1, "radio1");
    vendor_add(&pbu, &vendor_has_context);
    vendor_add(&pbu, &(struct vendor_item){32473, 59, 1, {7}});
    vendor_remember(&heard, &pbu);
    assert_string_equal(heard, "32473:59:07");
    free(heard);
}

TEST(a_pba_echoes_hold_only_to_a_mag_that_has_sent_it)
{
    configure("");
    attach(MAG1, 1, "radio1");
    assert_false(vendor_is_in(&bench.message, &vendor_keep_forwarding));
    prepare(NODE, 1, "radio2");
    vendor_add(&pbu, &vendor_keep_forwarding);
    assert_int_equal(send_from(MAG2), 0);
    assert_true(vendor_is_in(&bench.message, &vendor_keep_forwarding));
}

TEST(a_draft_mag_is_not_told_a_flow_whose_prefix_is_on_its_other_link)
{
    configure(DRAFT_MAG);
    attach(MAG1, 1, "radio1");
    prepare(NODE, 1, "radio2");
    mh_obtain(&pbu, MH_OPTION_TECHNOLOGY)->value = 8;
    assert_int_equal(send_from(MAG3), 0);
    add("moved udp dst " FIRST " via e-utran");
    reply(0);
    attach(MAG3, MH_HANDOFF_SAME_INTERFACE, "radio1");
    bench_wait(0);
    assert_draft_fmi(MH_DRAFT_CANCEL, 1);
    reply(0);
    bench_wait(0);
    assert_int_equal(bench_counter(COUNT_DRAFT_FMI_SENT), 2);
    attach(MAG1, MH_HANDOFF_SAME_INTERFACE, "radio1");
    bench_wait(0);
    assert_draft_fmi(0, 1);
    reply(0);
    assert_way(IN_FIRST, 1, MAG3);
}

static void deregister_and_hold(const char *mag, const char *link_layer)
{
    prepare(NODE, MH_HANDOFF_UNKNOWN, link_layer);
    vendor_add(&pbu, &vendor_keep_forwarding);
    assert_int_equal(deregister_from(mag), 0);
    bench_wait(0);
}

TEST(a_transferred_flow_stays_in_use_if_its_fmi_overtakes_the_pba)
{
    attach_both(DRAFT_MAG "mag four { address = '2001:db8:100::5' flow-mobility = draft }", MAG3);
    add("moved udp dport 1 via 72:61:64:69:6f:32"); /* "radio2" */
    reply(0);
    prepare(NODE, MH_HANDOFF_SAME_INTERFACE, "radio2");
    vendor_add(&pbu, &vendor_has_context);
    assert_int_equal(send_from("2001:db8:100::5"), 0);
    bench_wait(0);
    reply(MH_FMA_NOT_ATTACHED);
    assert_way(IN_FIRST, 1, "2001:db8:100::5");
    bench_wait(0);
    assert_int_equal(bench_counter(COUNT_DRAFT_FMI_SENT), 3);
}

TEST(a_refresh_that_overtakes_the_pba_for_a_corrected_pbu_is_sent_again)
{
    attach_both(DRAFT_MAG, MAG3);
    add("moved udp dport 1 via three");
    reply(0);
    prepare(NODE, MH_HANDOFF_UNCHANGED, "radio2");
    ask_for(SECOND_PREFIX);
    mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp = 1;
    assert_false(mh_status_accepts((uint8_t)send_as_is(MAG3)));
    assert_int_equal(send_from(MAG3), 0);
    bench_wait(0);
    reply(MH_FMA_NOT_ATTACHED);
    bench_wait(0);
    reply(0);
    assert_way(IN_FIRST, 1, MAG3);
}

TEST(a_mag_that_still_buffers_gets_what_a_draft_mag_does_not_take)
{
    attach_both(DRAFT_MAG, MAG3);
    add("moved udp dport 1 via three");
    reply(0);
    deregister_and_hold(MAG1, "radio1");
    assert_way(IN_FIRST, 1, MAG3);
    assert_way(IN_FIRST, 3, MAG1);
}

TEST(a_mag_that_still_buffers_keeps_an_off_link_prefix_that_has_no_interface)
{
    attach_both("", MAG2);
    add("moved udp dport 1 via two");
    reply(0);
    prepare(NODE, MH_HANDOFF_UNKNOWN, "radio1");
    deregister_from(MAG1);
    bench_wait(11 * SECOND);
    deregister_and_hold(MAG2, "radio2");
    assert_way(IN_FIRST, 1, MAG2);
}

TEST(a_draft_mag_gets_only_its_flows_of_a_deregistered_prefix)
{
    attach_both(DRAFT_MAG, MAG3);
    add("moved udp dport 1 via three");
    reply(0);
    add("stranded udp dport 2 via one");
    reply(0);
    prepare(NODE, MH_HANDOFF_UNKNOWN, "radio1");
    deregister_from(MAG1);
    bench_wait(0);
    reply(0);
    assert_way(IN_FIRST, 1, MAG3);
    assert_way(IN_FIRST, 2, MAG3);
    assert_way(IN_FIRST, 3, "");
    attach(MAG1, 1, "radio1");
    assert_way(IN_FIRST, 3, MAG1);
}

TEST(that_holds_for_a_node_with_as_many_flows_as_it_may_have)
{
    attach_both(DRAFT_MAG, MAG3);
    for (int port = 1; port <= FLOW_MAX_RULES; port++) {
        add(text_format("f%d udp dport %d via three", port, port).string);
        reply(0);
    }
    prepare(NODE, MH_HANDOFF_UNKNOWN, "radio1");
    deregister_from(MAG1);
    bench_wait(0);
    assert_way(IN_FIRST, FLOW_MAX_RULES, MAG3);
    assert_way(IN_FIRST, FLOW_MAX_RULES + 1, "");
}

TEST(a_upn_names_its_interface_and_is_not_retransmitted_for_a_session_that_has_gone)
{
    for (int named = 0; named < 2; named++) {
        if (named)
            finish(NULL);
        configure("");
        attach(MAG1, 1, named ? "radio1" : NULL);
        assert_true(
            lma_notify_node(&lma, bytes_of_string(NODE), MH_REASON_UPDATE_PARAMETERS, 1, &error));
        assert_non_null(
            mh_find(&bench.message, named ? MH_OPTION_LINK_LAYER : MH_OPTION_TECHNOLOGY));
        if (named)
            deregister_from(MAG1);
        else
            attach(MAG1, 1, NULL);
        assert_contains(bench.conclusion.string, "have changed");
        bench_wait(5 * SECOND);
        assert_int_equal(bench_counter(COUNT_UPN_SENT), 1);
    }
}

TEST(a_partial_handoff_splits_the_session)
{
    configure(DRAFT_MAG "node '" NODE "' { pool = home prefix-count = 2 }");
    attach(MAG1, 1, "radio1");
    prepare(NODE, 250, "radio2");
    ask_for(SECOND_PREFIX);
    assert_int_equal(send_from(MAG2), MH_STATUS_PREFIX_SET_MISMATCH);
    pbu.sequence++;
    lma_receive(&lma, (struct in6_addr[]){address(MAG3)}, &pbu);
    assert_int_equal(bench.message.type, MH_REVOCATION);
    assert_granted(SECOND_PREFIX);
    assert_routed(IN_FIRST, MAG1);
    assert_routed(IN_SECOND, MAG3);
}

#define PROFILE(target) \
    "node '" NODE "' { pool = home shared-prefixes = 1 flows = {'y udp via " target "'} }"

TEST(a_reload_keeps_a_move_of_a_rule_that_has_not_changed)
{
    attach_both(PROFILE("one"), MAG2);
    move("y", "two");
    configure(PROFILE("one"));
    assert_way(IN_FIRST, 1, MAG2);
    configure(PROFILE("802.11"));
    assert_way(IN_FIRST, 1, MAG1);
}

static void do_anything(struct random *random)
{
    static const char *const mags[] = {MAG1, MAG2, MAG3}, *const names[] = {"one", "two", "three",
                                                                            "drop"};
    static const uint8_t handoffs[] = {1, 2, 4, 5, 6, 250}, statuses[] = {0, 0, 0, 128, 132, 133};
    uint64_t kind = random_below(random, 12), which = random_below(random, 3);
    struct text flow = text_format("f%d", (int)random_below(random, 3));

    if (kind < 4) {
        prepare(NODE, handoffs[random_below(random, 6)],
                (const char *[]){"radio1", "radio2", NULL}[random_below(random, 3)]);
        if (random_below(random, 2))
            ask_for(random_below(random, 2) ? FIRST : SECOND_PREFIX);
        mh_remove(&pbu, MH_OPTION_TIMESTAMP);
        pbu.sequence = (uint16_t)bench.sent;
        pbu.lifetime = kind ? 25 : 0;
        lma_receive(&lma, (struct in6_addr[]){address(mags[which])}, &pbu);
    } else if (kind == 4) {
        add(text_format("%s udp via %s", flow.string, names[which]).string);
    } else if (kind == 5) {
        move(flow.string, names[random_below(random, 4)]);
    } else if (kind == 6) {
        lma_flow_delete(&lma, bytes_of_string(NODE), flow.string, &error);
    } else if (kind == 7 && which == 0) {
        lma_revoke_node(&lma, bytes_of_string(NODE),
                        random_below(random, 2) ? NULL : (struct prefix[]){prefix(FIRST)}, 1,
                        &error);
    } else if (kind == 7 && which == 1) {
        lma_share_prefix(&lma, bytes_of_string(NODE),
                         (struct prefix[]){prefix(random_below(random, 2) ? FIRST : SECOND_PREFIX)},
                         &(struct lma_target){.binding_id = (uint8_t)random_below(random, 3)}, 1,
                         &error);
    } else if (kind < 10 && bench.sent && bench.message.type != MH_BINDING_ACK) {
        reply(statuses[random_below(random, 6)]);
    } else {
        bench_wait((nanoseconds)random_below(random, kind == 11 ? 20 * SECOND : SECOND));
    }
}

/* The sanitizers and `finish` judge the rest: nothing dangles and nothing is left. */
TEST(whatever_happens_packets_go_only_to_registered_sessions)
{
    for (uint64_t seed = 0; seed < 300; seed++) {
        struct random random = random_from_seed(seed);
        struct text settings =
            text_format(DRAFT_MAG "revoke-on-handover = %d node '" NODE
                                  "' { pool = home prefix-count = %d shared-prefixes = %d }",
                        (int)(seed % 2), (int)(seed / 2 % 2 + 1), (int)(seed / 4 % 2));

        if (seed)
            finish(NULL);
        for (int step = 0; step < 200; step++) {
            if (step % 50 == 0)
                configure(settings.string);
            do_anything(&random);
            way_of(IN_FIRST, 1);
            LIST_EACH(struct forward_entry, entry, &bench.platform.forwarding->entries, in_order) {
                const struct lma_prefix *bound = lma_prefix_find(&lma, &entry->key.prefix);
                bool registered = false;

                LIST_EACH(struct lma_session, session, &bound->node->sessions, in_node)
                    registered |= session->state == LMA_REGISTERED &&
                                  lma_session_reaches(session, &entry->paths->tunnel.peer);
                assert_true(registered);
            }
            assert_int_equal(lma.pools[0].used, prefixes_held());
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(an_address_in_a_vrf_is_not_sent_through_a_tunnel_without_keys),
        LMA_TEST(a_flow_moves_only_after_the_fma_and_its_prefix_lingers),
        LMA_TEST(a_refusal_silence_or_a_binding_error_leaves_the_flow),
        LMA_TEST(flows_fall_back_and_return_with_the_pba),
        LMA_TEST(priority_drop_and_replication),
        LMA_TEST(indicator_6_shares_and_its_retransmission_makes_no_session),
        LMA_TEST(the_hybrid_shares_only_its_first_prefix),
        LMA_TEST(the_lma_follows_a_node_that_decides),
        LMA_TEST(the_draft_adds_refreshes_recovers_and_cancels),
        LMA_TEST(one_draft_fmi_takes_a_flow_of_several_prefixes),
        LMA_TEST(the_flows_of_a_refused_draft_fmi_are_sent_one_by_one),
        LMA_TEST(a_draft_flow_with_an_infinite_lifetime_is_never_refreshed),
        LMA_TEST(the_pba_names_the_listed_flows_that_the_lma_does_not_know),
        LMA_TEST(a_flow_whose_sequence_number_is_ahead_is_stale_only_if_it_needs_an_fmi),
        LMA_TEST(an_infinite_flow_that_the_mag_does_not_list_is_added_again),
        LMA_TEST(a_draft_mag_is_told_every_prefix_of_a_node_that_decides),
        LMA_TEST(draft_flows_are_refreshed_after_a_rejected_pbu),
        LMA_TEST(an_fmi_that_came_while_its_mag_was_registering_is_sent_again),
        LMA_TEST(a_prefix_that_a_mag_may_still_route_stays_out_of_the_pool),
        LMA_TEST(a_deregistered_prefix_is_routed_only_while_a_flow_needs_it),
        LMA_TEST(the_options_of_a_fast_handover_are_not_shown_as_the_nodes_vendor_options),
        LMA_TEST(a_pba_echoes_hold_only_to_a_mag_that_has_sent_it),
        LMA_TEST(a_draft_mag_is_not_told_a_flow_whose_prefix_is_on_its_other_link),
        LMA_TEST(a_transferred_flow_stays_in_use_if_its_fmi_overtakes_the_pba),
        LMA_TEST(a_refresh_that_overtakes_the_pba_for_a_corrected_pbu_is_sent_again),
        LMA_TEST(a_mag_that_still_buffers_gets_what_a_draft_mag_does_not_take),
        LMA_TEST(a_mag_that_still_buffers_keeps_an_off_link_prefix_that_has_no_interface),
        LMA_TEST(a_draft_mag_gets_only_its_flows_of_a_deregistered_prefix),
        LMA_TEST(that_holds_for_a_node_with_as_many_flows_as_it_may_have),
        LMA_TEST(a_upn_names_its_interface_and_is_not_retransmitted_for_a_session_that_has_gone),
        LMA_TEST(a_partial_handoff_splits_the_session),
        LMA_TEST(a_reload_keeps_a_move_of_a_rule_that_has_not_changed),
        LMA_TEST(whatever_happens_packets_go_only_to_registered_sessions),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
