/* What the cases of RFC 4285 share. Each says AUTHENTICATED. */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"
#include "conformance/runner/signing.h"

#define AUTHENTICATED .authenticated = true

extern const struct variant signed_over_ipv4;

/* Changes the packet and returns it. */
struct packet *signed_with(enum signing_flaw flaw, struct packet *packet);
/* The case is unsupported unless the key of the packet's two ends protects by timestamps. */
void require_timestamps(const struct packet *packet);
/* The packet has an MN-HA option, and that has a valid MAC. */
void expect_signed(const struct packet *packet);
void expect_valid_mac(const struct packet *packet);

/* Distortions of what the device sends. */
void omit_authentication(struct packet *packet);
void sign_with_wrong_key(struct packet *packet);
/* The device gets the runner's flawed messages without their flaws. */
void overlook_authentication(struct packet *packet);
