#include "base/tests/check.h"

#include <stdlib.h>

#include "base/memory.h"
#include "wire/tests/sample.h"

enum {
    ROUNDS = 500
};

static struct mh_message sent, received;
static uint8_t buffer[MH_MAX_SIZE + 8], noise[255];

static struct bytes random_message(uint64_t seed, bool with_unknown_options)
{
    sample_message(seed, with_unknown_options, &sent);
    return mh_write(&WRITER_ON(buffer), &sent);
}

static void assert_same_known_content(void)
{
    size_t count = 0;

    assert_memory_equal(&sent, &received, offsetof(struct mh_message, option_count));
    for (size_t i = 0; i < sent.option_count; i++)
        if (mh_option_format(sent.options[i].type))
            assert_true(mh_option_equal(&sent.options[i], &received.options[count++]));
    assert_int_equal(count, received.option_count);
}

TEST(a_pbu_has_the_layout_of_the_specification)
{
    /* clang-format off */
    static const uint8_t expected[] = {
        59, 7, 5, 0, 0, 0, 0x12, 0x34, 0x82, 0, 0, 150,
        8, 4, 1, 'm', '@', 'x',
        1, 0,
        22, 18, 0, 64, 0x20, 0x01, 0x0d, 0xb8, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0,
        23, 2, 0, 4,
        24, 2, 0, 3,
        1, 0,
        27, 8, 0, 0, 0, 0, 1, 0, 0x80, 0,
        1, 2, 0, 0,
    };
    /* clang-format on */
    struct error error;

    mh_start(&sent, MH_BINDING_UPDATE);
    sent.sequence = 0x1234;
    sent.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_PROXY;
    sent.lifetime = 150;
    mh_add(&sent, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string("m@x")};
    prefix_parse("2001:db8:0:1::/64", &mh_add(&sent, MH_OPTION_HOME_PREFIX)->prefix, &error);
    mh_add(&sent, MH_OPTION_HANDOFF)->value = 4;
    mh_add(&sent, MH_OPTION_TECHNOLOGY)->value = 3;
    mh_add(&sent, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(256500 * MILLISECOND);
    assert_int_equal(mh_write(&WRITER_ON(buffer), &sent).size, sizeof(expected));
    assert_memory_equal(buffer, expected, sizeof(expected));
}

TEST(messages_survive_a_round_trip_and_do_not_grow)
{
    uint8_t again[MH_MAX_SIZE];

    for (uint64_t seed = 0; seed < ROUNDS; seed++) {
        struct bytes bytes = random_message(seed, false);

        assert_int_equal(sample_read(bytes, &received).fault, MH_FAULT_NONE);
        assert_same_known_content();
        assert_true(bytes_equal(mh_write(&WRITER_ON(again), &received), bytes));
    }
}

TEST(unknown_options_are_skipped_and_known_ones_stay_aligned)
{
    /* Type, multiple and remainder. */
    static const uint8_t rules[][3] = {{3, 8, 6},  {19, 4, 2}, {22, 8, 4}, {26, 8, 6}, {27, 8, 2},
                                       {28, 4, 2}, {29, 4, 0}, {33, 4, 0}, {35, 8, 2}, {36, 4, 0},
                                       {37, 4, 0}, {38, 4, 0}, {44, 2, 0}, {45, 2, 0}, {55, 8, 2}};

    for (uint64_t seed = 0; seed < ROUNDS; seed++) {
        assert_int_equal(sample_read(random_message(seed, true), &received).fault, MH_FAULT_NONE);
        assert_same_known_content();
        for (size_t i = 0; i < ARRAY_LENGTH(rules); i++)
            MH_EACH_OPTION(option, &received, rules[i][0])
                assert_int_equal(option->offset % rules[i][1], rules[i][2]);
    }
}

/* In a block of exactly this size, so that the sanitizer sees any step beyond it. */
static struct mh_result read_alone(struct bytes bytes)
{
    uint8_t *copy = memory_copy(bytes.data, bytes.size);
    struct mh_result result = sample_read((struct bytes){copy, bytes.size}, &received);

    free(copy);
    return result;
}

TEST(truncation_at_every_byte_is_noticed)
{
    for (uint64_t seed = 0; seed < ROUNDS / 5; seed++)
        for (struct bytes bytes = random_message(seed, true); bytes.size-- > 0;)
            assert_int_equal(read_alone(bytes).fault, MH_FAULT_TRUNCATED);
}

TEST(a_shortened_header_length_never_yields_a_partial_option)
{
    for (uint64_t seed = 0; seed < ROUNDS / 5; seed++) {
        for (struct bytes bytes = random_message(seed, false); (bytes.size -= 8) > 0;) {
            buffer[MH_LENGTH_OFFSET] = (uint8_t)(bytes.size / 8 - 1);

            enum mh_fault fault = sample_read(bytes, &received).fault;

            assert_true(fault == MH_FAULT_NONE || fault == MH_FAULT_OPTION_OVERRUN ||
                        fault == MH_FAULT_HEADER_LENGTH);
            for (size_t i = 0; i < received.option_count; i++)
                assert_true(mh_option_equal(&sent.options[i], &received.options[i]));
        }
    }
}

TEST(any_changed_byte_is_survived_and_breaks_the_checksum)
{
    for (uint64_t seed = 0; seed < ROUNDS / 10; seed++) {
        struct bytes bytes = random_message(seed, true);

        mh_write_checksum(&(struct writer){buffer, bytes.size, bytes.size, false}, &in6addr_any,
                          &in6addr_loopback);
        assert_true(mh_checksum_valid(&in6addr_any, &in6addr_loopback, bytes));
        for (size_t i = 0; i < bytes.size; i++) {
            buffer[i] ^= 0x5a;
            assert_true(read_alone(bytes).offset < bytes.size);
            assert_false(mh_checksum_valid(&in6addr_any, &in6addr_loopback, bytes));
            buffer[i] ^= 0x5a;
        }
    }
}

TEST(header_faults_are_found_in_the_order_of_rfc_6275)
{
    uint8_t header[8] = {IPPROTO_TCP, 0, 99};
    struct bytes bytes = {header, sizeof(header)};

    assert_int_equal(read_alone(bytes).fault, MH_FAULT_UNKNOWN_TYPE);
    header[MH_TYPE_OFFSET] = MH_BINDING_ACK;
    assert_int_equal(read_alone(bytes).fault, MH_FAULT_PAYLOAD_PROTOCOL);
    assert_int_equal(read_alone(bytes).offset, 0);
    header[MH_PAYLOAD_PROTOCOL_OFFSET] = IPPROTO_NONE;
    assert_int_equal(read_alone(bytes).fault, MH_FAULT_HEADER_LENGTH);
    assert_int_equal(read_alone(bytes).offset, 1);
    header[MH_TYPE_OFFSET] = MH_BINDING_REFRESH_REQUEST;
    assert_int_equal(read_alone(bytes).fault, MH_FAULT_NONE);
}

static enum mh_fault fault_with(uint8_t type, size_t size, int copies)
{
    memset(noise, 0, sizeof(noise));
    mh_start(&sent, MH_BINDING_UPDATE);
    while (copies--)
        *mh_add(&sent, type) =
            (struct mh_option){.type = type, .raw = true, .bytes = {noise, size}};
    return read_alone(mh_write(&WRITER_ON(buffer), &sent)).fault;
}

TEST(a_message_with_too_many_options_is_not_written)
{
    struct mh_message message;

    mh_start(&message, MH_BINDING_ACK);
    for (size_t count = 1; count <= 2 * (size_t)MH_MAX_OPTIONS; count++) {
        mh_add(&message, MH_OPTION_IPV4_REPLY);
        assert_int_equal(mh_write(&WRITER_ON(buffer), &message).size > 0, count <= MH_MAX_OPTIONS);
    }
}

TEST(options_of_the_wrong_size_or_number_are_faults)
{
    static const uint8_t sizes[][2] = {{3, 16},  {22, 18}, {23, 2}, {24, 2}, {26, 16},
                                       {27, 8},  {28, 4},  {29, 6}, {38, 6}, {39, 2},
                                       {42, 10}, {63, 6},  {31, 6}};

    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        for (size_t size = 0; size < 24; size++)
            assert_int_equal(fault_with(sizes[i][0], size, 1),
                             size == sizes[i][1] ? MH_FAULT_NONE : MH_FAULT_OPTION_INVALID);
        assert_int_equal(fault_with(sizes[i][0], sizes[i][1], 2),
                         sizes[i][0] == 22 || sizes[i][0] == 29 ? MH_FAULT_NONE
                                                                : MH_FAULT_OPTION_REPEATED);
    }
}

