/* The words of a case that tests an LMA. The runner plays its MAGs and a correspondent. */
#pragma once

#include "conformance/runner/expect.h"
#include "conformance/runner/shim.h"

/* A valid first update for the node from the MAG, both as the profile names them. */
struct packet *initial_update(const char *mag, const char *node_name);
/* Gives the update a fresh sequence number and timestamp, sends it, and returns the answer. */
struct packet *exchange(struct packet *update);
void expect_status(const struct packet *ack, uint8_t status);

/* Distortions */
void accept_anyway(struct packet *packet);
