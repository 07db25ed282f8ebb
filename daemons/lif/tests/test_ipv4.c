/* One DHCP client over several MAGs, and the radio of an IPv4 address. */
#include <net/ethernet.h>
#include <stdlib.h>

#include "daemons/lif/tests/node.h"
#include "wire/ipv4.h"

#define NOBODY "0.0.0.0"
#define ROUTER4 "198.51.100.1"
#define HOST4_A "198.51.100.2"
#define HOST4_B "198.51.100.3"
#define CN4 "203.0.113.2"

/* RFC 2132 9.6 */
enum message_type {
    DISCOVER = 1,
    OFFER,
    REQUEST,
    DECLINE,
    ACK,
    NAK,
    RELEASE,
};

static const struct link_address everyone = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
static const struct link_address other_router = {{2, 0, 0, 0, 0, 0x78}};

static struct in6_addr parsed(const char *text)
{
    struct in6_addr address;

    assert_true(address_parse(text, &address));
    return address;
}

static void write_ipv4(struct writer *writer, const char *text)
{
    struct in6_addr address = parsed(text);

    write_data(writer, &address.s6_addr[12], 4);
}

static struct test_frame ipv4_frame(const char *source, const char *destination,
                                    struct udp_datagram datagram)
{
    struct ipv4_header header = {
        .ttl = 64, .source = parsed(source), .destination = parsed(destination)};
    struct test_frame frame = {0};
    struct writer packet = {.data = frame.data + ETHER_HDR_LEN,
                            .capacity = sizeof(frame.data) - ETHER_HDR_LEN};

    frame.data[ETHER_HDR_LEN - 2] = ETHERTYPE_IP >> 8;
    ipv4_write_udp(&packet, header, &datagram);
    frame.size = ETHER_HDR_LEN + packet.size;
    return frame;
}

/* A client has `address` in the option when it selects or declines it, and else in ciaddr. */
static struct test_frame dhcp_frame(enum message_type type, const char *address, bool in_option,
                                    const struct link_address *client)
{
    bool reply = type == OFFER || type == ACK || type == NAK;
    uint8_t buffer[256];
    struct writer message = WRITER_ON(buffer);

    write_data(&message, (uint8_t[]){reply ? 2 : 1, 1, 6, 0}, 4);
    write_zeros(&message, 8);
    write_ipv4(&message, reply || in_option ? NOBODY : address);
    write_ipv4(&message, reply ? address : NOBODY);
    write_zeros(&message, 8);
    write_bytes(&message, link_address_bytes(client));
    write_zeros(&message, 10 + 64 + 128);
    write_data(&message, (uint8_t[]){99, 130, 83, 99, 0, 53, 1, type}, 8);
    if (in_option) {
        write_data(&message, (uint8_t[]){50, 4}, 2);
        write_ipv4(&message, address);
    }
    write_u8(&message, 255);
    return ipv4_frame(reply ? ROUTER4 : NOBODY, "255.255.255.255",
                      (struct udp_datagram){reply ? 67 : 68, reply ? 68 : 67, written(&message)});
}

static struct test_frame addressed(struct test_frame frame, const struct link_address *from,
                                   const struct link_address *to)
{
    address_frame(&frame, from, to);
    return frame;
}

static enum radio_set client_sends(enum message_type type, const char *address, bool in_option)
{
    return host_sends(
        addressed(dhcp_frame(type, address, in_option, &host_address), &host_address, &everyone));
}

static void server_sends(enum radio_set radio, enum message_type type, const char *address)
{
    radio_hears(radio, dhcp_frame(type, address, false, &radio_of(radio)->link.address));
}

static struct test_frame data_from(const char *source)
{
    return ipv4_frame(source, CN4, (struct udp_datagram){.source_port = 1, .destination_port = 7});
}

static void start_with_offers(const char *settings)
{
    node_start(settings);
    set_carrier(WLAN, true);
    set_carrier(WWAN, true);
    server_sends(WLAN, OFFER, HOST4_A);
    server_sends(WWAN, OFFER, HOST4_B);
    take_sent();
}

TEST(a_discovery_goes_to_every_radio_in_that_radios_name)
{
    start_with_offers("");
    assert_int_equal(client_sends(DISCOVER, HOST4_B, true), BOTH);
    for (enum radio_set radio = WLAN; radio <= WWAN; radio++) {
        const struct link_address *own = &radio_of(radio)->link.address;
        struct test_frame expected =
            addressed(dhcp_frame(DISCOVER, HOST4_B, true, own), own, &everyone);

        assert_same_frame(last_sent(radio), &expected);
    }
}

