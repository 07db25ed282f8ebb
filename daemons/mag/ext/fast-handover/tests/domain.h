/* Three real MAG cores, a toy LMA and one node, on a virtual clock and a network that can lose. */
#pragma once

#include "base/tests/check.h"

#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/operator.h"

enum {
    MAGS = 3,
    NOWHERE = -1,
};

#define NODE "mn@example.org"

extern struct domain {
    struct gateway {
        struct platform platform;
        struct forward_table forwarding;
        struct mag_io io;
        struct mag core;
        struct mag_config *config;
    } mags[MAGS];
    nanoseconds now, lma_delay;
    struct random random;
    unsigned loss_percent;                           /* of signalling */
    bool (*loses)(const struct mh_message *message); /* or exactly these */
    bool bare_acks;                                  /* an HAck arrives with no flag but P */

    int node_at, bound_at;
    uint8_t lma_status, last_handoff;
    size_t advertisements;
    bool ready;          /* the last indication has been answered */
    struct text failure; /* with this, if it failed */

    /* One numbered packet a millisecond goes to the node while `streaming` is set. */
    bool streaming;
    uint32_t sent, received, highest, reordered;
    nanoseconds arrivals[16]; /* of the first packets since the node last moved */
    size_t arrival_count;
} domain;

/* The node is served by the first MAG. `first` and `others` are further settings. */
void domain_start(const char *first, const char *others);
/* Lets all timers run out, and fails unless the node is served where it is and nothing else is
 * left. */
int domain_finish(void **state);
void domain_wait(nanoseconds duration);

void node_leaves(void);
void node_arrives(int mag);
/* Returns the failure, or "". */
const char *indicate(int target);
void report_origin(int mag, int origin);

uint64_t counted(int mag, enum counter counter);
/* Ends the stream, and returns how many of its packets the node has missed. */
uint32_t missed(void);

#define DOMAIN_TEST(name) cmocka_unit_test_teardown(name, domain_finish)
