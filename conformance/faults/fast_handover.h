/* The ways in which the selftest makes a MAG misbehave in a fast handover. */
#pragma once

#include "conformance/runner/shim.h"

void mag_omits_hi(struct packet *packet);
void mag_omits_hi_retransmissions(struct packet *packet);
void mag_refuses_handover(struct packet *packet); /* with code 128, whatever the cause */
void mag_refuses_first_hi(struct packet *packet);
void mag_accepts_handover(struct packet *packet); /* with code 0 */

/* In the context that it gives. */
void mag_transfers_first_prefix_only(struct packet *packet);
void mag_transfers_further_prefix(struct packet *packet);
void mag_transfers_no_lma(struct packet *packet);
void mag_transfers_other_lma(struct packet *packet);
void mag_transfers_no_link_layer(struct packet *packet);

/* In its PBU. */
void mag_registers_elsewhere(struct packet *packet);
void mag_forgets_context(struct packet *packet);
void mag_claims_other_interface(struct packet *packet);

/* To the main node's datagrams. Its last address is the IPv4 one, if it has that. */
void mag_loses_first_address(struct packet *packet);
void mag_loses_last_address(struct packet *packet);
void mag_loses_large_datagrams(struct packet *packet);
void mag_loses_marked_datagrams(struct packet *packet);
void mag_confuses_tunnels(struct packet *packet); /* the LMA's and the neighbour's */
void mag_keeps_outer_header(struct packet *packet);
/* Whatever else it does with them. */
void mag_tunnels_last_address_to(const char *name, const struct packet *packet);
void mag_forwards_last_address(struct packet *packet); /* to the neighbour */

void mag_omits_last_advertised_prefix(struct packet *packet);
