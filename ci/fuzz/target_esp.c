/* A daemon's inbound ESP, with and without a right ICV, and the key file that it comes from. */
#include <openssl/hmac.h>
#include <stdlib.h>

#include "ci/fuzz/fuzz.h"
#include "daemons/os/ipsec/security.h"
#include "wire/tests/sample.h"

#define KEY_16 "000102030405060708090a0b0c0d0e0f"
#define KEY_32 KEY_16 "101112131415161718191a1b1c1d1e1f"
#define ASSOCIATION(spi, cipher)                              \
    "association 'a" spi "' { spi = '0x" spi "' " cipher "\n" \
    "  integrity-key = '" KEY_32 "'\n"                        \
    "  from = {'2001:db8:100::2', '192.0.2.0/28'} to = {'2001:db8:100::1', '192.0.2.65'} }\n"

/* The first byte. */
enum {
    FORM = 0x03,
    AS_IT_COMES = 0,
    WITH_ICV = 1, /* a packet to which we add a right one */
    TO_SEAL = 2,  /* a protocol and its payload */
    KEY_FILE = 3,
    OVER_IPV4 = 0x04,
    FROM_A_STRANGER = 0x08,
    ASSOCIATION_SHIFT = 4, /* the one to seal with */
};

enum {
    FIRST_SPI = 0x1000,
    ASSOCIATIONS = 4,
};

static const char key_text[] = ASSOCIATION("1000", "encryption = 'null'")
    ASSOCIATION("1001", "encryption = 'aes-cbc' encryption-key = '" KEY_16 "'")
        ASSOCIATION("1002", "encryption = 'aes-cbc' encryption-key = '" KEY_16 "1011121314151617'")
            ASSOCIATION("1003", "encryption = 'aes-cbc' encryption-key = '" KEY_32 "'");

static struct timers timers;
static struct journal journal = {.clock = &timers};
static struct protection protection = {.mode = SECURITY_ESP, .journal = &journal};

static struct esp_association *association_of(unsigned number)
{
    struct error error;

    if (!protection.keys && !(protection.keys = key_file_parse("keys", key_text, &error)))
        fuzz_fail(__FILE__, __LINE__, error.text);
    return &key_file_inbound(protection.keys, FIRST_SPI + number % ASSOCIATIONS)->association;
}

/* Whether the daemon would accept the packet. */
static bool receive(uint8_t flags, struct bytes bytes)
{
    static const char *const ends[2][3] = {{"2001:db8:100::1", "2001:db8:100::2", "2001:db8::9"},
                                           {"192.0.2.65", "192.0.2.2", "192.0.2.99"}};
    static uint8_t buffer[IPV6_MAX_PAYLOAD];
    const char *const *end = ends[(flags & OVER_IPV4) != 0];
    uint8_t *exact = memory_copy(bytes.data, bytes.size);
    struct raw_packet packet = {
        .header.source = fuzz_address(end[flags & FROM_A_STRANGER ? 2 : 1]),
        .header.destination = fuzz_address(end[0]),
        .payload = {exact, bytes.size},
    };
    bool believed = security_unwrap(&protection, &packet, true, buffer);

    if (believed)
        fuzz_require_within(packet.payload, (struct bytes){buffer, bytes.size});
    fuzz_require(!believed || !(flags & FROM_A_STRANGER));
    free(exact);
    return believed;
}

/* Its output has no more room than the library asks for. */
static enum esp_fault open_exactly(const struct esp_association *association, struct bytes packet,
                                   const struct bytes *expected)
{
    uint8_t *buffer = memory_copy(packet.data, packet.size);
    struct esp_payload payload;
    enum esp_fault fault = esp_open(association, packet, buffer, &payload);

    if (expected && fault == ESP_FAULT_NONE && payload.protocol != IPPROTO_NONE)
        fuzz_require(bytes_equal(payload.bytes, *expected));
    free(buffer);
    return fault;
}

