/*
 * The addresses that have sent or received signalling. They tell a PMIPv6 tunnel, which holds only
 * mobile nodes' own packets, from an operator's tunnel of the same format that carries signalling.
 */
#pragma once

#include "base/list.h"
#include "base/table.h"
#include "wire/ipv6.h"

/* IP in IP, or IP in GRE. */
struct ip_tunnel {
    struct in6_addr source, destination;
    unsigned level;  /* how many such tunnels are around it */
    bool own_packet; /* the inner packet has the tunnel's source or its destination */
};

enum tunnel_role {
    TUNNEL_UNKNOWN,   /* neither end has signalled */
    TUNNEL_PMIP,      /* what it holds is a mobile node's */
    TUNNEL_TRANSPORT, /* an end sends its own signalling through it */
};

/* Zeroed, it is empty. */
struct signallers {
    struct table by_address;
    struct list all;
    struct signaller *recent[256]; /* by the last byte of the address: most searches end here */
};

/* `level` is the number of IP tunnels around the message. */
void signallers_add(struct signallers *signallers, const struct in6_addr *address, unsigned level);
bool signallers_include(const struct signallers *signallers, const struct in6_addr *address);
enum tunnel_role signallers_judge(const struct signallers *signallers,
                                  const struct ip_tunnel *tunnel);
void signallers_free(struct signallers *signallers);
