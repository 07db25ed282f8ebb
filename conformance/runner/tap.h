/* One interface, through libpcap: frames in with the kernel's time, and frames out. */
#pragma once

#include "base/clock.h"

struct tap_frame {
    nanoseconds time;
    struct bytes bytes; /* allocated */
};

/* Zeroed, it is closed: it hears nothing and sends nothing. */
struct tap {
    struct pcap *capture;
    const char *interface;
    bool down;
    struct tap_frame next;
};

bool tap_open(struct tap *tap, const char *interface, struct error *error);
/* -1 if there is nothing to wait for. */
int tap_descriptor(const struct tap *tap);
/* Whether a frame has arrived. It then stands in `next`. */
bool tap_peek(struct tap *tap);
struct tap_frame tap_take(struct tap *tap);
bool tap_send(struct tap *tap, struct bytes frame, struct error *error);
bool tap_set_up(struct tap *tap, bool up, struct error *error);
unsigned tap_dropped(const struct tap *tap);
