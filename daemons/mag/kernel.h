/*
 * The MAG's state in the kernel: its access links, and the policy routing that feeds the engine.
 *
 *   from PREFIX iif LINK   ->  uplink table:    default via the engine
 *   iif LINK               ->  refused table:   default via a device that counts
 *   iif ENGINE, iif lo     ->  downlink table:  PREFIX via LINK
 *
 * The kernel tries rules one by one. So the eBPF engine checks the source on the link itself, and
 * leaves a mark: one rule for the uplink and one for the refused then serve all links.
 *
 * Each IPv4 VRF has its own engine device, and its own uplink and downlink table.
 * The main table never has a node's prefix, so nothing reaches a node around its LMA.
 */
#pragma once

#include "daemons/mag/dhcp_relay.h"
#include "daemons/mag/sightings.h"
#include "daemons/mag/uplinks.h"

struct mag_kernel {
    struct mag_io io;
    struct daemon *daemon;
    struct mag *core;
    struct link_watch links;
    struct mag_dhcp_relay dhcp;
    int frames, refused, dhcp4;
    unsigned vrfs_set_up; /* a bit for each VRF */
    struct mag_uplinks uplinks;
    struct timer filter_update, uplink_review;
    CONFIG_LIST(unsigned) vacant; /* the links on which the packet filter passes every frame */
    struct sightings sightings;
};

/* mag_kernel_init makes `io` usable. Call mag_kernel_close after the core has been freed, even if
 * opening has failed. */
void mag_kernel_init(struct mag_kernel *kernel, struct daemon *daemon, struct mag *core);
bool mag_kernel_open(struct mag_kernel *kernel, struct error *error);
/* Follows the configuration, and reports every interface to the core. */
void mag_kernel_refresh(struct mag_kernel *kernel);
/* Takes the packets that the kernel has refused so far. It may enter the core. */
void mag_kernel_read_refused(struct mag_kernel *kernel);
void mag_kernel_close(struct mag_kernel *kernel);
