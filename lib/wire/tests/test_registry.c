/* The extensions that the codec reads, whether or not a daemon implements them. */
#include "base/tests/check.h"

#include "base/memory.h"
#include "wire/message.h"
#include "wire/service.h"

#define BYTES(...) \
    ((struct bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})})

static struct mh_message sent, received;
static uint8_t buffer[MH_MAX_SIZE];

static void add_raw(uint8_t type, struct bytes data)
{
    *mh_add(&sent, type) = (struct mh_option){.type = type, .raw = true, .bytes = data};
}

static enum mh_fault read_sent(const struct mh_features *features)
{
    return mh_read_as(features, mh_write(&WRITER_ON(buffer), &sent), &received).fault;
}

static bool valid(uint8_t type, struct bytes data)
{
    mh_start(&sent, MH_BINDING_ACK);
    add_raw(type, data);
    return read_sent(NULL) == MH_FAULT_NONE;
}

static void assert_text(uint8_t type, struct bytes data, const char *text)
{
    assert_true(valid(type, data));
    assert_string_equal(mh_option_text(received.options).string, text);
}

TEST(every_registered_status_has_a_name)
{
    for (unsigned status = 0; status <= UINT8_MAX; status++)
        assert_int_equal(strchr(mh_status_text(status).string, '(') != NULL,
                         status <= 6 || (status >= 128 && status <= 180));
}

TEST(a_service_is_a_dotted_name_whether_text_or_labels)
{
    static const char *const names[][2] = {
        {"ims.example", "ims.example"}, {"\3ims\4gprs", "ims.gprs"}, {"\1*", "*"},
        {"\4ims", "\\x04ims"},          {"\3i.s", "\\x03i.s"},       {"\1", "\\x01"},
    };
    uint8_t digit_first[1 + '0'];

    for (size_t i = 0; i < ARRAY_LENGTH(names); i++)
        assert_string_equal(mh_service_text(bytes_of_string(names[i][0])).string, names[i][1]);
    assert_string_equal(mh_service_text(BYTES(1, 'a', 1, 'b', 0)).string, "a.b");
    memset(digit_first, '0', sizeof(digit_first));
    assert_false(mh_service_has_labels((struct bytes){digit_first, sizeof(digit_first)}));
}

TEST(a_summary_has_the_apn_and_the_3gpp_error)
{
    mh_start(&sent, MH_BINDING_ACK);
    sent.status = 146;
    add_raw(MH_OPTION_NODE_IDENTIFIER, BYTES(MH_IDENTIFIER_IMSI, 0x00, 0x10, 0x1f));
    add_raw(MH_OPTION_SERVICE, bytes_of_string("\3ims\4gprs"));
    add_raw(MH_OPTION_VENDOR, BYTES(0, 0, 0x28, 0xaf, 2, 0, 78));
    assert_int_equal(read_sent(NULL), MH_FAULT_NONE);
    assert_string_equal(
        mh_summary(&received).string,
        "BA 00101 seq 0 lifetime 0s APN ims.gprs status 146 (authentication failed) "
        "3GPP error 78 (missing or unknown APN)");
}

TEST(localized_routing_names_two_nodes_and_is_unknown_to_the_base_protocol)
{
    mh_start(&sent, MH_LOCALIZED_ROUTING_ACK);
    sent.lifetime = 60;
    sent.status = MH_LRA_NOT_ATTACHED;
    mh_add_nai(&sent, bytes_of_string("a"));
    mh_add_nai(&sent, bytes_of_string("b"));
    assert_int_equal(read_sent(NULL), MH_FAULT_NONE);
    assert_string_equal(mh_summary(&received).string,
                        "LRA a b seq 0 lifetime 60s status 129 (node not attached)");
    assert_int_equal(read_sent(&mh_rfc5213), MH_FAULT_UNKNOWN_TYPE);
}

TEST(a_multicast_length_counts_words_also_for_a_reader_that_skips_it)
{
    /* Fifty records, each of a group without sources. */
    static const uint8_t report[4 + 50 * 20] = {[3] = 50};

    mh_start(&sent, MH_BINDING_UPDATE);
    mh_add(&sent, MH_OPTION_MULTICAST)->multicast =
        (struct mh_multicast){2, {report, sizeof(report)}};
    mh_add_nai(&sent, bytes_of_string("a"));
    assert_int_equal(read_sent(NULL), MH_FAULT_NONE);
    assert_int_equal(buffer[received.options[0].offset + 1], 251);
    assert_int_equal(read_sent(&mh_rfc5213), MH_FAULT_NONE);
    assert_int_equal(received.option_count, 1);
    assert_true(bytes_equal(mh_nai(&received), bytes_of_string("a")));
    /* A flow's sub-option of the same number counts bytes. */
    assert_true(valid(MH_OPTION_FLOW, BYTES(0, 1, 0, 1, 0, 0, 60, 1, 0)));
}

