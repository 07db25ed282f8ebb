/* TUN devices, which carry bare IP packets and vanish with their descriptor. */
#pragma once

#include "base/text.h"

/* Non-blocking, and still down. Returns -1 on failure. */
int tun_open(const char *name, struct error *error);
/* The same, but a struct virtio_net_hdr precedes each packet: it may ask for TSO or a checksum. */
int tun_open_offloading(const char *name, struct error *error);
/* For Ethernet frames, each behind a struct virtio_net_hdr. */
int tap_open(const char *name, struct error *error);
