/*
 * The MAG's state in the kernel: the policy routing that feeds the engine.
 *
 *   from PREFIX iif LINK   ->  uplink table:    default via the engine
 *   iif LINK               ->  refused table:   default via a device that only counts
 *   iif ENGINE, iif lo     ->  downlink table:  PREFIX via LINK
 *
 * The kernel tries rules one by one. So the eBPF engine checks the source on the link itself, and
 * leaves a mark: one rule for the uplink and one for the refused then serve all links.
 *
 * Each IPv4 VRF has its own engine device, and its own uplink and downlink table.
 * The main table never has a node's prefix, so nothing reaches a node around its LMA.
 *
 * A packet that misses these rules, because another program has removed one or its filter, would
 * be routed by the main table. So the firewall forwards from an access link only to our devices.
 */
#pragma once

#include "daemons/mag/kernel.h"

/* Whether the kernel must forward IPv4 before a reactive HAck names the first IPv4 home address. */
bool mag_expects_ipv4_handovers(const struct mag_config *config);

void mag_describe(const struct mag_kernel *kernel, struct wanted *wanted);

/* The pieces of that description which come and go. */
void mag_describe_ipv4_vrf(const struct mag_kernel *kernel, struct wanted *wanted, uint32_t vrf,
                           const struct device *device);
void mag_describe_link(const struct mag_kernel *kernel, struct wanted *wanted,
                       const struct mag_link *link);
void mag_describe_router_address(struct wanted *wanted, const struct mag_link *link);
void mag_describe_entry(const struct mag_kernel *kernel, struct wanted *wanted,
                        const struct mag_link *link, const struct forward_entry *entry);
