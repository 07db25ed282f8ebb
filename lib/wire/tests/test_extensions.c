#include "base/tests/check.h"

#include "base/memory.h"
#include "wire/flow.h"
#include "wire/tests/sample.h"

#define BYTES(...) \
    ((struct bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})})

static struct mh_message sent, received;
static uint8_t buffer[MH_MAX_SIZE];

static struct bytes pbu_with(uint8_t type, struct bytes data, int copies)
{
    mh_start(&sent, MH_BINDING_UPDATE);
    while (copies--)
        *mh_add(&sent, type) = (struct mh_option){.type = type, .raw = true, .bytes = data};
    return mh_write(&WRITER_ON(buffer), &sent);
}

static bool valid(uint8_t type, struct bytes data)
{
    return mh_read(pbu_with(type, data, 1), &received).fault == MH_FAULT_NONE;
}

TEST(a_type_outside_the_feature_set_is_unknown_even_if_malformed)
{
    struct mh_features features = mh_rfc5213;

    mh_features_add(&features, &mh_rfc5949);
    for (unsigned type = 0; type <= UINT8_MAX; type++) {
        struct bytes bytes = BYTES(IPPROTO_TCP, 0, type, 0, 0, 0, 0, 0);

        assert_int_equal(mh_read_as(&mh_rfc5213, bytes, &received).fault,
                         type <= 7 ? MH_FAULT_PAYLOAD_PROTOCOL : MH_FAULT_UNKNOWN_TYPE);
        assert_int_equal(mh_read_as(&features, bytes, &received).fault == MH_FAULT_UNKNOWN_TYPE,
                         type > 7 && type != 14 && type != 15);
    }
}

TEST(an_option_outside_the_feature_set_is_skipped_whatever_its_length_or_number)
{
    static const uint8_t zeros[24];

    for (unsigned type = 2; type <= UINT8_MAX; type++) {
        if (type == 3 || type == 8 || (type >= 22 && type <= 27))
            continue;
        for (size_t size = 0; size <= sizeof(zeros); size++) {
            if (mh_length_counts_words(type) && size % 4 != 2)
                continue;

            struct bytes bytes = pbu_with(type, (struct bytes){zeros, size}, 2);

            assert_int_equal(mh_read_as(&mh_rfc5213, bytes, &received).fault, MH_FAULT_NONE);
            assert_int_equal(received.option_count, 0);
        }
    }
}

TEST(the_off_link_flag_is_a_reserved_bit_to_the_base_protocol)
{
    struct mh_features features = mh_rfc5213;
    struct bytes bytes = pbu_with(MH_OPTION_HOME_PREFIX, BYTES(0xff, [17] = 0), 1);

    mh_read_as(&features, bytes, &received);
    assert_string_equal(mh_option_text(received.options).string, "Home Network Prefix: ::/0");
    mh_features_add(&features, &mh_rfc7864);
    mh_read_as(&features, bytes, &received);
    assert_int_equal(received.options[0].flags, MH_PREFIX_OFF_LINK);
}

TEST(the_draft_is_read_only_on_request)
{
    struct bytes bytes = BYTES(59, 1, 11, 0, 0, 0, 0, 7, 0, 129, 0, 60, 1, 2, 0, 0);

    assert_int_equal(mh_read(bytes, &received).fault, MH_FAULT_UNKNOWN_TYPE);
    assert_string_equal(mh_summary(&received).string, "type 11");
    assert_int_equal(mh_read_as(&mh_flow_draft, bytes, &received).fault, MH_FAULT_NONE);
    assert_string_equal(mh_summary(&received).string,
                        "FMA seq 7 lifetime 60s status 129 (node not attached)");
}

TEST(a_summary_leaves_out_the_fields_of_raw_options)
{
    mh_start(&received, MH_BINDING_UPDATE);

    struct text bare = mh_summary(&received);

    for (unsigned type = 0; type <= UINT8_MAX; type++) {
        mh_start(&received, MH_BINDING_UPDATE);
        *mh_add(&received, (uint8_t)type) =
            (struct mh_option){.type = (uint8_t)type, .raw = true, .bytes = BYTES(1, 2, 3)};
        assert_string_equal(mh_summary(&received).string, bare.string);
    }
}

