/*
 * The engines in a network namespace of their own, with no daemon around them. The test writes the
 * table, plays the peers on a TAP link, and sees what comes out on either side.
 */
#pragma once

#include "base/tests/check.h"

#include "daemons/forward/ebpf/engine.h"

enum {
    RIG_PEERS = 8,
    RIG_VRFS = 2,
    RIG_MAX_PACKET = 2000,
};

struct rig {
    struct platform platform;
    struct forward_table forwarding;
    struct loop loop;
    struct reconciler reconciler;
    struct portable_engine portable;
    struct ebpf_engine *ebpf; /* or NULL */
    unsigned link;
    int tap, sender, packets; /* a packet socket never sees what it has sent itself */
};

/* A packet that has left by the link, or that has been given to the kernel in a VRF. */
struct sighting {
    bool on_link;
    uint32_t vrf;
    size_t size;
    uint8_t bytes[RIG_MAX_PACKET];
};

extern struct rig rig;

/* Skips the test where the kernel gives us no namespace or no eBPF. */
void rig_start(enum role role, bool with_ebpf);
/* Empties the table too. */
void rig_finish(void);

struct in6_addr rig_address(const char *text);
/* The odd ones are IPv4 addresses, and the upper half is behind routers. */
struct in6_addr rig_peer(size_t index);
struct in6_addr rig_local(const struct in6_addr *peer);

/* Commits, and lets timers run until all is open. */
void rig_settle(void);
/* As if the kernel had routed it to the VRF's device. */
void rig_route_in(uint32_t vrf, struct bytes packet);
/* A whole outer packet arrives on the link. */
void rig_receive(struct bytes packet);
/* False if nothing more has come out. The portable engine runs only when it is drained. */
bool rig_see(struct sighting *sighting);
uint64_t rig_counter(enum counter counter);
