/* An LMA on the bench, and a PBU for tests to alter and send. */
#pragma once

#include "daemons/core/tests/bench.h"

#include "daemons/lma/base/pbu.h"

#define MAG1 "2001:db8:100::2"
#define MAG2 "2001:db8:100::3"
#define MAG3 "2001:db8:100::4"
#define FIRST "2001:db8:1000::/64"
#define SECOND_PREFIX "2001:db8:1000:1::/64"
#define IN_FIRST "2001:db8:1000::9"

enum {
    SILENCE = -1
};

extern struct lma lma;
extern struct mh_message pbu;

/* Adds `settings` to two MAGs and a pool for *@example.org. Called again, it reloads. */
void configure(const char *settings);
/* A crash, and a start with these settings. */
enum store_outcome restart(const char *settings);
int finish(void **state);

/* Makes `pbu` a valid initial PBU with a timestamp. `link_layer` may be NULL. */
void prepare(const char *node, uint8_t handoff, const char *link_layer);
void ask_for(const char *text);
/* Sends the PBU as it stands, and returns the status of the PBA, or SILENCE. */
int send_as_is(const char *mag);
/* The same a moment later, with a fresh timestamp and sequence number. */
int send_from(const char *mag);
int deregister_from(const char *mag);

/* Counts the prefixes of all nodes. Fails unless each can be found by its value. */
size_t prefixes_held(void);

/* Answers the last message, a BRI, UPN or FMI, from where it went. */
void reply(uint8_t status);
void reply_with_error(void);

#define assert_told(text) assert_string_equal(bench.conclusion.string, text)
#define assert_granted(text) assert_string_equal(prefixes_in(&bench.message).string, text)
#define assert_routed(address, peer) assert_string_equal(bench_route(address).string, peer)
#define LMA_TEST(name) cmocka_unit_test_teardown(name, finish)
