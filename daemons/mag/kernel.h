/* The MAG's side towards the kernel: its access links and sockets. wanted.h has its routing. */
#pragma once

#include "daemons/mag/dhcp_relay.h"
#include "daemons/mag/resolution.h"
#include "daemons/mag/sightings.h"
#include "daemons/mag/uplinks.h"

struct mag_kernel {
    struct mag_io io;
    struct daemon *daemon;
    struct mag *core;
    struct link_watch links;
    struct mag_dhcp_relay dhcp;
    struct device refused; /* takes the packets with an unbound source, to count them */
    int frames, dhcp4;
    unsigned vrfs_set_up; /* a bit for each VRF */
    struct mag_uplinks uplinks;
    struct timer filter_update, uplink_review;
    CONFIG_LIST(unsigned) vacant; /* the links on which the packet filter passes every frame */
    struct sightings sightings;
    struct resolution resolution;
};

/* mag_kernel_init makes `io` usable. Call mag_kernel_close after the core has been freed, even if
 * opening has failed. */
void mag_kernel_init(struct mag_kernel *kernel, struct daemon *daemon, struct mag *core);
bool mag_kernel_open(struct mag_kernel *kernel, struct error *error);
/* Follows the configuration, and reports every interface to the core. */
void mag_kernel_refresh(struct mag_kernel *kernel);
/* Takes the changes of links that the kernel has reported so far. It may enter the core. */
void mag_kernel_read_links(struct mag_kernel *kernel);
/* Takes the packets that the kernel has refused so far. It may enter the core. */
void mag_kernel_read_refused(struct mag_kernel *kernel);
void mag_kernel_close(struct mag_kernel *kernel);
