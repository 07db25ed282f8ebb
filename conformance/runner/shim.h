/*
 * The shim stands between the case and the device. In a selftest, from judge() on, it hands every
 * packet in either direction to one of the case's distortions, which may change the fields or call
 * these. The case and its capture see only their own side of the shim. So a device can be made to
 * look faulty by changing what it says, or to be faulty by changing what it hears.
 */
#pragma once

#include "conformance/runner/packet.h"

/* The packet being distorted goes no further. */
void shim_drop(void);
/* The packet appears to come from the device, right after the one being distorted. */
void shim_forge(struct packet *packet);

/* For network.c. What to pass on, or NULL. */
struct packet *shim_pass(struct packet *packet);
struct packet *shim_next_forgery(void);