static void receive_with_icv(uint8_t flags, struct bytes bytes)
{
    const struct esp_association *association = association_of(flags >> ASSOCIATION_SHIFT);
    const struct esp_key *key = &association->integrity_key;
    uint8_t *data = memory_new(bytes.size + EVP_MAX_MD_SIZE);
    struct bytes packet = {data, bytes.size + ESP_ICV_SIZE};

    memcpy(data, bytes.data, bytes.size);
    HMAC(EVP_sha256(), key->data, (int)key->size, data, bytes.size, data + bytes.size, NULL);
    fuzz_require(open_exactly(association, packet, NULL) != ESP_FAULT_BAD_ICV);
    receive(flags, packet);
    free(data);
}

/* What is sealed opens as it was, and not at all once any one bit has changed. */
static void seal_and_receive(uint8_t flags, struct bytes bytes)
{
    static uint8_t buffer[IPV6_MAX_PAYLOAD];
    struct esp_association *association = association_of(flags >> ASSOCIATION_SHIFT);
    struct bytes payload = {bytes.data + 1, bytes.size - 1};
    struct bytes packet = esp_seal(&WRITER_ON(buffer), association, bytes.data[0], payload);
    size_t bit = internet_checksum(bytes) % (8 * packet.size);

    fuzz_require(packet.size <= payload.size + ESP_MAX_OVERHEAD);
    fuzz_require(open_exactly(association, packet, &payload) == ESP_FAULT_NONE);
    receive(flags, packet);
    buffer[bit / 8] ^= 1U << bit % 8;
    fuzz_require(!receive(flags, packet));
}

static void read_key_file(struct bytes bytes)
{
    char *text = strndup((const char *)bytes.data, bytes.size);
    struct error error;
    struct key_file *keys = key_file_parse("keys", text, &error);

    if (keys)
        CONFIG_EACH(struct key_entry, entry, &keys->entries)
            fuzz_require(entry->association.spi >= ESP_FIRST_SPI &&
                         key_file_inbound(keys, entry->association.spi) == entry);
    key_file_free(keys);
    free(text);
}

void fuzz_one(struct bytes input)
{
    struct reader reader = reader_on(input);
    uint8_t flags = read_u8(&reader);
    struct bytes bytes = read_rest(&reader);

    association_of(0);
    if (!bytes.size)
        return;
    if ((flags & FORM) == AS_IT_COMES)
        receive(flags, bytes);
    else if ((flags & FORM) == WITH_ICV)
        receive_with_icv(flags, bytes);
    else if ((flags & FORM) == TO_SEAL)
        seal_and_receive(flags, bytes);
    else
        read_key_file(bytes);
}

static void seed(unsigned flags, struct bytes bytes)
{
    fuzz_seed_step((uint8_t)flags, bytes);
    fuzz_seed_end();
}

static void seed_forms(unsigned number, bool ipv4, struct bytes message)
{
    uint8_t plain[MH_MAX_SIZE], sealed[MH_MAX_SIZE];
    struct writer writer = WRITER_ON(plain);
    unsigned flags = number << ASSOCIATION_SHIFT | (ipv4 ? OVER_IPV4 : 0);

    write_u8(&writer, ipv4 ? IPPROTO_UDP : IPPROTO_MH);
    if (ipv4) {
        write_u16(&writer, UDP_PORT_SIGNALLING);
        write_u16(&writer, UDP_PORT_SIGNALLING);
        write_u16(&writer, (uint16_t)(UDP_HEADER_SIZE + message.size));
        write_u16(&writer, 0);
    }
    write_bytes(&writer, message);

    struct bytes packet = esp_seal(&WRITER_ON(sealed), association_of(number), plain[0],
                                   (struct bytes){plain + 1, writer.size - 1});

    fuzz_require(receive((uint8_t)flags, packet));
    seed(flags | AS_IT_COMES, packet);
    seed(flags | WITH_ICV, (struct bytes){packet.data, packet.size - ESP_ICV_SIZE});
    seed(flags | TO_SEAL, written(&writer));
}

void fuzz_write_seeds(void)
{
    uint8_t buffer[MH_MAX_SIZE];
    struct mh_message message;

    for (unsigned number = 0; number < 2 * ASSOCIATIONS; number++) {
        sample_message(number, false, &message);
        seed_forms(number, number >= ASSOCIATIONS, mh_write(&WRITER_ON(buffer), &message));
    }
    seed(KEY_FILE, bytes_of_string(key_text));
}
