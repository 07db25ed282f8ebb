/* The ways in which the selftest makes a MAG misbehave. All leave the witness alone. */
#pragma once

#include "conformance/runner/shim.h"

void mag_omits_pbus(struct packet *packet);
void mag_repeats_pbu(struct packet *packet); /* after each of two PBAs */
void mag_omits_last_prefix(struct packet *packet);
void mag_omits_technology(struct packet *packet);
void mag_mistakes_handoff(struct packet *packet);
void mag_ignores_pba(struct packet *packet);
/* The MAG acts as if `lma.amend` had not changed the PBA. */
void mag_overlooks_amendment(struct packet *packet);
void mag_advertises_anyway(struct packet *packet); /* whenever the node solicits */
void mag_omits_home_prefixes(struct packet *packet);
void mag_advertises_first_prefix(struct packet *packet); /* and no other */
void mag_forwards_anyway(struct packet *packet);
void mag_stops_forwarding(struct packet *packet);
void mag_loses_large_packets(struct packet *packet);
/* These concern one direction of the node's last prefix. */
void mag_keeps_last_uplink(struct packet *packet);
void mag_keeps_last_downlink(struct packet *packet);
void mag_loses_last_uplink(struct packet *packet);
void mag_loses_last_downlink(struct packet *packet);
void mag_skips_tunnel(struct packet *packet);
/* This one alone does harm to what is on the second link. */
void mag_delivers_on_first_link(struct packet *packet);
void mag_loses_second_link(struct packet *packet);
