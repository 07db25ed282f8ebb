/* The bridge ports of an impaired link, as packet sockets. */
#pragma once

#include "base/bytes.h"

#include <linux/virtio_net.h>

/* Each frame starts with a virtio header, which keeps an unfinished checksum so marked. */
enum {
    PORT_HEADER_SIZE = sizeof(struct virtio_net_hdr)
};

struct port {
    int socket;
    int index; /* of the interface */
};

enum port_event {
    PORT_EMPTY,
    PORT_DOWN,    /* the port has gone down */
    PORT_FRAME,   /* from the port's node */
    PORT_BRIDGED, /* a frame that the bridge has given to the port's node */
};

void port_open(struct port *port, const char *name);
/* The frame is valid until the next call. */
enum port_event port_receive(const struct port *port, struct bytes *frame);
/* False if the port does not take it, as when it is down. */
bool port_send(const struct port *port, struct bytes frame);
/* How many frames the socket has had no room for, since the last call. */
uint64_t port_count_overruns(const struct port *port);

/* Stops the bridge from forwarding between the ports. No frame is lost or doubled on the way. */
void ports_take_over(const struct port *ports, size_t count);
/* The reverse. */
void ports_hand_back(const struct port *ports, size_t count);
