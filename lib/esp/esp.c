#include "esp/esp.h"

#include <stdlib.h>

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include "base/log.h"

/* Looking an algorithm up costs more than a packet does, so the contexts are kept. */
static struct {
    EVP_MAC_CTX *hmac;
    EVP_CIPHER_CTX *aes[3]; /* for keys of 16, 24 and 32 bytes */
} contexts;

/* With valid sizes, libcrypto fails only if it lacks memory, entropy or an algorithm. */
static void require(bool done, const char *what)
{
    if (done)
        return;
    log_error("libcrypto cannot provide %s", what);
    exit(EXIT_FAILURE);
}

static EVP_MAC_CTX *hmac_context(void)
{
    if (contexts.hmac)
        return contexts.hmac;

    char digest[] = "SHA256";
    OSSL_PARAM parameters[] = {OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
                               OSSL_PARAM_construct_end()};
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);

    contexts.hmac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;
    EVP_MAC_free(hmac);
    require(contexts.hmac && EVP_MAC_CTX_set_params(contexts.hmac, parameters), "HMAC-SHA-256");
    return contexts.hmac;
}

static EVP_CIPHER_CTX *aes_context(size_t key_size)
{
    size_t index = key_size <= 16 ? 0 : key_size <= 24 ? 1 : 2;
    EVP_CIPHER_CTX **context = &contexts.aes[index];

    if (*context)
        return *context;

    const EVP_CIPHER *ciphers[] = {EVP_aes_128_cbc(), EVP_aes_192_cbc(), EVP_aes_256_cbc()};

    *context = EVP_CIPHER_CTX_new();
    require(*context && EVP_CipherInit_ex2(*context, ciphers[index], NULL, NULL, 1, NULL) &&
                EVP_CIPHER_CTX_set_padding(*context, 0),
            "AES-CBC");
    return *context;
}

static void compute_icv(const struct esp_key *key, struct bytes covered,
                        uint8_t icv[static ESP_ICV_SIZE])
{
    EVP_MAC_CTX *context = hmac_context();
    uint8_t digest[EVP_MAX_MD_SIZE];
    size_t size;

    require(EVP_MAC_init(context, key->data, key->size, NULL) &&
                EVP_MAC_update(context, covered.data, covered.size) &&
                EVP_MAC_final(context, digest, &size, sizeof(digest)),
            "HMAC-SHA-256");
    memcpy(icv, digest, ESP_ICV_SIZE);
}

enum direction {
    DECRYPT,
    ENCRYPT,
};

/* Encrypts or decrypts whole blocks. The output may be the same buffer as the input. */
static void run_aes(enum direction direction, const struct esp_key *key, const uint8_t *iv,
                    struct bytes input, uint8_t *output)
{
    EVP_CIPHER_CTX *context = aes_context(key->size);
    int size;

    require(EVP_CipherInit_ex2(context, NULL, key->data, iv, direction == ENCRYPT, NULL) &&
                EVP_CipherUpdate(context, output, &size, input.data, (int)input.size) &&
                (size_t)size == input.size,
            "AES-CBC");
}

static size_t iv_size(enum esp_cipher cipher)
{
    return cipher == ESP_AES_CBC ? ESP_BLOCK_SIZE : 0;
}

/* RFC 4303 2.4 */
static size_t alignment(enum esp_cipher cipher)
{
    return cipher == ESP_AES_CBC ? ESP_BLOCK_SIZE : 4;
}

static void write_trailer(struct writer *writer, enum esp_cipher cipher, uint8_t protocol,
                          size_t payload_size)
{
    uint8_t padding = 0;

    while ((payload_size + padding + ESP_TRAILER_SIZE) % alignment(cipher))
        write_u8(writer, ++padding);
    write_u8(writer, padding);
    write_u8(writer, protocol);
}

/* RFC 4303 3.3.2.1 */
struct bytes esp_seal(struct writer *writer, struct esp_association *association, uint8_t protocol,
                      struct bytes payload)
{
    size_t start = writer->size,
           text_start = start + ESP_HEADER_SIZE + iv_size(association->cipher);

