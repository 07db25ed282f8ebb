/* RFC 5844 3.2 and 3.4, RFC 5845 4.2 */
#include "daemons/mag/tests/fixture.h"

#include <net/ethernet.h>

#include "daemons/core/revocation.h"
#include "daemons/mag/base/ipv4.h"
#include "wire/arp.h"
#include "wire/dhcp4.h"

#define OWN "10.0.0.2"
#define NODES                                                               \
    "node c { lma = home family = dual link-layer = '02:00:00:00:00:03' } " \
    "node d { lma = home family = ipv4 link-layer = '02:00:00:00:00:04' } "

static void send_dhcp(unsigned interface, uint8_t node, uint8_t type, const char *client)
{
    uint8_t message[DHCP4_MAX_MESSAGE] = {1}, frame[DHCP4_MAX_FRAME];
    struct writer writer = {message, sizeof(message), 12, false}, framer = WRITER_ON(frame);

    write_ipv4_address(&writer, (struct in6_addr[]){address(client)});
    write_zeros(&writer, 220);
    write_u32(&writer, 0x63825363);
    dhcp4_write_number(&writer, DHCP4_TYPE, type, 1);
    ethernet_write_header(&framer, &(struct link_address){{2, [5] = node}},
                          &(struct link_address){0}, ETHERTYPE_IP);
    ipv4_write_udp(&framer, (struct ipv4_header){0},
                   &(struct udp_datagram){68, 67, dhcp4_write_end(&writer)});
    air.last.size = 0;
    mag_frame_arrived(&mag, interface, written(&framer));
}

/* 0 if there was none. */
static int dhcp_answer(void)
{
    struct reader reader = reader_on(air.last);
    struct dhcp4_message message;

    read_bytes(&reader, ETHER_HDR_LEN + IPV4_HEADER_SIZE + UDP_HEADER_SIZE);
    return dhcp4_read(read_rest(&reader), &message) ? message.type : 0;
}

static void grant(uint8_t mode)
{
    prepare_pba(0);
    mh_add(&pba, MH_OPTION_IPV4_REPLY)->prefix = (struct prefix){address(OWN), 24};
    mh_add(&pba, MH_OPTION_IPV4_ROUTER)->address = address("10.0.0.1");
    mh_add(&pba, MH_OPTION_DHCP_MODE)->flags = mode;
    send_pba();
}

static void arrive(unsigned interface, uint8_t node)
{
    set_carrier(interface, true);
    send_dhcp(interface, node, DHCP4_DISCOVER, "0.0.0.0");
}

TEST(a_discovery_waits_for_the_pba_and_a_release_ends_one_family)
{
    configure(NODES);
    arrive(WLAN2, 3);
    assert_int_equal(dhcp_answer(), 0);
    grant(MH_DHCP_SERVER);
    assert_int_equal(dhcp_answer(), DHCP4_OFFER);
    send_dhcp(WLAN2, 3, DHCP4_REQUEST, "10.0.0.9");
    assert_int_equal(dhcp_answer(), DHCP4_NAK);
    send_dhcp(WLAN2, 3, DHCP4_RELEASE, OWN);
    assert_int_equal(bench.message.lifetime, 0);
    assert_asked("");
    assert_routed(OWN, "none");
    bench_wait(SECOND); /* the LMA would ignore a second deregistration */
    hear(WLAN2, 3, false);
    assert_asked(HOME);
    assert_null(mh_find(&bench.message, MH_OPTION_IPV4_REQUEST));
    answer(0);
    assert_routed(AT_HOME, LMA);
    bench_wait(SECOND);
    send_dhcp(WLAN2, 3, DHCP4_DISCOVER, "0.0.0.0");
    grant(MH_DHCP_SERVER);
    assert_int_equal(dhcp_answer(), DHCP4_OFFER);
}

static void leave_family(enum mag_family family)
{
    struct error error;

    configure(NODES "max-update-rate = 10");
    arrive(WLAN2, 3);
    grant(MH_DHCP_SERVER);
    assert_true(mag_detach(&mag, "c", NULL, family, &error));
    answer(0);
}

TEST(a_late_pba_does_not_undo_the_return_of_a_family)
{
    struct error error;

    leave_family(FAMILY_IPV4);
    mag_session_handle(mag_link_find(&mag, WLAN2)->session, MAG_ON_TIMER, NULL);
    prepare_pba(0);

    struct mh_message late = pba;

    assert_true(mag_attach(&mag, &(struct mag_attachment){.node = "c"}, &error));
    pba = late;
    send_pba();
    assert_state("refreshing");
}

TEST(advertisements_end_with_the_last_withdrawal)
{
    leave_family(FAMILY_IPV6);
    bench_wait(20 * SECOND);
    assert_contains(air.advertised.string, HOME "=0");
    assert_false(timer_running(&mag_link_find(&mag, WLAN2)->advertiser.timer));
}

