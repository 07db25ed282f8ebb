/* The runner as an LMA that speaks the 2010 flow mobility draft to a MAG. */
#pragma once

#include "conformance/cases/draft-flowmob/messages.h"
#include "conformance/peers/lma/lma.h"

extern const struct counterpart against_draft_mag;

enum {
    DRAFT_USUAL_LIFETIME = 600, /* seconds */
};

/* A flow to an address that the main node has from another interface. */
struct draft_flow {
    uint16_t id;
    uint8_t prefix;       /* which of two such prefixes */
    const char *selector; /* the rest of its selector */
};

/* The first two are the runner's datagrams, each to one prefix. The third shares the first's. */
extern const struct draft_flow first_flow, second_flow, sibling_flow;

/* Valid FMIs for the main node, each with the next sequence number. */
struct packet *addition_of(const struct draft_flow *flow);
struct packet *refreshing_fmi(const struct draft_flow *flow);
struct packet *cancellation_of(const struct draft_flow *flow);

/* Each of these changes the FMI and returns it. */
struct packet *with_selector(uint16_t id, const char *words, struct packet *fmi);
struct packet *also_about(const struct draft_flow *flow, struct packet *fmi);
struct packet *numbered(uint16_t sequence, struct packet *fmi);
struct packet *for_seconds(uint16_t lifetime, struct packet *fmi);

/* Sends the FMI, and returns the FMA. */
const struct packet *ask_mag(struct packet *fmi);
/* The same, and the status must be 0. */
const struct packet *expect_granted(struct packet *fmi);
/* Registers the main node and has the MAG accept the FMI, which it returns. */
const struct packet *register_with(struct packet *addition);
/* Sends an FMI about the first flow, which must get no answer and have no effect. */
void expect_fmi_ignored(struct packet *fmi);

struct packet *flow_uplink(const struct draft_flow *flow);
void expect_flow_delivered(const struct draft_flow *flow);
/* In both directions. */
void expect_flow_dropped(const struct draft_flow *flow);

/* Distortions */
void mag_accepts_fmi(struct packet *packet);
void mag_refuses_fmi(struct packet *packet); /* with status 128 */
void mag_delivers_to_witness(struct packet *packet);