    write_u32(writer, association->spi);
    /* RFC 4303 3.3.3: with manual keys the sequence number may roll over. */
    write_u32(writer, association->sequence + 1);
    write_zeros(writer, iv_size(association->cipher));
    write_bytes(writer, payload);
    write_trailer(writer, association->cipher, protocol, payload.size);
    write_zeros(writer, ESP_ICV_SIZE);
    if (writer->overflowed)
        return (struct bytes){0};

    size_t end = writer->size - ESP_ICV_SIZE;
    uint8_t *packet = writer->data + start, *text = writer->data + text_start;

    if (association->cipher == ESP_AES_CBC) {
        uint8_t *iv = packet + ESP_HEADER_SIZE;

        require(RAND_bytes(iv, ESP_BLOCK_SIZE) == 1, "random numbers");
        run_aes(ENCRYPT, &association->encryption_key, iv, (struct bytes){text, end - text_start},
                text);
    }
    compute_icv(&association->integrity_key, (struct bytes){packet, end - start},
                writer->data + end);
    association->sequence++;
    return (struct bytes){packet, writer->size - start};
}

bool esp_read_header(struct bytes packet, struct esp_header *header)
{
    struct reader reader = reader_on(packet);

    header->spi = read_u32(&reader);
    header->sequence = read_u32(&reader);
    return !reader.truncated;
}

/* RFC 4303 2.4 to 2.6 */
static enum esp_fault read_trailer(struct bytes text, struct esp_payload *payload)
{
    struct reader reader = reader_on(text);
    struct bytes padded = read_bytes(&reader, text.size - ESP_TRAILER_SIZE);
    size_t padding = read_u8(&reader);
    uint8_t protocol = read_u8(&reader);

    if (protocol == IPPROTO_NONE) { /* the rest of a dummy packet need not be well formed */
        *payload = (struct esp_payload){protocol, {text.data, 0}};
        return ESP_FAULT_NONE;
    }
    if (padding > padded.size)
        return ESP_FAULT_PADDING;
    reader = reader_on(padded);
    read_bytes(&reader, padded.size - padding);
    for (size_t expected = 1; expected <= padding; expected++)
        if (read_u8(&reader) != expected)
            return ESP_FAULT_PADDING;
    *payload = (struct esp_payload){protocol, {text.data, padded.size - padding}};
    return ESP_FAULT_NONE;
}

/* RFC 4303 3.4.4.1 */
enum esp_fault esp_open(const struct esp_association *association, struct bytes packet,
                        uint8_t *buffer, struct esp_payload *payload)
{
    struct reader reader = reader_on(packet);
    uint8_t icv[ESP_ICV_SIZE];

    *payload = (struct esp_payload){0};
    read_bytes(&reader, ESP_HEADER_SIZE);

    struct bytes iv = read_bytes(&reader, iv_size(association->cipher));

    if (reader.truncated || reader_left(&reader) < ESP_TRAILER_SIZE + ESP_ICV_SIZE)
        return ESP_FAULT_TRUNCATED;

    struct bytes text = read_bytes(&reader, reader_left(&reader) - ESP_ICV_SIZE);

    compute_icv(&association->integrity_key, (struct bytes){packet.data, reader.offset}, icv);
    if (CRYPTO_memcmp(icv, packet.data + reader.offset, ESP_ICV_SIZE) != 0)
        return ESP_FAULT_BAD_ICV;
    if (text.size % alignment(association->cipher))
        return ESP_FAULT_ALIGNMENT;
    if (association->cipher == ESP_AES_CBC)
        run_aes(DECRYPT, &association->encryption_key, iv.data, text, buffer);
    else
        memcpy(buffer, packet.data + ESP_HEADER_SIZE, text.size);
    return read_trailer((struct bytes){buffer, text.size}, payload);
}

const char *esp_fault_name(enum esp_fault fault)
{
    static const char *const names[] = {
        [ESP_FAULT_NONE] = "no fault",
        [ESP_FAULT_TRUNCATED] = "too short for ESP",
        [ESP_FAULT_BAD_ICV] = "the ICV is wrong",
        [ESP_FAULT_ALIGNMENT] = "not a whole number of blocks",
        [ESP_FAULT_PADDING] = "the padding is wrong, as it is with a wrong encryption key",
    };

    return names[fault];
}

const char *esp_cipher_name(enum esp_cipher cipher)
{
    return cipher == ESP_AES_CBC ? "aes-cbc" : "null";
}
