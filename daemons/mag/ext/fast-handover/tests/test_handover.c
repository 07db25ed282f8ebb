#include "daemons/mag/ext/fast-handover/tests/domain.h"

#include "daemons/mag/ext/fast-handover/context.h"

static void move_to(int mag, nanoseconds gap)
{
    node_leaves();
    domain_wait(gap);
    node_arrives(mag);
}

static void predictively(int mag, nanoseconds gap)
{
    assert_string_equal(indicate(mag), "");
    domain_wait(MILLISECOND);
    move_to(mag, gap);
}

static void reactively(int mag, nanoseconds gap)
{
    report_origin(mag, domain.node_at);
    move_to(mag, gap);
}

static void assert_lossless(void)
{
    assert_int_equal(missed(), 0);
    assert_int_equal(domain.reordered, 0);
}

TEST(predictive_handovers_lose_and_reorder_nothing_however_quickly_they_follow)
{
    domain_start("", "");
    for (int i = 1; i <= 100; i++) {
        predictively(i % 7 ? (domain.node_at + 1) % MAGS : (domain.node_at + 2) % MAGS,
                     i % 3 * 100 * MILLISECOND);
        domain_wait(i % 5 * 40 * MILLISECOND);
    }
    assert_lossless();
    assert_int_equal(domain.last_handoff, MH_HANDOFF_SAME_INTERFACE);
}

TEST(a_reactive_handover_delivers_what_the_old_mag_has_kept)
{
    domain_start("", "");
    reactively(1, 200 * MILLISECOND);
    assert_lossless();
    assert_uint_in_range(counted(0, COUNT_BUFFERED), 200, 400);
}

TEST(the_old_mag_can_be_asked_to_buffer_and_later_to_forward)
{
    domain_start("", "buffer-at-old-mag = true");
    predictively(1, 200 * MILLISECOND);
    assert_lossless();
    assert_true(counted(0, COUNT_BUFFERED) >= 200);
}

/* RFC 5949 4.2 asks the HAck for nothing but the sequence number. */
TEST(an_accepted_request_to_forward_holds_though_its_flag_is_not_repeated)
{
    domain_start("", "");
    domain.bare_acks = true;
    predictively(1, 200 * MILLISECOND);
    assert_true(counted(1, COUNT_BUFFERED) >= 190);
    domain_wait(SECOND);
    reactively(2, 200 * MILLISECOND);
    assert_lossless();
}

TEST(a_mag_that_wants_the_packets_later_takes_them_from_one_that_forwards_at_once)
{
    domain_start("", "buffer-at-old-mag = true");
    domain.bare_acks = true;
    predictively(1, 200 * MILLISECOND);
    assert_true(counted(1, COUNT_BUFFERED) >= 190);
    assert_lossless();
}

TEST(the_node_is_served_before_the_lma_has_answered_at_five_packets_and_then_a_set_rate)
{
    domain_start("", "");
    domain.advertisements = 0;
    predictively(1, 100 * MILLISECOND);
    domain_wait(9 * MILLISECOND);
    assert_int_equal(domain.bound_at, 0);
    assert_int_equal(domain.advertisements, 1);
    assert_int_equal(domain.arrivals[4], domain.arrivals[0]);
    for (size_t i = 6; i < ARRAY_LENGTH(domain.arrivals); i++)
        assert_int_equal(domain.arrivals[i] - domain.arrivals[i - 1], MILLISECOND / 2);
}

TEST(another_link_layer_address_means_another_interface)
{
    domain_start("", "node '" NODE "' { link-layer = '02:00:00:00:00:02' }");
    predictively(1, 0);
    assert_lossless();
    assert_int_equal(domain.last_handoff, MH_HANDOFF_OTHER_INTERFACE);
}

static void start_with_large_context(const char *first)
{
    char settings[8192],
        *end = stpcpy(stpcpy(settings, first),
                      " node '" NODE "' { link-layer = '02:00:00:00:00:01' vendor-context = {");

    for (int i = 0; i < 12; i++)
        end = stpcpy(end, text_format("%s'32473:%d:%0400d'", i ? "," : "", i, i).string);
    stpcpy(end, "} }");
    domain_start(settings, "");
}

