/* One link for the host, made of several: addresses, Neighbor Discovery and ARP. */
#include <netinet/icmp6.h>
#include <stdlib.h>

#include "daemons/lif/tests/node.h"

static const struct link_address everyone = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

static void start_attached(const char *second_prefix)
{
    node_start("");
    attach(WLAN, PREFIX_A);
    attach(WWAN, second_prefix);
}

static struct test_frame addressed(struct test_frame frame, const struct link_address *from,
                                   const struct link_address *to)
{
    address_frame(&frame, from, to);
    return frame;
}

/* Between 192.0.2.1, the router, and 192.0.2.2. */
static struct test_frame arp_frame(bool request, const struct link_address *from,
                                   const struct link_address *to)
{
    struct test_frame frame = {0};
    struct writer writer = WRITER_ON(frame.data);
    bool from_router = link_address_equal(from, &router_address);

    write_zeros(&writer, 12);
    write_data(&writer, (uint8_t[]){8, 6, 0, 1, 8, 0, 6, 4, 0, request ? 1 : 2}, 10);
    write_bytes(&writer, link_address_bytes(from));
    write_u32(&writer, from_router ? 0xc0000201 : 0xc0000202);
    write_data(&writer, request ? NULL : to, sizeof(*to));
    write_u32(&writer, from_router ? 0xc0000202 : 0xc0000201);
    frame.size = writer.size;
    return addressed(frame, from, to);
}

static void assert_sent(enum radio_set radio, struct test_frame frame,
                        const struct link_address *to)
{
    address_frame(&frame, &radio_of(radio)->link.address, to);
    assert_same_frame(last_sent(radio), &frame);
}

static void assert_passed_as(enum radio_set radio, struct test_frame heard,
                             struct test_frame expected)
{
    struct test_frame passed = radio_hears(radio, heard);

    assert_same_frame(&passed, &expected);
}

TEST(a_radio_solicits_three_times_or_until_a_router_answers)
{
    struct nd_frame frame;

    node_start("");
    set_carrier(WWAN, true);
    for (int i = 0; i < 3; i++) {
        assert_int_equal(take_sent(), WWAN);
        node_wait(4 * SECOND);
    }
    assert_int_equal(take_sent(), NOWHERE);
    assert_true(
        nd_read_frame((struct bytes){last_sent(WWAN)->data, last_sent(WWAN)->size}, &frame));
    assert_true(frame.solicits_router);
    assert_true(link_address_equal(&frame.sender, &radio_of(WWAN)->link.address));

    attach(WLAN, PREFIX_A);
    node_wait(20 * SECOND);
    assert_int_equal(take_sent(), NOWHERE);
}

TEST(the_air_shows_the_radios_address_and_the_host_sees_its_own)
{
    struct test_frame up = udp_frame(HOST_B, 1, CN, 7), down = udp_frame(CN, 7, HOST_B, 1);

    start_attached(PREFIX_B);
    assert_int_equal(host_sends(up), WWAN);
    assert_sent(WWAN, up, &router_address);
    assert_passed_as(WWAN, down, addressed(down, &router_address, &host_address));
}

TEST(frames_for_others_and_from_our_other_radio_are_ignored)
{
    struct test_frame frame = udp_frame(CN, 7, HOST_A, 1);
    const struct link_address *wlan = &radio_of(WLAN)->link.address;

    start_attached(PREFIX_B);
    assert_int_equal(radio_hears(WWAN, addressed(frame, &router_address, wlan)).size, 0);
    assert_int_equal(radio_hears(WWAN, addressed(frame, wlan, &everyone)).size, 0);
    assert_int_equal(uplink(HOST_A, 1), WLAN);
}

TEST(multicast_and_solicitations_go_to_every_radio_with_carrier)
{
    struct test_frame multicast =
        addressed(udp_frame(HOST_A, 1, "ff02::1", 7), &host_address, &everyone);

    start_attached(PREFIX_B);
    assert_int_equal(host_sends(neighbour_frame(ND_NEIGHBOR_SOLICIT, ROUTER, &host_address)), BOTH);
    for (enum radio_set radio = WLAN; radio <= WWAN; radio++)
        assert_sent(radio,
                    neighbour_frame(ND_NEIGHBOR_SOLICIT, ROUTER, &radio_of(radio)->link.address),
                    &router_address);
    assert_int_equal(host_sends(multicast), BOTH);
    set_carrier(WLAN, false);
    assert_int_equal(host_sends(multicast), WWAN);
}

TEST(an_answer_goes_to_who_asked_even_for_the_other_radios_prefix)
{
    struct test_frame solicitation = neighbour_frame(ND_NEIGHBOR_SOLICIT, HOST_A, &router_address);
    struct test_frame answer = neighbour_frame(ND_NEIGHBOR_ADVERT, HOST_A, &host_address);

    start_attached(PREFIX_B);
    radio_hears(WWAN, solicitation);
    radio_hears(WLAN, neighbour_frame(ND_NEIGHBOR_SOLICIT, HOST_B, &router_address));
    assert_int_equal(host_sends(answer), WWAN);
    assert_sent(WWAN, neighbour_frame(ND_NEIGHBOR_ADVERT, HOST_A, &radio_of(WWAN)->link.address),
                &router_address);
    radio_hears(WLAN, solicitation);
    assert_int_equal(host_sends(answer), BOTH);
    node_wait(SECOND);
    radio_hears(WLAN, solicitation);
    assert_int_equal(host_sends(answer), WLAN);
    assert_int_equal(lif.flows.count, 0);
}

