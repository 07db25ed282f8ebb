#include "daemons/radius/packet.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "base/memory.h"

enum {
    LENGTH_OFFSET = 2,
    AUTHENTICATOR_OFFSET = 4,
    ATTRIBUTE_HEADER_SIZE = 2,
    DIGEST_SIZE = RADIUS_AUTHENTICATOR_SIZE,
};

void radius_add(struct writer *attributes, uint8_t type, struct bytes value)
{
    if (!value.size || value.size > RADIUS_MAX_VALUE)
        return;
    write_u8(attributes, type);
    write_u8(attributes, (uint8_t)(ATTRIBUTE_HEADER_SIZE + value.size));
    write_bytes(attributes, value);
}

void radius_add_number(struct writer *attributes, uint8_t type, uint64_t number, size_t size)
{
    write_u8(attributes, type);
    write_u8(attributes, (uint8_t)(ATTRIBUTE_HEADER_SIZE + size));
    write_number(attributes, number, size);
}

void radius_add_lma(struct writer *attributes, const struct in6_addr *address)
{
    uint8_t buffer[sizeof(*address)];
    struct writer value = WRITER_ON(buffer);

    write_either_address(&value, address);
    radius_add(attributes, address_is_ipv4(address) ? RADIUS_HOME_LMA_IPV4 : RADIUS_HOME_LMA_IPV6,
               written(&value));
}

void radius_add_home(struct writer *attributes, const struct prefix *prefix)
{
    uint8_t buffer[2 + sizeof(prefix->address)];
    struct writer value = WRITER_ON(buffer);
    bool ipv4 = prefix_is_ipv4(prefix);

    write_u16(&value, (uint16_t)(prefix->length - (ipv4 ? IPV4_MAPPED_BITS : 0)));
    write_either_address(&value, &prefix->address);
    radius_add(attributes, ipv4 ? RADIUS_HOME_IPV4_ADDRESS : RADIUS_HOME_PREFIX, written(&value));
}

void radius_add_link_layer(struct writer *attributes, struct bytes link_layer)
{
    struct text text = {""};

    for (size_t i = 0; i < link_layer.size && !bytes_all_zero(link_layer); i++)
        text_append(&text, "%s%02X", i ? "-" : "", link_layer.data[i]);
    radius_add(attributes, RADIUS_CALLING_STATION_ID, bytes_of_string(text.string));
}

void radius_add_technology(struct writer *attributes, uint8_t technology)
{
    enum {
        VIRTUAL = 5,
        ETHERNET = 15,
        OTHER_WIRELESS = 18,
        IEEE_802_11 = 19,
    };
    static const uint8_t port_types[] = {VIRTUAL, VIRTUAL, VIRTUAL, ETHERNET, IEEE_802_11};

    radius_add_number(
        attributes, RADIUS_NAS_PORT_TYPE,
        technology < ARRAY_LENGTH(port_types) ? port_types[technology] : OTHER_WIRELESS, 4);
}

bool radius_next_attribute(struct reader *attributes, struct radius_attribute *attribute)
{
    if (attributes->truncated || !reader_left(attributes))
        return false;
    attribute->type = read_u8(attributes);

    size_t length = read_u8(attributes);

    if (length < ATTRIBUTE_HEADER_SIZE)
        attributes->truncated = true;
    else
        attribute->value = read_bytes(attributes, length - ATTRIBUTE_HEADER_SIZE);
    return !attributes->truncated;
}

/* MD5 over the packet and then the secret, which is how both RFCs make an authenticator. */
static bool digest(struct bytes packet, const struct radius_secret *secret, uint8_t *result)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool done = context && EVP_DigestInit_ex(context, EVP_md5(), NULL) &&
                EVP_DigestUpdate(context, packet.data, packet.size) &&
                EVP_DigestUpdate(context, secret->data, secret->size) &&
                EVP_DigestFinal_ex(context, result, NULL);

    EVP_MD_CTX_free(context);
    return done;
}

static bool keyed_digest(struct bytes packet, const struct radius_secret *secret, uint8_t *result)
{
    return HMAC(EVP_md5(), secret->data, (int)secret->size, packet.data, packet.size, result, NULL);
}

struct bytes radius_write_request(struct writer *packet, struct radius_header *header,
                                  struct bytes attributes, const struct radius_secret *secret)
{
    bool access = header->code == RADIUS_ACCESS_REQUEST;
    uint8_t signature[DIGEST_SIZE] = {0};