static void assert_large_context_at(int mag)
{
    const struct vendor_context *vendor =
        handover_session(
            LIST_ITEM(domain.mags[mag].core.sessions.first, struct mag_session, in_mag))
            ->vendor_context;

    assert_int_equal(vendor->count, 12);
    assert_int_equal(vendor->items[11].data[199], 0x11);
}

TEST(a_large_context_travels_in_pieces_in_both_modes)
{
    start_with_large_context("");
    predictively(1, 0);
    domain_wait(SECOND);
    assert_true(counted(0, COUNT_HI_SENT) >= 3);
    reactively(2, 0);
    assert_lossless();
    assert_large_context_at(2);
}

TEST(a_large_context_arrives_whole_although_forwarding_is_refused)
{
    start_with_large_context("max-buffer-total = 0");
    report_origin(1, 0);
    node_arrives(1); /* before the old MAG has seen it leave */
    domain_wait(100 * MILLISECOND);
    assert_large_context_at(1);
    assert_int_equal(counted(1, COUNT_HI_SENT), 3);
    domain.node_at = 0;
    node_leaves();
    domain.node_at = 1;
}

/* The smallest MTU leaves 1240 bytes, of which the options of RFC 4285 take 32. */
TEST(a_part_leaves_room_for_the_authentication_option)
{
    char settings[4096],
        *end = stpcpy(settings,
                      "node '" NODE "' { link-layer = '02:00:00:00:00:01' vendor-context = {");
    struct mh_message hi;
    uint8_t wire[MH_MAX_SIZE];
    uint32_t sent = 0;

    for (int i = 0; i < 16; i++)
        end = stpcpy(end,
                     text_format("%s'32473:%d:%0*d'", i ? "," : "", i, i < 5 ? 400 : 18, i).string);
    stpcpy(end, "} }");
    domain_start(settings, "");
    domain.mags[0].config->daemon.security = SECURITY_AUTHENTICATION;
    mh_start(&hi, MH_HANDOVER_INITIATE);
    context_write(LIST_ITEM(domain.mags[0].core.sessions.first, struct mag_session, in_mag), NULL,
                  &sent, &hi, NULL);
    assert_uint_in_range(mh_write(&WRITER_ON(wire), &hi).size, 1192, 1208);
}

static unsigned to_lose;
static uint8_t type_to_lose;

static bool loses_some(const struct mh_message *message)
{
    return message->type == type_to_lose && to_lose && to_lose--;
}

static void lose(uint8_t type, unsigned count)
{
    type_to_lose = type;
    to_lose = count;
    domain.loses = loses_some;
}

TEST(a_lost_hi_or_hack_costs_only_time)
{
    domain_start("", "");
    lose(MH_HANDOVER_INITIATE, 2);
    predictively(1, 50 * MILLISECOND);
    domain_wait(SECOND);
    lose(MH_HANDOVER_ACK, 2);
    predictively(2, 50 * MILLISECOND);
    domain_wait(SECOND);
    lose(MH_HANDOVER_INITIATE, 1);
    reactively(0, 50 * MILLISECOND);
    assert_lossless();
}

TEST(a_lost_request_to_forward_or_a_lost_hi_does_not_cost_the_buffer)
{
    struct error error;

    domain_start("", "buffer-at-old-mag = true");
    indicate(1);
    domain_wait(MILLISECOND);
    lose(MH_HANDOVER_INITIATE, 1);
    move_to(1, 50 * MILLISECOND);
    domain_wait(SECOND);

    lose(MH_HANDOVER_INITIATE, 1);
    assert_true(mag_indicate_handover(&domain.mags[1].core, NODE, "mag0", 1, &error));
    reactively(0, 80 * MILLISECOND);
    assert_lossless();
}

