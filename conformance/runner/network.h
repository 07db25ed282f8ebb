/* Sending to the device, and waiting for what it sends. The runner has no kernel address. */
#pragma once

#include "conformance/runner/packet.h"

/* Describes packets from the device. What is zero or NULL matches anything. */
struct match {
    enum packet_kind kind;
    enum port port;
    uint8_t type;              /* of the Mobility Header or of ICMP */
    const struct in6_addr *to; /* in the outermost header */
    uint32_t tag;
    bool (*test)(const struct packet *packet, const void *argument);
    const void *argument;
};

#define MATCH(...) (&(const struct match){__VA_ARGS__})

/* Returns the packet, which now has its frame number and time. */
struct packet *transmit(struct packet *packet);

/* Takes the earliest matching packet not yet taken, waiting up to `duration` for one; or NULL. */
struct packet *await(const struct match *match, nanoseconds duration);
/* Takes all that have arrived so far, so that later questions are about later packets. */
void disregard(const struct match *match);
/* Keeps playing its part for a while. Only for letting the device's timers run. */
void pass_time(nanoseconds duration);

/* How long the device may take to react: the profile's response time, times the time scale. */
nanoseconds patience(void);
/*
 * How much later than its answer to a probe the device may act on what was sent before the probe:
 * the profile's settle time, times the time scale. A device need not handle its nodes in order.
 */
nanoseconds settle_time(void);
/* Lets the settle time pass, before a silence or the effect of a message is judged. */
void settle(void);

/* Of the runner's interface, and so of the device's at the other end. */
void set_carrier(enum port port, bool present);
/* The last source address in the device's frames on the link; zero if there has been none. */
struct link_address device_link_address(enum port port);
/* If the packet solicits `address`, sends the Neighbor Advertisement or the ARP reply and returns
 * true. */
bool answer_solicitation(const struct packet *packet, const struct in6_addr *address,
                         const struct link_address *link_address, bool router);

/* For the runner itself. */
/* Sends a frame that is already built. `packet` describes it, and gives it its link-layer
 * addresses. */
void transmit_frame(struct packet *packet, uint8_t *frame, size_t size);
bool network_open(enum port port, const char *interface, struct error *error);
/* Forgets the frames that have come and not been read, without answering them. */
void network_discard(void);
/* Whether the device answers a Neighbor Solicitation, or ARP, on the core link. */
bool network_find_device(nanoseconds duration);
unsigned network_dropped_frames(void);
