/* Two paths in GRE with keys (RFC 5845), for the cases about tunnels and sequence numbers. */
#pragma once

#include "conformance/peers/both/multipath.h"
#include "conformance/peers/both/tunnel.h"

#define MULTIPATH_PER_PACKET .mode = "multipath-per-packet"

/* Registers the node over both paths, and notes the keys of each. */
void open_keyed_paths(void);
struct tunnel *tunnel_on(const struct path *path);
/* A datagram as it reaches the device in the path's tunnel, with that tunnel's key. */
struct packet *keyed_arrival(const struct path *path);

/* A distortion */
void lose_main_uplink(struct packet *packet);
