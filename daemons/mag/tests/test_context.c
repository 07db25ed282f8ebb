/* What the context of a fast handover carries, and which HIs a MAG accepts (RFC 5949). */
#include "daemons/mag/tests/fixture.h"

#include "daemons/core/vendor.h"
#include "daemons/forward/verdict.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "wire/flow.h"

#define NODE "c@example.org"
#define OTHER "2001:db8:2::/64"
#define AT_OTHER "2001:db8:2::9"
#define NEIGHBOUR "2001:db8:100::3"

static struct mh_message request;

/* The interface 02:00:00:00:00:0N is on link N. */
static void start(const char *lma_settings, const char *settings)
{
    configure_lma(
        lma_settings,
        text_format(
            "node '" NODE "' { link-layer = {'02:00:00:00:00:03', '02:00:00:00:00:04'}"
            " service = internet }"
            "access wlan3 { technology = 802.11 presence = carrier handoff = new-interface }"
            "access wlan4 { technology = utran presence = carrier handoff = new-interface }"
            "neighbour next { address = '" NEIGHBOUR "' } max-update-rate = 100 %s",
            settings)
            .string);
    bench.platform.forwarding->changed = NULL; /* in a handover, a prefix is on no link */
}

static void arrive(uint8_t interface)
{
    set_carrier(interface, true);
    hear(interface, interface, true);
}

/* Interface 3 is registered with HOME. */
static void start_registered(const char *lma_settings)
{
    start(lma_settings, "");
    arrive(3);
    answer(0);
}

static void send_from(const char *source)
{
    mag_receive(&mag, (struct in6_addr[]){address(source)}, &request);
}

/* `interface` is 0 for an HI that names none. */
static void start_hi(uint8_t flags, uint8_t code, uint8_t interface)
{
    static struct link_address link_layer = {{2}};
    static uint16_t sequence;

    link_layer.octets[5] = interface;
    mh_start(&request, MH_HANDOVER_INITIATE);
    request.sequence = ++sequence;
    request.flags = MH_HI_PROXY | flags;
    request.status = code;
    mh_add_nai(&request, bytes_of_string(NODE));
    if (interface)
        mh_add(&request, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&link_layer);
}

static void add_hnp(const char *text, uint8_t flags)
{
    struct mh_option *option = mh_add(&request, MH_OPTION_HOME_PREFIX);

    option->prefix = prefix(text);
    option->flags = flags;
}

static void add_lma(void)
{
    mh_add(&request, MH_OPTION_LMA_ADDRESS)->address = address(LMA);
}

static uint8_t hack_code(void)
{
    send_from(NEIGHBOUR);
    assert_int_equal(bench.message.type, MH_HANDOVER_ACK);
    return bench.message.status;
}

static void announce(uint8_t interface, const char *hnp, const char *off_link)
{
    start_hi(MH_HI_BUFFER | MH_HI_FORWARD, MH_HI_CONTEXT_COMPLETE, interface);
    add_hnp(hnp, 0);
    if (off_link)
        add_hnp(off_link, MH_PREFIX_OFF_LINK);
    add_lma();
    send_from(NEIGHBOUR);
}

static uint8_t ask_for_option(uint8_t type, uint8_t flags, uint8_t interface)
{
    static uint8_t item[2];

    item[0] = type;
    start_hi(flags, MH_HI_DEFAULT, interface);
    mh_add(&request, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){item, sizeof(item)};
    return hack_code();
}

static void give_off_link(const char *text)
{
    mh_start(&request, MH_NOTIFICATION);
    request.reason = MH_REASON_FLOW_MOBILITY;
    mh_add_nai(&request, bytes_of_string(NODE));
    add_hnp(text, MH_PREFIX_OFF_LINK);
    send_from(LMA);
}

static uint8_t give_draft_flow(const char *words)
{
    uint8_t storage[MH_FLOW_MAX_SIZE];
    struct selector selector;
    struct error error;

    assert_true(selector_parse(words, &selector, &error));
    mh_start(&request, MH_EXPERIMENTAL);
    request.draft = true;
    request.flags = MH_DRAFT_INITIATE;
    request.lifetime = 60;
    mh_add_nai(&request, bytes_of_string(NODE));
    mh_add_flow(&request, &WRITER_ON(storage), (struct mh_flow){.id = 1, .priority = 1}, 0,
                &selector);
    send_from(LMA);
    return bench.message.status;
}

