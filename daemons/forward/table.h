/* The forwarding table: the cores write it and an engine reads it. A zeroed one is empty. */
#pragma once

#include "base/list.h"
#include "base/prefix_table.h"
#include "daemons/forward/encapsulation.h"
#include "daemons/forward/mirror.h"
#include "wire/classify.h"

enum {
    FORWARD_MAX_VRFS = 16,
    FLOW_MAX_COPIES = 4,
    FLOW_MAX_RULES = 32, /* of one node */
};

/* One tunnel that may carry a prefix's packets. */
struct forward_path {
    struct tunnel tunnel;
    uint64_t packets_in, packets_out;
    struct bundle *bundle; /* owned by a core; if set, its members carry the packets instead */
};

/* Where a MAG hosts a prefix. An LMA gives only the router. */
struct forward_access {
    struct in_addr router;    /* of an IPv4 node: the source of our ICMP errors about it */
    unsigned interface;       /* 0 while the node is served on no link */
    struct in6_addr next_hop; /* zero if the prefix is on the link */
    bool local_routing;
    void *owner;
    struct handover_buffer *buffer; /* during a fast handover */
    /* Of a handover that brings another interface of the node here, with packets for this prefix.
     */
    struct handover_buffer *sibling_buffer;
};

static inline bool forward_in_handover(const struct forward_access *access)
{
    return access->buffer || access->sibling_buffer;
}

struct flow_counts {
    uint64_t down, up;
};

/* It belongs to a core, which calls forward_flow_end before it frees it. */
struct forward_flow {
    struct selector selector;
    struct flow_counts packets; /* without the mirror's counts: see forward_flow_counts */
    uint32_t in_mirror;         /* its number in the mirror, or 0 */
};

struct forward_rule {
    struct forward_flow *flow;
    uint8_t path_count; /* 0 drops */
    uint8_t paths[FLOW_MAX_COPIES];
};

/* For downlink packets. The first rule that matches wins. */
struct forward_steering {
    struct follower *follower; /* the core's, or NULL */
    size_t rule_count;
    struct forward_rule rules[];
};

/* Packets leave by the first path unless they are steered, and are accepted from any. */
struct forward_entry {
    struct prefix_link key;
    struct list_link in_order;
    const struct forward_access *access; /* stored after the paths, unless it is all zero */
    struct forward_steering *steering;   /* NULL for most */
    size_t path_count;
    struct forward_path paths[];
};

struct forward_table {
    struct prefix_table by_prefix;
    struct list entries, cursors;
    /* The VRFs that IPv4 entries are in. The cores keep to FORWARD_MAX_VRFS. */
    size_t vrf_count;
    struct forward_vrf {
        uint32_t number;
        size_t entries;
    } vrfs[2 * FORWARD_MAX_VRFS]; /* a reload may have the old ones and the new */
    struct fragment_memory fragments;
    /* Fixed networks next to a MAG, for local routing. */
    const struct prefix *local_networks;
    size_t local_network_count;
    /* Called when an entry comes or goes, so that the daemon can update the kernel's routes. */
    void (*changed)(void *context, const struct forward_entry *entry, bool present);
    /* Optional: called before a handover buffer lets a packet out to the entry's link. */
    void (*releasing)(void *context, const struct forward_entry *entry,
                      const struct in6_addr *destination);
    void *context;
    /* The engine's services. `emit` sends a packet into a tunnel or, without a path, to its node.
     */
    void (*emit)(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet);
    void (*catch_up)(void *engine); /* or NULL; takes waiting packets, and may enter the core */
    void *engine;
    struct forward_mirror *mirror; /* or NULL */
};

/* Adds or replaces the prefix's entry, without steering. Peers that stay keep their counts. */
void forward_set(struct forward_table *table, const struct prefix *prefix,
                 struct forward_access access, const struct forward_path *paths, size_t count);
/* Does nothing if the prefix has no entry. */
void forward_steer(struct forward_table *table, const struct prefix *prefix,
                   const struct forward_rule *rules, size_t count, struct follower *follower);
struct forward_path *forward_path_to(struct forward_entry *entry, const struct in6_addr *peer);
void forward_remove(struct forward_table *table, const struct prefix *prefix);
struct forward_entry *forward_find(const struct forward_table *table, const struct prefix *prefix);
struct forward_entry *forward_match(const struct forward_table *table,
                                    const struct in6_addr *address);
/* Brings the mirror up to date: before signalling leaves, and after each turn of the loop. */
void forward_commit(struct forward_table *table);
/* Brings the counts of the entry's paths, and of their bundles' members, up to date. */
void forward_count(const struct forward_table *table, struct forward_entry *entry);
struct flow_counts forward_flow_counts(const struct forward_table *table,
                                       const struct forward_flow *flow);
void forward_flow_end(struct forward_table *table, struct forward_flow *flow);
void forward_table_free(struct forward_table *table);
