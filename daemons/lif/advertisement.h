/* Router Advertisements from several radios, made to agree for a host that sees one link. */
#pragma once

#include "daemons/lif/frame.h"
#include "daemons/lif/lif.h"

/*
 * Learns the radio's router, prefixes and MTU. Then rewrites the frame, so that it takes nothing
 * from the host that another radio still gives, and allows no packet too large for another.
 */
void lif_advertisement_merge(struct lif_radio *radio, struct lif_frame *frame);