/* What the MAG does with a packet that `peer` tunnels to it. */
static unsigned verdict_on(const char *peer, const char *destination)
{
    struct forward_packet packet = {.source = address("2001:db8:c::2"),
                                    .destination = address(destination)};

    return verdict_leaving(bench.platform.forwarding, ROLE_MAG,
                           &(struct tunnel){.peer = address(peer)}, &packet)
        .action;
}

static unsigned link_of(const char *destination)
{
    return forward_match(bench.platform.forwarding, (struct in6_addr[]){address(destination)})
        ->access->interface;
}

static void assert_gives_other_as_off_link(void)
{
    set_carrier(3, false);
    assert_int_equal(verdict_on(LMA, AT_OTHER), VERDICT_BUFFER);
    assert_int_equal(ask_for_option(MH_OPTION_HOME_PREFIX, 0, 3), MH_HACK_CONTEXT_COMPLETE);
    assert_contains(mh_summary(&bench.message).string, HOME " " OTHER " off-link");
    bench_wait(2 * SECOND);
    assert_int_equal(verdict_on(LMA, AT_OTHER), VERDICT_DROP);
}

TEST(the_old_mag_buffers_and_gives_an_off_link_prefix)
{
    start_registered("");
    give_off_link(OTHER);
    assert_gives_other_as_off_link();
}

TEST(the_old_mag_buffers_and_gives_the_prefix_of_a_draft_flow)
{
    start_registered("flow-mobility = draft");
    assert_int_equal(give_draft_flow("udp dst " OTHER), MH_FMA_SUCCESS);
    assert_int_equal(ask_for_option(MH_OPTION_FLOW, 0, 3), MH_HACK_CONTEXT_COMPLETE);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_FLOW)->flow.id, 1);
    assert_gives_other_as_off_link();
}

TEST(a_draft_flow_whose_range_covers_another_node_means_the_own_prefix)
{
    start_registered("flow-mobility = draft");
    set_carrier(RADIO1, true);
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(OTHER);
    send_pba();
    assert_int_equal(give_draft_flow("udp dst 2001:db8::/44"), MH_FMA_SUCCESS);
    assert_int_equal(link_of(AT_OTHER), RADIO1);
    assert_routed("2001:db8:3::9", "none");
}

TEST(the_new_mag_routes_an_off_link_prefix_for_the_handover_and_does_not_register_it)
{
    start("", "");
    announce(3, HOME, OTHER);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_OTHER), VERDICT_BUFFER);
    arrive(3);
    assert_asked(HOME);
    assert_int_equal(link_of(AT_OTHER), 3);
    answer(0);
    bench_wait(SECOND);
    assert_routed(AT_OTHER, "none");
}

TEST(a_prefix_of_the_other_interface_stays_there_and_its_forwarded_packets_are_taken)
{
    start_registered("");
    announce(4, OTHER, HOME);
    assert_int_equal(bench.message.status, MH_HACK_CONTEXT_ACCEPTED);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_BUFFER);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_DELIVER);
    arrive(4);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_BUFFER);
    answer(0);
    bench_wait(SECOND);
    assert_int_equal(link_of(AT_HOME), 3);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_DELIVER);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_DROP);
}

TEST(an_hnp_that_is_off_link_here_moves_to_its_own_interface_with_the_pba)
{
    start_registered("");
    give_off_link(OTHER);
    announce(4, OTHER, NULL);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_OTHER), VERDICT_BUFFER);
    arrive(4);
    assert_asked(OTHER);
    assert_int_equal(link_of(AT_OTHER), 3);
    answer(0);
    assert_int_equal(link_of(AT_OTHER), 4);
}

TEST(a_handover_with_a_shared_prefix_is_accepted_and_its_failure_harms_no_other_interface)
{
    start_registered("");
    announce(4, HOME, NULL);
    assert_int_equal(bench.message.status, MH_HACK_CONTEXT_ACCEPTED);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_BUFFER);
    bench_wait(4 * SECOND);
    assert_int_equal(mag.sessions.count, 1);
    assert_int_equal(link_of(AT_HOME), 3);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_DROP);
}

