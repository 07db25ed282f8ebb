/*
 * Reads pcap and pcapng, plain or gzipped, one frame at a time.
 *
 * libpcap refuses a pcapng file whose interfaces differ in link type, and does not tell which
 * interface a frame came from. libwiretap does both, but brings GLib and an interface that changes
 * with each Wireshark release. The two formats are small, so they are read here, over zlib.
 */
#pragma once

#include "base/clock.h"
#include "base/text.h"

enum {
    CAPTURE_MAX_RECORD = 16 * 1024 * 1024,
    CAPTURE_MAX_INTERFACES = 65536,
};

struct capture_frame {
    uint64_t number; /* as Wireshark counts */
    nanoseconds time;
    unsigned interface;
    unsigned link_type;
    struct bytes bytes; /* valid until the next call */
    size_t wire_size;
};

enum capture_step {
    CAPTURE_FRAME,
    CAPTURE_ENDED,
    CAPTURE_CUT_OFF, /* ended in the middle of a record */
    CAPTURE_DAMAGED,
};

/* "-" is standard input. NULL if the file cannot be opened or is not a capture. */
struct capture *capture_open(const char *path, struct error *error);
/* The error says where the file is cut off or damaged. */
enum capture_step capture_next(struct capture *capture, struct capture_frame *frame,
                               struct error *error);
/* How many packets the capturing program says that it missed. */
uint64_t capture_dropped(const struct capture *capture);
void capture_close(struct capture *capture);
