/* The forwarding table: the cores write it and an engine reads it. A zeroed one is empty. */
#pragma once

#include "base/list.h"
#include "base/prefix_table.h"

/* One tunnel that may carry a prefix's packets. */
struct forward_path {
    struct in6_addr peer;
    uint64_t packets_in, packets_out;
};

/* Where a MAG hosts a prefix. Zero at an LMA. */
struct forward_access {
    unsigned interface; /* 0 while the node is served on no link */
    bool local_routing;
    void *owner;
    struct detour *detour; /* during a fast handover */
};

/* Packets leave by the first path, and are accepted from any. */
struct forward_entry {
    struct prefix_link key;
    struct list_link in_order;
    struct forward_access access;
    size_t path_count;
    struct forward_path paths[];
};

struct forward_table {
    struct prefix_table by_prefix;
    struct list entries;
    /* Fixed networks next to a MAG, for local routing. */
    const struct prefix *local_networks;
    size_t local_network_count;
    /* For state that must follow in the kernel. */
    void (*changed)(void *context, const struct forward_entry *entry, bool present);
    void *context;
    /* The engine's services. `emit` sends a packet into a tunnel or, without a path, to its node.
     */
    void (*emit)(void *engine, struct forward_path *path, struct bytes packet);
    void (*catch_up)(void *engine); /* takes waiting packets, and may enter the core */
    void *engine;
};

/* Adds or replaces the prefix's entry. If its link and peers stay, so do its packet counts. */
void forward_set(struct forward_table *table, const struct prefix *prefix,
                 struct forward_access access, const struct forward_path *paths, size_t count);
void forward_remove(struct forward_table *table, const struct prefix *prefix);
struct forward_entry *forward_find(const struct forward_table *table, const struct prefix *prefix);
struct forward_entry *forward_match(const struct forward_table *table,
                                    const struct in6_addr *address);
void forward_table_free(struct forward_table *table);
