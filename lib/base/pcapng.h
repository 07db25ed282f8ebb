/* Writes pcapng in the host's byte order. libpcap reads the format but cannot write it. */
#pragma once

#include <stdint.h>
#include <stdio.h>

enum {
    PCAPNG_SECTION = 0x0a0d0d0a,
    PCAPNG_INTERFACE = 1,
    PCAPNG_PACKET = 6,
    PCAPNG_SNAP_LENGTH = 9216, /* above the largest MTU that a link can be given */
};

struct pcapng_block {
    uint32_t type;
    uint32_t length;
};

/* The fixed start of an Enhanced Packet Block's body. The time counts nanoseconds. */
struct pcapng_packet {
    uint32_t interface;
    uint32_t time_high;
    uint32_t time_low;
    uint32_t captured_length;
    uint32_t original_length;
};

void pcapng_write_section(FILE *file);
void pcapng_write_interface(FILE *file, const char *name);
/* `comment` may be NULL. */
void pcapng_write_packet(FILE *file, const struct pcapng_packet *packet, const void *frame,
                         const char *comment);
