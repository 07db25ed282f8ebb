/*
 * The Encapsulating Security Payload (RFC 4303), with AES-CBC or no encryption, and always with
 * HMAC-SHA-256-128. Neither cipher depends on a counter, so a key may outlive a restart.
 * A packet here is what follows the IP header. Not for use by two threads at once.
 */
#pragma once

#include "wire/cursor.h"

enum {
    ESP_FIRST_SPI = 256, /* RFC 4303 2.1 */
    ESP_HEADER_SIZE = 8,
    ESP_BLOCK_SIZE = 16, /* AES's, and so the IV's */
    ESP_TRAILER_SIZE = 2,
    ESP_ICV_SIZE = 16,
    ESP_MAX_OVERHEAD = ESP_HEADER_SIZE + 2 * ESP_BLOCK_SIZE - 1 + ESP_TRAILER_SIZE + ESP_ICV_SIZE,
    ESP_MAX_KEY_SIZE = 32,
    ESP_INTEGRITY_KEY_SIZE = 32,
};

enum esp_cipher {
    ESP_AES_CBC,
    ESP_NULL,
};

struct esp_key {
    uint8_t data[ESP_MAX_KEY_SIZE];
    size_t size;
};

/* A security association, for one direction. It owns no memory, so it may be copied. */
struct esp_association {
    uint32_t spi;
    uint32_t sequence; /* of the last packet sealed */
    enum esp_cipher cipher;
    struct esp_key encryption_key, integrity_key;
};

enum esp_fault {
    ESP_FAULT_NONE,
    ESP_FAULT_TRUNCATED,
    ESP_FAULT_BAD_ICV,
    /* Only a holder of the integrity key can cause these two. */
    ESP_FAULT_ALIGNMENT,
    ESP_FAULT_PADDING,
};

struct esp_header {
    uint32_t spi, sequence;
};

struct esp_payload {
    uint8_t protocol; /* IPPROTO_NONE in a dummy packet */
    struct bytes bytes;
};

/*
 * Appends an ESP packet and returns it, or no bytes if it does not fit. The payload must not be in
 * the writer's buffer.
 */
struct bytes esp_seal(struct writer *writer, struct esp_association *association, uint8_t protocol,
                      struct bytes payload);

/* False if the packet is too short to have one. */
bool esp_read_header(struct bytes packet, struct esp_header *header);
/*
 * Checks the ICV, and only then decrypts. `buffer` is apart from the packet and at least as large;
 * the payload comes to stand at its start.
 */
enum esp_fault esp_open(const struct esp_association *association, struct bytes packet,
                        uint8_t *buffer, struct esp_payload *payload);

const char *esp_fault_name(enum esp_fault fault);
/* The cipher's name in a key file. */
const char *esp_cipher_name(enum esp_cipher cipher);
