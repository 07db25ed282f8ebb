/*
 * A private network for one case: this process moves to a namespace of its own, joined by veth
 * pairs to another for the device. All of it, and every process in it, ends with this process.
 */
#pragma once

#include "conformance/runner/packet.h"
#include "conformance/runner/profile.h"

bool lab_build(const struct profile *profile, bool uplinks, struct error *error);
/* Our end of a link. */
const char *lab_interface(enum port port);
/* In a child: moves to the device's side. */
bool lab_enter_device(void);
/* A command with which the user gets a shell on the device's side. */
struct text lab_entry_command(void);
