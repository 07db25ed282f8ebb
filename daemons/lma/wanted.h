/* The LMA's state in the kernel. It depends on the configuration alone, not on the bindings. */
#pragma once

#include "daemons/lifecycle/daemon.h"

/* Makes the engine's device for each VRF that has an IPv4 pool. */
bool lma_add_devices(struct daemon *daemon, struct error *error);
void lma_describe(struct daemon *daemon, struct wanted *wanted);