TEST(an_indication_that_overtakes_the_carrier_event_waits_for_it)
{
    struct error error;

    domain_start("", "");
    indicate(1);
    domain_wait(MILLISECOND);
    node_leaves();
    domain.ready = false;
    assert_true(mag_indicate_handover(&domain.mags[1].core, NODE, "mag2", 1, &error));
    domain_wait(50 * MILLISECOND);
    assert_false(domain.ready);
    node_arrives(1);
    domain_wait(100 * MILLISECOND);
    assert_true(domain.ready);
    move_to(2, 0);
    assert_lossless();
}

TEST(repeated_commands_disturb_no_handover)
{
    struct error error;

    domain_start("", "");
    indicate(1);
    domain_wait(20 * MILLISECOND);
    predictively(1, 50 * MILLISECOND);
    assert_true(mag_attach(&domain.mags[1].core, &(struct mag_attachment){.node = NODE}, &error));
    assert_lossless();
}

TEST(a_late_copy_of_a_request_does_not_take_a_node_that_has_come_back)
{
    struct in6_addr neighbour = {.s6_addr = {0x20, 0x01, 0x0d, 0xb8, [15] = 2}};
    struct mh_message request;

    domain_start("", "");
    mh_start(&request, MH_HANDOVER_INITIATE);
    request.flags = MH_HI_PROXY | MH_HI_FORWARD;
    mh_add(&request, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(NODE)};
    node_leaves();
    mag_receive(&domain.mags[0].core, &neighbour, &request);
    node_arrives(0);
    domain_wait(SECOND);
    mag_receive(&domain.mags[0].core, &neighbour, &request);
    assert_non_null(mag_link_find(&domain.mags[0].core, 1)->session);
}

TEST(ping_pong_between_two_interfaces_loses_nothing)
{
    domain_start("", "node '" NODE "' { link-layer = '02:00:00:00:00:02' }");
    for (int i = 1; i <= 6; i++)
        predictively(i % 2, 20 * MILLISECOND);
    assert_lossless();
}

TEST(a_silent_neighbour_is_given_up_after_three_retransmissions)
{
    domain_start("", "");
    lose(MH_HANDOVER_INITIATE, 99);

    nanoseconds began = domain.now;

    assert_contains(indicate(1), "does not answer");
    assert_int_equal(domain.now - began, 1500 * MILLISECOND);
    assert_int_equal(domain.received, domain.sent - 10);
    reactively(1, 0);
}

TEST(a_neighbour_without_room_refuses_and_the_node_loses_nothing)
{
    domain_start("", "max-buffer-total = 0");
    assert_contains(indicate(1), "130");
    assert_lossless();
}

TEST(a_full_buffer_drops_and_counts)
{
    domain_start("", "max-buffer-per-node = 2");
    predictively(1, 200 * MILLISECOND);
    assert_int_equal(missed(), counted(1, DROP_BUFFER_FULL));
    assert_true(counted(1, DROP_BUFFER_FULL) > 100 && domain.reordered == 0);
}

TEST(a_node_that_stays_comes_back_goes_elsewhere_or_vanishes_leaves_no_state)
{
    domain_start("", "");
    indicate(1);
    domain_wait(2 * SECOND);
    assert_int_equal(counted(0, COUNT_HANDOVERS_ABANDONED), 1);
    indicate(1);
    move_to(0, 50 * MILLISECOND);
    domain_wait(SECOND);
    indicate(1);
    move_to(2, 50 * MILLISECOND);
    domain_wait(4 * SECOND);
    assert_int_equal(domain.bound_at, 2);
    indicate(1);
    node_leaves();
}

TEST(a_short_absence_from_the_same_mag_loses_nothing)
{
    domain_start("", "");
    move_to(0, 300 * MILLISECOND);
    assert_lossless();
}

TEST(an_early_advertisement_is_withdrawn_if_the_lma_never_accepts)
{
    domain_start("", "");
    domain.lma_status = MH_STATUS_TIMESTAMP_LOWER;
    predictively(1, 0);
    domain_wait(3100 * MILLISECOND);
    assert_true(mag_link_find(&domain.mags[1].core, 1)->advertiser.prefixes[0].withdrawals_left >
                0);
    domain.lma_status = MH_STATUS_ACCEPTED;
}