TEST(another_interface_continues_the_announced_session_and_names_the_old_one_to_the_old_mag)
{
    start("", "");
    announce(3, HOME, NULL);
    arrive(4);
    assert_int_equal(link_of(AT_HOME), 4);
    assert_handoff(MH_HANDOFF_OTHER_INTERFACE);
    assert_asked("::/0");
    answer(0);
    assert_int_equal(bench.message.status, MH_HI_FORWARDING_COMPLETE);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_LINK_LAYER)->bytes.data[5], 3);
}

TEST(an_interface_that_has_lost_a_continued_session_does_not_take_it_back)
{
    start("", "");
    announce(3, HOME, NULL);
    arrive(4);
    answer(0);
    mag_link_find(&mag, 4)->session->handoff = MH_HANDOFF_OTHER_INTERFACE;
    arrive(3);
    answer(0);
    assert_int_equal(mag_link_find(&mag, 4)->session->handoff, MH_HANDOFF_NEW_INTERFACE);
}

TEST(an_interface_that_loses_its_prefix_to_the_other_is_probed_before_it_asks_again)
{
    start("", "access wlan5 { technology = 802.11 presence = probe handoff = new-interface }");
    set_carrier(5, true);
    hear(5, 3, true);
    answer(0);
    arrive(4);
    answer(0);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 2);
    hear(5, 3, false);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 3);
}

TEST(an_interface_that_has_left_is_not_deregistered_in_the_name_of_the_other)
{
    start_registered("flow-mobility = off");
    set_carrier(3, false);
    announce(4, HOME, NULL);
    start_hi(MH_HI_FORWARD, MH_HI_FORWARDING_COMPLETE, 4);
    send_from(NEIGHBOUR);
    bench_wait(SECOND);
    assert_int_equal(bench_counter(COUNT_DEREGISTRATIONS), 1);
    assert_int_equal(bench.message.type, MH_BINDING_UPDATE);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_LINK_LAYER)->bytes.data[5], 3);
}

TEST(after_an_indication_a_refresh_waits_until_the_node_has_answered_a_probe)
{
    struct error error;

    configure("neighbour next { address = '" NEIGHBOUR "' }");
    bench.platform.forwarding->changed = NULL;
    set_carrier(WLAN2, true);
    hear(WLAN2, 1, true);
    answer(0);
    assert_true(mag_indicate_handover(&mag, "a@example.org", "next", 1, &error));
    mag_session_handle(mag_link_find(&mag, WLAN2)->session, MAG_ON_TIMER, NULL);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 1);
    hear(WLAN2, 1, false);
    assert_int_equal(bench_counter(COUNT_PBU_SENT), 2);
}

TEST(the_key_in_a_hack_that_comes_after_the_pba_is_taken)
{
    struct mh_message hack;

    start("encapsulation = gre-key", "buffer-at-old-mag = true");
    announce(3, HOME, NULL);

    uint16_t sequence = bench.message.sequence; /* of the HI that asks to buffer */

    arrive(3);
    answer(0);
    mh_start(&hack, MH_HANDOVER_ACK);
    hack.flags = MH_HACK_PROXY | MH_HACK_FORWARD;
    hack.sequence = sequence + 1;
    hack.status = MH_HACK_CONTEXT_COMPLETE;
    mh_add_nai(&hack, bytes_of_string(NODE));
    mh_add(&hack, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 77};
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_BUFFER);
    mag_receive(&mag, (struct in6_addr[]){address(NEIGHBOUR)}, &hack);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_DROP); /* it has no key */
}

#define DUAL_STACK "node d { lma = home family = dual link-layer = '02:00:00:00:00:05' }"

static void start_dual_stack_hi(uint8_t flags, uint8_t code)
{
    start_hi(flags, code, 5);
    mh_obtain(&request, MH_OPTION_NODE_IDENTIFIER)->identifier.value = bytes_of_string("d");
}

static void add_dual_stack_context_with_key(void)
{
    add_hnp(HOME, 0);
    mh_add(&request, MH_OPTION_IPV4_REQUEST)->prefix = (struct prefix){address("10.0.0.2"), 24};
    add_lma();
    mh_add(&request, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 77};
}

