/* Writes pcapng in the host's byte order. libpcap reads the format but cannot write it. */
#pragma once

#include <stdint.h>
#include <stdio.h>

enum {
    PCAPNG_SECTION = 0x0a0d0d0a,
    PCAPNG_INTERFACE = 1,
    PCAPNG_NAMES = 4,
    PCAPNG_STATISTICS = 5,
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

/* The body of an Interface Statistics Block that has isb_ifdrop as its one option. */
struct pcapng_statistics {
    uint32_t interface;
    uint32_t time_high;
    uint32_t time_low;
    uint16_t option_code, option_length;
    uint64_t missed;
};

void pcapng_write_section(FILE *file);
void pcapng_write_interface(FILE *file, const char *name);
/* `missed` counts the interface's frames that are not in the file, from its start until `time`. */
void pcapng_write_statistics(FILE *file, uint32_t interface, uint64_t time, uint64_t missed);
/* Names an IPv4 address of 4 bytes, or an IPv6 address of 16. */
void pcapng_write_name(FILE *file, const void *address, size_t size, const char *name);
/* `comment` may be NULL. */
void pcapng_write_packet(FILE *file, const struct pcapng_packet *packet, const void *frame,
                         const char *comment);
