/* The real core of a logical interface, with two radios that have carrier. */
#pragma once

#include "ci/fuzz/fuzz.h"
#include "daemons/lif/daemon.h"

extern struct lif_daemon node;

void node_start(void);
void node_finish(void);
/* The frame comes from the host, and then by one of the radios. */
void node_take_frame(struct bytes frame, bool second_radio);
