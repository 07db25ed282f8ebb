/* The words of a case that tests a MAG. The runner plays its LMA, a neighbour and its nodes. */
#pragma once

#include "conformance/runner/expect.h"
#include "conformance/runner/shim.h"

/* The node, as the profile names it, comes onto the link. */
void attach(const char *node_name, enum port port);
struct packet *expect_update(void);
