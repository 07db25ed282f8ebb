/* Merges the Router Advertisements of several radios, for a host that sees only one link. */
#pragma once

#include "daemons/lif/frame.h"
#include "daemons/lif/lif.h"

/*
 * Learns the radio's router, prefixes and MTU. Then rewrites the frame, so that it withdraws
 * nothing that another radio still advertises, and gives an MTU that fits every radio.
 */
void lif_advertisement_merge(struct lif_radio *radio, struct lif_frame *frame);