TEST(a_reply_names_the_host_whether_it_is_unicast_or_broadcast)
{
    const struct link_address *wwan = &radio_of(WWAN)->link.address;

    start_with_offers("");
    for (int broadcast = 0; broadcast <= 1; broadcast++) {
        struct test_frame passed =
            radio_hears(WWAN, addressed(dhcp_frame(ACK, HOST4_B, false, wwan), &router_address,
                                        broadcast ? &everyone : wwan));
        struct test_frame expected =
            addressed(dhcp_frame(ACK, HOST4_B, false, &host_address), &router_address,
                      broadcast ? &everyone : &host_address);

        assert_same_frame(&passed, &expected);
    }
    assert_int_equal(lif.flows.count, 0);
}

TEST(only_the_mag_that_offered_an_address_hears_of_it_whatever_the_rules)
{
    start_with_offers("flow-control = node\nflows = {\"all ipv4 via wlan0\"}");
    assert_int_equal(client_sends(REQUEST, HOST4_A, true), WLAN);
    assert_int_equal(client_sends(REQUEST, HOST4_B, true), WWAN);
    assert_int_equal(client_sends(REQUEST, HOST4_B, false), WWAN);
    assert_int_equal(host_sends(dhcp_frame(RELEASE, HOST4_B, false, &host_address)), WWAN);
    set_carrier(WWAN, false);
    assert_int_equal(client_sends(REQUEST, HOST4_B, false), WLAN);
}

TEST(a_flow_with_no_history_takes_the_radio_of_its_address_until_a_refusal)
{
    start_with_offers("");
    attach(WLAN, PREFIX_A);
    assert_int_equal(host_sends(data_from(HOST4_A)), WLAN);
    assert_int_equal(host_sends(data_from(HOST4_B)), WWAN);
    server_sends(WWAN, ACK, NOBODY); /* the answer to an inform */
    set_carrier(WWAN, true);         /* a handover */
    assert_int_equal(host_sends(data_from(HOST4_B)), WWAN);
    server_sends(WWAN, NAK, NOBODY);
    assert_int_equal(host_sends(data_from(HOST4_B)), WLAN);
}

TEST(without_advertisements_each_router_still_gets_its_own_frames)
{
    const struct link_address *wwan = &radio_of(WWAN)->link.address;

    start_with_offers("");
    radio_hears(WWAN, addressed(dhcp_frame(ACK, HOST4_B, false, wwan), &other_router, wwan));
    assert_int_equal(host_sends(data_from(HOST4_B)), WWAN);

    struct test_frame expected = addressed(data_from(HOST4_B), wwan, &other_router);

    assert_same_frame(last_sent(WWAN), &expected);
}

TEST(a_damaged_or_cut_reply_teaches_nothing_and_is_not_made_valid)
{
    start_with_offers("");

    struct test_frame frame = addressed(
        dhcp_frame(NAK, NOBODY, false, &radio_of(WWAN)->link.address), &router_address, &everyone);

    for (size_t size = ETHER_HDR_LEN; size < frame.size; size++) {
        uint8_t *cut = memory_copy(frame.data, size);

        assert_true(lif_downlink(radio_of(WWAN), cut, size));
        assert_memory_equal(cut, frame.data, size);
        free(cut);
    }
    frame.data[200] ^= 1;

    struct test_frame passed = radio_hears(WWAN, frame);

    assert_same_frame(&passed, &frame);
    assert_int_equal(host_sends(data_from(HOST4_B)), WWAN);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_discovery_goes_to_every_radio_in_that_radios_name),
        cmocka_unit_test(a_reply_names_the_host_whether_it_is_unicast_or_broadcast),
        cmocka_unit_test(only_the_mag_that_offered_an_address_hears_of_it_whatever_the_rules),
        cmocka_unit_test(a_flow_with_no_history_takes_the_radio_of_its_address_until_a_refusal),
        cmocka_unit_test(without_advertisements_each_router_still_gets_its_own_frames),
        cmocka_unit_test(a_damaged_or_cut_reply_teaches_nothing_and_is_not_made_valid),
    };

    return cmocka_run_group_tests(tests, NULL, node_end);
}
