/*
 * Reads pcap and pcapng, plain or compressed, one frame at a time. editcap converts other formats.
 *
 * libpcap refuses a pcapng file whose interfaces differ in link type, and does not tell which
 * interface a frame came from. libwiretap does both, but brings GLib and an interface that changes
 * with each Wireshark release. The two formats are small, so they are read here.
 */
#pragma once

#include "base/clock.h"
#include "base/text.h"

enum {
    CAPTURE_MAX_RECORD = 16 * 1024 * 1024,
    CAPTURE_MAX_INTERFACES = 65536,
    CAPTURE_MAX_NAMES = 65536,
    CAPTURE_MAX_NAME = 64, /* bytes */
};

struct capture_frame {
    uint64_t number; /* as Wireshark counts */
    nanoseconds time;
    unsigned interface;
    unsigned link_type;
    struct bytes bytes; /* valid until the next call */
    size_t wire_size;
};

/* What Interface Statistics Blocks report. The frames were missed somewhere between two others. */
struct capture_loss {
    uint64_t missed;
    uint64_t after, before; /* frame numbers */
};

enum capture_step {
    CAPTURE_FRAME,
    CAPTURE_ENDED,
    CAPTURE_STOPPED, /* a pipe, by a signal */
    CAPTURE_CUT_OFF, /* ended in the middle of a record or of a compressed stream */
    CAPTURE_DAMAGED,
};

/* "-" is standard input. NULL if the file cannot be opened or is not a capture. */
struct capture *capture_open(const char *path, struct error *error);
/* The error says where the file is cut off or damaged. */
enum capture_step capture_next(struct capture *capture, struct capture_frame *frame,
                               struct error *error);
/* The escaped name that a Name Resolution Block has given to the address so far, or NULL. */
const char *capture_name_of(const struct capture *capture, const char *address);
/* Whether the file says that mergecap wrote it. */
bool capture_is_merged(const struct capture *capture);
/* The loss that the file has reported up to the frame last read. */
struct capture_loss capture_loss(const struct capture *capture);
/* The loss that the whole file reports, read in advance. A pipe cannot be read twice: it has none.
 */
struct capture_loss capture_foresee_loss(const char *path);
void capture_close(struct capture *capture);
