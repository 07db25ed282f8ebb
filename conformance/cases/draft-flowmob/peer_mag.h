/* The runner as two MAGs that speak the 2010 flow mobility draft to an LMA. */
#pragma once

#include "conformance/cases/draft-flowmob/messages.h"
#include "conformance/peers/mag/flow_commands.h"

extern const struct counterpart against_draft_lma;

/* How the MAGs answer each FMI. Left zero, they grant what it asks. They accept every BRI. */
extern struct draft_mags {
    bool silent;
    uint8_t status;
    uint16_t lifetime; /* the most that they grant, in seconds */
    const struct packet *last_fma;
} draft_mags;

/* Their packets go to the first session's prefix, and so by default to "mag1". */
extern const struct test_flow moved_flow, other_flow;

/* Gives "main" its first session at "mag1", and returns a second at "mag2". */
const struct session *attach_at_both_mags(void);

/* The LMA's next FMI. */
const struct packet *expect_fmi_to(const char *mag, nanoseconds duration);
/* Matches the FMIs to the MAG, or to anyone if it is NULL. */
const struct match *draft_fmis_to(const char *mag);
/* Tells the LMA to move the flow to "mag2", and returns the FMI that it sends there. */
const struct packet *begin_move(const struct test_flow *flow);
/* The same, but only once the command has ended. */
const struct packet *complete_move(const struct test_flow *flow);

/* The flow's downlink takes the tunnel to the MAG: soon; or already, with the next packet. */
void expect_flow_comes_to(const char *mag, const struct test_flow *flow);
void expect_flow_still_at(const char *mag, const struct test_flow *flow);
