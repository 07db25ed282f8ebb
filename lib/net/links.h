/* Watches the machine's interfaces through netlink. */
#pragma once

#include <net/if.h>

#include "base/address.h"

struct link_state {
    unsigned index;
    char name[IF_NAMESIZE];
    bool exists;
    bool ethernet;
    bool carrier;
    /* The kernel merges quick changes of carrier into one event. This counter shows them. */
    uint32_t carrier_changes;
    unsigned mtu;
    struct link_address address;
    bool down;    /* by the administrator */
    bool is_port; /* of a bridge or a bond */
};

struct link_watch {
    struct nl_sock *events, *requests;
    void (*changed)(void *context, const struct link_state *state);
    void (*address_changed)(void *context);
    void *context;
};

/* The caller fills in `changed` and `context` first, and closes the watch after a failure too. */
bool link_watch_open(struct link_watch *watch, struct error *error);
/* From now on, the watch also reports when any interface gains or loses an address. */
void link_watch_addresses(struct link_watch *watch, void (*changed)(void *context));
int link_watch_descriptor(const struct link_watch *watch);
bool link_watch_has_events(const struct link_watch *watch);
/* Reports waiting events. False if some were lost, which calls for link_watch_list. */
bool link_watch_read(struct link_watch *watch);
/* Reports every interface as it is now, and forgets older events. */
void link_watch_list(struct link_watch *watch);
/* Makes the kernel send any event that it is holding back for the interface. */
void link_watch_hasten(struct link_watch *watch, unsigned interface);
void link_watch_close(struct link_watch *watch);

/* The link-layer address as it is now, which events that are still to be read may not show. */
bool link_read_address(const struct nl_sock *netlink, const char *name,
                       struct link_address *address);
/*
 * The interface's addresses that can be a source beyond the link. There are none while it has no
 * carrier.
 */
size_t link_usable_addresses(struct nl_sock *netlink, const char *name, bool ipv4,
                             unsigned *interface, struct in6_addr *addresses, size_t capacity);