    memset(header->authenticator, 0, DIGEST_SIZE);
    if (access && RAND_bytes(header->authenticator, DIGEST_SIZE) != 1)
        return (struct bytes){0};
    write_u8(packet, header->code);
    write_u8(packet, header->identifier);
    write_u16(packet, 0);
    write_data(packet, header->authenticator, DIGEST_SIZE);
    if (access)
        radius_add(packet, RADIUS_MESSAGE_AUTHENTICATOR, (struct bytes){signature, DIGEST_SIZE});
    write_bytes(packet, attributes);
    write_number_at(packet, LENGTH_OFFSET, packet->size, 2);

    struct bytes whole = written(packet);

    if (!whole.size || !(access ? keyed_digest(whole, secret, signature)
                                : digest(whole, secret, header->authenticator)))
        return (struct bytes){0};
    if (access)
        memcpy(packet->data + RADIUS_HEADER_SIZE + ATTRIBUTE_HEADER_SIZE, signature, DIGEST_SIZE);
    else
        memcpy(packet->data + AUTHENTICATOR_OFFSET, header->authenticator, DIGEST_SIZE);
    return whole;
}

static bool answers(uint8_t code, uint8_t request)
{
    if (request == RADIUS_ACCOUNTING_REQUEST)
        return code == RADIUS_ACCOUNTING_RESPONSE;
    return code == RADIUS_ACCESS_ACCEPT || code == RADIUS_ACCESS_REJECT ||
           code == RADIUS_ACCESS_CHALLENGE;
}

/* Checks every attribute's length. `*signature` stays empty without a Message-Authenticator. */
static bool find_signature(struct bytes attributes, struct bytes *signature, struct error *error)
{
    struct reader reader = reader_on(attributes);
    struct radius_attribute attribute;
    size_t offset = RADIUS_HEADER_SIZE;

    while (radius_next_attribute(&reader, &attribute)) {
        if (attribute.type == RADIUS_MESSAGE_AUTHENTICATOR) {
            if (signature->size || attribute.value.size != DIGEST_SIZE)
                return fail(error, "a second or ill-sized Message-Authenticator at offset %zu",
                            offset);
            *signature = attribute.value;
        }
        offset += ATTRIBUTE_HEADER_SIZE + attribute.value.size;
    }
    return !reader.truncated ||
           fail(error, "the attribute at offset %zu has a wrong length", offset);
}

bool radius_read_response(struct bytes packet, const struct radius_header *request,
                          const struct radius_secret *secret, struct bytes *attributes,
                          struct error *error)
{
    struct reader reader = reader_on(packet);
    uint8_t code = read_u8(&reader), identifier = read_u8(&reader);
    size_t length = read_u16(&reader);
    struct bytes authenticator = read_bytes(&reader, DIGEST_SIZE), signature = {0};
    uint8_t copy[RADIUS_MAX_SIZE], expected[DIGEST_SIZE];

    /* RFC 2865 3: bytes beyond the length are padding. */
    if (length < RADIUS_HEADER_SIZE || length > RADIUS_MAX_SIZE || length > packet.size)
        return fail(error, "a length of %zu in %zu bytes", length, packet.size);
    if (!answers(code, request->code) || identifier != request->identifier)
        return fail(error, "code %u does not answer the request", code);
    *attributes = read_bytes(&reader, length - RADIUS_HEADER_SIZE);
    if (!find_signature(*attributes, &signature, error))
        return false;
    memcpy(copy, packet.data, length);
    memcpy(copy + AUTHENTICATOR_OFFSET, request->authenticator, DIGEST_SIZE);
    if (!digest((struct bytes){copy, length}, secret, expected) ||
        CRYPTO_memcmp(expected, authenticator.data, DIGEST_SIZE) != 0)
        return fail(error, "a wrong Response Authenticator; do the secrets differ?");
    if (request->code != RADIUS_ACCESS_REQUEST)
        return true;
    if (!signature.size)
        return fail(error, "no Message-Authenticator");
    memset(copy + (signature.data - packet.data), 0, DIGEST_SIZE);
    return (keyed_digest((struct bytes){copy, length}, secret, expected) &&
            CRYPTO_memcmp(expected, signature.data, DIGEST_SIZE) == 0) ||
           fail(error, "a wrong Message-Authenticator");
}
