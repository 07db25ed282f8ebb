/* Signalling in ESP, at either role. A case about it says IN_ESP. */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

#define IN_ESP .in_esp = true

/*
 * Changes the packet and returns it. For PROTECTION_FOREIGN it is sealed by another peer of the
 * device: the other MAG of an LMA, and a MAG's neighbour or its LMA.
 */
struct packet *spoiled(enum protection_flaw flaw, struct packet *packet);
/* Sends the very bytes of a packet that has been sent before. */
struct packet *replay(const struct packet *sent);

/* It came under the association for its two ends. Returns the packet. */
const struct packet *expect_protected(const struct packet *packet);
/* So did every message of this type that the device has sent, and there is at least one. */
void expect_all_protected(uint8_t type);
/* For a message that has not come: the device has not sent it in tunnel mode instead. */
void expect_no_tunnel_mode(void);

/* Distortions */

void send_in_cleartext(struct packet *packet);
void use_tunnel_mode(struct packet *packet);
/* The device hears a spoiled packet as if it were right, so only the flaw can have stopped it. */
void overlook_protection(struct packet *packet);
