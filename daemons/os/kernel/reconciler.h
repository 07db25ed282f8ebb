/*
 * Keeps the kernel's state as the daemon wants it, whatever other programs do to it.
 *
 * Each part of a daemon describes what it wants by calling the want_* functions. One description
 * serves two purposes. A scan runs all of it, compares the result with the kernel, adds what is
 * missing and removes what has our tag and is not wanted. And when a link or a binding comes or
 * goes, its owner runs just that piece on reconciler_change, which adds or removes it at once.
 *
 * There is a scan at the start, on reload, and after each event that may mean damage.
 */
#pragma once

#include "base/rate.h"
#include "daemons/core/journal.h"
#include "daemons/os/kernel/device.h"
#include "net/firewall.h"
#include "net/netlink_objects.h"

/* What a description is written to. */
struct wanted {
    struct reconciler *reconciler;
    struct scan *scan; /* NULL for a change that is made at once */
    bool present;      /* false if that change is a removal */
};

struct reconciler {
    struct loop *loop;
    struct journal *journal;
    struct nl_sock *netlink; /* for all of the daemon's changes, whose events are then not heard */
    void (*describe)(void *context, struct wanted *wanted);
    /* Whether the link is one of our devices or an access link. */
    bool (*owns_link)(void *context, unsigned interface);
    void *context;

    struct nl_sock *dumps, *events;
    struct wanted adding, removing;
    struct list devices;
    struct netlink_objects {
        struct netlink_object *items;
        size_t count;
    } main_routes; /* those in the main table that the last scan wanted */
    const struct netlink_object *own_removal;
    struct reconciler_firewall {
        struct nl_sock *requests, *events; /* NULL until an element is wanted */
        bool written, outdated;
        bool unavailable;       /* it could not be written at the start */
        uint64_t drops_counted; /* of those that the present table has made */
    } firewall;
    bool enabled_forwarding[2]; /* for IPv6 and IPv4: it was off before */

    bool started;
    struct timer timer;
    nanoseconds last_scan, back_off;
    nanoseconds failing_since; /* 0 while scans succeed */
    struct rate_limit warnings;
    bool has_given_up; /* it has stopped the loop, and `failure` says why */
    struct error failure;
};

/* The caller fills in the first group of members. Call reconciler_close after a failure too. */
bool reconciler_open(struct reconciler *reconciler, struct error *error);
/*
 * The first scan. Until then changes are not made, so that what a killed run has left stays in
 * force until all of its replacement is known.
 */
bool reconciler_start(struct reconciler *reconciler, struct error *error);
/* Scans soon. For damage that the reconciler does not hear of by itself. */
void reconciler_schedule(struct reconciler *reconciler);
/* Call these before and after a reload, whose changes then count as no repairs. */
void reconciler_catch_up(struct reconciler *reconciler);
void reconciler_apply(struct reconciler *reconciler);
/* Brings the counter of the firewall's drops up to date. */
void reconciler_count(struct reconciler *reconciler);
/* Puts forwarding back as it was. Call it before the barriers against forwarding are removed. */
void reconciler_stop(struct reconciler *reconciler);
/* Removes the routes, rules and firewall table, unless it has given up: then they stay in force. */
void reconciler_close(struct reconciler *reconciler);

/* Opens the device, and watches it from now on. Its owner calls device_close at the end. */
bool reconciler_add_device(struct reconciler *reconciler, struct device *device,
                           struct error *error);

static inline struct wanted *reconciler_change(struct reconciler *reconciler, bool present)
{
    return present ? &reconciler->adding : &reconciler->removing;
}

/*
 * A route or an address on a link other than our devices may fail with only a warning, since it
 * concerns one node. If anything else cannot be had for some seconds, the reconciler gives up.
 */
void want_object(struct wanted *wanted, struct netlink_object object);
void want_route(struct wanted *wanted, struct netlink_route route);
void want_rule(struct wanted *wanted, struct netlink_rule rule);
void want_address(struct wanted *wanted, unsigned interface, struct prefix address);
void want_in_firewall(struct wanted *wanted, struct firewall_element element);
/* `path` is below /proc/sys/net. It is for a setting that goes with its device. */
void want_sysctl(struct wanted *wanted, const char *path, const char *value);
/* Sets the interface's rp_filter to 2, and gives it the address that this mode needs. */
void want_loose_reverse_path(struct wanted *wanted, const char *name, unsigned interface);
/* A scan turns these on only when the barriers stand. IPv4 also has a switch for each interface. */
void want_forwarding(struct wanted *wanted, bool ipv4);
void want_ipv4_forwarding_from(struct wanted *wanted, unsigned interface);

/* For a part that compares and repairs by itself during a scan: what it has done, or failed to. */
void wanted_repaired(struct wanted *wanted, const char *what);
void wanted_failed(struct wanted *wanted, const struct error *cause);
/* The same for a failure that concerns only this link, and so is only a warning. */
void wanted_failed_on(struct wanted *wanted, unsigned interface, const struct error *cause);
