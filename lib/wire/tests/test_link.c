/* Ethernet, ARP, Neighbor Discovery, ICMP errors and the DHCPv6 envelope. */
#include "base/tests/check.h"

#include "wire/arp.h"
#include "wire/dhcp.h"
#include "wire/icmp.h"
#include "wire/neighbor.h"

static uint8_t buffer[2048];
static const struct in6_addr host = {.s6_addr = {0xfe, 0x80, [15] = 1}};

static struct bytes icmp_frame(const struct in6_addr *source, uint8_t hop_limit, uint8_t *icmp,
                               uint16_t size)
{
    struct ipv6_header header = {0, 0, size, IPPROTO_ICMPV6, hop_limit, *source, host};
    struct writer writer = WRITER_ON(buffer);

    write_data(&writer, "\x33\x33\0\0\0\2\2\0\0\0\0\1\x86\xdd", 14);
    ipv6_write_header(&writer, &header);
    write_data(&writer, icmp, size);
    write_number_at(&writer, 56,
                    ipv6_checksum(source, &host, IPPROTO_ICMPV6, (struct bytes){icmp, size}), 2);
    return written(&writer);
}

static bool solicits(struct bytes bytes)
{
    struct nd_frame frame;

    return nd_read_frame(bytes, &frame) && frame.solicits_router;
}

TEST(only_a_valid_router_solicitation_counts)
{
    uint8_t icmp[16] = {ND_ROUTER_SOLICIT, [8] = ND_OPT_SOURCE_LINKADDR, 1};
    struct bytes valid = icmp_frame(&host, 255, icmp, 16);

    assert_true(solicits(valid));
    for (struct bytes cut = valid; cut.size-- > 0;)
        assert_false(solicits(cut));
    buffer[valid.size - 1] ^= 1;
    assert_false(solicits(valid));
    assert_false(solicits(icmp_frame(&host, 254, icmp, 16)));
    assert_false(solicits(icmp_frame(&in6addr_any, 255, icmp, 16)));
    assert_true(solicits(icmp_frame(&in6addr_any, 255, icmp, 8)));
    icmp[9] = 0;
    assert_false(solicits(icmp_frame(&host, 255, icmp, 16)));
}

TEST(duplicate_address_detection_shows_the_address_under_test)
{
    uint8_t icmp[24] = {ND_NEIGHBOR_SOLICIT, [8] = 0xfe, 0x80, [23] = 1};
    struct nd_frame frame;

    assert_true(nd_read_frame(icmp_frame(&in6addr_any, 255, icmp, 24), &frame));
    assert_true(frame.tentative && address_equal(&frame.address, &host));
}

static bool read_message(struct bytes frame, struct nd_message *message)
{
    struct reader reader = reader_on(frame);
    struct ethernet_header ethernet;
    struct ipv6_header header;

    *message = (struct nd_message){0};
    return ethernet_read_header(&reader, &ethernet) && ipv6_read_header(&reader, &header) &&
           nd_read_message(&reader, &header, message);
}

TEST(each_type_of_message_is_read_only_if_it_is_valid)
{
    static const uint8_t fixed_sizes[] = {8, 16, 24, 24}; /* of RS, RA, NS and NA */
    struct nd_message message;

    for (size_t i = 0; i < sizeof(fixed_sizes); i++) {
        uint8_t icmp[32] = {(uint8_t)(ND_ROUTER_SOLICIT + i)}, fixed = fixed_sizes[i];
        uint16_t size = fixed + 8;

        icmp[fixed] = ND_OPT_SOURCE_LINKADDR;
        icmp[fixed + 1] = 1;
        assert_true(read_message(icmp_frame(&host, 255, icmp, size), &message));
        assert_int_equal(message.type, icmp[0]);
        assert_true(bytes_equal(message.options, (struct bytes){icmp + fixed, 8}));
        for (uint16_t cut = 0; cut < size; cut++)
            assert_int_equal(read_message(icmp_frame(&host, 255, icmp, cut), &message),
                             cut == fixed);
        assert_false(read_message(icmp_frame(&host, 254, icmp, size), &message));
        assert_int_equal(read_message(icmp_frame(&in6addr_any, 255, icmp, size), &message),
                         icmp[0] == ND_NEIGHBOR_ADVERT);
        icmp[1] = 1; /* the code */
        assert_false(read_message(icmp_frame(&host, 255, icmp, size), &message));
        assert_int_equal(message.type, 0);
    }
    assert_false(read_message(icmp_frame(&host, 255, (uint8_t[40]){ND_REDIRECT}, 40), &message));
}

TEST(options_are_read_in_order_until_one_has_no_length)
{
    static const uint8_t bytes[32] = {ND_OPT_MTU, 1, [8] = 200, 2, [24] = ND_OPT_MTU, 0};
    struct reader options = reader_on((struct bytes){bytes, sizeof(bytes)});
    struct bytes body;
    uint8_t type;

    assert_true(nd_read_option(&options, &type, &body));
    assert_true(type == ND_OPT_MTU && body.data == bytes + 2 && body.size == 6);
    assert_true(nd_read_option(&options, &type, &body));
    assert_true(type == 200 && body.data == bytes + 10 && body.size == 14);
    assert_false(nd_read_option(&options, &type, &body));
    assert_true(options.truncated);
}

TEST(a_router_solicitation_goes_to_all_routers)
{
    struct bytes frame =
        nd_write_router_solicitation(&WRITER_ON(buffer), &(struct link_address){{2, [5] = 7}});

    assert_true(solicits(frame));
    assert_memory_equal(frame.data, "\x33\x33\0\0\0\2\2\0\0\0\0\7\x86\xdd", 14);
    assert_memory_equal(frame.data + 38, "\xff\2\0\0\0\0\0\0\0\0\0\0\0\0\0\2", 16);
}

