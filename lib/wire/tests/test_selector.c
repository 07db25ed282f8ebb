/* Traffic selectors in words. */
#include "base/tests/check.h"

#include "base/memory.h"
#include "wire/selector.h"

static struct selector parsed(const char *words)
{
    struct selector selector;
    struct error error = {""};
    bool valid = selector_parse(words, &selector, &error);

    assert_string_equal(error.text, "");
    assert_true(valid);
    return selector;
}

static union selector_value random_value(struct random *random, enum selector_format format,
                                         enum selector_field field)
{
    static const uint32_t masks[SELECTOR_FIELD_COUNT] = {0,      0,      UINT32_MAX, UINT32_MAX,
                                                         0xffff, 0xffff, 0xff,       0xff};
    union selector_value value;

    random_fill(random, &value, sizeof(value));
    if (random_below(random, 4) == 0)
        memset(&value, random_below(random, 2) ? 0xff : 0, sizeof(value));
    if (!selector_field_is_address(field))
        value.number &= masks[field];
    else if (format == SELECTOR_IPV4 || random_below(random, 8) == 0)
        memcpy(&value.address, (uint8_t[12]){[10] = 0xff, 0xff}, 12);
    return value;
}

static struct selector random_selector(struct random *random)
{
    struct selector selector = {.format = random_below(random, 2) ? SELECTOR_IPV4 : SELECTOR_IPV6};

    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        union selector_value a = random_value(random, selector.format, field);
        union selector_value b = random_value(random, selector.format, field);
        bool ordered = selector_compare(field, &a, &b) <= 0;
        uint64_t values = random_below(random, 3);

        if (field != SELECTOR_FLOW_LABEL || selector.format == SELECTOR_IPV6)
            selector.ranges[field] =
                (struct selector_range){values > 0, values > 1, ordered ? a : b, ordered ? b : a};
    }
    return selector;
}

TEST(every_selector_survives_words_and_the_wire)
{
    struct random random = random_from_seed(6088);

    for (int i = 0; i < 3000; i++) {
        struct selector selector = random_selector(&random), received;
        struct text text = selector_text(&selector);
        struct selector again = parsed(text.string);
        uint8_t buffer[128];
        struct writer writer = WRITER_ON(buffer);

        assert_true(selector_equal(&selector, &again));
        assert_string_equal(selector_text(&again).string, text.string);
        selector_write(&writer, &again);
        assert_true(selector_read(again.format, written(&writer), &received));
        assert_true(selector_equal(&selector, &received));
    }
}

TEST(the_longest_selector_is_written_whole)
{
#define RANGE "ffff:ffff:ffff:ffff:ffff:ffff:ffff:fffe-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"
    const char *words = "src " RANGE " dst " RANGE " spi 4294967294-4294967295"
                        " label 16777214-16777215 sport 65534-65535 dport 65534-65535"
                        " dscp 62-63 proto 254-255";
    struct selector selector = parsed(words);

    assert_string_equal(selector_text(&selector).string, words);
}

TEST(other_spellings_mean_the_same)
{
    static const char *const pairs[][2] = {
        {"dst 2001:db8::/64", "dst 2001:db8::-2001:db8::ffff:ffff:ffff:ffff"},
        {"dst 2001:db8::1/128", "dst 2001:db8::1"},
        {"src 192.0.2.64/27", "ipv4 src 192.0.2.64-192.0.2.95"},
        {"src 0.0.0.0/0", "ipv4 src 0.0.0.0-255.255.255.255"},
        {" dport 80\tproto 6 ", "tcp dport 80"},
        {"ipv6", "any"},
        {"any ipv4", "ipv4"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(pairs); i++) {
        struct selector selector = parsed(pairs[i][0]);

        assert_string_equal(selector_text(&selector).string, pairs[i][1]);
    }
}

TEST(selectors_that_differ_in_one_place_are_unequal)
{
    static const char *const words[] = {
        "any",     "ipv4",      "udp",       "tcp",   "sport 1", "dport 1", "dport 2",
        "dport 0", "dport 1-2", "dport 0-2", "spi 1", "label 1", "dscp 1",  "src ::1",
    };

    for (size_t i = 0; i < ARRAY_LENGTH(words); i++) {
        for (size_t j = 0; j < ARRAY_LENGTH(words); j++) {
            struct selector a = parsed(words[i]), b = parsed(words[j]);

            assert_int_equal(selector_equal(&a, &b), i == j);
        }
    }
}

TEST(an_error_names_the_word)
{
    static const char *const faults[][2] = {
        {" ", "empty"},
        {"udp port 5", "'port' is not a selector word"},
        {"udp \x1b[2J", "'\\x1b[2J'"},
        {"dport", "'dport' needs a value"},
        {"dport 65536", "0 to 65535, not '65536'"},
        {"dport 5-", "not ''"},
        {"dport 1-2-3", "not '2-3'"},
        {"dport 9-5", "'9-5' ends before"},
        {"dport 1 dport 2", "'dport'"},
        {"udp tcp", "'tcp'"},
        {"dscp 64", "'64'"},
        {"proto 256", "'256'"},
        {"spi 4294967296", "'4294967296'"},
        {"ipv4 label 1", "'label' is for IPv6"},
        {"label 1 src 192.0.2.1", "'192.0.2.1' is for IPv4"},
        {"src 192.0.2.1-2001:db8::1", "'2001:db8::1' is for IPv6"},
        {"src 192.0.2", "'192.0.2' is not an address"},
        {"src 192.0.2.0/33", "'33'"},
        {"dst 2001:db8::1/64", "'2001:db8::1' has bits set"},
    };
    struct selector selector;
    struct error error;
    char endless[2000] = "";

    for (size_t i = 0; i < ARRAY_LENGTH(faults); i++) {
        assert_false(selector_parse(faults[i][0], &selector, &error));
        assert_contains(error.text, faults[i][1]);
    }
    memset(endless, ' ', sizeof(endless) - 1);
    assert_false(selector_parse(endless, &selector, &error));
    assert_contains(error.text, "at most 1023");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_selector_survives_words_and_the_wire),
        cmocka_unit_test(the_longest_selector_is_written_whole),
        cmocka_unit_test(other_spellings_mean_the_same),
        cmocka_unit_test(selectors_that_differ_in_one_place_are_unequal),
        cmocka_unit_test(an_error_names_the_word),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