TEST(what_does_not_fit_is_not_written)
{
    mh_start(&sent, MH_BINDING_UPDATE);
    for (int i = 0; i < 86; i++)
        mh_add(&sent, MH_OPTION_HOME_PREFIX);
    assert_int_equal(mh_write(&WRITER_ON(buffer), &sent).size, 0);
    mh_start(&sent, MH_BINDING_UPDATE);
    mh_add(&sent, MH_OPTION_NODE_IDENTIFIER)->identifier.value = (struct bytes){noise, 255};
    assert_int_equal(mh_write(&WRITER_ON(buffer), &sent).size, 0);
}

TEST(sequence_numbers_and_timestamps_compare_as_specified)
{
    assert_true(mh_sequence_after(16, 15) && mh_sequence_after(32782, 15));
    assert_false(mh_sequence_after(15, 15) || mh_sequence_after(32783, 15));
    assert_true(mh_sequence_after(0, 65535));
    for (uint64_t timestamp = 1ULL << 46; timestamp < (1ULL << 46) + 70000; timestamp++)
        assert_int_equal(mh_timestamp_from_time(mh_timestamp_to_time(timestamp)), timestamp);
    assert_true(mh_timestamp_to_time(UINT64_MAX) > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pbu_has_the_layout_of_the_specification),
        cmocka_unit_test(messages_survive_a_round_trip_and_do_not_grow),
        cmocka_unit_test(unknown_options_are_skipped_and_known_ones_stay_aligned),
        cmocka_unit_test(truncation_at_every_byte_is_noticed),
        cmocka_unit_test(a_shortened_header_length_never_yields_a_partial_option),
        cmocka_unit_test(any_changed_byte_is_survived_and_breaks_the_checksum),
        cmocka_unit_test(header_faults_are_found_in_the_order_of_rfc_6275),
        cmocka_unit_test(a_message_with_too_many_options_is_not_written),
        cmocka_unit_test(options_of_the_wrong_size_or_number_are_faults),
        cmocka_unit_test(what_does_not_fit_is_not_written),
        cmocka_unit_test(sequence_numbers_and_timestamps_compare_as_specified),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
