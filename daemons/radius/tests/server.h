/* The server's side of RADIUS, for the unit tests and the fuzzer. It shares no code with packet.c.
 */
#pragma once

#include <openssl/evp.h>
#include <openssl/hmac.h>

#include "wire/cursor.h"

/* `signing_key` makes the Message-Authenticator, which is left out if that is NULL. */
static inline struct bytes server_respond(struct writer *packet, uint8_t code,
                                          const uint8_t *request, struct bytes attributes,
                                          const char *secret, const char *signing_key)
{
    write_u8(packet, code);
    write_u8(packet, request[1]);
    write_u16(packet, (uint16_t)(20 + attributes.size + (signing_key ? 18 : 0)));
    write_data(packet, request + 4, 16);
    write_bytes(packet, attributes);
    if (signing_key) {
        write_u16(packet, 80 << 8 | 18);
        write_zeros(packet, 16);
    }

    size_t size = packet->size;

    write_bytes(packet, bytes_of_string(secret));
    if (packet->overflowed)
        return (struct bytes){0};
    if (signing_key)
        HMAC(EVP_md5(), signing_key, (int)strlen(signing_key), packet->data, size,
             packet->data + size - 16, NULL);
    EVP_Digest(packet->data, packet->size, packet->data + 4, NULL, EVP_md5(), NULL);
    return (struct bytes){packet->data, size};
}
