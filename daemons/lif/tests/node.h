/* A logical interface over wlan0 and wwan0, on a virtual clock, with frames made to order. */
#pragma once

#include "base/tests/check.h"

#include "daemons/lif/radio.h"

#define ROUTER "fe80::1"
#define CN "2001:db8:c::2"
#define PREFIX_A "2001:db8:a::/64"
#define PREFIX_B "2001:db8:b::/64"
#define HOST_A "2001:db8:a::9"
#define HOST_B "2001:db8:b::9"

/* Bits, so that a set of radios is their sum. */
enum radio_set {
    NOWHERE,
    WLAN,
    WWAN,
    BOTH,
};

struct test_frame {
    uint8_t data[ND_MAX_FRAME];
    size_t size;
};

extern struct lif lif;
extern const struct link_address host_address, router_address;

/* Ends the last node. `settings` are added to the file, here and in a reload. */
void node_start(const char *settings);
void node_reload(const char *settings);
int node_end(void **state);
void node_wait(nanoseconds duration);

struct lif_radio *radio_of(enum radio_set radio);
void set_carrier(enum radio_set radio, bool carrier);
/* Carrier, and an advertisement of the prefix. */
void attach(enum radio_set radio, const char *prefix);

/* These leave the link-layer addresses to whoever sends the frame. */
struct test_frame udp_frame(const char *source, int source_port, const char *destination,
                            int destination_port);
struct test_frame neighbour_frame(uint8_t type, const char *target, const struct link_address *own);
/* To all nodes. */
struct test_frame advertisement_frame(const struct nd_station *router, const char *prefix,
                                      uint16_t lifetime, uint32_t mtu);
struct nd_station usual_router(void);
void address_frame(struct test_frame *frame, const struct link_address *from,
                   const struct link_address *to);

/* The radios that have sent something since the last call, and the last frame of one. */
enum radio_set take_sent(void);
const struct test_frame *last_sent(enum radio_set radio);
/* From the host to the router, or from the router to the radio. */
enum radio_set host_sends(struct test_frame frame);
struct test_frame radio_hears(enum radio_set radio, struct test_frame frame);

/* The two directions of a UDP flow between CN and this port of the host. */
enum radio_set uplink(const char *host, int port);
void downlink(enum radio_set radio, const char *host, int port);

void assert_same_frame(const struct test_frame *actual, const struct test_frame *expected);
