/* The index of patterns, held against trying each pattern in its turn. */
#include "base/tests/check.h"

#include <fnmatch.h>

#include "base/random.h"
#include "base/text.h"
#include "config/patterns.h"

static struct text join_some(struct random *random, const char *const *pieces, size_t count)
{
    struct text text = {""};

    for (uint64_t left = 1 + random_below(random, 5); left > 0; left--)
        text_append(&text, "%s", pieces[random_below(random, count)]);
    return text;
}

TEST(the_first_pattern_that_matches_wins)
{
    static const char *const pieces[] = {"a",    "b",     "A",    "@",           "ab",
                                         "]",    "\\",    "[",    "*",           "?",
                                         "[ab]", "[!]a]", "[]b]", "[[:upper:]]", "*"};
    static struct text patterns[40];
    struct random random = random_from_seed(5213);
    size_t matches = 0;

    for (int round = 0; round < 200; round++) {
        struct pattern_set set = {.ignore_case = round % 2};
        int flags = FNM_NOESCAPE | (set.ignore_case ? FNM_CASEFOLD : 0);

        for (size_t i = 0; i < ARRAY_LENGTH(patterns); i++) {
            patterns[i] = join_some(&random, pieces, ARRAY_LENGTH(pieces));
            pattern_set_add(&set, patterns[i].string, &patterns[i]);
        }
        for (int trial = 0; trial < 100; trial++) {
            struct text name = join_some(&random, pieces, 8);
            const struct text *first = NULL;

            for (size_t i = 0; !first && i < ARRAY_LENGTH(patterns); i++)
                if (fnmatch(patterns[i].string, name.string, flags) == 0)
                    first = &patterns[i];
            assert_ptr_equal(pattern_set_match(&set, bytes_of_string(name.string)), first);
            matches += first != NULL;
        }
        pattern_set_free(&set);
    }
    assert_uint_in_range(matches, 2000, 19000);
}

TEST(patterns_that_share_one_literal_are_filed_under_another)
{
    static const char *const forms[][2] = {
        {"*@realm", ".example"}, {"user", "-*@example.org"}, {"*@realm", ".*.example"}};
    static struct text patterns[1000];

    for (size_t form = 0; form < ARRAY_LENGTH(forms); form++) {
        struct pattern_set set = {0};

        for (size_t i = 0; i < ARRAY_LENGTH(patterns); i++) {
            patterns[i] = text_format("%s%zu%s", forms[form][0], i, forms[form][1]);
            pattern_set_add(&set, patterns[i].string, &patterns[i]);
        }
        assert_uint_in_range(set.groups.count, 990, 1000);
        pattern_set_free(&set);
    }
}

TEST(a_name_with_a_zero_byte_matches_nothing)
{
    struct pattern_set set = {0};

    pattern_set_add(&set, "*", &set);
    assert_non_null(pattern_set_match(&set, bytes_of_string("a")));
    assert_null(pattern_set_match(&set, (struct bytes){(const uint8_t *)"a\0b", 3}));
    pattern_set_free(&set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_pattern_that_matches_wins),
        cmocka_unit_test(patterns_that_share_one_literal_are_filed_under_another),
        cmocka_unit_test(a_name_with_a_zero_byte_matches_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
