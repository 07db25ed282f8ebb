#include "base/tests/check.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "esp/key_file.h"

#define KEY16 "c0ffee00c0ffee01c0ffee02c0ffee03"
#define KEY32 KEY16 KEY16
#define ENDS "from = {\"2001:db8::2\"} to = {\"2001:db8::1\"}\n"
#define KEYS "encryption-key = \"" KEY16 "\" integrity-key = \"0x" KEY32 "\"\n"
#define SECTION(name, body) "association \"" name "\" {\n" body "}\n"

/* clang-format off */
static const char valid[] =
    SECTION("new", "spi = 0x1001\n" ENDS KEYS)
    SECTION("old", "spi = 256 from = {\"::/0\"} to = {\"2001:db8::1\", \"192.0.2.65\"}\n" KEYS)
    SECTION("ipv4", "spi = \"0xFFFFFFFF\" from = {\"192.0.2.0/28\"} to = {\"192.0.2.65\"}\n"
                    "encryption = null integrity-key = " KEY32 "\n");
/* clang-format on */

static const char *outbound(struct key_file *file, const char *from, const char *to)
{
    struct in6_addr source, destination;

    assert_true(address_parse(from, &source) && address_parse(to, &destination));

    const struct key_entry *entry = key_file_outbound(file, &source, &destination);

    return entry ? entry->item.name : "none";
}

TEST(associations_are_found_by_spi_and_by_first_fit)
{
    struct error error;
    struct key_file *file = key_file_parse("keys", valid, &error);

    assert_non_null(file);
    assert_memory_equal(key_file_inbound(file, 0x1001)->association.integrity_key.data,
                        "\xc0\xff\xee\0\xc0\xff\xee\1", 8);
    assert_int_equal(key_file_inbound(file, 256)->association.encryption_key.size, 16);
    assert_int_equal(key_file_inbound(file, UINT32_MAX)->association.cipher, ESP_NULL);
    assert_null(key_file_inbound(file, 257));
    for (int round = 0; round < 2; round++) {
        assert_string_equal(outbound(file, "2001:db8::2", "2001:db8::1"), "new");
        assert_string_equal(outbound(file, "2001:db8::402", "2001:db8::1"), "old");
        assert_string_equal(outbound(file, "192.0.2.15", "192.0.2.65"), "ipv4");
        assert_string_equal(outbound(file, "192.0.2.16", "192.0.2.65"), "none");
        assert_string_equal(outbound(file, "2001:db8::1", "2001:db8::2"), "none");
    }
    key_file_free(file);
}

TEST(a_fault_is_named_with_its_line)
{
    static const char *const cases[][2] = {
        {"", "keys:1: no association"},
        {SECTION("a", "spi = 255\n"), "keys:2: spi: expected a number from 256"},
        {SECTION("a", "spi = 0x100000100\n"), "keys:2: spi: expected a number from 256"},
        {SECTION("a", "spi = 256\n" KEYS), "keys:1: association \"a\" needs 'from'"},
        {SECTION("a", "to = {\"lma\"}\n"), "keys:2: to: expected an IP address or prefix"},
        {SECTION("a", "integrity-key = " KEY16 "\n"), "expected 64 hexadecimal digits, found 32"},
        {SECTION("a", "encryption-key = " KEY16 "00\n"), "32, 48 or 64 hexadecimal digits"},
        {SECTION("a", "encryption = aes-gcm\n"), "expected aes-cbc or null"},
        {SECTION("a", "integrity_key = 1\n"), "did you mean 'integrity-key'?"},
        {SECTION("a", "spi = 256 encryption = null\n" ENDS KEYS), "keys:4: \"null\" encryption"},
        {SECTION("a", "spi = 256\n" ENDS "integrity-key = " KEY32), "needs 'encryption-key'"},
        {SECTION("a", "spi = 256\n" ENDS KEYS) SECTION("b", "spi = 0x100\n" ENDS KEYS),
         "keys:7: association \"a\" has this SPI already"},
    };
    struct error error;

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_null(key_file_parse("keys", cases[i][0], &error));
        assert_contains(error.text, cases[i][1]);
    }
}

TEST(no_slip_of_the_hand_makes_an_error_quote_a_key)
{
    struct error error;

    for (int at = 0; valid[at]; at++) {
        for (const char *slip = " \n\"={},x"; *slip; slip++) {
            char *text = memory_format("%.*s%c%s", at, valid, *slip, valid + at + 1);
            struct key_file *file = key_file_parse("keys", text, &error);

            assert_true(file || (!strstr(error.text, "c0f") && !strstr(error.text, "ee0")));
            key_file_free(file);
            free(text);
        }
    }
}

TEST(a_file_that_others_may_read_is_refused)
{
    char path[] = "/tmp/pmiplab-keys-XXXXXX";
    int descriptor = mkstemp(path);
    struct error error;

    assert_int_equal(write(descriptor, valid, strlen(valid)), strlen(valid));

    struct key_file *private = key_file_load(path, &error);

    fchmod(descriptor, 0640);

    struct key_file *shared = key_file_load(path, &error);

    close(descriptor);
    unlink(path);
    assert_non_null(private);
    assert_null(shared);
    assert_contains(error.text, "chmod 600");
    key_file_free(private);
}

#define SHARED(name, peer, body) \
    "authentication " name " { between = {'2001:db8::1'} and = {'" peer "'} " body " }\n"

TEST(a_shared_key_is_found_by_its_two_ends_and_its_spi)
{
    static const char text[] = SHARED("'new'", "2001:db8::2", "spi = 257 shared-key = " KEY16)
        SHARED("'old'", "2001:db8::2", "spi = 256 shared-text = 'old'")
            SHARED("'other'", "2001:db8::3", "spi = 256 shared-text = 'other'");
    struct in6_addr ends[3];
    struct error error;
    struct key_file *file = key_file_parse("keys", text, &error);

    assert_non_null(file);
    for (size_t i = 0; i < ARRAY_LENGTH(ends); i++)
        assert_true(address_parse(text_format("2001:db8::%zu", i + 1).string, &ends[i]));
    assert_string_equal(key_file_shared(file, &ends[1], &ends[0], 0)->item.name, "new");
    assert_string_equal(key_file_shared(file, &ends[1], &ends[0], 256)->item.name, "old");
    assert_string_equal(key_file_shared(file, &ends[0], &ends[2], 256)->item.name, "other");
    assert_null(key_file_shared(file, &ends[0], &ends[2], 257));
    assert_null(key_file_shared(file, &ends[1], &ends[2], 0));
    key_file_free(file);
    assert_null(key_file_parse("keys", SHARED("'a'", "::1", "spi = 256"), &error));
    assert_contains(error.text, "needs either 'shared-key' or 'shared-text'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(associations_are_found_by_spi_and_by_first_fit),
        cmocka_unit_test(a_shared_key_is_found_by_its_two_ends_and_its_spi),
        cmocka_unit_test(a_fault_is_named_with_its_line),
        cmocka_unit_test(no_slip_of_the_hand_makes_an_error_quote_a_key),
        cmocka_unit_test(a_file_that_others_may_read_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