TEST(an_early_advertisement_is_withdrawn_if_the_lma_refuses)
{
    domain_start("", "");
    domain.lma_status = MH_STATUS_INSUFFICIENT_RESOURCES;
    predictively(1, 0);
    domain_wait(30 * MILLISECOND);
    assert_true(mag_link_find(&domain.mags[1].core, 1)->advertiser.prefixes[0].withdrawals_left >
                0);
    assert_int_equal(domain.mags[1].platform.forwarding->entries.count, 0);
    domain.lma_status = MH_STATUS_ACCEPTED;
}

TEST(random_moves_over_a_lossy_network_end_with_the_node_served_and_nothing_left)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        if (seed > 0)
            domain_finish(NULL);
        domain_start("", seed % 2 ? "buffer-at-old-mag = true" : "");
        domain.random = random_from_seed(seed);
        domain.loss_percent = 20;
        for (int step = 0; step < 40; step++) {
            int target = (int)random_below(&domain.random, MAGS),
                announced = (int)random_below(&domain.random, MAGS);

            if (announced != domain.node_at && random_below(&domain.random, 2))
                indicate(announced);
            if (target != domain.node_at && random_below(&domain.random, 2))
                report_origin(target, domain.node_at);
            move_to(target, (nanoseconds)random_below(&domain.random, 3) * 60 * MILLISECOND);
            domain_wait((nanoseconds)random_below(&domain.random, 4) * 15 * MILLISECOND);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        DOMAIN_TEST(predictive_handovers_lose_and_reorder_nothing_however_quickly_they_follow),
        DOMAIN_TEST(a_reactive_handover_delivers_what_the_old_mag_has_kept),
        DOMAIN_TEST(the_old_mag_can_be_asked_to_buffer_and_later_to_forward),
        DOMAIN_TEST(an_accepted_request_to_forward_holds_though_its_flag_is_not_repeated),
        DOMAIN_TEST(a_mag_that_wants_the_packets_later_takes_them_from_one_that_forwards_at_once),
        DOMAIN_TEST(
            the_node_is_served_before_the_lma_has_answered_at_five_packets_and_then_a_set_rate),
        DOMAIN_TEST(another_link_layer_address_means_another_interface),
        DOMAIN_TEST(a_large_context_travels_in_pieces_in_both_modes),
        DOMAIN_TEST(a_part_leaves_room_for_the_authentication_option),
        DOMAIN_TEST(a_large_context_arrives_whole_although_forwarding_is_refused),
        DOMAIN_TEST(a_lost_hi_or_hack_costs_only_time),
        DOMAIN_TEST(a_lost_request_to_forward_or_a_lost_hi_does_not_cost_the_buffer),
        DOMAIN_TEST(an_indication_that_overtakes_the_carrier_event_waits_for_it),
        DOMAIN_TEST(repeated_commands_disturb_no_handover),
        DOMAIN_TEST(a_late_copy_of_a_request_does_not_take_a_node_that_has_come_back),
        DOMAIN_TEST(ping_pong_between_two_interfaces_loses_nothing),
        DOMAIN_TEST(a_silent_neighbour_is_given_up_after_three_retransmissions),
        DOMAIN_TEST(a_neighbour_without_room_refuses_and_the_node_loses_nothing),
        DOMAIN_TEST(a_full_buffer_drops_and_counts),
        DOMAIN_TEST(a_node_that_stays_comes_back_goes_elsewhere_or_vanishes_leaves_no_state),
        DOMAIN_TEST(a_short_absence_from_the_same_mag_loses_nothing),
        DOMAIN_TEST(an_early_advertisement_is_withdrawn_if_the_lma_never_accepts),
        DOMAIN_TEST(an_early_advertisement_is_withdrawn_if_the_lma_refuses),
        DOMAIN_TEST(random_moves_over_a_lossy_network_end_with_the_node_served_and_nothing_left),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