static void assert_summary(uint8_t type, struct bytes fixed, const char *summary)
{
    uint8_t message[16] = {IPPROTO_NONE, 1, type};

    memcpy(message + MH_HEADER_SIZE, fixed.data, fixed.size);
    assert_int_equal(mh_read((struct bytes){message, sizeof(message)}, &received).fault,
                     MH_FAULT_NONE);
    assert_string_equal(mh_summary(&received).string, summary);
}

TEST(each_message_has_a_summary)
{
    assert_summary(13, BYTES(0, 3, 0, 1, 0, 0), "Heartbeat seq 65536 unsolicited response");
    assert_summary(14, BYTES(0, 7, 0x30, 2), "HI seq 7 forward code 2 (forwarding complete)");
    assert_summary(15, BYTES(0, 7, 0x40, 131), "HAck seq 7 code 131 (context not available)");
    assert_summary(16, BYTES(1, 1, 0, 7), "BRI seq 7 trigger 1 (administrative)");
    assert_summary(16, BYTES(2, 128, 0, 7), "BRA seq 7 status 128 (no such binding)");
    assert_summary(19, BYTES(0, 7, 0, 8), "UPN seq 7 reason 8 (flow mobility)");
    assert_summary(19, BYTES(0, 7, 1, 8), "UPN seq 7 reason 264");
    assert_summary(20, BYTES(0, 7, 132), "UPA seq 7 status 132 (node not attached)");
}

TEST(a_length_must_agree_with_the_content)
{
    static const uint8_t ipv6_lma[24] = {1}, ipv4_lma[24] = {2}, ipv4_prefix[24] = {0x80},
                         zeros[24];

    for (size_t size = 0; size < sizeof(zeros); size++) {
        struct bytes blank = {zeros, size};

        assert_int_equal(valid(MH_OPTION_GRE_KEY, blank), size == 2 || size == 6);
        assert_int_equal(valid(MH_OPTION_BINDING_ID, blank), size == 4 || size == 8 || size == 20);
        assert_int_equal(valid(MH_OPTION_FLOW_SUMMARY, blank), size && size % 2 == 0);
        assert_int_equal(valid(MH_OPTION_CONTEXT_REQUEST, blank), size && size % 2 == 0);
        assert_int_equal(valid(MH_OPTION_DELEGATED_PREFIX, blank), size == 18);
        assert_int_equal(valid(MH_OPTION_DELEGATED_PREFIX, (struct bytes){ipv4_prefix, size}),
                         size == 6);
        assert_int_equal(valid(MH_OPTION_LMA_ADDRESS, (struct bytes){ipv6_lma, size}), size == 18);
        assert_int_equal(valid(MH_OPTION_LMA_ADDRESS, (struct bytes){ipv4_lma, size}), size == 6);
        assert_false(valid(MH_OPTION_LMA_ADDRESS, blank));
    }
}

#define FLOW(...) BYTES(0, 1, 0, 2, 0, 0, __VA_ARGS__)

TEST(sub_options_are_validated)
{
    assert_true(valid(MH_OPTION_FLOW, FLOW(0, 1, 1, 0, 99, 1, 0, 3, 3, 77, 0, 0)));
    assert_false(valid(MH_OPTION_FLOW, FLOW(2, 3, 0, 1)));
    assert_false(valid(MH_OPTION_FLOW, FLOW(2, 1, 0)));
    assert_false(valid(MH_OPTION_FLOW, FLOW(2, 2, 0, 1, 2, 2, 0, 2)));
    assert_true(valid(MH_OPTION_FLOW, FLOW(3, 7, 2, 0, 0, 0x02, 0, 0, 17)));
    assert_false(valid(MH_OPTION_FLOW, FLOW(3, 7, 2, 0, 0, 0x01, 0, 0, 17)));
    assert_false(valid(MH_OPTION_FLOW, FLOW(3, 7, 2, 0, 0, 0x03, 0, 0, 17)));
    assert_false(valid(MH_OPTION_FLOW, FLOW(3, 7, 2, 0, 0, 0x00, 0, 0, 17)));
}

