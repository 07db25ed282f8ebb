/* A MAG on the bench, with an LMA and access links played by the test. */
#pragma once

#include "daemons/core/tests/bench.h"

#include "daemons/mag/base/extension.h"
#include "daemons/mag/operator.h"

#define LMA "2001:db8:100::1"
#define HOME "2001:db8:1::/64"
#define AT_HOME "2001:db8:1::9"

/* radio1 is reserved for a@example.org; the others know a node by its first frame. */
enum {
    RADIO1 = 1,
    WLAN2,
    WLAN3
};

extern struct mag mag;
extern struct mh_message pba;
extern struct air {
    unsigned path_mtu;
    size_t advertisements, probes;
    struct text advertised; /* "router 1800 mtu 1460 2001:db8:1::/64=7200" */
    bool multicast;
    struct bytes last; /* the last frame that was not IPv6, or message to a DHCP server */
    uint8_t buffer[2048];
} air;

/* If set, this is called with each configuration before the MAG gets it. */
extern void (*before_configuring)(const struct mag_config *loaded);

/* Adds `settings` to one LMA and the nodes a and b. Called again, it reloads. */
void configure(const char *settings);
/* The same, with more in the section of that LMA. */
void configure_lma(const char *lma_settings, const char *settings);
/* A crash, and a start with these settings. */
enum store_outcome restart(const char *settings);
int finish(void **state);

void set_carrier(unsigned interface, bool carrier);
/* A frame from fe80::NUMBER at 02:00:00:00:00:NUMBER. Node a is 1, and b is 2. */
void hear(unsigned interface, uint8_t number, bool solicitation);

/* Makes `pba` a valid PBA for the last PBU, granting HOME if any prefix would do. */
void prepare_pba(uint8_t status);
void send_pba(void);
void answer(uint8_t status);

/* Of the oldest session, or "none". */
const char *session_state(void);

#define assert_state(text) assert_string_equal(session_state(), text)
#define assert_asked(text) assert_string_equal(prefixes_in(&bench.message).string, text)
#define assert_handoff(number) \
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_HANDOFF)->value, number)
#define assert_routed(address, peer) assert_string_equal(bench_route(address).string, peer)
#define MAG_TEST(name) cmocka_unit_test_teardown(name, finish)
