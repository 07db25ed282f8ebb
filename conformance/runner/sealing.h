/* Transport-mode ESP around the signalling of a protected case. Tunnelled data is left alone. */
#pragma once

#include "conformance/runner/packet.h"
#include "esp/key_file.h"

/* Until this is called, all signalling is cleartext and ESP is opaque. */
void sealing_begin(struct key_file *file);
/* NULL unless the case is protected. */
struct key_file *sealing_keys(void);

/* Whether the packet is to be sent in ESP. */
bool sealing_applies(const struct packet *packet);
/* Writes its extension headers and then ESP around `upper`, as its flaws ask. */
void sealing_write(struct writer *writer, struct packet *packet, struct bytes upper);
/* If the layer holds ESP that opens, it then holds the payload. Sets `spi` and the flaw. */
void sealing_open(struct packet *packet, struct layer *layer);

/* As in "in cleartext". */
const char *sealing_text(enum protection_flaw flaw);