/* RFC 5845 3.1: another node may have the same private address. */
TEST(an_ipv4_node_that_comes_with_keys_takes_no_packet_of_the_lma_without_one)
{
    struct forward_packet packet = {
        .source = address("192.0.2.9"), .destination = address("10.0.0.2"), .ipv4 = true};

    start("", DUAL_STACK);
    start_dual_stack_hi(MH_HI_BUFFER | MH_HI_FORWARD, MH_HI_CONTEXT_COMPLETE);
    add_dual_stack_context_with_key();
    assert_int_equal(hack_code(), MH_HACK_CONTEXT_ACCEPTED);
    assert_int_equal(verdict_leaving(bench.platform.forwarding, ROLE_MAG,
                                     &(struct tunnel){.peer = address(LMA)}, &packet)
                         .reason,
                     DROP_WRONG_TUNNEL);
}

static void assert_forwarded_only_with_keys(void)
{
    set_carrier(3, true);
    hear(3, 5, true);
    prepare_pba(0);
    mh_add(&pba, MH_OPTION_IPV4_REPLY)->prefix = (struct prefix){address("10.0.0.2"), 24};
    mh_add(&pba, MH_OPTION_IPV4_ROUTER)->address = address("10.0.0.1");
    send_pba();
    start_dual_stack_hi(MH_HI_FORWARD, MH_HI_DEFAULT);
    assert_int_equal(hack_code(), MH_HACK_NO_FORWARDING);
    start_dual_stack_hi(MH_HI_FORWARD, MH_HI_DEFAULT);
    mh_add(&request, MH_OPTION_CONTEXT_REQUEST);
    assert_int_equal(hack_code(), MH_HACK_NO_FORWARDING);
    assert_non_null(mh_find(&bench.message, MH_OPTION_GRE_KEY));
    assert_non_null(mh_find(&bench.message, MH_OPTION_IPV4_REQUEST));
    start_dual_stack_hi(MH_HI_FORWARD, MH_HI_DEFAULT);
    mh_add(&request, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 77};
    assert_int_equal(hack_code(), MH_HACK_CONTEXT_COMPLETE);
}

TEST(an_ipv4_node_that_needs_keys_is_forwarded_only_with_them)
{
    start("encapsulation = gre-key", DUAL_STACK);
    assert_forwarded_only_with_keys();
}

TEST(so_is_one_whose_paths_have_keys)
{
    struct in6_addr uplinks[MAX_WANS][2] = {{address("2001:db8:9::1")}};

    start("",
          "wan one { technology = 802.11 label = 1 encapsulation = gre-key }"
          "node d { lma = home family = dual link-layer = '02:00:00:00:00:05' multipath = true }");
    mag_wans_changed(&mag, uplinks);
    assert_forwarded_only_with_keys();
}

TEST(a_new_mag_that_has_given_its_key_takes_no_packet_without_it_before_the_hack)
{
    struct mag_attachment attachment = {NODE, "wlan3", {{2, [5] = 3}}, .origin = "next"};
    struct error error;

    start_registered("encapsulation = gre-key");
    set_carrier(3, false);
    set_carrier(3, true);
    assert_true(mag_attach(&mag, &attachment, &error));
    assert_state("fetching");
    assert_int_equal(verdict_on(NEIGHBOUR, AT_HOME), VERDICT_DROP);
}

/* Returns whether our HI had a key. */
static bool arrive_and_be_refused_with_a_key(const char *lma_settings, bool with_vendor_item)
{
    static const struct vendor_item item = {32473, 1, 1, {7}};
    struct mag_attachment attachment = {"d", "wlan3", .origin = "next"};
    struct error error;

    start(lma_settings, DUAL_STACK);
    set_carrier(3, true);
    assert_true(mag_attach(&mag, &attachment, &error));

    bool had_key = mh_find(&bench.message, MH_OPTION_GRE_KEY);

    start_dual_stack_hi(0, MH_HACK_NO_FORWARDING);
    request.type = MH_HANDOVER_ACK;
    request.flags = MH_HACK_PROXY;
    request.sequence = bench.message.sequence;
    add_dual_stack_context_with_key();
    if (with_vendor_item)
        vendor_add(&request, &item);
    send_from(NEIGHBOUR);
    assert_state(with_vendor_item ? "fetching" : "registering");
    return had_key;
}