TEST(a_solicited_node_group_keeps_the_last_three_bytes)
{
    struct in6_addr address;

    assert_true(address_parse("2001:db8::1:800:200e:8c6c", &address));

    struct in6_addr group = nd_solicited_node_group(&address);
    struct link_address link_address = ethernet_group_address(&group);

    assert_string_equal(address_text(&group).string, "ff02::1:ff0e:8c6c");
    assert_memory_equal(link_address.octets, "\x33\x33\xff\x0e\x8c\x6c", 6);
    assert_true(link_address_is_multicast(&link_address));
}

// clang-format off
static const uint8_t arp_request[] = {
    0xff, 0xff, 0xff, 0xff, 0xff, 0xff,  2, 0, 0, 0, 0, 1,  0x08, 0x06,
    0, 1,  0x08, 0x00,  6,  4,  0, 1,
    2, 0, 0, 0, 0, 1,  192, 0, 2, 1,
    0, 0, 0, 0, 0, 0,  192, 0, 2, 9,
};
// clang-format on

TEST(an_arp_request_is_read_and_written_back)
{
    struct bytes frame = {arp_request, sizeof(arp_request)};
    struct arp_message message;

    assert_true(arp_read_frame(frame, &message) && message.request);
    assert_string_equal(address_text(&message.sender.address).string, "192.0.2.1");
    assert_string_equal(address_text(&message.target.address).string, "192.0.2.9");
    assert_memory_equal(&message.sender.link_address, arp_request + 14 + ARP_SENDER_OFFSET, 6);
    assert_memory_equal(&message.target.link_address, arp_request + 14 + ARP_TARGET_OFFSET, 6);
    assert_true(bytes_equal(arp_write_frame(&WRITER_ON(buffer), &message), frame));
    message.request = false;
    assert_true(arp_read_frame(arp_write_frame(&WRITER_ON(buffer), &message), &message));
    assert_false(message.request);
}

TEST(arp_is_refused_if_short_or_of_another_type_size_or_operation)
{
    struct arp_message message;

    for (size_t size = 0; size < sizeof(arp_request); size++)
        assert_false(arp_read_frame((struct bytes){arp_request, size}, &message));
    for (size_t offset = 12; offset < 14 + ARP_SENDER_OFFSET; offset++) {
        memcpy(buffer, arp_request, sizeof(arp_request));
        buffer[offset] ^= 8;
        assert_false(arp_read_frame((struct bytes){buffer, sizeof(arp_request)}, &message));
    }
}

TEST(the_largest_advertisement_fits)
{
    uint8_t frame[ND_MAX_FRAME];
    struct nd_advertisement advertisement = {.prefix_count = ND_MAX_PREFIXES};
    struct nd_station nobody = {0};

    assert_int_equal(
        nd_write_advertisement(&WRITER_ON(frame), &nobody, &nobody, &advertisement).size,
        14 + 40 + 16 + 8 + 8 + 32 * ND_MAX_PREFIXES);
}

static size_t error_size(const struct in6_addr *source, uint8_t invoking_type)
{
    static uint8_t icmp[1500], answer[2048];
    struct writer writer = WRITER_ON(answer);
    struct in6_addr destination;

    icmp[0] = invoking_type;

    struct bytes frame = icmp_frame(source, 64, icmp, sizeof(icmp));

    return icmp_write_error(&writer, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, 1280},
                            (struct bytes){frame.data + 14, frame.size - 14}, &destination)
               ? writer.size
               : 0;
}

TEST(an_icmp_error_fits_the_minimum_mtu_and_answers_no_error)
{
    assert_int_equal(error_size(&host, ICMP6_ECHO_REQUEST), 1280 - 40);
    assert_int_equal(error_size(&host, ICMP6_DST_UNREACH), 0);
    assert_int_equal(error_size(&in6addr_any, ICMP6_ECHO_REQUEST), 0);
}

TEST(a_dhcp_reply_must_be_whole)
{
    struct dhcp_envelope out = {in6addr_loopback, host, .message = bytes_of_string("\1abc")}, in;
    struct bytes bytes = dhcp_write_forward(&WRITER_ON(buffer), &out);

    assert_true(dhcp_is_from_client(out.message));
    assert_false(dhcp_is_from_client(bytes) || dhcp_read_reply(bytes, &in));
    buffer[0] = 13;
    assert_true(dhcp_read_reply(bytes, &in));
    assert_true(bytes_equal(in.message, out.message) && address_equal(&in.client, &host));
    while (bytes.size-- > 0)
        assert_false(dhcp_read_reply(bytes, &in));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_valid_router_solicitation_counts),
        cmocka_unit_test(duplicate_address_detection_shows_the_address_under_test),
        cmocka_unit_test(each_type_of_message_is_read_only_if_it_is_valid),
        cmocka_unit_test(options_are_read_in_order_until_one_has_no_length),
        cmocka_unit_test(a_router_solicitation_goes_to_all_routers),
        cmocka_unit_test(a_solicited_node_group_keeps_the_last_three_bytes),
        cmocka_unit_test(an_arp_request_is_read_and_written_back),
        cmocka_unit_test(arp_is_refused_if_short_or_of_another_type_size_or_operation),
        cmocka_unit_test(the_largest_advertisement_fits),
        cmocka_unit_test(an_icmp_error_fits_the_minimum_mtu_and_answers_no_error),
        cmocka_unit_test(a_dhcp_reply_must_be_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
