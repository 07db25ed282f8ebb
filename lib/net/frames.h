/* One packet socket for whole Ethernet frames on every interface. */
#pragma once

#include "base/text.h"

/* Non-blocking. Returns -1 on failure. */
int frames_open(struct error *error);
/*
 * The socket always hears multicast, Neighbor Discovery, ARP and DHCP. On the interfaces given here
 * it hears everything; elsewhere the kernel keeps data traffic away from us.
 */
void frames_hear_all_on(int socket, const unsigned *interfaces, size_t count);
/* Empty when nothing is waiting. */
struct bytes frames_receive(int socket, uint8_t *buffer, size_t capacity, unsigned *interface);
/* Returns 0 or an errno value. */
int frames_send(int socket, unsigned interface, struct bytes frame);