TEST(a_refused_family_is_left_out)
{
    configure(NODES);
    arrive(WLAN2, 3);
    answer(MH_STATUS_IPV6_NOT_AUTHORIZED);
    assert_asked("");
    answer(MH_STATUS_IPV4_NOT_AUTHORIZED);
    assert_state("rejected");
    send_dhcp(WLAN2, 3, DHCP4_REQUEST, OWN);
    assert_int_equal(dhcp_answer(), DHCP4_NAK);
}

TEST(only_keys_let_two_nodes_have_one_address)
{
    for (int keyed = 0; keyed <= 2; keyed++) {
        if (keyed)
            finish(NULL);
        configure(NODES);
        for (uint8_t node = 3; node <= 4; node++) {
            arrive(node - 1U, node);
            if (node - 3 < keyed)
                answer(MH_STATUS_GRE_REQUIRED);
            grant(MH_DHCP_SERVER);
        }
        assert_int_equal(bench.platform.forwarding->vrf_count, keyed ? 2 : 1);
    }
}

TEST(arp_is_answered_for_all_of_the_subnet_but_the_node)
{
    static const struct {
        const char *sender, *target;
        bool answered;
    } requests[] = {{OWN, "10.0.0.1", true},
                    {OWN, "10.0.0.77", true},
                    {OWN, "10.0.1.1", false},
                    {OWN, OWN, false},
                    {"0.0.0.0", "10.0.0.3", false}};

    configure(NODES);
    arrive(WLAN2, 4);
    grant(MH_DHCP_SERVER);
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++) {
        struct arp_message message = {true,
                                      {{{2, [5] = 4}}, address(requests[i].sender)},
                                      .target.address = address(requests[i].target)};
        uint8_t frame[ND_MAX_FRAME];

        air.last.size = 0;
        mag_frame_arrived(&mag, WLAN2, arp_write_frame(&WRITER_ON(frame), &message));
        assert_int_equal(arp_read_frame(air.last, &message), requests[i].answered);
    }
}

TEST(the_relay_passes_on_only_the_lmas_address)
{
    uint8_t asked[DHCP4_MAX_MESSAGE], buffer[DHCP4_MAX_MESSAGE];
    struct dhcp4_message request;

    configure(NODES "ipv4-address = '192.0.2.2' ipv4-dhcp-servers = '192.0.2.67'");
    arrive(WLAN2, 4);
    grant(0);
    assert_true(dhcp4_read(
        (struct bytes){memcpy(asked, air.last.data, air.last.size), air.last.size}, &request));
    for (int right = 0; right < 2; right++) {
        struct writer writer = WRITER_ON(buffer);

        dhcp4_write_reply(&writer, &request, DHCP4_OFFER,
                          (struct in6_addr[]){address(right ? OWN : "10.0.0.9")});
        dhcp4_write_option(&writer, DHCP4_AGENT, dhcp4_find(request.options, DHCP4_AGENT));
        air.last.size = 0;
        mag_receive_dhcp_reply(&mag, (struct in6_addr[]){address("192.0.2.67")},
                               dhcp4_write_end(&writer));
        assert_int_equal(dhcp_answer(), right ? DHCP4_OFFER : 0);
    }
}

/* RFC 5846 6.1.2 */
TEST(a_bra_that_waits_for_the_node_still_repeats_the_flags)
{
    struct mh_message bri;

    configure(NODES);
    arrive(WLAN2, 4);
    grant(MH_DHCP_SERVER);
    bench_wait(SECOND);
    revocation_start(&bri, MH_TRIGGER_HANDOVER_UNKNOWN);
    bri.flags |= MH_REVOCATION_IPV4_ONLY;
    mh_add_nai(&bri, bytes_of_string("d"));
    mh_add(&bri, MH_OPTION_IPV4_REQUEST)->prefix = (struct prefix){address(OWN), 24};
    mag_receive(&mag, (struct in6_addr[]){address(LMA)}, &bri);
    assert_int_not_equal(bench.message.type, MH_REVOCATION);
    bench_wait(4 * SECOND);
    assert_int_equal(bench.message.type, MH_REVOCATION);
    assert_int_equal(bench.message.flags, bri.flags);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_discovery_waits_for_the_pba_and_a_release_ends_one_family),
        MAG_TEST(a_late_pba_does_not_undo_the_return_of_a_family),
        MAG_TEST(advertisements_end_with_the_last_withdrawal),
        MAG_TEST(a_refused_family_is_left_out),
        MAG_TEST(only_keys_let_two_nodes_have_one_address),
        MAG_TEST(arp_is_answered_for_all_of_the_subnet_but_the_node),
        MAG_TEST(the_relay_passes_on_only_the_lmas_address),
        MAG_TEST(a_bra_that_waits_for_the_node_still_repeats_the_flags),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
