/* A walk at an LMA: lma_steps.c decides what to send, and lma.c has the model judge the answers. */
#pragma once

#include "conformance/peers/mag/flow_commands.h"
#include "conformance/walk/model/lma.h"
#include "conformance/walk/walk.h"

/* Their names in the profile. */
extern const char *const walked_nodes[MODEL_MAX_NODES], *const walked_senders[SENDERS];
/* The flows overlap, and are numbered from the best priority to the worst. */
struct test_flow walked_flow(unsigned number);

extern struct lma_model walked_lma;

/* Sets the model up from the profile. */
void walked_lma_start(void);
/* The walk's numbers for the message's prefixes: the off-link ones, or the others. */
prefix_set walked_prefixes_in(const struct packet *message, bool off_link);
/* Gives the message these prefixes and no others, and returns it. */
struct packet *naming_walked(prefix_set wanted, struct packet *message);
/* Those that have been given to the witness, of which the model knows nothing. */
prefix_set witness_prefixes(void);

/* A PBU, and what the model must know of it. */
struct walked_pbu {
    struct packet *packet;
    struct lma_pbu facts;
};

/*
 * Sends the PBU, as it is or with a fresh timestamp and sequence number, and judges the answer.
 * `pbu` then holds what was sent. Returns the PBA if it accepts, and otherwise NULL.
 */
const struct packet *walked_exchange(struct walked_pbu *pbu, bool fresh);
/* Probes every prefix that the LMA has ever assigned, in both directions. */
void walked_lma_probe(bool with_flows);