TEST(a_new_mag_that_is_refused_with_a_key_asks_again_with_its_own)
{
    assert_false(arrive_and_be_refused_with_a_key("", false));
    assert_int_equal(bench_counter(COUNT_HI_SENT), 2);
    assert_int_equal(mag_link_find(&mag, 3)->session->gre, MAG_GRE_DEMANDED);
}

TEST(a_new_mag_that_is_refused_although_it_gave_a_key_does_not_ask_again)
{
    assert_true(arrive_and_be_refused_with_a_key("encapsulation = gre-key", false));
    assert_int_equal(bench_counter(COUNT_HI_SENT), 1);
}

TEST(the_rest_of_a_context_is_requested_with_the_key_that_was_missing)
{
    arrive_and_be_refused_with_a_key("", true);
    assert_true(bench.message.flags & MH_HI_FORWARD);
    assert_non_null(mh_find(&bench.message, MH_OPTION_GRE_KEY));
    assert_non_null(mh_find(&bench.message, MH_OPTION_CONTEXT_REQUEST));
}

TEST(the_session_of_an_interface_that_has_left_is_given_to_the_nodes_next_one)
{
    start_registered("");
    set_carrier(3, false);
    assert_int_equal(ask_for_option(MH_OPTION_HOME_PREFIX, MH_HI_FORWARD, 4),
                     MH_HACK_CONTEXT_COMPLETE);
    assert_asked(HOME);
}

TEST(an_interface_that_may_carry_flows_is_deregistered_at_once_and_still_buffered_for)
{
    start("", "");
    arrive(3);
    assert_true(vendor_is_in(&bench.message, &vendor_keep_forwarding));
    answer(0); /* which echoes every option */
    set_carrier(3, false);
    assert_int_equal(bench.message.type, MH_BINDING_UPDATE);
    assert_int_equal(bench.message.lifetime, 0);
    assert_true(vendor_is_in(&bench.message, &vendor_keep_forwarding));
    answer(0);
    assert_int_equal(bench.platform.journal.counters[DROP_UNMATCHED_ACK], 0);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_BUFFER);
    bench_wait(SECOND);
    assert_state("deregistering");
    assert_false(vendor_is_in(&bench.message, &vendor_keep_forwarding));
}

TEST(with_an_lma_that_does_not_echo_hold_the_deregistration_is_held_back)
{
    start("", "");
    arrive(3);
    prepare_pba(0);
    mh_remove(&pba, MH_OPTION_VENDOR);
    send_pba();
    set_carrier(3, false);
    assert_state("departed");
    assert_int_not_equal(bench.message.lifetime, 0);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_BUFFER);
}

TEST(without_flow_mobility_the_deregistration_is_held_back)
{
    start_registered("flow-mobility = off");
    set_carrier(3, false);
    assert_state("departed");
    assert_int_not_equal(bench.message.lifetime, 0);
}

TEST(whatever_the_mag_knows_is_served_on_request)
{
    static const uint8_t known[] = {MH_OPTION_TECHNOLOGY, MH_OPTION_SERVICE, MH_OPTION_LINK_LOCAL};

    start_registered("");
    for (size_t i = 0; i < ARRAY_LENGTH(known); i++) {
        assert_int_equal(ask_for_option(known[i], 0, 3), MH_HACK_CONTEXT_COMPLETE);
        assert_non_null(mh_find(&bench.message, known[i]));
    }
    assert_int_equal(ask_for_option(MH_OPTION_IPV4_ROUTER, 0, 3), MH_HACK_NO_CONTEXT);
}

