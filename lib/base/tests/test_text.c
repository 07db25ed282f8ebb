#include "base/tests/check.h"

#include "base/address.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/random.h"

TEST(escaped_text_is_printable_and_unambiguous)
{
    uint8_t longest[255];

    assert_string_equal(text_escape((struct bytes){(const uint8_t *)"a\0\n\x1b\\\xff", 6}).string,
                        "a\\x00\\x0a\\x1b\\\\\\xff");
    memset(longest, 1, sizeof(longest));
    assert_int_equal(strlen(text_escape((struct bytes){longest, sizeof(longest)}).string), 4 * 255);
}

TEST(utf8_is_shown_unless_it_hides_or_reorders)
{
    static const char *const cases[][2] = {
        {"Zo\xc3\xab \xe6\x9d\xb1\xf0\x9f\x93\xb1", "Zo\xc3\xab \xe6\x9d\xb1\xf0\x9f\x93\xb1"},
        {"\xc2\x9b", "\\xc2\\x9b"},                   /* a C1 control */
        {"\xd8\x9c", "\\xd8\\x9c"},                   /* a directional mark */
        {"\xe2\x80\x8b", "\\xe2\\x80\\x8b"},          /* a space of no width */
        {"\xc0\xaf", "\\xc0\\xaf"},                   /* an overlong form */
        {"\xed\xa0\x80", "\\xed\\xa0\\x80"},          /* a surrogate */
        {"\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"}, /* beyond Unicode */
        {"\xe6\x9dz\xc3", "\\xe6\\x9dz\\xc3"},        /* cut short */
        {"-x-y ", "\\x2dx-y\\x20"},
    };
    static const uint8_t override[] = {0xe2, 0x80, 0xae};

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        assert_string_equal(text_name(bytes_of_string(cases[i][0])).string, cases[i][1]);
    assert_string_equal(text_escape((struct bytes){override, 3}).string, "\\xe2\\x80\\xae");
}

TEST(any_name_comes_back_from_its_printed_form)
{
    static const uint8_t likely[] = {'\\', 'x', '4', '1', ' ', '-', 0, 0xc3, 0xab, 0xe2, 0x80};
    struct random random = random_from_seed(1);
    struct text again;

    for (int round = 0; round < 3000; round++) {
        uint8_t name[255];
        size_t size = 1 + random_below(&random, round % 10 ? 8 : sizeof(name));

        random_fill(&random, name, size);
        for (size_t i = 0; round % 3 && i < size; i++)
            name[i] = likely[name[i] % sizeof(likely)];

        struct text printed = text_name((struct bytes){name, size});

        assert_true(text_is_printable(bytes_of_string(printed.string)));
        assert_int_equal(text_unescape(printed.string, again.string), size);
        assert_memory_equal(again.string, name, size);
    }
    text_unescape("LAB\\tom\\x4\\", again.string);
    assert_string_equal(again.string, "LAB\\tom\\x4\\");
}

TEST(long_text_is_cut_between_characters)
{
    assert_int_equal(strlen(text_format("%1020s\xe6\x9d\xb1z", "").string), 1023);
    assert_int_equal(strlen(text_format("%1021s\xe6\x9d\xb1z", "").string), 1021);
    assert_int_equal(strlen(text_format("%1022s\xe6\x9d\xb1z", "").string), 1022);
}

TEST(durations_take_units_and_nothing_else)
{
    static const char *const wrong[] = {"",     "s",   "-1s",   "1e3",
                                        "0x10", "inf", "1 day", "9999999999h"};
    nanoseconds duration;

    assert_true(duration_parse("1.5s", 1, &duration));
    assert_int_equal(duration, 1500 * MILLISECOND);
    assert_true(duration_parse("2 MIN", 1, &duration));
    assert_int_equal(duration, 120 * SECOND);
    assert_true(duration_parse("300", MILLISECOND, &duration));
    assert_int_equal(duration, 300 * MILLISECOND);
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++)
        assert_false(duration_parse(wrong[i], SECOND, &duration));
}

TEST(a_faulty_prefix_is_explained)
{
    static const char *const cases[][2] = {
        {"2001:db8::", "needs a length"},
        {"2001:db8::/129", "up to 128"},
        {"2001:db8::/", "up to 128"},
        {"192.0.2/24", "not an IP prefix"},
        {"192.0.2.0/33", "the prefix length must be a number up to 32"},
        {"2001:db8:1::/32", "did you mean 2001:db8::/32?"},
    };
    struct prefix prefix;
    struct error error;

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_false(prefix_parse(cases[i][0], &prefix, &error));
        assert_contains(error.text, cases[i][1]);
    }
    assert_true(prefix_parse("2001:DB8:A::/47", &prefix, &error));
    assert_string_equal(prefix_text(&prefix).string, "2001:db8:a::/47");
}

TEST(link_addresses_have_six_whole_octets)
{
    static const char *const wrong[] = {"", "02:00:00:aa:00", "02:00:00:aa:00:1",
                                        "02:00:00:aa:00:01:02", "0g:00:00:aa:00:01"};
    struct link_address address;

    assert_true(link_address_parse("02-00-00-AA-00-01", &address));
    assert_string_equal(text_hex(link_address_bytes(&address)).string, "02:00:00:aa:00:01");
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++)
        assert_false(link_address_parse(wrong[i], &address));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(escaped_text_is_printable_and_unambiguous),
        cmocka_unit_test(utf8_is_shown_unless_it_hides_or_reorders),
        cmocka_unit_test(any_name_comes_back_from_its_printed_form),
        cmocka_unit_test(long_text_is_cut_between_characters),
        cmocka_unit_test(durations_take_units_and_nothing_else),
        cmocka_unit_test(a_faulty_prefix_is_explained),
        cmocka_unit_test(link_addresses_have_six_whole_octets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
