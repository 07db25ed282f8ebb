/* The DHCPv6 relay agent (RFC 5213 6.11, RFC 3315 20). It serves only nodes that have a binding. */
#pragma once

#include "daemons/mag/base/mag.h"
#include "daemons/os/loop.h"

struct mag_dhcp_relay {
    struct mag *core;
    int socket; /* -1 while there is no relay */
};

/* Does nothing if it is open, or if there are neither servers nor prefixes to delegate. */
bool mag_dhcp_relay_open(struct mag_dhcp_relay *relay, struct loop *loop, struct error *error);
/* Starts or stops hearing the clients on a link. */
bool mag_dhcp_relay_listen(struct mag_dhcp_relay *relay, unsigned interface, bool listening,
                           struct error *error);
bool mag_dhcp_relay_send(const struct mag_dhcp_relay *relay, struct bytes message,
                         const struct in6_addr *address, unsigned interface, uint16_t port);
void mag_dhcp_relay_close(struct mag_dhcp_relay *relay);