TEST(code_6_is_claimed_only_if_the_whole_request_is_served)
{
    static const struct {
        uint8_t second_item[7], size, code;
    } requests[] = {
        {{MH_OPTION_TECHNOLOGY}, 2, MH_HACK_CONTEXT_COMPLETE},
        {{MH_OPTION_IPV4_REQUEST}, 2, MH_HACK_CONTEXT_COMPLETE},
        {{MH_OPTION_IPV4_ROUTER}, 2, MH_HACK_CONTEXT_ACCEPTED},
        {{200}, 2, MH_HACK_CONTEXT_ACCEPTED},
        {{MH_OPTION_VENDOR, 5, 0, 0, 0, 9, 1}, 7, MH_HACK_CONTEXT_ACCEPTED},
    };

    start_registered("");
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++) {
        uint8_t items[9] = {MH_OPTION_HOME_PREFIX, 0};

        memcpy(items + 2, requests[i].second_item, requests[i].size);
        start_hi(0, MH_HI_DEFAULT, 3);
        mh_add(&request, MH_OPTION_CONTEXT_REQUEST)->bytes =
            (struct bytes){items, 2U + requests[i].size};
        assert_int_equal(hack_code(), requests[i].code);
        assert_non_null(mh_find(&bench.message, MH_OPTION_HOME_PREFIX));
    }
}

static void accept_hi(uint16_t sequence)
{
    start_hi(0, MH_HACK_CONTEXT_ACCEPTED, 0);
    request.type = MH_HANDOVER_ACK;
    request.flags = MH_HACK_PROXY | MH_HACK_FORWARD;
    request.sequence = sequence;
    send_from(NEIGHBOUR);
}

TEST(a_prefix_that_is_moved_here_after_the_hi_follows_in_another)
{
    struct error error;

    start_registered("");
    assert_true(mag_indicate_handover(&mag, NODE, "next", 1, &error));
    accept_hi(bench.message.sequence);
    give_off_link(OTHER);
    assert_int_equal(bench_counter(COUNT_HI_SENT), 2);
    bench_wait(150 * MILLISECOND); /* for its retransmission */
    assert_int_equal(bench.message.status, MH_HI_CONTEXT_COMPLETE);
    assert_contains(mh_summary(&bench.message).string, HOME " " OTHER " off-link");
    accept_hi(bench.message.sequence);
    bench_wait(500 * MILLISECOND);
    assert_int_equal(bench_counter(COUNT_HI_SENT), 3);
}

TEST(a_prefix_that_is_moved_here_before_the_hack_follows_it)
{
    struct error error;

    start_registered("");
    assert_true(mag_indicate_handover(&mag, NODE, "next", 1, &error));

    uint16_t sequence = bench.message.sequence;

    give_off_link(OTHER);
    accept_hi(sequence);
    assert_int_equal(bench.message.type, MH_HANDOVER_INITIATE);
    assert_contains(mh_summary(&bench.message).string, HOME " " OTHER " off-link");
}

TEST(the_new_mag_takes_an_off_link_prefix_from_a_later_hi)
{
    start("", "");
    announce(3, HOME, NULL);
    announce(3, HOME, OTHER);
    assert_int_equal(verdict_on(NEIGHBOUR, AT_OTHER), VERDICT_BUFFER);
}

TEST(a_request_may_name_the_lma_and_the_hnp)
{
    start_registered("");
    start_hi(MH_HI_BUFFER, MH_HI_DEFAULT, 0);
    add_lma();
    assert_int_equal(hack_code(), MH_HACK_CONTEXT_COMPLETE);
    start_hi(MH_HI_FORWARD, MH_HI_DEFAULT, 0);
    add_hnp(HOME, 0);
    add_lma();
    assert_int_equal(hack_code(), MH_HACK_CONTEXT_COMPLETE);
    assert_true(bench.message.flags & MH_HACK_FORWARD);
}

TEST(the_first_piece_of_a_context_may_lack_the_hnp)
{
    start("", "");
    start_hi(0, MH_HI_DEFAULT, 0);
    add_lma();
    assert_int_equal(hack_code(), MH_HACK_CONTEXT_ACCEPTED);
    announce(3, OTHER, NULL);
    assert_int_equal(mag.sessions.count, 1);
    arrive(3);
    assert_asked(OTHER);
}

TEST(a_later_request_to_buffer_names_the_hnp_and_is_not_taken_for_a_context)
{
    start("", "buffer-at-old-mag = true");
    announce(3, HOME, NULL);
    assert_int_equal(bench.message.type, MH_HANDOVER_INITIATE);
    assert_asked(HOME);
    bench_wait(5 * SECOND);
    start_hi(MH_HI_BUFFER, MH_HI_DEFAULT, 3);
    add_hnp(HOME, 0);
    assert_int_equal(hack_code(), MH_HACK_NO_CONTEXT);
}