static void assert_selector(enum selector_format format, struct bytes bytes, const char *text,
                            unsigned alignment)
{
    struct selector selector;

    assert_true(selector_read(format, bytes, &selector));
    assert_string_equal(selector_text(&selector).string, text);
    assert_int_equal(selector_alignment(&selector), alignment);
}

/* RFC 6089 4.2.1 leaves the header out of a PadN's length, and 4.2.1.2 counts it. */
TEST(a_selector_is_found_after_padding_of_either_reckoning)
{
    static const char *const selectors[] = {"udp dst 2001:db8::9", "ipv4 udp", "any"};
    struct selector given, found;
    struct error error;

    for (size_t i = 0; i < ARRAY_LENGTH(selectors); i++) {
        assert_true(selector_parse(selectors[i], &given, &error));
        for (uint8_t size = 2; size < 8; size++) {
            for (uint8_t length = size - 2; length <= size; length += 2) {
                uint8_t data[MH_FLOW_MAX_SIZE];
                struct writer flow = WRITER_ON(data);

                write_bytes(&flow, BYTES(0, 1, 0, 1, 0, 0, MH_OPTION_PADN, length));
                write_zeros(&flow, size - 2U);
                mh_flow_write_selector(&flow, &given);
                assert_true(valid(MH_OPTION_FLOW, written(&flow)));

                /* And so in a copy, such as an acknowledgement has. */
                uint8_t copy[MH_MAX_SIZE];

                assert_int_equal(mh_read(mh_write(&WRITER_ON(copy), &received), &sent).fault,
                                 MH_FAULT_NONE);
                assert_true(mh_flow_selector(&sent.options[0].flow, &found));
                assert_true(selector_equal(&found, &given));
            }
        }
    }
}

TEST(a_selector_reads_as_one_line)
{
    assert_selector(SELECTOR_IPV6, BYTES(0, 0, 0, 0), "any", 1);
    assert_selector(SELECTOR_IPV6, BYTES(0, 0x32, 0, 0, 0x13, 0x88, 0x13, 0x92, 17),
                    "udp dport 5000-5010", 2);
    assert_selector(SELECTOR_IPV6, BYTES(0x20, 0, 0, 0, 0x20, 1, 0x0d, 0xb8, [19] = 1),
                    "dst 2001:db8::1", 8);
    assert_selector(SELECTOR_IPV4, BYTES(0x80, 0x2c, 0, 0, 192, 0, 2, 1, 0xb8, 6, 17),
                    "ipv4 src 192.0.2.1 dscp 46 proto 6-17", 4);
}

TEST(selectors_are_aligned_from_the_start_of_the_message)
{
    struct selector selector;
    unsigned seen = 0;

    for (uint64_t seed = 0; seed < 500; seed++) {
        sample_message(seed, true, &sent);
        sample_read(mh_write(&WRITER_ON(buffer), &sent), &received);
        MH_EACH_OPTION(option, &received, MH_OPTION_FLOW) {
            struct reader reader = reader_on(option->flow.suboptions);

            for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
                if (tlv.type != MH_SUBOPTION_SELECTOR)
                    continue;
                assert_true(mh_flow_selector(&option->flow, &selector));
                assert_int_equal((option->offset + 8 + tlv.offset) % selector_alignment(&selector),
                                 0);
                seen++;
            }
        }
    }
    assert_true(seen > 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_type_outside_the_feature_set_is_unknown_even_if_malformed),
        cmocka_unit_test(
            an_option_outside_the_feature_set_is_skipped_whatever_its_length_or_number),
        cmocka_unit_test(the_off_link_flag_is_a_reserved_bit_to_the_base_protocol),
        cmocka_unit_test(the_draft_is_read_only_on_request),
        cmocka_unit_test(a_summary_leaves_out_the_fields_of_raw_options),
        cmocka_unit_test(each_message_has_a_summary),
        cmocka_unit_test(a_length_must_agree_with_the_content),
        cmocka_unit_test(sub_options_are_validated),
        cmocka_unit_test(a_selector_is_found_after_padding_of_either_reckoning),
        cmocka_unit_test(a_selector_reads_as_one_line),
        cmocka_unit_test(selectors_are_aligned_from_the_start_of_the_message),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
