/* Tables and packets drawn from a seed: mostly what a network carries, and some of all else. */
#pragma once

#include "daemons/forward/ebpf/tests/rig.h"

/* These work on the rig's table. The same seed and the same calls give the same results. */
void world_start(uint64_t seed);
void world_finish(void);
/* One entry or bundle comes, goes or changes, as a core would do it. */
void world_change(void);
/* Gives the rig one packet, from either side. */
void world_send(void);
/* Every count of every path, flow and bundle. */
void world_write_counts(struct writer *writer);