TEST(a_late_request_does_not_evict_a_node_that_is_present)
{
    start_registered("");
    ask_for_option(MH_OPTION_HOME_PREFIX, MH_HI_FORWARD, 3);
    bench_wait(SECOND + MILLISECOND);
    assert_state("refreshing");
    answer(0);
    assert_int_equal(link_of(AT_HOME), 3);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_DELIVER);
}

TEST(a_copy_of_a_refused_request_diverts_nothing)
{
    start("", "");
    arrive(3);
    prepare_pba(0);
    assert_int_equal(ask_for_option(MH_OPTION_HOME_PREFIX, MH_HI_FORWARD, 3), MH_HACK_NO_CONTEXT);
    send_pba();
    send_from(NEIGHBOUR);
    assert_int_equal(verdict_on(LMA, AT_HOME), VERDICT_DELIVER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(the_old_mag_buffers_and_gives_an_off_link_prefix),
        MAG_TEST(the_old_mag_buffers_and_gives_the_prefix_of_a_draft_flow),
        MAG_TEST(a_draft_flow_whose_range_covers_another_node_means_the_own_prefix),
        MAG_TEST(the_new_mag_routes_an_off_link_prefix_for_the_handover_and_does_not_register_it),
        MAG_TEST(a_prefix_of_the_other_interface_stays_there_and_its_forwarded_packets_are_taken),
        MAG_TEST(an_hnp_that_is_off_link_here_moves_to_its_own_interface_with_the_pba),
        MAG_TEST(
            a_handover_with_a_shared_prefix_is_accepted_and_its_failure_harms_no_other_interface),
        MAG_TEST(
            another_interface_continues_the_announced_session_and_names_the_old_one_to_the_old_mag),
        MAG_TEST(an_interface_that_has_lost_a_continued_session_does_not_take_it_back),
        MAG_TEST(an_interface_that_loses_its_prefix_to_the_other_is_probed_before_it_asks_again),
        MAG_TEST(an_interface_that_has_left_is_not_deregistered_in_the_name_of_the_other),
        MAG_TEST(after_an_indication_a_refresh_waits_until_the_node_has_answered_a_probe),
        MAG_TEST(the_key_in_a_hack_that_comes_after_the_pba_is_taken),
        MAG_TEST(an_ipv4_node_that_comes_with_keys_takes_no_packet_of_the_lma_without_one),
        MAG_TEST(an_ipv4_node_that_needs_keys_is_forwarded_only_with_them),
        MAG_TEST(so_is_one_whose_paths_have_keys),
        MAG_TEST(a_new_mag_that_has_given_its_key_takes_no_packet_without_it_before_the_hack),
        MAG_TEST(a_new_mag_that_is_refused_with_a_key_asks_again_with_its_own),
        MAG_TEST(a_new_mag_that_is_refused_although_it_gave_a_key_does_not_ask_again),
        MAG_TEST(the_rest_of_a_context_is_requested_with_the_key_that_was_missing),
        MAG_TEST(the_session_of_an_interface_that_has_left_is_given_to_the_nodes_next_one),
        MAG_TEST(an_interface_that_may_carry_flows_is_deregistered_at_once_and_still_buffered_for),
        MAG_TEST(with_an_lma_that_does_not_echo_hold_the_deregistration_is_held_back),
        MAG_TEST(without_flow_mobility_the_deregistration_is_held_back),
        MAG_TEST(whatever_the_mag_knows_is_served_on_request),
        MAG_TEST(code_6_is_claimed_only_if_the_whole_request_is_served),
        MAG_TEST(a_prefix_that_is_moved_here_after_the_hi_follows_in_another),
        MAG_TEST(a_prefix_that_is_moved_here_before_the_hack_follows_it),
        MAG_TEST(the_new_mag_takes_an_off_link_prefix_from_a_later_hi),
        MAG_TEST(a_request_may_name_the_lma_and_the_hnp),
        MAG_TEST(the_first_piece_of_a_context_may_lack_the_hnp),
        MAG_TEST(a_later_request_to_buffer_names_the_hnp_and_is_not_taken_for_a_context),
        MAG_TEST(a_late_request_does_not_evict_a_node_that_is_present),
        MAG_TEST(a_copy_of_a_refused_request_diverts_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
