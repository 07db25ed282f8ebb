/* Neighbor Discovery, ICMP errors and the DHCPv6 envelope. */
#include "base/tests/check.h"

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
        cmocka_unit_test(the_largest_advertisement_fits),
        cmocka_unit_test(an_icmp_error_fits_the_minimum_mtu_and_answers_no_error),
        cmocka_unit_test(a_dhcp_reply_must_be_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
