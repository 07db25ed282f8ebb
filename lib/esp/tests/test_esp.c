#include "base/tests/check.h"

#include <openssl/hmac.h>

#include "base/memory.h"
#include "base/random.h"
#include "esp/esp.h"

static uint8_t sealed[512], opened[512];
static struct esp_payload payload;

/* A key size of 0 stands for no encryption. */
static struct esp_association association_with(size_t key_size)
{
    struct random random = random_from_seed(key_size);
    struct esp_association association = {.spi = 0x1001,
                                          .cipher = key_size ? ESP_AES_CBC : ESP_NULL,
                                          .encryption_key.size = key_size,
                                          .integrity_key.size = ESP_INTEGRITY_KEY_SIZE};

    random_fill(&random, association.encryption_key.data, key_size);
    random_fill(&random, association.integrity_key.data, ESP_INTEGRITY_KEY_SIZE);
    return association;
}

static struct bytes seal(struct esp_association *association, struct bytes plain)
{
    return esp_seal(&WRITER_ON(sealed), association, IPPROTO_MH, plain);
}

/* What a holder of the key could send: any text under a right ICV. */
static enum esp_fault open_authentic(size_t key_size, const char *text, size_t size)
{
    struct esp_association association = association_with(key_size);
    struct writer writer = WRITER_ON(sealed);
    uint8_t digest[EVP_MAX_MD_SIZE];

    write_zeros(&writer, ESP_HEADER_SIZE + (key_size ? ESP_BLOCK_SIZE : 0));
    write_data(&writer, text, size);
    HMAC(EVP_sha256(), association.integrity_key.data, ESP_INTEGRITY_KEY_SIZE, sealed, writer.size,
         digest, NULL);
    write_data(&writer, digest, ESP_ICV_SIZE);
    return esp_open(&association, written(&writer), opened, &payload);
}

TEST(every_size_comes_back_under_every_cipher)
{
    static const size_t key_sizes[] = {0, 16, 24, 32};
    struct random random = random_from_seed(1);
    uint8_t plain[100];

    for (size_t size = 0; size <= sizeof(plain); size++) {
        for (size_t i = 0; i < ARRAY_LENGTH(key_sizes); i++) {
            struct esp_association association = association_with(key_sizes[i]);

            random_fill(&random, plain, size);

            struct bytes packet = seal(&association, (struct bytes){plain, size});

            assert_int_equal(packet.size % 4, 0);
            assert_uint_in_range(packet.size, size + 1, size + ESP_MAX_OVERHEAD);
            assert_int_equal(esp_open(&association, packet, opened, &payload), ESP_FAULT_NONE);
            assert_int_equal(payload.protocol, IPPROTO_MH);
            assert_true(bytes_equal(payload.bytes, (struct bytes){plain, size}));
        }
    }
}

TEST(any_flipped_bit_or_cut_is_refused)
{
    for (size_t key_size = 0; key_size <= 16; key_size += 16) {
        struct esp_association association = association_with(key_size);
        struct bytes packet = seal(&association, bytes_of_string("mn1@example.org"));

        for (size_t bit = 0; bit < 8 * packet.size; bit++) {
            sealed[bit / 8] ^= 1 << bit % 8;
            assert_int_equal(esp_open(&association, packet, opened, &payload), ESP_FAULT_BAD_ICV);
            sealed[bit / 8] ^= 1 << bit % 8;
        }
        while (packet.size--)
            assert_uint_in_range(esp_open(&association, packet, opened, &payload),
                                 ESP_FAULT_TRUNCATED, ESP_FAULT_BAD_ICV);
    }
}

TEST(the_same_text_is_never_sealed_alike_even_after_a_restart)
{
    struct esp_association before = association_with(16), after = before;
    struct bytes plain = bytes_of_string("mn1@example.org"), packet = seal(&before, plain);

    memcpy(opened, packet.data, packet.size);
    assert_null(memmem(packet.data, packet.size, plain.data, plain.size));
    seal(&after, plain);
    assert_memory_equal(opened, sealed, ESP_HEADER_SIZE);
    assert_memory_not_equal(opened + ESP_HEADER_SIZE, sealed + ESP_HEADER_SIZE, ESP_BLOCK_SIZE);
}

TEST(sequence_numbers_start_at_one_and_roll_over)
{
    struct esp_association association = association_with(0);
    struct esp_header header;

    assert_true(esp_read_header(seal(&association, bytes_of_string("a")), &header));
    assert_int_equal(header.spi, 0x1001);
    assert_int_equal(header.sequence, 1);
    association.sequence = UINT32_MAX;
    assert_true(esp_read_header(seal(&association, bytes_of_string("a")), &header));
    assert_int_equal(header.sequence, 0);
    assert_false(esp_read_header((struct bytes){sealed, ESP_HEADER_SIZE - 1}, &header));
}

TEST(a_packet_that_does_not_fit_is_not_sealed)
{
    struct esp_association association = association_with(16);

    assert_int_equal(seal(&association, (struct bytes){opened, sizeof(sealed) - 40}).size, 0);
    assert_int_equal(association.sequence, 0);
}

TEST(the_trailer_is_checked_under_a_right_icv)
{
    assert_int_equal(open_authentic(0, "a\1\2\3\4\5\5\x87", 8), ESP_FAULT_NONE);
    assert_int_equal(payload.bytes.size, 1);
    assert_int_equal(open_authentic(0, "a\1\2\3\4\4\5\x87", 8), ESP_FAULT_PADDING);
    assert_int_equal(open_authentic(0, "\1\2\3\x87", 4), ESP_FAULT_PADDING);
    assert_int_equal(open_authentic(0, "abc\0\x87", 5), ESP_FAULT_ALIGNMENT);
    assert_int_equal(open_authentic(16, "abcdef\0\x87", 8), ESP_FAULT_ALIGNMENT);
    assert_int_equal(open_authentic(0, "ab\xff\x3b", 4), ESP_FAULT_NONE);
    assert_int_equal(payload.protocol, IPPROTO_NONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_size_comes_back_under_every_cipher),
        cmocka_unit_test(any_flipped_bit_or_cut_is_refused),
        cmocka_unit_test(the_same_text_is_never_sealed_alike_even_after_a_restart),
        cmocka_unit_test(sequence_numbers_start_at_one_and_roll_over),
        cmocka_unit_test(a_packet_that_does_not_fit_is_not_sealed),
        cmocka_unit_test(the_trailer_is_checked_under_a_right_icv),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