TEST(authentication_data_ends_its_message)
{
    static const uint8_t data[12];

    for (size_t size = 1; size <= 8; size++) {
        mh_start(&sent, MH_BINDING_UPDATE);
        mh_add_nai(&sent, (struct bytes){data, size});
        mh_add(&sent, MH_OPTION_AUTHENTICATION)->authentication.data =
            (struct bytes){data, sizeof(data)};
        assert_int_equal(read_sent(NULL), MH_FAULT_NONE);
        assert_int_equal(received.options[1].offset % 4, 1);
        assert_int_equal(mh_authenticated_size(&received.options[1]) + sizeof(data),
                         8 * (buffer[MH_LENGTH_OFFSET] + 1));
    }
}

TEST(ntp_time_goes_on_past_2036)
{
    const nanoseconds in_2040 = 2208988800 * SECOND + 1;

    assert_int_equal(mh_ntp_from_time(SECOND / 2), 0x83aa7e8080000000);
    assert_int_equal(mh_ntp_to_time(mh_ntp_from_time(in_2040)), in_2040);
}

TEST(sub_options_and_flags_must_agree_with_lengths)
{
    assert_false(valid(MH_OPTION_REDIRECT, BYTES(0x80, 0, 192, 0, 2, 1)));
    assert_false(valid(MH_OPTION_REDIRECT, BYTES(0xc0, [17] = 0)));
    assert_false(valid(MH_OPTION_MAG_ADDRESS, BYTES(0, 64, [17] = 0)));
    assert_false(valid(MH_OPTION_USER_PLANE, BYTES(0, 0, 1, 2, 3)));
    assert_false(valid(MH_OPTION_ACCESS_NETWORK, BYTES(1, 4, 0, 2, 'a', 'b')));
    assert_false(valid(MH_OPTION_ACCESS_NETWORK, BYTES(5, 2, 0, 1, 5, 2, 0, 1)));
    assert_false(valid(MH_OPTION_ACCESS_NETWORK, BYTES(2, 6, 0x2e, 0, 0, 0, 0, 0)));
    assert_false(valid(MH_OPTION_ACCESS_NETWORK, BYTES(4, 6, 0, 0, 'D', 'E', 3, 1)));
    assert_false(valid(MH_OPTION_OFFLOAD, BYTES(0, 0, 0, 0, 3, 6, 1, 0, 0, 8, 0, 0)));
    assert_false(valid(MH_OPTION_QOS, BYTES([6] = 1, 4, 0, 0, 0, 0)));
    assert_false(valid(MH_OPTION_MULTICAST, BYTES(2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 224, 0, 0, 1)));
    assert_false(valid(MH_OPTION_MAG_PARAMETERS, BYTES(1, 2, 0, 0)));
}

TEST(options_read_as_one_line)
{
    assert_text(MH_OPTION_ACCESS_NETWORK,
                BYTES(1, 5, 0x80, 1, 'n', 1, 'p', 99, 0, 2, 6, 0x1a, 0x40, 0, 0xff, 0xe0, 0),
                "Access Network Identifier: network n access point p at 52.50000,-0.25000");
    assert_text(MH_OPTION_QOS, BYTES(1, 0xb8, 1, [6] = 8, 6, 0, 0, 0, 0, 1, 0),
                "Quality-of-Service: request 1 dscp 46 operation 1 (allocate), "
                "guaranteed downlink 256 bit/s");
    assert_text(MH_OPTION_MULTICAST, BYTES(1, 0, 0, 0, 0, 1, 2, 0, 0, 0, 224, 0, 0, 1),
                "Multicast: code 1 224.0.0.1");
    assert_text(MH_OPTION_MAG_PARAMETERS, BYTES(2, 6, 0, 60, 0, 5, 0, 3),
                "LMA-Controlled MAG Parameters: heartbeat every 60s, retransmit after 5s, 3 times");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_registered_status_has_a_name),
        cmocka_unit_test(a_service_is_a_dotted_name_whether_text_or_labels),
        cmocka_unit_test(a_summary_has_the_apn_and_the_3gpp_error),
        cmocka_unit_test(localized_routing_names_two_nodes_and_is_unknown_to_the_base_protocol),
        cmocka_unit_test(a_multicast_length_counts_words_also_for_a_reader_that_skips_it),
        cmocka_unit_test(authentication_data_ends_its_message),
        cmocka_unit_test(ntp_time_goes_on_past_2036),
        cmocka_unit_test(sub_options_and_flags_must_agree_with_lengths),
        cmocka_unit_test(options_read_as_one_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