TEST(arp_is_translated_both_ways)
{
    const struct link_address *wwan = &radio_of(WWAN)->link.address;

    start_attached(PREFIX_B);
    assert_int_equal(host_sends(arp_frame(true, &host_address, &everyone)), BOTH);
    assert_sent(WWAN, arp_frame(true, wwan, &everyone), &everyone);
    assert_passed_as(WWAN, arp_frame(false, &router_address, wwan),
                     arp_frame(false, &router_address, &host_address));

    radio_hears(WWAN, arp_frame(true, &router_address, &everyone));
    assert_int_equal(host_sends(arp_frame(false, &host_address, &router_address)), WWAN);
    assert_sent(WWAN, arp_frame(false, wwan, &router_address), &router_address);
}

TEST(one_radio_cannot_withdraw_what_the_other_still_gives)
{
    struct nd_station router = usual_router();
    struct test_frame farewell = advertisement_frame(&router, PREFIX_A, 0, 1460);

    start_attached(PREFIX_A);
    node_wait(800 * SECOND);
    assert_passed_as(WLAN, farewell, advertisement_frame(&router, PREFIX_A, 1000, 1460));
    assert_int_equal(uplink(HOST_A, 1), WWAN);
    assert_passed_as(WWAN, farewell, farewell);

    start_attached(PREFIX_A);
    set_carrier(WWAN, false);
    assert_passed_as(WLAN, farewell, farewell);
}

TEST(the_host_gets_the_smallest_mtu_of_the_attached_radios)
{
    struct nd_station router = usual_router();
    struct test_frame large = advertisement_frame(&router, PREFIX_A, 1800, 1460);
    struct test_frame small = advertisement_frame(&router, PREFIX_A, 1800, 1300);

    start_attached(PREFIX_A);
    assert_passed_as(WWAN, small, small);
    assert_passed_as(WLAN, large, small);
    set_carrier(WWAN, false);
    assert_passed_as(WLAN, large, large);
}

TEST(routers_with_different_addresses_each_get_their_own_frames)
{
    struct nd_station other = {{{2, 0, 0, 0, 0, 0x88}}, {.s6_addr = {0xfe, 0x80, [15] = 8}}};

    node_start("flow-control = node  flows = {\"first dport 1 via wlan0\"}");
    attach(WLAN, PREFIX_A);
    set_carrier(WWAN, true);
    radio_hears(WWAN, advertisement_frame(&other, PREFIX_B, 1800, 1460));
    assert_int_equal(uplink(HOST_B, 2), WWAN);
    assert_sent(WWAN, udp_frame(HOST_B, 2, CN, 7), &other.link_address);
    assert_int_equal(host_sends(udp_frame("fe80::9", 1, "fe80::8", 7)), WWAN);
}

TEST(a_damaged_advertisement_teaches_nothing_and_is_not_made_valid)
{
    struct nd_station router = usual_router();
    const struct test_frame whole = advertisement_frame(&router, PREFIX_B, 1800, 1460);

    node_start("");
    set_carrier(WLAN, true);
    for (size_t offset = 18; offset < whole.size; offset++) {
        struct test_frame damaged = whole;

        damaged.data[offset] ^= 1;
        assert_passed_as(WLAN, damaged, damaged);
        assert_false(radio_of(WLAN)->advertised);
    }
    radio_hears(WLAN, whole);
    assert_true(radio_of(WLAN)->advertised);
}

/* Each cut is a block of its own, for the sanitizer. */
TEST(a_frame_cut_anywhere_is_carried_if_it_has_an_ethernet_header)
{
    struct nd_station router = usual_router();
    const struct test_frame frames[] = {
        advertisement_frame(&router, PREFIX_B, 1800, 1460),
        arp_frame(true, &router_address, &everyone),
        addressed(neighbour_frame(ND_NEIGHBOR_ADVERT, HOST_A, &router_address), &router_address,
                  &host_address),
        addressed(udp_frame(CN, 7, HOST_A, 1), &router_address, &host_address),
    };

    start_attached(PREFIX_B);
    for (size_t i = 0; i < ARRAY_LENGTH(frames); i++) {
        for (size_t size = 1; size <= frames[i].size; size++) {
            uint8_t *cut = memory_copy(frames[i].data, size);

            assert_int_equal(lif_downlink(radio_of(WWAN), cut, size), size >= 14);
            lif_uplink(&lif, cut, size);
            assert_int_equal(take_sent() != NOWHERE, size >= 14);
            free(cut);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_radio_solicits_three_times_or_until_a_router_answers),
        cmocka_unit_test(the_air_shows_the_radios_address_and_the_host_sees_its_own),
        cmocka_unit_test(frames_for_others_and_from_our_other_radio_are_ignored),
        cmocka_unit_test(multicast_and_solicitations_go_to_every_radio_with_carrier),
        cmocka_unit_test(an_answer_goes_to_who_asked_even_for_the_other_radios_prefix),
        cmocka_unit_test(arp_is_translated_both_ways),
        cmocka_unit_test(one_radio_cannot_withdraw_what_the_other_still_gives),
        cmocka_unit_test(the_host_gets_the_smallest_mtu_of_the_attached_radios),
        cmocka_unit_test(routers_with_different_addresses_each_get_their_own_frames),
        cmocka_unit_test(a_damaged_advertisement_teaches_nothing_and_is_not_made_valid),
        cmocka_unit_test(a_frame_cut_anywhere_is_carried_if_it_has_an_ethernet_header),
    };

    return cmocka_run_group_tests(tests, NULL, node_end);
}
