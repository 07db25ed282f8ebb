#include "base/tests/check.h"

#include "base/address.h"
#include "base/clock.h"
#include "base/memory.h"

TEST(escaped_text_is_printable_and_unambiguous)
{
    uint8_t longest[255];

    assert_string_equal(text_escape((struct bytes){(const uint8_t *)"a\0\n\x1b\\\xff", 6}).string,
                        "a\\x00\\x0a\\x1b\\\\\\xff");
    memset(longest, 1, sizeof(longest));
    assert_int_equal(strlen(text_escape((struct bytes){longest, sizeof(longest)}).string), 4 * 255);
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
        cmocka_unit_test(durations_take_units_and_nothing_else),
        cmocka_unit_test(a_faulty_prefix_is_explained),
        cmocka_unit_test(link_addresses_have_six_whole_octets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
