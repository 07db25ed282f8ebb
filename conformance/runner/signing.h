/* RFC 4285's options in the signalling of an authenticated case. */
#pragma once

#include "conformance/runner/packet.h"

/* Until this is called, nothing is signed, and no MAC of the device is found valid. */
void signing_begin(struct key_file *file);
/* NULL unless the case is authenticated. */
struct key_file *signing_keys(void);
/* The key for the packet's two ends, or NULL. */
const struct key_entry *signing_key_for(const struct packet *packet);

/* Appends the options to the packet's Mobility Header, as its flaws ask. */
void signing_write(struct writer *message, const struct packet *packet);
/* Sets `authentication` from the packet's Mobility Header. */
void signing_read(struct packet *packet, struct bytes message);

/* Whether two messages that arrived are the same, but for a new timestamp and MAC. */
bool signing_same_message(const struct packet *one, const struct packet *other);

/* As in "unsigned". */
const char *signing_text(enum signing_flaw flaw);

/* The first sign that the device wants the option in a case that has no keys, or NULL. */
const struct packet *signing_demand(void);

/* The next header in the pseudo-header of a Mobility Header's checksum: 135, or RFC 3775's 2. */
uint8_t signing_checksum_protocol(void);
