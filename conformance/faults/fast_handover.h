/* The ways in which the selftest makes a MAG misbehave in a fast handover. */
#pragma once

#include "conformance/runner/shim.h"

void mag_omits_hi(struct packet *packet);
void mag_refuses_handover(struct packet *packet);
void mag_accepts_handover(struct packet *packet);
void mag_transfers_no_prefix(struct packet *packet);
void mag_transfers_no_lma(struct packet *packet);
void mag_transfers_no_link_layer(struct packet *packet);
void mag_confuses_tunnels(struct packet *packet); /* the LMA's and the neighbour's */
void mag_keeps_outer_header(struct packet *packet);
void mag_loses_first_datagram(struct packet *packet);
void mag_forgets_context(struct packet *packet);
